"""Reads a SQLite bag that rosbags refuses: through SQLite if it is sound, else page by page."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from leap_filter.replay.bag.records import (
    CUT_SHORT,
    DAMAGED,
    Channel,
    Complain,
    Record,
    Wanted,
    channel,
)
from leap_filter.replay.bag.sqlite_pages import message_rows, page_size_and_count

MAGIC = b"SQLite format 3\0"


def is_cut_short(path: Path) -> bool:
    size, count = page_size_and_count(path)
    return path.stat().st_size < size * count


def salvage(path: Path, wanted: Wanted, complain: Complain) -> Iterator[Record]:
    channels: dict[int, Channel] = {}
    fault, reached = CUT_SHORT if is_cut_short(path) else "", -1
    # An immutable database is opened without a lock or a journal, so nothing appears beside it.
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
        database.text_factory = lambda text: text.decode(errors="replace")
        try:
            # This lets SQLite open a file that is shorter than its header says. Nothing is written.
            database.execute("PRAGMA writable_schema = ON")
            query = "SELECT id, name, type, serialization_format FROM topics"
            for key, *names in database.execute(query):
                if wanted(found := channel(*map(str, names))):
                    channels[int(key)] = found
            query = (
                "SELECT topic_id, timestamp, data FROM messages "
                f"WHERE topic_id IN ({', '.join(map(str, channels))}) ORDER BY timestamp"
            )
            for key, time, data in () if fault else database.execute(query):
                if key in channels and isinstance(time, int) and isinstance(data, bytes):
                    yield Record(reached := time, channels[key], data)
        except (sqlite3.DatabaseError, TypeError, ValueError):
            fault = fault or DAMAGED
    if fault:
        complain(fault)
        for key, time, data in message_rows(path):
            if key in channels and time > reached:
                yield Record(time, channels[key], data)
