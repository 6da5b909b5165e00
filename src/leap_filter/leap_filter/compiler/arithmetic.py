"""What a kernel does to one element, or to one vector of them, as LLVM instructions.

Truth values are the numbers 0 and 1. NaN and infinity pass through as they do in torch.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

Value = Any
Operation = Callable[..., Value]
"""Takes a builder and operands of one type, and gives a result of that type."""


def constant(like: Value, number: float) -> Value:
    """`number` in the LLVM type `like`, which may be a vector."""
    return ir.Constant(like, [number] * like.count if isinstance(like, ir.VectorType) else number)


def _library(name: str) -> Operation:
    """A function of C's maths library, which the interpreter has loaded already."""

    def call(build: ir.IRBuilder, *operands: Value) -> Value:
        real = operands[0].type
        function = getattr(ctypes.CDLL(None), name + "f" * isinstance(real, ir.FloatType))
        address = ir.IntType(64)(ctypes.cast(function, ctypes.c_void_p).value)
        signature = ir.FunctionType(real, [real] * len(operands))
        return build.call(build.inttoptr(address, signature.as_pointer()), operands)

    return call


def _number(build: ir.IRBuilder, truth: Value, like: Value) -> Value:
    return build.select(truth, constant(like.type, 1.0), constant(like.type, 0.0))


def _truth(build: ir.IRBuilder, number: Value) -> Value:
    return build.fcmp_unordered("!=", number, constant(number.type, 0.0))


def _comparison(sign: str) -> Operation:
    return lambda build, a, b: _number(build, build.fcmp_ordered(sign, a, b), a)


def _extreme(sign: str) -> Operation:
    def choose(build: ir.IRBuilder, a: Value, b: Value) -> Value:
        first = build.or_(build.fcmp_ordered(sign, a, b), build.fcmp_unordered("uno", a, a))
        return build.select(first, a, b)

    return choose


def _add_product(build: ir.IRBuilder, total: Value, a: Value, b: Value) -> Value:
    return build.fadd(total, build.fmul(a, b, flags=["contract"]), flags=["contract"])


def _sigmoid(build: ir.IRBuilder, x: Value) -> Value:
    one = constant(x.type, 1.0)
    return build.fdiv(one, build.fadd(one, _library("exp")(build, build.fneg(x))))


def _silu_backward(build: ir.IRBuilder, slope: Value, x: Value) -> Value:
    one, sigmoid = constant(x.type, 1.0), _sigmoid(build, x)
    growth = build.fadd(one, build.fmul(x, build.fsub(one, sigmoid)))
    return build.fmul(build.fmul(slope, sigmoid), growth)


def _softplus(build: ir.IRBuilder, x: Value) -> Value:
    # Written so that the exponential cannot overflow.
    decay = _library("exp")(build, build.fneg(_library("fabs")(build, x)))
    rectified = _extreme(">")(build, x, constant(x.type, 0.0))
    return build.fadd(rectified, _library("log1p")(build, decay))


def _sign(build: ir.IRBuilder, x: Value) -> Value:
    above, below = (_comparison(sign)(build, x, constant(x.type, 0.0)) for sign in "><")
    return build.fsub(above, below)


_LIBRARY_NAMES = ("atan2", "cos", "exp", "expm1", "hypot", "log", "log1p", "sin", "sqrt", "tanh")

SCALAR_ONLY: dict[str, Operation] = {
    **{name: _library(name) for name in _LIBRARY_NAMES},
    "abs": _library("fabs"),
    "pow": _library("pow"),
    "round": _library("rint"),
    "sigmoid": _sigmoid,
    "silu": lambda build, x: build.fmul(x, _sigmoid(build, x)),
    "silu_backward": _silu_backward,
    "softplus": _softplus,
}
"""These call the maths library, which takes no vectors."""

OPERATIONS: dict[str, Operation] = {
    **SCALAR_ONLY,
    "add": ir.IRBuilder.fadd,
    "add_product": _add_product,
    "and": lambda build, a, b: _number(build, build.and_(_truth(build, a), _truth(build, b)), a),
    "copy": lambda build, x: x,
    "div": ir.IRBuilder.fdiv,
    "eq": _comparison("=="),
    "ge": _comparison(">="),
    "gt": _comparison(">"),
    "le": _comparison("<="),
    "lt": _comparison("<"),
    "maximum": _extreme(">"),
    "minimum": _extreme("<"),
    "mul": ir.IRBuilder.fmul,
    "neg": ir.IRBuilder.fneg,
    "or": lambda build, a, b: _number(build, build.or_(_truth(build, a), _truth(build, b)), a),
    "sgn": _sign,
    "sub": ir.IRBuilder.fsub,
    "where": lambda build, condition, a, b: build.select(_truth(build, condition), a, b),
}

FOLD_STARTS = {"add": 0.0, "add_product": 0.0, "maximum": -math.inf, "minimum": math.inf, "or": 0.0}
"""The operations that can reduce an axis, each with its result on an empty one."""
