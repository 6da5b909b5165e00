"""The window of records, the bags that are made of it, and the folder that holds them."""

import json
import os
import random
import sys
import time
from pathlib import Path

import pytest
from rosbags.highlevel import AnyReader

pytest.importorskip("std_msgs.msg", reason="the writer reads ROS's message definitions")

from leap_filter.incidents import recorder as recorder_module
from leap_filter.incidents.journal import Incident, Record
from leap_filter.incidents.recorder import Recorder
from leap_filter.incidents.window import Window
from leap_filter.incidents.writer import save

MEGABYTE = 10**6
TYPES = {"/text": "std_msgs/msg/String"}


def text(content):
    """A std_msgs/String in little-endian CDR."""
    return b"\0\1\0\0" + (len(content) + 1).to_bytes(4, "little") + content + b"\0"


def noise(size):
    return Record(1.0, 1.0, "/text", random.Random(0).randbytes(size))


def incident(*records, reason="request"):
    return Incident(reason, {}, TYPES, list(records))


@pytest.fixture
def outcomes():
    return []


@pytest.fixture
def recorder(tmp_path, outcomes):
    recorder = Recorder(tmp_path / "bags", 4 * MEGABYTE, outcomes.append)
    recorder.types |= TYPES
    recorder.window.add(noise(100))
    return recorder


def finish(recorder, steady):
    """Polls at one time, until all that is due by then has been written."""
    recorder.poll(steady)
    while recorder._writing:
        time.sleep(0.01)
        recorder.poll(steady)


def test_the_window_keeps_20_s_and_what_still_held_when_they_began():
    window = Window(MEGABYTE)
    for second in range(100):
        window.add(Record(second, second, lasts_as="limit" if second in (3, 7, 90) else ""))
        window.trim()
    assert [record.clock for record in window.records()] == [7, *range(79, 100)]


def test_large_messages_shorten_the_window():
    window = Window(10 * MEGABYTE)
    for tenth in range(100):
        window.add(Record(tenth / 10, 0, "/points", bytes(3 * MEGABYTE)))
        window.trim()
    assert [record.clock for record in window.records()] == [9.7, 9.8, 9.9]


def test_a_bag_keeps_the_order_of_its_records_whatever_the_clock_did(tmp_path):
    clocks = [2.0, 500.0, 500.0, 501.0, 0.5, 1.5]
    records = [
        Record(clock, 9.0, "/text", text(b"%d" % index), {"call": "receive"}, "mask" * (not index))
        for index, clock in enumerate(clocks)
    ]
    with AnyReader([save(incident(*records), tmp_path, MEGABYTE)]) as reader:
        read = [
            (c.topic, reader.deserialize(raw, c.msgtype).data) for c, _, raw in reader.messages()
        ]
        assert reader.duration / 1e9 == pytest.approx(2)
    assert json.loads(read[0][1])["format"] == 1
    assert read[1::2] == [("/text", str(index)) for index in range(6)]
    assert [json.loads(line)["clock"] for _, line in read[2::2]] == clocks


def test_the_oldest_incidents_make_room_and_nothing_else_is_deleted(tmp_path):
    def saved():
        bag = save(incident(noise(MEGABYTE)), tmp_path, 2_500_000)
        os.utime(bag / "metadata.yaml", (0, next(ages)))
        return bag

    ages = iter(range(9))
    kept = saved().rename(tmp_path / "keep-this")
    (foreign := tmp_path / "incident-20200101-000000-contact").mkdir()
    for name in ("metadata.yaml", f"{foreign.name}.mcap"):
        (foreign / name).write_bytes(bytes(3 * MEGABYTE))
    (abandoned := tmp_path / ".leap-incident-unfinished-x").mkdir()
    os.utime(abandoned, (0, 0))
    annotated = saved()
    (annotated / "notes.txt").write_text("It was the pallet.")
    *_, second_last, last = (saved() for _ in range(3))

    assert set(tmp_path.iterdir()) == {kept, foreign, annotated, second_last, last}
    assert [file.name for file in annotated.iterdir()] == ["notes.txt"]
    assert all(len(list(bag.iterdir())) == 2 for bag in (kept, foreign, second_last, last))


def test_hard_stops_make_one_bag_with_what_followed_and_a_contact_makes_another(recorder, outcomes):
    for second in range(10):
        recorder.trigger("hard_stop", second)
        finish(recorder, second)
        assert len(outcomes) == (second >= 2)
    recorder.trigger("contact", 10)
    recorder.close()
    names = [Path(outcome.text).name.rpartition("-")[2] for outcome in outcomes]
    assert names == ["hard_stop", "contact"]


def test_a_stop_is_saved_before_clouds_push_it_out_of_the_window(recorder, outcomes):
    recorder.window.add(Record(1.0, 1.0, "/text", text(b"the stop")))
    recorder.trigger("hard_stop", 1.0)
    for tenth in range(11, 30):
        recorder.window.add(noise(MEGABYTE // 4))
        finish(recorder, tenth / 10)
    with AnyReader([Path(outcomes[0].text)]) as reader:
        assert text(b"the stop") in [bytes(raw) for _, _, raw in reader.messages()]


def test_a_disk_that_fills_up_is_reported_and_left_clean(recorder, outcomes, tmp_path, monkeypatch):
    recorder.window.add(noise(MEGABYTE))
    with monkeypatch.context() as patch:
        limited = "sh", "-c", 'ulimit -f 100; exec "$@"', "sh", *recorder_module._WRITER
        patch.setattr(recorder_module, "_WRITER", limited)
        recorder.request(print)
        finish(recorder, 0)
    assert outcomes == [(False, f"cannot write in {tmp_path / 'bags'}: File too large")]
    assert list((tmp_path / "bags").iterdir()) == []
    recorder.request(print)
    finish(recorder, 0)
    assert outcomes[1].saved


@pytest.mark.parametrize(
    ("writer", "complaint"),
    [(("/no/such/program",), "did not run"), ((sys.executable, "-c", "exit(3)"), "code 3")],
)
def test_a_writer_that_fails_is_reported(recorder, outcomes, monkeypatch, writer, complaint):
    monkeypatch.setattr(recorder_module, "_WRITER", writer)
    recorder.window.add(noise(MEGABYTE))
    recorder.request(print)
    finish(recorder, 0)
    assert not outcomes[0].saved and complaint in outcomes[0].text


def test_an_incident_beyond_the_disk_limit_is_refused(recorder, outcomes):
    recorder.window.add(noise(5 * MEGABYTE)._replace(lasts_as="mask"))
    recorder.request(print)
    finish(recorder, 0)
    assert outcomes == [(False, "its 5.1 MB are more than incident_disk_limit")]
