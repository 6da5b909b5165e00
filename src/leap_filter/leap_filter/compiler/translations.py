"""Torch operations as loops. A translation takes the output, then torch's arguments.

It raises TypeError for options that it lacks.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from leap_filter.compiler.program import Buffer, Loop

Translation = Callable[..., list[Loop]]
Dims = int | Sequence[int] | None


def _loop(operation: str, out: Buffer, *operands: Any) -> Loop:
    # As in torch, a plain number takes the precision of the arrays that it meets.
    single = all(each.itemsize == 4 for each in (out, *operands) if isinstance(each, np.ndarray))
    dtype = np.float32 if single else np.float64
    arrays = (each if isinstance(each, np.ndarray) else np.array(each, dtype) for each in operands)
    return Loop(operation, out, tuple(arrays))


def _unary(operation: str) -> Translation:
    return lambda out, source: [_loop(operation, out, source)]


def _binary(operation: str) -> Translation:
    return lambda out, left, right: [_loop(operation, out, left, right)]


def _scaled(operation: str) -> Translation:
    def translate(out: Buffer, left: Any, right: Any, alpha: float = 1) -> list[Loop]:
        if alpha == 1:
            return [_loop(operation, out, left, right)]
        return [_loop("mul", out, right, alpha), _loop(operation, out, left, out)]

    return translate


def _axes(source: Buffer, dim: Dims) -> list[int]:
    axes = [dim] if isinstance(dim, int) else dim or range(source.ndim)
    return sorted(axis % source.ndim for axis in axes if source.ndim)


def _reduction(operation: str) -> Translation:
    def translate(out: Buffer, source: Buffer, dim: Dims = None, keep: bool = False) -> list[Loop]:
        axes, loops = _axes(source, dim), []
        kept = [axis for axis in range(source.ndim) if axis not in axes]
        source = source.transpose(*kept, *axes) if axes else source[None]
        if len(axes) > 1 and not source.flags.c_contiguous:
            packed = np.empty(source.shape, source.dtype)
            loops, source = _copy(packed, source), packed
        out = out.squeeze(tuple(axes)) if keep else out
        source = source.reshape(*out.shape, math.prod(source.shape[len(kept) :]))
        return [*loops, Loop(operation, out, (source,), folds=True)]

    return translate


def _norm(out: Buffer, source: Buffer, order: float = 2, *dims: Any) -> list[Loop]:
    if order != 2:
        raise TypeError("only the Euclidean norm is translated")
    squares = np.empty(source.shape, source.dtype)
    total = _reduction("add")(out, squares, *dims)
    return [_loop("mul", squares, source, source), *total, _loop("sqrt", out, out)]


def _logsumexp(out: Buffer, source: Buffer, dim: Dims, keep: bool = False) -> list[Loop]:
    shifted, peak = np.empty(source.shape, source.dtype), np.empty(out.shape, out.dtype)
    largest = float(np.finfo(out.dtype).max)
    return [
        *_reduction("maximum")(peak, source, dim, keep),
        *_clamp(peak, peak, -largest, largest),  # Or an infinite peak would make NaN.
        _loop("sub", shifted, source, peak if keep else np.expand_dims(peak, _axes(source, dim))),
        _loop("exp", shifted, shifted),
        *_reduction("add")(out, shifted, dim, keep),
        _loop("log", out, out),
        _loop("add", out, out, peak),
    ]


def _clamp(out: Buffer, source: Buffer, low: Any = None, high: Any = None) -> list[Loop]:
    loops = []
    for operation, bound in (("maximum", low), ("minimum", high)):
        if bound is not None:
            loops.append(_loop(operation, out, source, bound))
            source = out
    return loops


def _copy(out: Buffer, source: Buffer, **_layout: Any) -> list[Loop]:
    return [_loop("copy", out, source)]


def _cat(out: Buffer, parts: Sequence[Buffer], dim: int = 0) -> list[Loop]:
    parts = [part for part in parts if part.size]
    slots = np.split(out, np.cumsum([part.shape[dim] for part in parts[:-1]], dtype=int), dim)
    return [_loop("copy", slot, part) for slot, part in zip(slots, parts, strict=True)]


def _stack(out: Buffer, parts: Sequence[Buffer], dim: int = 0) -> list[Loop]:
    return _cat(out, [np.expand_dims(part, dim) for part in parts], dim)


def _mm(out: Buffer, left: Buffer, right: Buffer) -> list[Loop]:
    return [Loop("add_product", out, (left[:, None], right.T), folds=True)]


def _lerp(out: Buffer, start: Buffer, end: Buffer, weight: Any) -> list[Loop]:
    """Measured from the nearer end, so that both ends are met exactly."""
    span, far, share = (np.empty_like(out) for _ in range(3))
    return [
        _loop("sub", span, end, start),
        _loop("ge", far, weight, 0.5),
        _loop("sub", share, weight, far),
        _loop("mul", span, span, share),
        _loop("where", out, far, end, start),
        _loop("add", out, out, span),
    ]


def _pow(out: Buffer, base: Any, power: Any) -> list[Loop]:
    if not isinstance(power, np.ndarray) and power in (1, 2):
        return [_loop("mul", out, base, base if power == 2 else 1)]
    return [_loop("pow", out, base, power)]


def _softplus(out: Buffer, source: Buffer, beta: float = 1, threshold: float = 20) -> list[Loop]:
    scaled, linear = np.empty_like(out), np.empty_like(out)
    return [
        _loop("mul", scaled, source, beta),
        _loop("gt", linear, scaled, threshold),
        _loop("softplus", out, scaled),
        _loop("div", out, out, beta),
        _loop("where", out, linear, source, out),
    ]


def _softplus_backward(
    out: Buffer, slope: Buffer, source: Buffer, beta: float, threshold: float
) -> list[Loop]:
    linear = np.empty_like(out)
    return [
        _loop("mul", out, source, beta),
        _loop("gt", linear, out, threshold),
        _loop("sigmoid", out, out),
        _loop("mul", out, out, slope),
        _loop("where", out, linear, slope, out),
    ]


def _tanh_backward(out: Buffer, slope: Buffer, result: Buffer) -> list[Loop]:
    return [
        _loop("mul", out, result, result),
        _loop("sub", out, 1, out),
        _loop("mul", out, out, slope),
    ]


def _scatter(out: Buffer, slope: Buffer, dim: int, where: int | slice) -> list[Loop]:
    """The gradient of indexing. The rest of `out` stays zero, as it was recorded."""
    return _copy(out[(slice(None),) * (dim % out.ndim) + (where, ...)], slope)


_UNARY = "abs cos exp expm1 log log1p neg round sgn sigmoid silu sin sqrt tanh"
_BINARY = "atan2 div eq ge gt hypot le lt maximum minimum mul silu_backward"

TRANSLATIONS: dict[str, Translation] = {
    **{name: _unary(name) for name in _UNARY.split()},
    **{name: _binary(name) for name in _BINARY.split()},
    "_to_copy": _copy,
    "add": _scaled("add"),
    "addmm": lambda out, bias, left, right: [*_mm(out, left, right), _loop("add", out, out, bias)],
    "amax": _reduction("maximum"),
    "amin": _reduction("minimum"),
    "any": _reduction("or"),
    "bitwise_and": _binary("and"),
    "bitwise_not": lambda out, source: [_loop("eq", out, source, 0)],
    "bitwise_or": _binary("or"),
    "cat": _cat,
    "clamp": _clamp,
    "clone": _copy,
    "lerp": _lerp,
    "linalg_vector_norm": _norm,
    "logical_and": _binary("and"),
    "logsumexp": _logsumexp,
    "masked_fill": lambda out, source, mask, value: [_loop("where", out, mask, value, source)],
    "mm": _mm,
    "pow": _pow,
    "reciprocal": lambda out, source: [_loop("div", out, 1, source)],
    "relu": lambda out, source: _clamp(out, source, 0),
    "rsub": lambda out, left, right: [_loop("sub", out, right, left)],
    "select_backward": lambda out, slope, _, dim, index: _scatter(out, slope, dim, index),
    "slice_backward": lambda out, slope, _, dim, *span: _scatter(out, slope, dim, slice(*span)),
    "softplus": _softplus,
    "softplus_backward": _softplus_backward,
    "stack": _stack,
    "sub": _scaled("sub"),
    "sum": _reduction("add"),
    "tanh_backward": _tanh_backward,
    "to_bool": lambda out, source, **_layout: [_loop("or", out, source, 0)],
    "where": lambda out, condition, chosen, other: [_loop("where", out, condition, chosen, other)],
}

FOR_BOOLEANS = {"_to_copy": "to_bool", "add": "bitwise_or"}
"""Truth values are held as 0 and 1, which these operations would not keep to."""
