"""A bundle's fast path against torch, and the ways back to torch."""

import logging

import numpy as np
import pytest
import torch
from llvmlite import binding
from torch import nn

from leap_filter import Certificate, SafetyFilter
from leap_filter.certificate import FilterDefaults, shipped_names
from leap_filter.certificate.bundle import CRITIC, FALLBACK
from leap_filter.compiler import kernels, program
from leap_filter.compiler.translations import TRANSLATIONS
from leap_filter.certificate.export import export_bundle
from leap_filter.filtering import BatchedFilter
from leap_filter.filtering.fast_path import fast_path_for
from leap_filter.filtering.rates import rate_terms
from leap_filter.systems import DoubleIntegrator, Scene

NO_OBSTACLES = np.zeros((0, 5))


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


def assert_filters_through_torch(bundle, caplog, why):
    with caplog.at_level(logging.WARNING):
        assert SafetyFilter(bundle).step([1, 0], [-1]).command == pytest.approx([-0.1])
    assert fast_path_for(bundle).rates(np.zeros(2), NO_OBSTACLES) is None
    assert "The critic runs in torch" in caplog.text and why in caplog.text


def test_a_critic_that_cannot_be_replayed_still_filters(tmp_path, caplog):
    bundle = bundle_of(tmp_path / "b", lambda x: 1.2 + x[..., 1] + 0 * x[..., 0].erf())
    assert_filters_through_torch(bundle, caplog, "erf")


def test_a_replay_that_gives_wrong_answers_is_not_used(tmp_path, caplog, monkeypatch):
    monkeypatch.setitem(TRANSLATIONS, "sin", TRANSLATIONS["tanh"])
    bundle = bundle_of(tmp_path / "b", lambda x: 1.2 + x[..., 1].sin())
    assert_filters_through_torch(bundle, caplog, "differ from torch's")


def test_a_machine_that_forbids_generated_code_still_filters(tmp_path, caplog, monkeypatch):
    def forbid():
        raise OSError(13, "cannot allocate executable memory")

    monkeypatch.setattr(binding, "check_jit_execution", forbid)
    monkeypatch.setattr(program, "compiler", kernels.Compiler)
    bundle = bundle_of(tmp_path / "b", lambda x: 1.2 + x[..., 1])
    assert_filters_through_torch(bundle, caplog, "executable memory")


@pytest.mark.parametrize("state", [[2 - 1e-9, 1], [3e9, 1]], ids=["at a jump", "far out"])
def test_the_rate_is_right_in_awkward_places(tmp_path, state):
    bundle = bundle_of(tmp_path / "b", lambda x: x.sum(-1) + (x[..., 0] > 2).double())
    assessment = SafetyFilter(bundle).assess(state)
    assert (assessment.drift, *assessment.gain) == pytest.approx((1, 1))


def test_every_number_of_obstacles_gets_torchs_answer_whatever_came_before():
    bundle, generator = Certificate.load("diff_drive"), torch.Generator().manual_seed(3)
    fast = fast_path_for(bundle)
    for count in (1000, 321, 320, 161, 160, 65, 64, 33, 32, 9, 8, 1, 0):
        scene = Scene(*(part[0].double() for part in bundle.system.sample(1, generator, count)))
        arrays = [part.numpy() for part in scene]
        expected = rate_terms(bundle, scene).tolist()
        if count <= 320:
            assert fast.rates(*arrays) == pytest.approx(expected, abs=1e-3)
        assert SafetyFilter(bundle).assess(*arrays).value == pytest.approx(expected[0], abs=1e-3)
        if count <= 160:
            assert fast.fallback(*arrays) == pytest.approx(bundle.fallback(*arrays), abs=1e-4)


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_critics_take_the_fast_path_and_match_the_batched_filter(name):
    bundle, generator = Certificate.load(name), torch.Generator().manual_seed(7)
    system, safety = bundle.system, SafetyFilter(bundle)
    assert fast_path_for(bundle).rates(np.ones(len(system.state_names)), NO_OBSTACLES)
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
