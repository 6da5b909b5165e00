"""Compiles the geometry that runs for every command, with numba."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (leap_[\w.]+) import (\w*)", re.MULTILINE)


class _Cache(FunctionCache):
    """numba's own ends the program over a file that a power cut or a full disk has spoilt."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # Saving reads the index too, which may be beyond mending.
            super().save_overload(signature, compiled)


@cache
def _fingerprint(file: Path) -> str:
    """numba's cache misses changes to another file's functions and constants, so this keys it."""
    text = file.read_text("utf-8") if file.is_file() else ""
    sources = _IMPORT.findall(text) if "@jit" in text else []
    modules = [name for module, first in sources for name in (module, f"{module}.{first}")]
    files = (Path(sys.modules[name].__file__ or "") for name in modules if name in sys.modules)
    return hashlib.sha256("".join([text, *map(_fingerprint, files)]).encode()).hexdigest()[:8]


def jitable(function: Function) -> Function:
    """A function that stays Python where Python calls it, and is compiled into a `jit` caller."""
    return cast(Function, register_jitable(function))


def jit(
    signature: str | None = None,
    allocates: bool = False,
    finite: bool = False,
    releases_gil: bool = False,
) -> Callable[[Function], Function]:
    """Give a signature to what Python calls: it then compiles at import, never while driving.

    Unless a function `allocates`, its arrays' references go uncounted, which saves time. One that
    meets only `finite` numbers may reorder its arithmetic, to do several steps of a loop at once.
    """
    options: dict[str, Any] = {"_nrt": allocates, "nogil": releases_gil}
    if finite:
        options |= {"fastmath": True, "error_model": "numpy"}

    def compiled(function: Function) -> Function:
        function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename))}"
        dispatcher = numba.njit(**options)(function)
        with suppress(RuntimeError):  # There is no folder to keep a cache in.
            dispatcher._cache = _Cache(function)
        if signature and not numba.config.DISABLE_JIT:
            dispatcher.compile(signature)
            dispatcher.disable_compile()
        return cast(Function, dispatcher)

    return compiled
