"""Reading bags of every format, whole and damaged, without touching them."""

import hashlib
import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path
from tempfile import mkdtemp

import lz4.frame
import numpy as np
import pytest
from replay_rig import EPOCH, Drive, Entry, write_bag
from rosbags.typesys import Stores

from leap_filter.replay.bag import Bag, BagError
from leap_filter.replay.survey import Survey

FORMS = [
    *("sqlite3", "sqlite3 file", "sqlite3 message"),
    *("mcap", "mcap file", "mcap message", "mcap storage"),
    *("ros1", "ros1 bz2", "ros1 lz4"),
]
SHORT = Drive(1.0).entries()


def big_scans():
    """They do not compress, so half a file holds about half of them."""
    scans, rng = list(Drive(4.0).scans()), np.random.default_rng(0)
    return [each._replace(fields=each.fields | {"ranges": rng.random(6000)}) for each in scans]


def expected(entries):
    return sorted((each.time, each.topic) for each in entries)


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file: hashlib.sha256(file.read_bytes()).digest() for file in files}


@pytest.fixture
def read(tmp_path, tmp_path_factory):
    """Gives the messages and the warnings, having checked that nothing near the bag changed."""

    def read(*paths):
        before = contents(tmp_path)
        bag = Bag(paths, tmp_path_factory.mktemp("scratch"))
        messages = list(bag.messages(Survey.wants))
        assert contents(tmp_path) == before
        times = [each.received for each in messages]
        assert times == sorted(times)
        assert len(list(bag.messages(Survey.wants))) == len(messages)
        return messages, " ".join(bag.warnings)

    return read


def arrivals(messages):
    return sorted((round(each.received - EPOCH, 5), each.topic) for each in messages)


def data_file(bag):
    return bag if bag.is_file() else next(bag.glob("*.[dm][bc]*"))


@pytest.mark.parametrize("form", FORMS)
def test_each_format_reads_as_a_folder_and_as_a_bare_file_of_any_name(tmp_path, read, form):
    custom = Entry(0.5, "/bump", "acme_msgs/msg/Bump", {"force": 3})
    bag = write_bag(tmp_path / "bag", [*SHORT, custom], form)
    bare = shutil.copy(data_file(bag), tmp_path / "what? 100%#.dat")
    for path in (bag, bare):
        messages, warnings = read(path)
        assert (arrivals(messages), warnings) == (expected(SHORT), "")
        last_scan = [each.content for each in messages if each.topic == "/scan"][-1]
        assert last_scan.ranges[90] == pytest.approx(3 - 0.3 * 0.9)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_cut_gives_what_it_holds_with_a_warning(tmp_path, read, form):
    scans = big_scans()
    file = data_file(write_bag(tmp_path / "bag", scans, form))
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) * 6 // 10])
    messages, warnings = read(tmp_path / "bag")
    assert 16 <= len(messages) <= 25 and "cut short" in warnings
    for message, scan in zip(messages, scans, strict=False):
        assert (message.content.ranges == scan.fields["ranges"].astype("f4")).all()


@pytest.mark.parametrize("form", ["sqlite3", "mcap", "mcap storage", "ros1", "ros1 lz4"])
def test_no_cut_or_scribble_gives_a_traceback(tmp_path, form):
    file = data_file(write_bag(tmp_path / "bag", SHORT, form))
    whole, rng, counts = file.read_bytes(), np.random.default_rng(1), set()
    for place in [0, 5, 20, 101, *rng.integers(len(whole), size=10)]:
        scribbled = whole[:place] + rng.bytes(40) + whole[place + 40 :]
        for damaged in (whole[:place], scribbled):
            file.write_bytes(damaged)
            try:
                bag = Bag([file], Path(mkdtemp(dir=tmp_path)))
                counts.add(len(list(bag.messages(Survey.wants))))
            except BagError:
                counts.add(-1)
    assert -1 in counts and max(counts) <= len(SHORT)


def test_sqlite_goes_on_after_damaged_pages(tmp_path, read):
    entries = Drive(8.0).entries()
    file = data_file(write_bag(tmp_path / "bag", entries, "sqlite3"))
    data = bytearray(file.read_bytes())
    middle = len(data) // 8192 * 4096
    data[middle : middle + 8192] = bytes(8192)
    file.write_bytes(data)
    messages, warnings = read(file)
    assert len(entries) - 40 < len(messages) < len(entries) and "damaged" in warnings
    assert arrivals(messages)[-1] == expected(entries)[-1]


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_cut_database_needs_none_of_the_upper_pages_of_its_tree(tmp_path, read, share):
    entries = Drive(3.0).entries()
    file = data_file(write_bag(tmp_path / "bag", entries, "sqlite3"))
    with closing(sqlite3.connect(file)) as database:
        # Small pages make the tree as deep as a long recording's.
        database.executescript(
            "DROP TABLE message_definitions; DROP TABLE metadata; PRAGMA page_size = 512; VACUUM"
        )
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    times = [time for time, _ in arrivals(read(file)[0])]
    assert len(times) > (share - 0.06) * len(entries)
    assert times == [time for time, _ in expected(entries)[: len(times)]]


def test_a_database_with_a_definition_that_rosbags_refuses_is_sound(tmp_path, read):
    file = data_file(write_bag(tmp_path / "bag", SHORT, "sqlite3", ordered=False))
    with closing(sqlite3.connect(file)) as database:
        database.executescript("UPDATE message_definitions SET encoding = 'unknown'")
    messages, warnings = read(file)
    assert (arrivals(messages), warnings) == (expected(SHORT), "")


def test_messages_left_in_sqlites_journal_are_read(tmp_path, read):
    source = data_file(write_bag(tmp_path / "source", SHORT, "sqlite3"))
    with closing(sqlite3.connect(source, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, timestamp + 1000000000, data FROM messages"
        )
        for ending in ("", "-wal"):
            shutil.copy(f"{source}{ending}", tmp_path / f"killed.db3{ending}")
    messages, warnings = read(tmp_path / "killed.db3")
    assert len(messages) == 2 * len(SHORT) and "did not close" in warnings


def test_a_ros1_bag_whose_recorder_died_in_a_chunk(tmp_path, read):
    data = bytearray(write_bag(tmp_path / "a.bag", SHORT, "ros1").read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    # Both of an open chunk's lengths are still zero, and nothing follows its messages.
    size = data.rindex(b"size=", 0, data.rindex(b"compression=none") + 40) + 5
    start = data.rindex(b"compression=none")
    start = max(size + 4, start + len(b"compression=none"))
    (length,) = struct.unpack_from("<I", data, start)
    data[size : size + 4] = data[start : start + 4] = bytes(4)
    (active := tmp_path / "b.bag.active").write_bytes(data[: start + 4 + length])
    messages, warnings = read(active)
    assert arrivals(messages) == expected(SHORT) and "did not close" in warnings


def test_mcap_with_lz4_chunks_and_no_index_or_definitions(tmp_path, read):
    def record(kind, body):
        return struct.pack("<BQ", kind, len(body)) + body

    def text(*words):
        return b"".join(struct.pack("<I", len(word)) + word for word in words)

    inner = record(3, b"\1\0" + text(b"geometry_msgs/msg/Twist", b"", b""))
    inner += record(4, b"\1\0\1\0" + text(b"/cmd_vel", b"cdr", b""))
    for time in (3, 1, 2):
        twist = b"\0\1\0\0" + struct.pack("<6d", time, 0, 0, 0, 0, 0)
        inner += record(5, struct.pack("<HIQQ", 1, 0, time * 10**9, 0) + twist)
    packed, magic = lz4.frame.compress(inner), b"\x89MCAP0\r\n"
    chunk = struct.pack("<QQQI", 10**9, 3 * 10**9, len(inner), 0) + text(b"lz4")
    chunk = record(6, chunk + struct.pack("<Q", len(packed)) + packed)
    (file := tmp_path / "a.mcap").write_bytes(
        magic + record(1, text(b"", b"")) + chunk + record(2, bytes(20)) + magic
    )
    messages, warnings = read(file)
    assert [each.content.linear.x for each in messages] == [1, 2, 3] and not warnings


@pytest.mark.parametrize("form", ["sqlite3", "mcap", "ros1"])
def test_a_bag_written_topic_by_topic_reads_in_time_order(tmp_path, read, form):
    messages, _ = read(write_bag(tmp_path / "bag", SHORT, form, ordered=False))
    assert arrivals(messages) == expected(SHORT)


def test_an_old_sqlite_bag_with_no_definitions_and_the_old_range(tmp_path, read):
    sonar = list(Drive(0.3).sonar())
    file = data_file(write_bag(tmp_path / "bag", sonar, "sqlite3", Stores.ROS2_HUMBLE))
    with closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema")
    messages, warnings = read(file)
    assert [each.content.range for each in messages] == pytest.approx([3, 2.97, 2.94])
    assert not warnings


@pytest.mark.parametrize("form", ["mcap file", "mcap"])
def test_a_split_bag_with_and_without_its_metadata(tmp_path, read, form):
    (folder := tmp_path / "run").mkdir()
    names = []
    for number in range(11):
        part = [each for each in SHORT if int(each.time * 11) == number]
        file = data_file(write_bag(tmp_path / f"part{number}", part, form))
        names.append(f"run_{number}{''.join(file.suffixes)}")
        file.rename(folder / names[-1])
    messages, warnings = read(folder)
    assert arrivals(messages) == expected(SHORT) and "no usable metadata.yaml" in warnings

    metadata = folder / "metadata.yaml"
    metadata.write_text(f"rosbag2_bagfile_information: {{relative_file_paths: {names}}}")
    assert read(metadata)[1] == ""
    (folder / names[3]).unlink()
    (folder / names[10]).write_bytes(b"")
    messages, warnings = read(folder)
    left = [each for each in SHORT if int(each.time * 11) not in (3, 10)]
    assert arrivals(messages) == expected(left)
    assert "missing: run_3" in warnings and f"{names[10]} is empty" in warnings


def test_files_that_were_recorded_side_by_side_are_merged(tmp_path, read):
    scans = write_bag(tmp_path / "scans.bag", Drive(1.0).scans(), "ros1")
    rest = write_bag(tmp_path / "rest", [each for each in SHORT if each.topic != "/scan"])
    assert arrivals(read(scans, rest, scans)[0]) == expected(SHORT)


def test_what_is_no_bag_is_refused_by_name(tmp_path, read):
    (tmp_path / "notes.mcap").write_text("hello")
    (tmp_path / "other.db3").touch()
    (tmp_path / "outer").mkdir()
    write_bag(tmp_path / "outer" / "monday", SHORT)
    for path, complaint in {
        "absent": "absent does not exist",
        "notes.mcap": "notes.mcap is no ROS bag",
        "other.db3": "other.db3 is empty",
        "outer": "Name one of the bags in it: monday",
        "": "several recordings. Name one: notes.mcap, other.db3",
    }.items():
        with pytest.raises(BagError, match=complaint):
            read(tmp_path / path)
