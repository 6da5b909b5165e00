"""Compiled functions against torch itself, and their loops against NumPy."""

import copy
import gc
import itertools
import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.nn.functional import linear, silu, softplus

from leap_filter.compiler import CompiledFunction, NotCompilableError
from leap_filter.compiler.arithmetic import FOLD_STARTS, OPERATIONS
from leap_filter.compiler.errors import WrongAnswerError
from leap_filter.compiler.kernel_check import check_kernel
from leap_filter.compiler.kernels import Kernel, compiler
from leap_filter.compiler.program import Loop, Program
from leap_filter.compiler.translations import TRANSLATIONS

BINARY = "add and atan2 div eq ge gt hypot le lt maximum minimum mul or pow silu_backward sub"
WEIGHT = torch.arange(8.0).view(2, 4).double()


def slope(function, point):
    with torch.enable_grad():
        point = point.detach().requires_grad_()
        return torch.autograd.grad(function(point).sum(), point)[0]


FUNCTIONS = {
    "arithmetic": lambda a, b: (2 - a) * b / 3 + a.add(b, alpha=0.3) - b.sub(a, alpha=2) + 1 / -a,
    "curves": lambda a, b: a.sin() + a.cos().exp() + b.tanh().expm1() + a.atan2(b) + a.hypot(b),
    "roots": lambda a, b: a.abs().sqrt().log() + b.square().log1p(),
    "activations": lambda a, b: silu(900 * a) + b.sigmoid() + softplus(a, beta=4),
    "bounds": lambda a, b: a.clamp(-1, 0.2).minimum(b) + a.clamp(max=0).maximum(b.clamp(min=0)),
    "choices": lambda a, b: torch.where((a < b) & ~(a >= 1) | (b > 1), a, 3.0) * (b <= 0).double(),
    "reductions": lambda a, b: a.amax(1) + a.amin(-1) * b.norm(dim=1) + a.sum() + (a > 1).any(1),
    "joins": lambda a, b: torch.cat([torch.stack([a[0], b[:, 0].sum() * b[1]], -1), b.T], -1),
    "views": lambda a, b: a.T.reshape(-1)[1::2] + b[1:, :3].flatten() + torch.ones_like(a)[0, 0],
    "layers": lambda a, b: linear(a, WEIGHT, WEIGHT[:, 0]) + linear(b, WEIGHT),
    "repeats": lambda a, b: (a - b) * (a - b) + (b - a) + (a[0] - b) + (a[1] - b),
    "zeros": lambda a, b: (a.exp() * torch.zeros(4)).cos() + (b[0] + torch.zeros(3, 4)) + a * 0,
    "in place": lambda a, b: (c := a + b).cos() + c.mul_(2) + torch.ones_like(a).add_(b) + (a + b),
    "gradients": lambda a, b: slope(silu, a) + slope(lambda x: softplus(x, 4).logsumexp(0), b),
    "steps": lambda a, b: slope(lambda x: x.tanh() * (4 * x).round(), a) + b.relu(),
    "index gradients": lambda a, b: slope(lambda x: x[1] * x[:, 1:3].abs().amax(), a),
    "kink gradients": lambda a, b: slope(lambda x: x.clamp(-1, 1).minimum(b).norm(dim=1), a),
    "ones": lambda a, b: a * torch.ones(4) + b[0] * torch.ones(3, 4) + (a > 0) * torch.ones(3, 4),
    "fixed activation": lambda a, b: slope(lambda x: silu(x) * a[0], WEIGHT[1]),
    "single precision": lambda a, b: slope(silu, a.float()) * (b.float() > 0).sum() / 9,
    "blends": lambda a, b: a.lerp(b, 0.3) + a.lerp(b, b.sigmoid()) + a.abs() ** b + 2**a + a**3,
    "truth values": lambda a, b: ((a > 0) + (b > 0)) * a + a.clamp(min=0).bool() * b,
    "several axes": lambda a, b: (a[:, None] * b).transpose(0, 2).sum((0, 2), True)[0] + a.T.amax(),
    "kept axes": lambda a, b: a.logsumexp(1, True) + b.norm(dim=0, keepdim=True) + a[0, 0].sum(),
    "empty parts": lambda a, b: torch.cat([a, b[:0]]) + b[:, :0].sum() + a[:, :0] @ b.T[:0, :1],
    "precision": lambda a, b: a.float() + b[:, 1:2].float() + b.T.float().T,
}


def random_pair(seed):
    return torch.randn(2, 3, 4, generator=torch.Generator().manual_seed(seed)).double().unbind()


def output_of(compiled, parts):
    for buffer, part in zip(compiled.inputs, parts, strict=True):
        buffer[...] = part.numpy()
    compiled.run()
    return compiled.output


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_compiled_function_equals_torch_on_new_input(name):
    compiled = CompiledFunction(FUNCTIONS[name], random_pair(0))
    for seed in (1, 2):
        expected = FUNCTIONS[name](*random_pair(seed)).numpy()
        assert output_of(compiled, random_pair(seed)) == pytest.approx(expected, abs=1e-6)


def test_those_functions_use_every_translation():
    used = set()
    with pytest.MonkeyPatch.context() as patch:
        for name, translate in TRANSLATIONS.items():

            def spy(*arguments, name=name, translate=translate, **options):
                used.add(name)
                return translate(*arguments, **options)

            patch.setitem(TRANSLATIONS, name, spy)
        for function in FUNCTIONS.values():
            CompiledFunction(function, random_pair(0))
    assert used == set(TRANSLATIONS)


STEPS = {
    "sum": torch.add,
    "difference": lambda a, b: a - b[0],
    "product": lambda a, b: a * b.sin(),
    "quotient": lambda a, b: a / (1 + b * b).sqrt(),
    "wave": lambda a, b: a.sin() + b.cos(),
    "activation": lambda a, b: silu(a) - softplus(b),
    "least": lambda a, b: a.minimum(b + 0.1),
    "choice": lambda a, b: torch.where(a > 0.2, b, a),
    "pool": lambda a, b: a + b.amax(0) - b.logsumexp(1, True),
    "layer": lambda a, b: (a @ (b.T @ b) / a.numel()).sin(),
    "rotation": lambda a, b: torch.cat([a[1:], b[:1]]),
}
INDEX = st.integers(0, 9)


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.sampled_from(list(STEPS)), INDEX, INDEX), min_size=1, max_size=6),
    st.sampled_from([(2, 3), (17, 16), (5, 64)]),
    st.integers(0, 2**32),
)
def test_any_chain_of_operations_and_its_gradient_equal_torchs(steps, shape, seed):
    def chain(a, b):
        results = [a, b]
        for name, *operands in steps:
            results.append(STEPS[name](*(results[each % len(results)] for each in operands)))
        return sum(results).sin()

    def function(a, b):
        return torch.stack([chain(a, b), slope(lambda x: chain(x, b), a)])

    generator = torch.Generator().manual_seed(seed)
    example, parts = torch.randn(2, 2, *shape, generator=generator).double()
    expected = function(*parts).numpy()
    assert (np.ptp(expected, axis=(1, 2)) > 0.01).all()
    found = output_of(CompiledFunction(function, example.unbind()), parts)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_kernel_check_tells_each_operation_from_every_other():
    operands = {"where": 3} | dict.fromkeys(BINARY.split(), 2)
    kinds = [(name, False, operands.get(name, 1)) for name in OPERATIONS if name != "add_product"]
    kinds += [(name, True, 1 + (name == "add_product")) for name in FOLD_STARTS]
    addresses = compiler().addresses(
        Kernel(name, folds, 1, ((8, False),) * (1 + count)) for name, folds, count in kinds
    )
    for kernel, other in itertools.product(addresses, repeat=2):
        if kernel == other:
            check_kernel(compiler(), kernel, addresses[kernel])
        elif kernel[1:] == other[1:]:
            with pytest.raises(WrongAnswerError):
                check_kernel(compiler(), kernel, addresses[other])


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a if a.sum() > 0 else b,
        lambda a, b: a.erf(),
        lambda a, b: (a + b)[0].mul_(2),
        lambda a, b: a.long() + b,
        lambda a, b: a.div(b, rounding_mode="floor"),
        lambda a, b: a.norm(p=1, dim=0),
    ],
    ids=["branch", "unknown", "partly in place", "integers", "option", "other norm"],
)
def test_what_cannot_be_compiled_faithfully_is_refused(function):
    with pytest.raises(NotCompilableError):
        CompiledFunction(function, random_pair(0))


EXTREMES = [math.nan, -math.inf, -1e30, -90.0, -1.0, 0.0, 0.25, 0.5, 1.0, 30.0, 1e30, math.inf]
ELEMENTWISE = {
    **{
        name: lambda a, b, name=name: getattr(torch, name)(a)
        for name in ("abs", "cos", "exp", "expm1", "log", "log1p", "sgn", "sigmoid", "sqrt", "tanh")
    },
    **{
        name: getattr(torch, name)
        for name in ("atan2", "div", "eq", "ge", "lt", "logical_and", "maximum", "minimum", "pow")
    },
    "bool": lambda a, b: a.bool(),
    "clamp": lambda a, b: a.clamp(-1, 1),
    "silu": lambda a, b: silu(a),
    "softplus": lambda a, b: softplus(a, 4, 2),
    "softplus slope": lambda a, b: slope(lambda x: softplus(x, 4, 2), a),
    "amax": lambda a, b: torch.stack([a, b]).amax(0),
    "amin": lambda a, b: torch.stack([a, b]).amin(0),
    "logsumexp": lambda a, b: torch.stack([a, b]).logsumexp(0),
}


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_nan_and_infinity_come_out_as_in_torch(dtype):
    # 288 numbers, so that the vector kernels are met too.
    pairs = torch.tensor(2 * list(itertools.product(EXTREMES, repeat=2)), dtype=dtype)
    for count, (name, function) in itertools.product((143, 288), ELEMENTWISE.items()):
        parts = pairs[:count].T.contiguous().unbind()
        found = output_of(
            CompiledFunction(function, [torch.ones_like(part) for part in parts]), parts
        )
        np.testing.assert_allclose(found, function(*parts), rtol=1e-5, atol=1e-30, err_msg=name)


def test_lerp_meets_both_ends_exactly():
    a, b = random_pair(1)
    compiled = CompiledFunction(
        lambda a, b: a.lerp(b, torch.tensor([0.0, 1, 1, 0]).double()), random_pair(0)
    )
    assert (
        output_of(compiled, (a, b)) == torch.stack([a[:, 0], *b.T[1:3], a[:, 3]], 1).numpy()
    ).all()


def test_a_compiled_function_keeps_its_own_memory_and_cannot_be_copied():
    compiled = CompiledFunction(FUNCTIONS["layers"], random_pair(0))
    gc.collect()
    litter = [np.full(size, np.nan) for size in range(1, 200) for _ in range(5)]
    expected = FUNCTIONS["layers"](*random_pair(1)).numpy()
    assert output_of(compiled, random_pair(1)) == pytest.approx(expected)
    assert all(np.isnan(each).all() for each in litter)
    with pytest.raises(TypeError, match="point into the original"):
        copy.deepcopy(compiled)


def embedded(random, shape, may_broadcast):
    """Small whole numbers in a random layout, and the larger array that they lie in."""
    own = [1 if may_broadcast and random.random() < 0.25 else extent for extent in shape]
    plain = random.random() < 0.6
    order = np.arange(len(own)) if plain else random.permutation(len(own))
    steps = [1 if plain else random.choice([1, 2, -1]) for _ in own]
    padded = [own[axis] * abs(steps[axis]) for axis in order]
    whole = np.full(math.prod(padded) + 256, np.nan, random.choice([np.float32, np.float64]))
    view = whole[128:-128].reshape(padded).transpose(np.argsort(order))
    view = view[(*(slice(None, None, step) for step in steps), ...)]
    view[...] = random.integers(-3, 4, view.shape)
    return view, whole


NUMPY = {
    ("copy", 1, False): lambda a: a,
    ("sub", 2, False): np.subtract,
    ("abs", 1, False): np.abs,
    ("where", 3, False): np.where,
    ("add", 1, True): lambda a: a.sum(-1),
    ("maximum", 1, True): lambda a: a.max(-1),
    ("add_product", 2, True): lambda a, b: (a * b).sum(-1),
}


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(NUMPY)),
    st.lists(st.sampled_from([1, 2, 3, 9]), max_size=3),
    st.sampled_from([(), (1,), (10,), (16,), (67,), (96,)]),
    st.integers(0, 2**32),
)
def test_a_loop_of_any_layout_equals_numpy_and_stays_in_its_arrays(kind, leading, last, seed):
    (operation, count, folds), shape = kind, (*leading, *last)
    random = np.random.default_rng(seed)
    depth = (random.integers(1, 6),) * folds
    operands = [embedded(random, shape + depth, may_broadcast=True)[0] for _ in range(count)]
    out, whole = embedded(random, shape, may_broadcast=False)
    # A read outside an operand would meet NaN, and a write outside the output would replace one.
    Program([Loop(operation, out, tuple(operands), folds)]).run()
    assert (out == NUMPY[kind](*operands)).all()
    assert np.isfinite(whole).sum() == out.size


@pytest.mark.parametrize(
    "loop",
    [
        Loop("copy", np.zeros(3), (np.zeros(4),)),
        Loop("copy", np.zeros(3), (np.zeros((2, 3)),)),
        Loop("copy", np.zeros(3), (np.zeros(3, np.int64),)),
        Loop("add", np.zeros(3), (np.zeros((3, 0)),), folds=True),
    ],
    ids=["longer", "more axes", "integers", "nothing to fold"],
)
def test_a_loop_that_does_not_fit_its_arrays_is_refused(loop):
    with pytest.raises(ValueError):
        Program([loop])
