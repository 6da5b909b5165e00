"""One stream of messages from all of a bag's files."""

import heapq
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2

from leap_filter.replay.bag import salvage_mcap, salvage_ros1, salvage_sqlite
from leap_filter.replay.bag.decoding import decode
from leap_filter.replay.bag.files import files_of, readable_form
from leap_filter.replay.bag.records import (
    CUT_SHORT,
    BagError,
    Channel,
    Complain,
    Record,
    Wanted,
    channel,
)

_SALVAGE = {
    ".bag": salvage_ros1.salvage,
    ".db3": salvage_sqlite.salvage,
    ".mcap": salvage_mcap.salvage,
}
# Without an index, this many records or bytes are held back to put them in order.
_HELD_RECORDS, _HELD_BYTES = 2000, 1 << 26
_NO_CHANNEL = Channel("", "", "")


class Message(NamedTuple):
    received: float
    """On the recorder's clock, in seconds."""
    topic: str
    type: str
    content: Any


class Bag:
    """Nothing is written to or beside the bag. Any copy goes in the folder `scratch`."""

    def __init__(self, paths: Sequence[Path], scratch: Path) -> None:
        self.channels: set[Channel] = set()
        """All that have come to light, wanted or not."""
        self.unreadable: Counter[str] = Counter()
        """By topic, the messages that the latest reading could not decode."""
        self._warnings: dict[str, None] = {}
        self.files = list(
            {file.resolve(): file for path in paths for file in files_of(path, self._warn)}.values()
        )
        self._parts: list[_Part] = []
        for number, file in enumerate(self.files):
            complain = partial(self._complain, file)
            if form := readable_form(file, scratch / str(number), complain):
                self._parts.append(_Part(form, complain))
            else:
                fault = "is no ROS bag (SQLite, MCAP or ROS 1)"
                fault = fault if file.stat().st_size else "is empty"
                if len(self.files) == 1:
                    raise BagError(" ".join([f"{file} {fault}.", *self.warnings]))
                self._warn(f"{file.name} {fault}, and is left out.")

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the files, as far as they have been read."""
        return list(self._warnings)

    def messages(self, wanted: Wanted) -> Iterator[Message]:
        def noting(found: Channel) -> bool:
            self.channels.add(found)
            return wanted(found)

        self.unreadable, latest = Counter(), 0
        streams = [part.records(noting, lazily=len(self._parts) > 1) for part in self._parts]
        for record in heapq.merge(*streams, key=lambda record: record.nanoseconds):
            if record.channel is _NO_CHANNEL:
                continue
            if record.nanoseconds < latest - 10**9:
                self._warn("Messages are stored far out of order, with no index to sort them by.")
            latest = max(latest, record.nanoseconds)
            if (content := decode(record)) is None:
                self.unreadable[record.channel.topic] += 1
            else:
                yield Message(latest / 1e9, record.channel.topic, record.channel.type, content)

    def _warn(self, sentence: str) -> None:
        self._warnings[sentence] = None

    def _complain(self, file: Path, fault: str) -> None:
        self._warn(f"{file.name} {fault}. Only what could be read of it is replayed.")


class _Part:
    """One file: read by rosbags through its index, or salvaged from where that fails."""

    def __init__(self, path: Path, complain: Complain) -> None:
        self._path, self._complain = path, complain
        self._indexed = not (path.suffix == ".db3" and salvage_sqlite.is_cut_short(path))
        self._start: int | None = None

    def records(self, wanted: Wanted, lazily: bool) -> Iterator[Record]:
        if lazily:
            # A marker holds this file's place in the merge, so that only current files are open.
            if self._start is None:
                with closing(self._records(lambda _: True)) as records:
                    self._start = next((record.nanoseconds for record in records), 0)
            yield Record(self._start, _NO_CHANNEL, b"")
        yield from self._records(wanted)

    def _records(self, wanted: Wanted) -> Generator[Record, None, None]:
        reached = -1
        if self._indexed:
            try:
                for record in self._by_index(wanted):
                    reached = record.nanoseconds
                    yield record
                return
            except Exception:  # Damage surfaces as any error of rosbags, SQLite or a decompressor.
                self._indexed = False
                if self._path.suffix == ".bag":  # It may end between two records.
                    self._complain(CUT_SHORT)
        salvaged = _SALVAGE[self._path.suffix](self._path, wanted, self._complain)
        yield from (record for record in _in_order(salvaged) if record.nanoseconds > reached)

    def _by_index(self, wanted: Wanted) -> Iterator[Record]:
        opened: Any = (rosbag1 if self._path.suffix == ".bag" else rosbag2).Reader(self._path)
        with opened as reader:
            channels = {
                each.id: channel(
                    each.topic, each.msgtype, getattr(each.ext, "serialization_format", "ros1")
                )
                for each in reader.connections
            }
            if chosen := [each for each in reader.connections if wanted(channels[each.id])]:
                for connection, time, data in reader.messages(chosen):
                    yield Record(time, channels[connection.id], data)


def _in_order(records: Iterator[Record]) -> Iterator[Record]:
    held: list[tuple[int, int, Record]] = []
    size = 0
    for number, record in enumerate(records):
        heapq.heappush(held, (record.nanoseconds, number, record))
        size += len(record.data)
        while len(held) > _HELD_RECORDS or size > _HELD_BYTES:
            earliest = heapq.heappop(held)[2]
            size -= len(earliest.data)
            yield earliest
    yield from (record for _, _, record in sorted(held))
