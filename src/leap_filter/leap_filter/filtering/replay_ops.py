"""Torch operations as NumPy calls. A translation takes the output, then torch's arguments."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Buffer = NDArray[Any]
Call = tuple[Callable[..., object], tuple[Any, ...]]
Translation = Callable[..., list[Call]]


def _aligned(operand: Any, out: Buffer, dtype: np.dtype[Any]) -> Buffer:
    """`operand` as it meets `out.squeeze()`.

    NumPy is three times faster on arrays of one shape, or of none, than on any that it must
    broadcast, and takes an array faster than a Python number.
    """
    array = operand if isinstance(operand, np.ndarray) else np.array(operand, dtype)
    return (array if array.size == 1 else np.broadcast_to(array, out.shape)).squeeze()


def _call(ufunc: np.ufunc, out: Buffer, *operands: Any) -> Call:
    if len(operands) != ufunc.nin:
        raise TypeError(f"{ufunc.__name__} takes {ufunc.nin} operands")
    dtype = np.result_type(np.float32, *(x for x in (out, *operands) if isinstance(x, np.ndarray)))
    out, arrays = out.squeeze(), tuple(_aligned(operand, out, dtype) for operand in operands)
    if ufunc in (np.minimum, np.maximum):  # These two want their output by name.
        return partial(ufunc, out=out), arrays
    return ufunc, (*arrays, out)


def _elementwise(ufunc: np.ufunc) -> Translation:
    return lambda out, *operands: [_call(ufunc, out, *operands)]


def _scaled(ufunc: np.ufunc) -> Translation:
    def translate(out: Buffer, left: Any, right: Any, alpha: float = 1) -> list[Call]:
        if alpha == 1:
            return [_call(ufunc, out, left, right)]
        return [_call(np.multiply, out, right, alpha), _call(ufunc, out, left, out)]

    return translate


def _reduction(ufunc: np.ufunc) -> Translation:
    def translate(
        out: Buffer, source: Buffer, dim: int | Sequence[int] | None = None, keepdim: bool = False
    ) -> list[Call]:
        axes = dim if isinstance(dim, int) else tuple(dim or range(source.ndim))
        if (
            ufunc is np.add
            and out.size == 1
            and source.flags.c_contiguous
            and source.dtype == out.dtype
        ):
            return [(source.ravel().dot, (np.ones(source.size, out.dtype), out.squeeze()))]
        return [(ufunc.reduce, (source, axes, None, out, keepdim))]

    return translate


def _norm(out: Buffer, source: Buffer, order: float = 2, *axes: Any) -> list[Call]:
    if order != 2:
        raise TypeError("only the Euclidean norm is translated")
    squares = np.empty(source.shape, source.dtype)
    total = _reduction(np.add)(out, squares, *axes)
    return [_call(np.multiply, squares, source, source), *total, _call(np.sqrt, out, out)]


def _clamp(out: Buffer, source: Buffer, low: Any = None, high: Any = None) -> list[Call]:
    calls = []
    for ufunc, bound in ((np.maximum, low), (np.minimum, high)):
        if bound is not None:
            calls.append(_call(ufunc, out, source, bound))
            source = out
    return calls


def _copy(out: Buffer, source: Buffer, **_layout: Any) -> list[Call]:
    return [(out.__setitem__, (..., source))]


def _where(out: Buffer, condition: Buffer, chosen: Buffer, other: Buffer) -> list[Call]:
    return [*_copy(out, other), (np.copyto, (out, chosen, "same_kind", condition))]


def _cat(out: Buffer, parts: Sequence[Buffer], dim: int = 0) -> list[Call]:
    slots = np.split(out, np.cumsum([part.shape[dim] for part in parts[:-1]], dtype=int), dim)
    return [call for slot, part in zip(slots, parts, strict=True) for call in _copy(slot, part)]


def _stack(out: Buffer, parts: Sequence[Buffer], dim: int = 0) -> list[Call]:
    return _cat(out, [np.expand_dims(part, dim) for part in parts], dim)


def _mm(out: Buffer, left: Buffer, right: Buffer) -> list[Call]:
    # dot starts sooner than matmul, but writes only to contiguous memory.
    return [(left.dot, (right, out)) if out.flags.c_contiguous else (np.matmul, (left, right, out))]


def _one_plus_decay(out: Buffer, source: Buffer) -> list[Call]:
    return [_call(np.negative, out, source), _call(np.exp, out, out), _call(np.add, out, out, 1)]


def _softplus(out: Buffer, source: Buffer, beta: float = 1, _threshold: float = 20) -> list[Call]:
    return [
        _call(np.multiply, out, source, beta),
        _call(np.logaddexp, out, out, 0),
        _call(np.divide, out, out, beta),
    ]


def _silu_backward(
    out: Buffer, slope: Buffer, source: Buffer, silu: Buffer, one_plus_decay: Buffer
) -> list[Call]:
    # With s = sigmoid(x), the derivative is s * (1 + x - x * s).
    return [
        _call(np.subtract, out, source, silu),
        _call(np.add, out, out, 1),
        _call(np.divide, out, out, one_plus_decay),
        _call(np.multiply, out, out, slope),
    ]


def _scatter(out: Buffer, slope: Buffer, dim: int, where: int | slice) -> list[Call]:
    """The gradient of indexing. The rest of `out` stays zero, as it was recorded."""
    return _copy(out[(slice(None),) * (dim % out.ndim) + (where, ...)], slope)


_UFUNCS: dict[str, np.ufunc] = {
    "abs": np.absolute,
    "atan2": np.arctan2,
    "bitwise_and": np.logical_and,
    "bitwise_not": np.logical_not,
    "bitwise_or": np.logical_or,
    "cos": np.cos,
    "div": np.divide,
    "eq": np.equal,
    "exp": np.exp,
    "expm1": np.expm1,
    "ge": np.greater_equal,
    "gt": np.greater,
    "hypot": np.hypot,
    "le": np.less_equal,
    "log": np.log,
    "log1p": np.log1p,
    "logical_and": np.logical_and,
    "lt": np.less,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "mul": np.multiply,
    "neg": np.negative,
    "pow": np.power,
    "reciprocal": np.reciprocal,
    "sgn": np.sign,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
}

TRANSLATIONS: dict[str, Translation] = {
    **{name: _elementwise(ufunc) for name, ufunc in _UFUNCS.items()},
    "_to_copy": _copy,
    "add": _scaled(np.add),
    "addmm": lambda out, bias, left, right: [*_mm(out, left, right), _call(np.add, out, out, bias)],
    "amax": _reduction(np.maximum),
    "amin": _reduction(np.minimum),
    "any": _reduction(np.logical_or),
    "cat": _cat,
    "clamp": _clamp,
    "clone": _copy,
    "linalg_vector_norm": _norm,
    "logsumexp": _reduction(np.logaddexp),
    "masked_fill": lambda out, source, mask, value: _where(out, mask, value, source),
    "mm": _mm,
    "one_plus_decay": _one_plus_decay,
    "rsub": lambda out, left, right: [_call(np.subtract, out, right, left)],
    "sigmoid": lambda out, source: [*_one_plus_decay(out, source), _call(np.reciprocal, out, out)],
    "select_backward": lambda out, slope, _, dim, index: _scatter(out, slope, dim, index),
    "silu": _elementwise(np.divide),
    "silu_backward": _silu_backward,
    "slice_backward": lambda out, slope, _, dim, *span: _scatter(out, slope, dim, slice(*span)),
    "softplus": _softplus,
    "softplus_backward": lambda out, slope, source, beta, _: [
        _call(np.multiply, out, source, beta),
        *_one_plus_decay(out, out),
        _call(np.divide, out, slope, out),
    ],
    "stack": _stack,
    "sub": _scaled(np.subtract),
    "sum": _reduction(np.add),
    "where": _where,
}

HELPERS = {"silu": ("one_plus_decay",), "silu_backward": ("silu", "one_plus_decay")}
"""Functions of an operation's last argument that its translation takes too.

They are recorded as operations of their own, so that a gradient reuses the forward pass's.
"""
