"""The only module that touches `torch.jit`, which works but is deprecated."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from leap_filter.systems import Scene

SceneFunction = Callable[[Tensor, Tensor], Tensor]
"""Maps states (batch, n) and obstacles (batch, k, 5) to a tensor."""


@contextmanager
def _without_deprecation_notices() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r".*torch\.jit\..*(deprecated|not supported)")
        yield


def serialise(module: nn.Module, example: Scene) -> bytes:
    """Trace `module(state, obstacles)` into a TorchScript archive."""
    archive = io.BytesIO()
    with _without_deprecation_notices():
        traced = torch.jit.trace(module.eval(), tuple(example), check_trace=False)
        frozen = torch.jit.freeze(traced)
        torch.jit.save(frozen, archive)
    return _without_debug_records(archive)


def deserialise(archive: bytes) -> SceneFunction:
    """Load an archive. This can run code from it."""
    with _without_deprecation_notices():
        module = torch.jit.load(io.BytesIO(archive), map_location="cpu")

    def forward(state: Tensor, obstacles: Tensor) -> Tensor:
        # The graph optimiser stalls the first calls, gains little, and hides the single
        # operations that the compiler records.
        with torch.jit.optimized_execution(False):  # type: ignore[attr-defined]
            result: Tensor = module.forward(state, obstacles)
        return result

    return forward


def _without_debug_records(archive: io.BytesIO) -> bytes:
    # They hold the paths of the machine that traced the module.
    stripped = io.BytesIO()
    with zipfile.ZipFile(archive) as source, zipfile.ZipFile(stripped, "w") as target:
        for entry in source.infolist():
            if not entry.filename.endswith(".debug_pkl"):
                target.writestr(zipfile.ZipInfo(entry.filename), source.read(entry))
    return stripped.getvalue()
