"""Lays loops over NumPy arrays out as a table for the kernels.

Every address, extent and stride comes from an array that NumPy has broadcast to the loop's shape,
and none depends on the data, so no input can send a kernel outside its arrays.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leap_filter.compiler.arithmetic import SCALAR_ONLY
from leap_filter.compiler.kernel_check import check_kernel
from leap_filter.compiler.kernels import Kernel, compiler

Buffer = NDArray[Any]
_LANES = 16
_MOST_PRODUCT_LANES = 64  # As many sums as fit into registers.
_WORTH_VECTORS = 256  # Smaller loops share the scalar kernels, which saves compiling more.


class Loop(NamedTuple):
    """`out[...] = operation(*operands)`, on arrays of float32 or float64.

    One that `folds` has one more axis on its operands, the last, and reduces it.
    """

    operation: str
    out: Buffer
    operands: tuple[Buffer, ...]
    folds: bool = False


class _Axis(NamedTuple):
    extent: int
    strides: tuple[int, ...]
    """Of the output and then each operand."""


class Program:
    def __init__(self, loops: Sequence[Loop]) -> None:
        self._loops = tuple(loops)  # Their arrays must outlive the table that points into them.
        self._compiler = compiler()
        rows = [row for loop in loops if loop.out.size for row in _rows(loop)]
        addresses = self._compiler.addresses(kernel for kernel, _ in rows)
        for kernel, address in addresses.items():
            check_kernel(self._compiler, kernel, address)
        words = [word for kernel, rest in rows for word in (addresses[kernel], *rest)]
        self._table = np.array([*words, 0], dtype=np.int64)
        self._start: int = self._table.ctypes.data

    def run(self) -> None:
        self._compiler.run_table(self._start)

    def __reduce__(self) -> str:
        raise TypeError("A copy of a program would still point into the original's arrays.")


def _rows(loop: Loop) -> Iterator[tuple[Kernel, list[int]]]:
    """One row, or one for each index of the axes that a kernel has no loop for."""
    depth = np.broadcast_shapes(*(each.shape[-1:] for each in loop.operands)) if loop.folds else ()
    shape = (*loop.out.shape, *depth)
    out = loop.out[..., None] if loop.folds else loop.out
    arrays = [a if a.shape == shape else np.broadcast_to(a, shape) for a in (out, *loop.operands)]
    if 0 in shape or any(each.dtype not in (np.float32, np.float64) for each in arrays):
        raise ValueError(f"'{loop.operation}' needs arrays of floats, with something to fold")
    axes = list(map(_Axis, shape, zip(*(each.strides for each in arrays), strict=True)))
    nothing = _Axis(1, (0,) * len(arrays))
    fold = axes.pop() if loop.folds else nothing
    axes = [nothing, nothing, *_merged(axes)]
    inner = axes.pop()
    *others, outer = sorted(axes)

    sizes = [each.itemsize for each in arrays]
    lanes = _lanes(loop.operation, inner, sizes) if math.prod(shape) >= _WORTH_VECTORS else 1
    shared = [lanes > 1 and not stride for stride in inner.strides]
    kernel = Kernel(loop.operation, loop.folds, lanes, tuple(zip(sizes, shared, strict=True)))
    starts = [[each.ctypes.data for each in arrays]]
    for extent, strides in others:
        starts = [
            [address + index * stride for address, stride in zip(start, strides, strict=True)]
            for start in starts
            for index in range(extent)
        ]
    for start in starts:
        words = [outer.extent, inner.extent // lanes, fold.extent]
        for place in zip(start, outer.strides, inner.strides, fold.strides, strict=True):
            words += [place[0], place[1], place[2] * lanes, place[3]]
        yield kernel, words


def _merged(axes: list[_Axis]) -> list[_Axis]:
    """The same elements on as few axes as can be, in the order of the output's memory."""
    merged: list[_Axis] = []
    for axis in sorted(axes, key=lambda each: -abs(each.strides[0])):
        if merged and merged[-1].strides == tuple(axis.extent * each for each in axis.strides):
            merged[-1] = _Axis(merged[-1].extent * axis.extent, axis.strides)
        elif axis.extent > 1:
            merged.append(axis)
    return merged


def _lanes(operation: str, inner: _Axis, sizes: list[int]) -> int:
    packed = inner.strides[0] and all(
        stride in (0, size) for stride, size in zip(inner.strides, sizes, strict=True)
    )
    if operation in SCALAR_ONLY or not packed:
        return 1
    choices = range(_MOST_PRODUCT_LANES, 0, -1) if operation == "add_product" else (_LANES, 1)
    return next(lanes for lanes in choices if inner.extent % lanes == 0)
