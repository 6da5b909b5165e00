"""The closed forms against optimisers that know only the equations of motion."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from leap_filter.errors import ConfigError
from leap_filter.systems import DoubleIntegrator, Scene
from leap_training.truth.closed_forms import ExactLeap, ExactReachability, KickedDoubleIntegrator

generated = settings(derandomize=True, max_examples=25, deadline=None)
positions, velocities, thrusts = st.floats(0.05, 4), st.floats(-3, 2), st.floats(0.5, 2)


def pushes(position, velocity, thrust, duration, count):
    """The final position without a push, what each held push adds to it, and their length."""
    step = duration / count
    remaining = duration - step * (np.arange(count) + 0.5)
    return position + velocity * duration + thrust * duration**2 / 2, remaining * step, step


@generated
@given(positions, velocities, thrusts)
def test_quadratic_effort_is_the_least_norm_attack_of_any_duration(position, velocity, thrust):
    costs = []
    for duration in np.geomspace(0.01, 20, 600):
        margin, lever, step = pushes(position, velocity, thrust, duration, 100)
        attack = np.linalg.lstsq(lever[None], [-max(margin, 0)])[0]
        costs.append(0.5 * step * attack @ attack)
    exact = ExactLeap(DoubleIntegrator(cap=100, max_acceleration=thrust))
    assert exact.value([position, velocity]) == pytest.approx(min(costs), rel=1e-3, abs=1e-3)


@settings(generated, max_examples=6)
@given(positions, velocities, thrusts)
def test_absolute_effort_is_the_cheapest_linear_programme(position, velocity, thrust):
    costs = []
    for duration in np.geomspace(0.1, 6, 40):
        margin, lever, step = pushes(position, velocity, thrust, duration, 300)
        costs.append(linprog(np.full(300, step), A_ub=-lever[None], b_ub=[-margin]).fun)
    exact = ExactLeap(KickedDoubleIntegrator(cap=100, max_acceleration=thrust))
    assert exact.value([position, velocity]) == pytest.approx(min(costs), rel=5e-3, abs=1e-2)


@generated
@given(positions, velocities, st.floats(0, 0.8))
def test_reachability_is_the_closest_approach(position, velocity, bound):
    time = np.linspace(0, 20, 20001)
    closest = (position + velocity * time + (1 - bound) * time**2 / 2).min()
    assert ExactReachability(bound).value([position, velocity]) == pytest.approx(closest, abs=1e-5)


@pytest.mark.parametrize("system", [DoubleIntegrator(), KickedDoubleIntegrator()])
def test_no_disturbance_lowers_the_value_faster_than_it_spends(system):
    exact = ExactLeap(system)
    scene = Scene(*(part.double() for part in system.sample(500, torch.Generator().manual_seed(0))))
    _, gradient = exact.scene_gradient(scene)
    command = exact.scene_fallback(scene)

    def balance(push):
        return gradient.dot(system.rates(scene, command, push)) + system.effort(push)

    worst = balance(system.worst_disturbance(scene, command, gradient))
    assert worst.min() > -1e-9
    for push in (-50, -1, -0.1, 0.1, 50):
        assert (balance(torch.full_like(command, push)) >= worst - 1e-9).all()


@pytest.mark.parametrize(
    "exact", [ExactLeap(), ExactLeap(KickedDoubleIntegrator()), ExactReachability(0.5)]
)
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_wall_has_no_value_and_a_finite_slope(exact, dtype):
    states = torch.tensor([[0, 0], [0, -2], [0, 2], [-1, 1], [1e-20, -3]], dtype=dtype)
    value, gradient = exact.scene_gradient(Scene.without_obstacles(states))
    assert (value <= 0).all()
    assert gradient.state.isfinite().all()


@pytest.mark.parametrize("bound", [-0.1, 1.0, float("nan")])
def test_a_bound_that_leaves_nothing_safe_is_refused(bound):
    with pytest.raises(ConfigError, match="disturbance bound"):
        ExactReachability(bound)
