"""Holding still, narrower limits, and the way out of tight spots."""

import math

import numpy as np
import pytest
from filter_examples import FALLBACK, Formula, Gap, disc_ahead, wall

from leap_filter import SafetyFilter
from leap_filter.errors import ConfigError
from leap_filter.filtering import Action
from leap_filter.systems import DoubleIntegrator

ORIGIN = [0, 0, 0]
NO_REVERSING = ([0, -math.inf], [math.inf, math.inf])
CORRIDOR = [wall(0, 0.5, [0, 1]), wall(0, -0.5, [0, -1])]


def drive(safety, start, driver, obstacles, seconds, lag=0.0):
    """The path of a base that follows the filter's commands, and the filter's actions."""
    dt, state, actual = 0.05, np.array(start, float), np.zeros(2)
    path, actions = [state], []
    for step in range(round(seconds / dt)):
        result = safety.step(state, driver(state), obstacles, time=step * dt)
        actual += (result.command - actual) * dt / max(lag, dt)
        speed, turn_rate = actual
        state = state + dt * np.array(
            [speed * np.cos(state[2]), speed * np.sin(state[2]), turn_rate]
        )
        path.append(state)
        actions.append(result.action)
    return np.array(path), actions


def toward(x, y):
    def driver(state):
        error = math.remainder(math.atan2(y - state[1], x - state[0]) - state[2], math.tau)
        return [0.6 * max(math.cos(error), 0), 2 * error]

    return driver


@pytest.mark.parametrize("obstacles", [disc_ahead(0.5), disc_ahead(1.4, vx=-0.3)])
def test_idle_hold_keeps_a_zero_command_where_evade_dodges(obstacles):
    held = SafetyFilter(Gap(), idle="hold").step(ORIGIN, [0, 0], obstacles)
    assert (held.action, held.command.tolist()) == (Action.HOLD, [0, 0])
    assert SafetyFilter(Gap(), idle="evade").step(ORIGIN, [0, 0], obstacles).command[0] < 0


def test_idle_hold_changes_nothing_else():
    safety = SafetyFilter(Gap(), idle="hold")
    assert safety.step(ORIGIN, [0, 0], disc_ahead(2)).action == Action.PASS
    assert safety.step(ORIGIN, [0, 0.1], disc_ahead(0.5)).action == Action.FALLBACK


def test_narrower_limits_bind_the_nominal_the_qp_and_the_fallback():
    safety = SafetyFilter(Gap())
    assert safety.step(ORIGIN, [-0.2, 9], [], limits=NO_REVERSING).command.tolist() == [0, 1.5]
    for obstacles in (disc_ahead(1.4, vx=-0.3), disc_ahead(0.5)):
        result = safety.step(ORIGIN, [0.5, 0], obstacles, limits=NO_REVERSING)
        assert (result.action, result.command[0]) == (Action.FALLBACK, 0)
        assert "limits" in result.reason
    assert safety.step(ORIGIN, [0.5, 0], disc_ahead(0.5)).command[0] == -0.3


def test_the_qp_steers_when_it_may_not_reverse():
    safety, obstacles = SafetyFilter(Gap(ahead=0.5)), [[2.1, 0.6, -0.3, 0, 0.3]]
    free = safety.step(ORIGIN, [-0.05, 1], obstacles)
    bound = safety.step(ORIGIN, [-0.05, 1], obstacles, limits=NO_REVERSING)
    assert free.command[0] < 0
    assert (bound.action, bound.command[0]) == (Action.ADJUST, 0)
    assert bound.command[1] < free.command[1]


@pytest.mark.parametrize("gap", [0.05, 0.0, -0.1], ids=["near", "touching", "overlapping"])
@pytest.mark.parametrize("heading", [0, 1.5, math.pi])
def test_a_robot_that_starts_too_near_a_wall_may_move_away(gap, heading):
    # This fallback reverses, which is the wrong way for a robot that faces away from the wall.
    safety = SafetyFilter(Gap(), escape=True)
    path, _ = drive(safety, [0, 0, heading], toward(-9, 0), [wall(0.3 + gap, 0, [1, 0])], 5)
    assert path[-1, 0] < -1.5
    assert path[:, 0].max() < 1e-9


def test_without_escape_the_law_is_the_papers_and_the_driver_has_no_say():
    _, actions = drive(SafetyFilter(Gap()), ORIGIN, toward(9, 0), CORRIDOR, 2)
    assert set(actions) == {Action.FALLBACK}


@pytest.mark.parametrize("start", [ORIGIN, [0, 0.15, 1.0], [0, -0.1, math.pi]])
def test_a_corridor_that_stays_below_the_budget_can_be_driven_along(start):
    path, _ = drive(SafetyFilter(Gap(), escape=True), start, toward(5, 0), CORRIDOR, 10, lag=0.2)
    assert path[-1, 0] > 3
    assert np.abs(path[:, 1]).max() < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_a_wild_driver_in_a_closet_touches_no_wall(seed):
    closet = [*CORRIDOR, wall(0.8, 0, [1, 0]), wall(-0.8, 0, [-1, 0])]
    commands = np.random.default_rng(seed).choice([-9, 0, 9], (20, 2)).repeat(15, 0)
    stream = iter(commands)
    safety = SafetyFilter(Gap(), escape=True)
    path, actions = drive(safety, ORIGIN, lambda _: next(stream), closet, 15, lag=0.2)
    assert (np.abs(path[:, :2]).max(0) < [0.5, 0.2]).all()
    assert Action.ESCAPE in actions


def test_a_driver_that_keeps_aiming_at_the_wall_is_brought_back_to_the_budget():
    safety = SafetyFilter(Gap(budget=0.3), escape=True)
    path, actions = drive(safety, ORIGIN, lambda _: [0.6, 0], [wall(0.4, 0, [1, 0])], 6)
    assert path[:, 0].max() <= 0.05
    assert path[-1, 0] == pytest.approx(-0.2, abs=0.02)
    assert actions[-1] == Action.ADJUST


def test_the_fallback_gets_its_turn_before_the_driver_does():
    safety = SafetyFilter(Gap(), escape=True)
    safety.step(ORIGIN, [0.3, 0], [], time=0)
    actions = [safety.step(ORIGIN, [0.3, 0], CORRIDOR, time=t).action for t in (0.1, 1.4, 1.6)]
    assert actions == [Action.FALLBACK, Action.FALLBACK, Action.ESCAPE]
    assert safety.step(ORIGIN, [0.3, 0], [], time=1.7).action == Action.PASS
    assert safety.step(ORIGIN, [0.3, 0], CORRIDOR, time=1.8).action == Action.FALLBACK


@pytest.mark.parametrize(("gap", "action"), [(0.5, Action.FALLBACK), (2.0, Action.ESCAPE)])
def test_a_moving_threat_keeps_the_fallback_in_charge(gap, action):
    obstacles = CORRIDOR + disc_ahead(gap, vx=-0.5)
    result = SafetyFilter(Gap(), escape=True).step(ORIGIN, [0.3, 0], obstacles)
    assert result.action == action
    assert tuple(result.command) == (FALLBACK if action == Action.FALLBACK else (0.3, 0))


@pytest.mark.parametrize("gap_behind", [0.3, 1.1])
def test_a_long_dodge_is_not_slowed_by_a_wall_behind(gap_behind):
    safety = SafetyFilter(Gap(ahead=0.2, budget=1.2), escape=True)
    safety.step(ORIGIN, [0.3, 0], [wall(-2.0, 0, [-1, 0]), *disc_ahead(0.5, vx=-0.5)], time=0)
    obstacles = [wall(-0.3 - gap_behind, 0, [-1, 0]), *disc_ahead(0.5, vx=-0.5)]
    assert tuple(safety.step(ORIGIN, [0.3, 0], obstacles, time=5).command) == FALLBACK


def test_the_fallback_may_not_deepen_an_overlap_even_to_dodge():
    obstacles = [wall(-0.25, 0, [-1, 0]), *disc_ahead(0.5, vx=-0.5)]
    result = SafetyFilter(Gap(), escape=True).step(ORIGIN, [0.3, 0], obstacles)
    assert (result.action, result.command[0]) == (Action.FALLBACK, 0)


@pytest.mark.parametrize(("idle", "speed"), [("hold", 0), ("evade", -0.3)])
def test_idle_keeps_its_meaning_in_a_tight_spot(idle, speed):
    safety = SafetyFilter(Gap(), idle=idle, escape=True)
    assert safety.step(ORIGIN, [0, 0], disc_ahead(0.2)).command[0] == speed


def test_obstacles_that_appear_close_on_both_sides_do_not_pin_the_robot():
    safety = SafetyFilter(Gap(), escape=True)
    safety.step(ORIGIN, [0.3, 0], [wall(0, 1.2, [0, 1])], time=0)
    assert safety.step([0, 0, 0.05], [0.3, 0], CORRIDOR, time=0.05).command[0] == 0.3


def test_escape_is_refused_for_a_robot_that_cannot_stop_at_once():
    certificate = Formula(DoubleIntegrator(), lambda x: x[..., 0], lambda x: x[..., :1])
    with pytest.raises(ConfigError, match="unicycle"):
        SafetyFilter(certificate, escape=True)


@pytest.mark.parametrize(
    "too_near",
    [wall(0, -0.4, [0, 1]), [-0.12, 0, 0, 0, 0], [-0.301, 0, 0, 0, 0]],
    ids=["deep_in_a_wall", "a_return_inside", "all_but_touching"],
)
@pytest.mark.parametrize("ahead", [wall(1.5, 0, [1, 0]), [1.8, 0, 0, 0, 0.3]], ids=["wall", "post"])
def test_being_too_near_one_thing_excuses_no_other(too_near, ahead):
    # The fallback drives on too, so that only the escape's own guard can stop the robot.
    certificate = Gap()
    certificate.scene_fallback = lambda scene: scene.state.new_tensor([0.6, 0.0])
    safety = SafetyFilter(certificate, budget=2.0, escape=True)
    path, _ = drive(safety, ORIGIN, lambda _: [0.6, 0], [too_near, ahead], 10, lag=0.2)
    assert 0.3 < path[:, 0].max() < 1.2 - 0.04


def test_in_an_overlap_the_fallback_does_not_drive_into_a_walker():
    certificate = Gap()
    certificate.scene_fallback = lambda scene: scene.state.new_tensor([0.6, 0.0])
    obstacles = [[-0.12, 0, 0, 0, 0], *disc_ahead(0.04, vx=-0.5)]
    assert SafetyFilter(certificate, escape=True).step(ORIGIN, [0.6, 0], obstacles).command[0] == 0


@pytest.mark.parametrize("resting", [[0.002, 0], [0, -0.002], [-0.02, 0.05]])
def test_idle_hold_takes_a_stick_at_rest_for_zero(resting):
    safety = SafetyFilter(Gap(), idle="hold")
    held = safety.step(ORIGIN, resting, disc_ahead(0.5))
    assert (held.action, held.command.tolist()) == (Action.HOLD, [0, 0])
    assert safety.step(ORIGIN, resting, []).command.tolist() == resting
