"""Compiles the geometry that runs for every command, with numba."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(signature: str | None = None, allocates: bool = False) -> Callable[[Function], Function]:
    """Give a signature to what Python calls: it then compiles at import, never while driving.

    Unless a function `allocates`, its arrays' references go uncounted, which halves its time.
    """

    def compiled(function: Function) -> Function:
        # numba's cache misses changes to a callee in another file, so those go into its key.
        known = filter(is_jitted, list(function.__globals__.values()))
        files = sorted({inspect.getfile(callee.py_func) for callee in known})
        sources = b"".join(Path(file).read_bytes() for file in files)
        function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:8]}"
        try:
            return cast(Function, numba.njit(signature, cache=True, _nrt=allocates)(function))
        except RuntimeError:  # There is no folder to keep a cache in.
            return cast(Function, numba.njit(signature, _nrt=allocates)(function))

    return compiled
