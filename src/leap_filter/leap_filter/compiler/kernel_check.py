"""Runs each kernel by itself against torch, before any function may use it.

No few scenes reach every lane and every branch of a kernel, but these numbers do.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import silu, softplus

from leap_filter.compiler.errors import WrongAnswerError
from leap_filter.compiler.kernels import Compiler, Kernel

_NUMBERS = (-2.5, -1.0, 0.0, 0.0, 0.25, 1.0, 3.0)  # So few, that ties and zeros are common.
_OUTER, _INNER, _FOLDED = 32, 3, 3

_IN_TORCH: dict[str, Callable[..., Tensor]] = {
    "and": torch.logical_and,
    "copy": torch.clone,
    "or": torch.logical_or,
    "silu": silu,
    "silu_backward": torch.ops.aten.silu_backward,
    "softplus": softplus,
    "where": lambda condition, a, b: torch.where(condition != 0, a, b),
}
"""Every other operation has torch's name."""

_FOLDS_IN_TORCH: dict[str, Callable[..., Tensor]] = {
    "add": lambda a: a.sum(2),
    "add_product": lambda a, b: (a * b).sum(2),
    "maximum": lambda a: a.amax(2),
    "minimum": lambda a: a.amin(2),
    "or": lambda a: a.any(2),
}


@cache
def check_kernel(compiler: Compiler, kernel: Kernel, address: int) -> None:
    """Raises `WrongAnswerError` unless the code at `address` does what `kernel` says."""
    random, extents = np.random.default_rng(0), (_OUTER, _INNER, _FOLDED if kernel.folds else 1)
    out = np.full((_OUTER, _INNER, 1, kernel.lanes), np.nan, f"f{kernel.arrays[0][0]}")
    operands = [
        random.choice(_NUMBERS, (*extents, 1 if shared else kernel.lanes)).astype(f"f{size}")
        for size, shared in kernel.arrays[1:]
    ]
    places = [word for each in (out, *operands) for word in (each.ctypes.data, *each.strides[:3])]
    table = np.array([address, *extents, *places, 0], np.int64)
    compiler.run_table(table.ctypes.data)

    name, tensors = kernel.operation, [torch.from_numpy(each).double() for each in operands]
    if kernel.folds:
        expected = _FOLDS_IN_TORCH[name](*tensors).unsqueeze(2)
    else:
        expected = (_IN_TORCH.get(name) or getattr(torch, name))(*tensors)
    if not np.allclose(out, expected.double().numpy(), rtol=1e-5, atol=1e-7, equal_nan=True):
        raise WrongAnswerError(f"the {kernel.lanes}-lane kernel for '{name}' differs from torch")
