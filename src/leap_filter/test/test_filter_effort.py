"""The effort estimate: noise must not count, a push must, and the lower bound must be one."""

import math

import numpy as np
import pytest
from filter_examples import Formula, Gap, wall

from leap_filter import SafetyFilter
from leap_filter.errors import ConfigError
from leap_filter.filtering import Action
from leap_filter.filtering.effort import EffortEstimator
from leap_filter.systems import Dubins, Unicycle

DT = 0.02


def unicycle_step(state, command, push):
    speed, turn_rate = np.add(command, np.multiply(push, [0.3, 0.5]))
    heading = state[2] + turn_rate * DT / 2
    return state + DT * np.array([speed * math.cos(heading), speed * math.sin(heading), turn_rate])


def estimate(pushes, noise, seed=0):
    """The bounds after each step of a weaving drive, whose measured heading wraps."""
    random, estimator = np.random.default_rng(seed), EffortEstimator(Unicycle(), noise)
    state, history = np.array([0, 0, 3.0]), []
    estimator.restart(state + random.normal(0, noise, 3))
    for step, push in enumerate(pushes):
        command = np.array([0.6 * math.cos(step / 40), 1.5 * math.cos(step / 90)])
        state = unicycle_step(state, command, push)
        measured = state + random.normal(0, noise, 3)
        measured[2] = math.remainder(measured[2], math.tau)
        estimator.update(measured, command, DT)
        history.append(estimator.bounds)
    return np.array(history)


def test_a_centimetre_of_pose_noise_is_no_effort():
    assert estimate(np.zeros((3000, 2)), 0.01).max() == 0


def test_without_noise_both_bounds_are_the_true_effort():
    pushes = np.random.default_rng(0).normal(size=(200, 2))
    true = 0.5 * DT * np.square(pushes).sum()
    assert estimate(pushes, 0.0)[-1] == pytest.approx([true, true], rel=1e-3)


@pytest.mark.parametrize("push", [(2, 0), (0, -2), (-1.5, 1.5)])
@pytest.mark.parametrize("seed", range(3))
def test_a_real_push_counts_and_lies_between_the_bounds(push, seed):
    pushes = np.zeros((200, 2))
    pushes[20:70] = push
    true = 0.5 * np.square(push).sum()
    lower, upper = estimate(pushes, 0.01, seed)[-1]
    assert 0.6 * true < lower <= true <= upper < 1.6 * true


@pytest.mark.parametrize("seed", range(8))
def test_the_lower_bound_never_exceeds_the_true_effort(seed):
    random = np.random.default_rng(seed)
    pushes = random.normal(0, 2, (150, 2)).repeat(1 + 4 * seed, 0)[:150]
    true = 0.5 * DT * np.square(pushes).sum(-1).cumsum()
    assert (estimate(pushes, 0.01, seed)[:, 0] <= true).all()


def test_a_push_against_a_saturated_actuator_is_measured():
    estimator = EffortEstimator(Dubins(), 0.0)
    estimator.restart(np.zeros(3))
    # The car is told to steer fully left for 0.1 s, yet goes straight: 1 rad/s is taken off.
    estimator.update(np.array([0.1, 0, 0]), np.ones(1), 0.1)
    assert estimator.bounds.lower == pytest.approx(0.05)


def crediting():
    return SafetyFilter(Gap(), mode="budget_qp", credit_effort=True, state_noise=0)


def shoved(safety, push, steps, times=True, applied=None):
    """Shove a standing robot at a wall, from just above the budget. Yields each assessment."""
    state, walls = np.zeros(3), [wall(1.301, 0, [1, 0])]
    for step in range(steps):
        assessment = safety.assess(state, walls, time=step * DT if times else None, applied=applied)
        yield assessment, safety.apply(assessment, [0.6, 0])
        state = unicycle_step(state, [0, 0], [push, 0])


def test_effort_spent_lets_the_qp_steer_below_the_budget_until_it_may_be_gone():
    # Each second the shove spends 2 and takes 0.6 off the value.
    safety = crediting()
    steps = list(shoved(safety, 2, 30, applied=[0, 0]))
    assessment, result = steps[20]
    assert assessment.effort.lower == pytest.approx(0.8)
    assert result.action == Action.ADJUST
    assert result.command[0] == pytest.approx(0.5 * (1.001 - 0.24 - 1 + 0.8) - 0.045)
    assert (steps[-1][1].action, steps[-1][1].reason) == (
        Action.FALLBACK,
        "the budget may be spent",
    )
    assert safety.assess([-1, 0, 0], [wall(1.3, 0, [1, 0])], time=0.6).effort == (0, 0)


def test_by_default_the_effort_is_reported_but_loosens_nothing():
    safety = SafetyFilter(Gap(), mode="budget_qp", state_noise=0)
    *_, (assessment, result) = shoved(safety, 2, 21, applied=[0, 0])
    assert assessment.effort.lower == pytest.approx(0.8)
    assert result.action == Action.FALLBACK


def test_without_times_no_effort_is_credited():
    safety = crediting()
    *_, (assessment, result) = shoved(safety, 2, 10, times=False)
    assert (assessment.effort, result.action) == ((0, 0), Action.FALLBACK)


@pytest.mark.parametrize("event", ["gap", "clock steps back", "reset", "new budget", "new mode"])
def test_credit_does_not_outlive_a_break_in_the_record(event):
    safety = crediting()
    *_, (last, _) = shoved(safety, 2, 10, applied=[0, 0])
    assert last.effort.lower > 0.3
    if event == "reset":
        safety.reset()
    elif event == "new budget":
        safety.budget = 0.95
    elif event == "new mode":
        safety.mode = "switch_qp"
    time = {"gap": 5.0, "clock steps back": 0.1}.get(event, 0.2)
    assert safety.assess(last.state, last.obstacles, time=time).effort == (0, 0)


def test_the_filters_own_commands_are_not_taken_for_pushes():
    safety, state = crediting(), np.zeros(3)
    for step in range(30):
        assessment = safety.assess(state, [wall(0.6, 0, [1, 0])], time=step * DT)
        state = unicycle_step(state, safety.apply(assessment, [0.6, 0]).command, [0, 0])
    assert state[0] < -0.1
    assert assessment.effort.upper < 1e-12


def test_budget_qp_allows_for_a_disturbance_that_saturates():
    # At full left steering a push of 0.4 rad/s to the right costs 0.08 and takes 0.16 off.
    certificate = Formula(Dubins(), lambda x: 1.2 + 0.4 * x[..., 2], lambda x: x[..., :1] * 0 + 1)
    result = SafetyFilter(certificate, mode="budget_qp").step([0, 0, 0], [-1])
    assert result.command == pytest.approx([(-0.1 + 0.08) / 0.4])


@pytest.mark.parametrize("noise", [-1, math.nan, [0.01, 0.01], "low"])
def test_a_bad_noise_level_is_refused(noise):
    with pytest.raises(ConfigError, match="state_noise"):
        SafetyFilter(Gap(), state_noise=noise)
