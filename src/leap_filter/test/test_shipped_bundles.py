import functools

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from leap_filter import Certificate
from leap_filter.obstacles import wall_rows

AMONG_DISCS = ["go2_drone", "diff_drive", "crowd", "position_swap"]
load = functools.cache(Certificate.load)


def scenes(name, seed):
    scene = load(name).system.sample(32, torch.Generator().manual_seed(seed), 4)
    return scene.state.double().numpy(), scene.obstacles.double().numpy()


@pytest.mark.parametrize("name", ["double_integrator", "dubins", *AMONG_DISCS])
def test_each_was_audited_at_its_default_budget(name):
    manifest = load(name).manifest
    assert manifest.audit.budget == manifest.defaults.budget
    assert manifest.audit.fallen.total >= 1000


@pytest.mark.parametrize("name", AMONG_DISCS)
@given(seed=st.integers(0, 2**31), shift=st.tuples(*[st.floats(-5e6, 5e6)] * 2))
@settings(max_examples=10)
def test_order_repeats_and_a_shift_of_the_world_change_nothing(name, seed, shift):
    certificate, (state, obstacles) = load(name), scenes(name, seed)
    moved_state, moved = state.copy(), obstacles[:, [2, 0, 3, 1, 0, 0]]
    moved_state[:, :2] += shift
    moved[..., :2] += shift
    for function in (certificate.value, certificate.fallback):
        assert function(moved_state, moved) == pytest.approx(function(state, obstacles), abs=1e-3)


@pytest.mark.parametrize("name", ["go2_drone", "diff_drive", "crowd"])
@given(seed=st.integers(0, 2**31), angle=st.floats(-10, 10))
@settings(max_examples=10)
def test_turning_the_world_changes_nothing_for_a_unicycle(name, seed, angle):
    certificate, (state, obstacles) = load(name), scenes(name, seed)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    turned = np.dstack([obstacles[..., :2] @ turn, obstacles[..., 2:4] @ turn, obstacles[..., 4:]])
    expected = certificate.value(state, obstacles)
    assert certificate.value(state + np.array([0, 0, angle]), turned) == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize("name", AMONG_DISCS)
def test_the_value_is_zero_in_contact_and_the_cap_when_alone(name):
    certificate = load(name)
    state = np.zeros(len(certificate.system.state_names))
    assert certificate.value(state, [[0.2, 0, 1, 0, 0.1]]) == 0
    assert certificate.value(state, [[0, 0, 0, 0, 0.1]]) == 0
    for unseen in ([], [[3.5, 0, -0.5, 0, 0.1]]):
        assert certificate.value(state, unseen) == certificate.system.cap
        assert certificate.fallback(state, unseen).tolist() == [0, 0]


@pytest.mark.parametrize("name", AMONG_DISCS)
def test_the_fallback_keeps_within_the_limits(name):
    commands = load(name).fallback(*scenes(name, 0))
    low, high = load(name).system.command_limits
    assert ((commands >= low) & (commands <= high)).all()


@pytest.mark.parametrize("name", ["go2_drone", "diff_drive"])
@pytest.mark.parametrize("gap", [-0.1, 0.05, 0.2])
def test_the_fallback_leaves_a_wall(name, gap):
    distance = load(name).system.robot_radius + gap
    assert load(name).fallback([0, 0, 0], wall_rows([[distance, 0]], [[1, 0]]))[0] < -0.2
    assert load(name).fallback([0, 0, 0], wall_rows([[-distance, 0]], [[-1, 0]]))[0] > 0.4
