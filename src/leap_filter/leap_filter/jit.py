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
def _fingerprint(file: Path) -> str:
    """numba's cache misses changes to another file's functions and constants, so this keys it."""
    text = file.read_text("utf-8") if file.is_file() else ""
    sources = _IMPORT.findall(text) if "@jit(" in text else []
    modules = [name for module, first in sources for name in (module, f"{module}.{first}")]
    files = (Path(__file__).parent / f"{name.replace('.', '/')}.py" for name in modules)
    return hashlib.sha256("".join([text, *map(_fingerprint, files)]).encode()).hexdigest()[:8]


def jit(
    signature: str | None = None, allocates: bool = False, finite: bool = False
) -> Callable[[Function], Function]:
    """Give a signature to what Python calls: it then compiles at import, never while driving.

    Unless a function `allocates`, its arrays' references go uncounted, which saves time. One that
    meets only `finite` numbers may reorder its arithmetic, to do several steps of a loop at once.
    """
    options: dict[str, Any] = {"_nrt": allocates}
    if finite:
        options |= {"fastmath": True, "error_model": "numpy"}

    def compiled(function: Function) -> Function:
        function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename))}"
        try:
            return cast(Function, numba.njit(signature, cache=True, **options)(function))
        except RuntimeError:  # There is no folder to keep a cache in.
            return cast(Function, numba.njit(signature, **options)(function))

    return compiled
