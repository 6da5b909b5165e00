"""The NumPy replay of a critic against torch itself."""

import pytest
import torch
from torch import nn
from torch.nn.functional import linear, silu, softplus

from leap_filter import Certificate, SafetyFilter
from leap_filter.certificate import FilterDefaults, shipped_names
from leap_filter.certificate.bundle import CRITIC, FALLBACK
from leap_filter.certificate.export import export_bundle
from leap_filter.filtering import BatchedFilter
from leap_filter.filtering.fast_rates import fast_rates_for
from leap_filter.filtering.replay import NotReplayableError, Replay
from leap_filter.filtering.replay_ops import TRANSLATIONS
from leap_filter.systems import DoubleIntegrator, Scene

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
    "index gradients": lambda a, b: slope(lambda x: x[1] * x[:, 1:3].abs().amax(), a),
    "kink gradients": lambda a, b: slope(lambda x: x.clamp(-1, 1).minimum(b).norm(dim=1), a),
    "ones": lambda a, b: a * torch.ones(4) + b[0] * torch.ones(3, 4) + (a > 0) * torch.ones(3, 4),
    "fixed activation": lambda a, b: slope(lambda x: silu(x) * a[0], WEIGHT[1]),
    "single precision": lambda a, b: slope(silu, a.float()) * (b.float() > 0).sum() / 9,
    "precision": lambda a, b: a.float() + b[:, 1:2].float() + b.T.float().T,
}


def random_pair(seed):
    return torch.randn(2, 3, 4, generator=torch.Generator().manual_seed(seed)).double().unbind()


@pytest.mark.parametrize("all_double", [False, True])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_replay_equals_torch_on_new_input(name, all_double):
    replay = Replay(FUNCTIONS[name], random_pair(0), all_double)
    for seed in (1, 2):
        for buffer, part in zip(replay.inputs, random_pair(seed), strict=True):
            buffer[...] = part.numpy()
        replay.run()
        assert replay.output == pytest.approx(FUNCTIONS[name](*random_pair(seed)).numpy(), abs=1e-6)


def test_those_functions_use_every_translation():
    used = set()
    with pytest.MonkeyPatch.context() as patch:
        for name, translate in TRANSLATIONS.items():

            def spy(*arguments, name=name, translate=translate, **options):
                used.add(name)
                return translate(*arguments, **options)

            patch.setitem(TRANSLATIONS, name, spy)
        for function in FUNCTIONS.values():
            Replay(function, random_pair(0))
    assert used == set(TRANSLATIONS)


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
def test_what_cannot_be_replayed_faithfully_is_refused(function):
    with pytest.raises(NotReplayableError):
        Replay(function, random_pair(0))


class Function(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, state, obstacles):
        return self.function(state)


def bundle_of(folder, value):
    modules = {CRITIC: Function(value), FALLBACK: Function(lambda x: x[..., :1] * 0 + 1)}
    system = DoubleIntegrator()
    return export_bundle(folder, "double_integrator", system, modules, defaults=FilterDefaults())


def test_a_critic_that_cannot_be_replayed_still_filters(tmp_path):
    bundle = bundle_of(tmp_path / "b", lambda x: 1.2 + x[..., 1] + 0 * x[..., 0].erf())
    assert fast_rates_for(bundle) is None
    assert SafetyFilter(bundle).step([1, 0], [-1]).command == pytest.approx([-0.1])


@pytest.mark.parametrize("state", [[2 - 1e-9, 1], [3e9, 1]], ids=["at a jump", "far out"])
def test_where_differences_would_mislead_the_rate_is_still_right(tmp_path, state):
    bundle = bundle_of(tmp_path / "b", lambda x: x.sum(-1) + (x[..., 0] > 2).double())
    assert fast_rates_for(bundle) is not None
    assessment = SafetyFilter(bundle).assess(state)
    assert (assessment.drift, *assessment.gain) == pytest.approx((1, 1))


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_critics_take_the_fast_path_and_match_the_batched_filter(name):
    bundle, generator = Certificate.load(name), torch.Generator().manual_seed(7)
    system, safety = bundle.system, SafetyFilter(bundle)
    assert fast_rates_for(bundle) is not None
    for count in (0, 1, 5, 20, 170) if system.has_obstacles else (0,):
        scene = Scene(*(part.double() for part in system.sample(6, generator, count)))
        nominal = torch.randn(6, len(system.command_names), generator=generator).double()
        safety.mode = "budget_qp" if count != 5 else "switch_qp"
        expected = BatchedFilter(bundle, mode=safety.mode).step(scene, nominal)
        for row in range(6):
            state, obstacles = (part.numpy() for part in scene.take(row))
            result = safety.step(state, nominal[row].numpy(), obstacles)
            assert result.value == pytest.approx(expected.value[row].item(), abs=1e-3)
            assert result.command == pytest.approx(expected.command[row].numpy(), abs=1e-3)
