"""Reads a SQLite bag row by row, and steps over the pages that are missing or damaged."""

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

MAGIC = b"SQLite format 3\0"
_LONGEST_STEP = 1 << 24


def is_cut_short(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(32)
    page_size, pages = (int.from_bytes(part, "big") for part in (header[16:18], header[28:32]))
    return path.stat().st_size < pages * (65536 if page_size == 1 else page_size)


def salvage(path: Path, wanted: Wanted, complain: Complain) -> Iterator[Record]:
    fault = CUT_SHORT if is_cut_short(path) else DAMAGED
    if fault == CUT_SHORT:
        complain(fault)
    # An immutable database is opened without a lock or a journal, so nothing appears beside it.
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
        database.text_factory = lambda text: text.decode(errors="replace")
        channels: dict[int, Channel] = {}
        try:
            # This lets SQLite open a file that is shorter than its header says. Nothing is written.
            database.execute("PRAGMA writable_schema = ON")
            query = "SELECT id, name, type, serialization_format FROM topics"
            for key, *names in database.execute(query):
                if wanted(found := channel(*map(str, names))):
                    channels[int(key)] = found
        except (sqlite3.DatabaseError, TypeError, ValueError):
            complain(fault)
        # The plus keeps SQLite off any index, which may be what is damaged.
        query = (
            "SELECT id, topic_id, timestamp, data FROM messages "
            f"WHERE id > ? AND +topic_id IN ({', '.join(map(str, channels))}) ORDER BY id"
        )
        last, step = -1, 1
        while step < _LONGEST_STEP:
            try:
                for row, key, time, data in database.execute(query, (last,)):
                    if row > last and isinstance(time, int) and isinstance(data, bytes):
                        last, step = row, 1
                        yield Record(time, channels[key], data)
                return
            except sqlite3.DatabaseError:
                complain(fault)
                last, step = last + step, step + 1 + step // 4
