"""Finds a rosbag2 database's messages page by page, without SQLite.

SQLite itself finds rows through a tree, whose upper pages may lie in the part that is lost.
"""

import struct
from collections.abc import Callable, Iterator
from pathlib import Path

from leap_filter.replay.bag.records import LARGEST_RECORD

_TABLE_LEAF = b"\x0d"
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
"""By serial type. Types 8 and 9 are the numbers 0 and 1."""


def page_size_and_count(path: Path) -> tuple[int, int]:
    """As the file's header claims them."""
    with path.open("rb") as file:
        header = file.read(32)
    size, count = (int.from_bytes(part, "big") for part in (header[16:18], header[28:32]))
    return 65536 if size == 1 else size, count


def message_rows(path: Path) -> Iterator[tuple[int, int, bytes]]:
    """Each whole `topic_id, timestamp, data`, in the order of the file."""
    size = page_size_and_count(path)[0]
    if size < 512:
        return
    with path.open("rb") as file:

        def read_page(number: int) -> bytes:
            file.seek((number - 1) * size)
            return file.read(size)

        for number in range(2, path.stat().st_size // size + 1):
            if not (page := read_page(number)).startswith(_TABLE_LEAF):
                continue
            cells = min(int.from_bytes(page[3:5], "big"), (size - 8) // 2)
            for start in struct.unpack_from(f">{cells}H", page, 8):
                try:
                    yield _message(_payload(page, start, read_page))
                except (IndexError, KeyError, ValueError):
                    continue  # It is another table's row, or it is damaged.


def _payload(page: bytes, start: int, read_page: Callable[[int], bytes]) -> bytes:
    length, start = _varint(page, start)
    start, size = _varint(page, start)[1], len(page)
    if length <= size - 35:
        return page[start : start + length]
    least = (size - 12) * 32 // 255 - 23
    local = least + (length - least) % (size - 4)
    local = local if local <= size - 35 else least
    payload, link = bytearray(page[start : start + local]), page[start + local :][:4]
    while len(payload) < length:
        following = int.from_bytes(link, "big")
        if not following or length > LARGEST_RECORD or len(more := read_page(following)) < size:
            raise ValueError("its overflow pages are lost")
        payload += more[4:]
        link = more[:4]
    return bytes(payload[:length])


def _message(row: bytes) -> tuple[int, int, bytes]:
    """The columns are the row's own number, which is left empty, two integers and a blob."""
    end, start = _varint(row, 0)
    types: list[int] = []
    while start < end and len(types) < 5:
        kind, start = _varint(row, start)
        types.append(kind)
    empty, *integers, blob = types
    numbers = []
    for kind in integers:
        start, end = end, end + _INTEGER_SIZES[kind]
        numbers.append(int.from_bytes(row[start:end], "big") + (kind == 9))
    if empty or blob != 12 + 2 * (len(row) - end):
        raise ValueError("it is no message")
    topic, time = numbers
    return topic, time, row[end:]


def _varint(data: bytes, start: int) -> tuple[int, int]:
    """The number, and where the next field starts."""
    number = 0
    for index in range(start, start + 8):
        number = number << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return number, index + 1
    return number << 8 | data[start + 8], start + 9
