"""Reads an MCAP file from front to back, for when its index is missing or wrong."""

import struct
import zlib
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

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6


def salvage(path: Path, wanted: Wanted, complain: Complain) -> Iterator[Record]:
    types: dict[int, str] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for kind, body in _unchunked(file, complain):
            try:
                if kind == _MESSAGE:
                    key, _, time, _ = struct.unpack_from("<HIQQ", body)
                    if key in channels:
                        yield Record(time, channels[key], body[22:])
                elif kind == _SCHEMA:
                    types[struct.unpack_from("<H", body)[0]] = _text(body, 2)[0]
                elif kind == _CHANNEL:
                    key, schema = struct.unpack_from("<HH", body)
                    topic, end = _text(body, 4)
                    found = channel(topic, types.get(schema, ""), _text(body, end)[0])
                    if wanted(found):
                        channels[key] = found
            except struct.error:
                complain(DAMAGED)


def _unchunked(file: BinaryIO, complain: Complain) -> Iterator[tuple[int, bytes]]:
    for kind, body, whole in _records(file):
        if kind == _FOOTER:
            return
        if kind == _CHUNK:
            content = BytesIO(_content(body, whole, complain))
            yield from ((kind, body) for kind, body, whole in _records(content) if whole)
        elif whole:
            yield kind, body
    complain(CUT_SHORT)


def _records(stream: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    while len(head := stream.read(9)) == 9:
        kind, length = struct.unpack("<BQ", head)
        if not kind or length > LARGEST_RECORD:
            return
        body = stream.read(length)
        yield kind, body, len(body) == length


def _content(chunk: bytes, whole: bool, complain: Complain) -> bytes:
    try:
        (checksum,) = struct.unpack_from("<I", chunk, 24)
        method, end = _text(chunk, 28)
    except struct.error:
        return b""
    content, sound = expanded(chunk[end + 8 :], method)
    if whole and (not sound or (checksum and checksum != zlib.crc32(content))):
        complain(DAMAGED)
        return b""  # Nothing says which of its messages are wrong.
    return content


def _text(body: bytes, start: int) -> tuple[str, int]:
    end = start + 4 + struct.unpack_from("<I", body, start)[0]
    return body[start + 4 : end].decode(errors="replace"), end
