"""Compiles the geometry that runs for every command, with numba."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from leap_filter\.([\w.]+) import (\w*)", re.MULTILINE)


@cache
def _fingerprint(module: str) -> str:
    """numba's cache misses changes to another file's functions and constants, so this keys it."""
    file = Path(__file__).parent / f"{module.replace('.', '/')}.py"
    text = file.read_text("utf-8") if file.is_file() else ""
    sources = _IMPORT.findall(text) if "@jit(" in text else []
    imported = (_fingerprint(each) + _fingerprint(f"{each}.{name}") for each, name in sources)
    return hashlib.sha256("".join([text, *imported]).encode()).hexdigest()[:8]


def jit(signature: str | None = None, allocates: bool = False) -> Callable[[Function], Function]:
    """Give a signature to what Python calls: it then compiles at import, never while driving.

    Unless a function `allocates`, its arrays' references go uncounted, which saves time.
    """

    def compiled(function: Function) -> Function:
        function.__qualname__ += f"_{_fingerprint(function.__module__.partition('.')[2])}"
        try:
            return cast(Function, numba.njit(signature, cache=True, _nrt=allocates)(function))
        except RuntimeError:  # There is no folder to keep a cache in.
            return cast(Function, numba.njit(signature, _nrt=allocates)(function))

    return compiled
