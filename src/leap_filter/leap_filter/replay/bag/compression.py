"""Decompresses as much of a stream as is sound."""

import bz2
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import lz4.frame

from leap_filter.replay.bag.records import LARGEST_RECORD

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
PIECE = 1 << 16

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}


def expanded_pieces(pieces: Iterable[bytes], method: str) -> Iterator[bytes]:
    """Raises an `EOFError` after the last sound piece of a stream that is cut or damaged."""
    decompressor = None
    try:
        for piece in pieces:
            while piece or (decompressor and not decompressor.needs_input):
                decompressor = decompressor or _DECOMPRESSORS[method]()
                yield decompressor.decompress(piece, max_length=16 * PIECE)
                piece = b""
                if decompressor.eof:  # Another frame may follow.
                    piece, decompressor = decompressor.unused_data or b"", None
    except (KeyError, OSError, RuntimeError, zstd.ZstdError) as error:
        raise EOFError from error
    if decompressor:
        raise EOFError


def expanded(data: bytes, method: str) -> tuple[bytes, bool]:
    """What `data` holds, and whether that is all of it."""
    if method in ("", "none"):
        return data, True
    whole = bytearray()
    pieces = (data[start : start + PIECE] for start in range(0, len(data), PIECE))
    try:
        for piece in expanded_pieces(pieces, method):
            whole += piece
            if len(whole) > LARGEST_RECORD:
                return b"", False
    except EOFError:
        return bytes(whole), False
    return bytes(whole), True
