"""Reads a ROS 1 bag from front to back, for when its index is missing or wrong."""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from leap_filter.replay.bag.compression import expanded
from leap_filter.replay.bag.records import (
    CUT_SHORT,
    DAMAGED,
    LARGEST_RECORD,
    Channel,
    Complain,
    Record,
    Wanted,
    channel,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"

Fields = dict[bytes, bytes]


def salvage(path: Path, wanted: Wanted, complain: Complain) -> Iterator[Record]:
    channels: dict[bytes, Channel] = {}
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for header, data in _unchunked(file, complain):
            kind, key = header.get(b"op"), header.get(b"conn", b"")
            if kind == _MESSAGE and key in channels:
                time = header.get(b"time", b"")
                yield Record(_number(time[:4]) * 10**9 + _number(time[4:8]), channels[key], data)
            elif kind == _CONNECTION:
                found = channel(_text(header, b"topic"), _text(_fields(data), b"type"), "ros1")
                if wanted(found):
                    channels[key] = found


def _unchunked(file: BinaryIO, complain: Complain) -> Iterator[tuple[Fields, bytes]]:
    for header, data, whole in _records(file):
        if not whole or header.get(b"index_pos") == bytes(8):
            complain(CUT_SHORT)
        if header.get(b"op") != _CHUNK:
            continue
        # The chunk that was open when the recorder died has a length of zero, and runs to the end.
        content, sound = expanded(data or file.read(LARGEST_RECORD), _text(header, b"compression"))
        if data and whole and not sound:
            complain(DAMAGED)
        yield from ((header, data) for header, data, whole in _records(BytesIO(content)) if whole)


def _records(stream: BinaryIO) -> Iterator[tuple[Fields, bytes, bool]]:
    while length := stream.read(4):
        header = _fields(stream.read(min(_number(length), 1 << 20)))
        size = stream.read(4)
        if b"op" not in header or len(size) < 4 or _number(size) > LARGEST_RECORD:
            yield {}, b"", False
            return
        data = stream.read(_number(size))
        yield header, data, len(data) == _number(size)


def _fields(header: bytes) -> Fields:
    fields, start = {}, 0
    while start < len(header):
        end = start + 4 + _number(header[start : start + 4])
        name, _, value = header[start + 4 : end].partition(b"=")
        fields[name], start = value, end
    return fields


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _text(fields: Fields, name: bytes) -> str:
    return fields.get(name, b"").decode(errors="replace")
