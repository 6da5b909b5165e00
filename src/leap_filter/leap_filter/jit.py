"""Compiles the geometry that runs for every command, with numba."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _fingerprint() -> str:
    """numba's cache misses changes to another file's functions and constants, so this keys it."""
    texts = (file.read_bytes() for file in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(text for text in texts if b"@jit(" in text)).hexdigest()[:8]


def jit(signature: str | None = None, allocates: bool = False) -> Callable[[Function], Function]:
    """Give a signature to what Python calls: it then compiles at import, never while driving.

    Unless a function `allocates`, its arrays' references go uncounted, which saves time.
    """

    def compiled(function: Function) -> Function:
        function.__qualname__ += f"_{_fingerprint()}"
        try:
            return cast(Function, numba.njit(signature, cache=True, _nrt=allocates)(function))
        except RuntimeError:  # There is no folder to keep a cache in.
            return cast(Function, numba.njit(signature, _nrt=allocates)(function))

    return compiled
