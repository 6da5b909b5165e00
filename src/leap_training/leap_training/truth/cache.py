"""Keeps grid solutions in the user's cache folder. Deleting it only costs time."""

import contextlib
import hashlib
import inspect
import os
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from leap_filter.systems import System
from leap_training.truth.reductions import Reduction

_SOLVER_FILES = ("cache.py", "grid.py", "reductions.py", "scheme.py")


def cached(reduction: Reduction, problem: object, compute: Callable[[], Tensor]) -> Tensor:
    """The stored result for this problem. A missing or damaged one is computed afresh."""
    path = _folder() / f"{_key(reduction, problem)}.npz"
    unreadable = contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
    with unreadable, path.open("rb") as file, np.load(file) as stored:
        return torch.from_numpy(stored["tables"])
    tables = compute()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            np.savez(draft, tables=tables.numpy())
            draft.replace(path)
    return tables


def _folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "leap-cbf" / "grids"


def _key(reduction: Reduction, problem: object) -> str:
    # The code is part of the key, so a change to the solver or the dynamics needs no version.
    classes = [kind for kind in type(reduction.system).__mro__ if issubclass(kind, System)]
    sources = [Path(inspect.getfile(kind)) for kind in classes]
    sources += [Path(__file__).with_name(name) for name in _SOLVER_FILES]
    digest = hashlib.sha256(repr((reduction, problem)).encode())
    for source in sources:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:32]
