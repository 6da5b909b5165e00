"""What `VelocityFilter` makes of a command, and of having none."""

import math

import pytest
from velocity_filter_rig import CHARGING, LIDAR, SHIPPED, ZERO, Bench, returns, stoppable_speed

from leap_filter.simulation.messages import twist

REVERSING = (-0.3, 0.0, 0.0)


def test_a_held_command_is_checked_again_then_zeroed_then_dropped():
    bench, speeds = Bench(), []
    for step in range(12):
        time = 0.11 * step
        bench.among([(1.2, 0, 0, 0, 0.3)] if step >= 2 else [], time)
        verdict = bench.tick(time) if step else bench.command(time, 0.4)
        speeds.append(verdict.command and round(verdict.command[0], 3))
    assert speeds == [0.4] * 2 + [0.1] * 3 + [0] * 5 + [None] * 2


def test_a_late_tick_still_sends_the_stop():
    bench = Bench().among([])
    assert bench.command(0, 0.4).command == (0.4, 0, 0)
    assert bench.tick(60).command == ZERO


@pytest.mark.parametrize(
    ("limit", "left", "action", "sent"),
    [
        (0.0, 0.2, "limit", 0.0),
        (0.0, -1e-3, "limit", 0.0),
        (0.3, 0.2, "pass", 0.2),
        (0.3, -0.3, "pass", -0.3),
        (0.3, -0.5, "limit", -0.3),
    ],
)
def test_a_sideways_command_is_obeyed_or_reported_as_limited(limit, left, action, sent):
    verdict = Bench(max_side_speed=limit).among([]).command(0, 0.4, left, 0.1)
    assert (verdict.action, verdict.command) == (action, (0.4, sent, 0.1))


@pytest.mark.parametrize(("part", "axis"), [("linear", "z"), ("angular", "x"), ("angular", "y")])
def test_motion_off_the_plane_is_dropped_and_reported_as_limited(part, axis):
    bench, message = Bench().among([]), twist(0.4, 0.0, 0.1)
    setattr(getattr(message, part), axis, 0.2)
    bench.receive(0, "cmd_vel_in", message)
    verdict = bench.tick(0)
    assert (verdict.action, verdict.sent) == ("limit", (0.4, 0, 0, 0, 0, 0.1))


@pytest.mark.parametrize("side", [1, -1])
def test_a_sideways_command_is_braked_for_what_lies_on_that_side(side):
    bench = Bench(**LIDAR, max_side_speed=0.5, authority="brake", personal_space=0)
    bench.odometry(0)
    bench.scan(0, returns({90 * side: 0.5}))
    toward = bench.command(0, 0.0, 0.5 * side).command
    assert toward == pytest.approx((0, side * stoppable_speed(0.2), 0), abs=0.01)
    assert bench.command(0, 0.0, -0.5 * side).action == "pass"


@pytest.mark.parametrize(
    ("idle", "action", "sent"),
    [
        ("hold", "hold", ZERO),
        ("evade", "fallback", REVERSING),
        ("evade_always", "fallback", REVERSING),
    ],
)
def test_idle_decides_whether_a_robot_told_to_stand_dodges(idle, action, sent):
    verdict = Bench(idle=idle).among([CHARGING]).command(0, 0.0)
    assert (verdict.action, verdict.command) == (action, sent)


# The band is 5% of 0.6 m/s, of 0.4 m/s sideways and of 1.5 rad/s.
@pytest.mark.parametrize(
    ("stick", "rests"),
    [
        ((0.002, 0, 0), True),
        ((-0.002, 0.002, 0.002), True),
        ((0.029, -0.019, -0.074), True),
        ((0.031, 0, 0), False),
        ((0, 0.021, 0), False),
        ((0, 0, -0.076), False),
    ],
)
def test_a_stick_within_the_dead_band_counts_as_zero(stick, rests):
    verdict = Bench(max_side_speed=0.4, authority="evade").among([CHARGING]).command(0, *stick)
    assert (verdict.action, verdict.command) == (
        ("hold", ZERO) if rests else ("fallback", REVERSING)
    )


def test_the_dead_band_also_holds_back_a_gentle_dodge():
    # At a gap of 0.8 m it may shrink by 0.3 m/s, and the walker closes at 0.5 m/s.
    walker = (1.4, 0, -0.5, 0, 0.3)
    assert Bench(authority="evade").among([walker]).command(0, 0.002).command == ZERO
    dodge = Bench(authority="evade", dead_band=0).among([walker]).command(0, 0.002).command
    assert dodge == pytest.approx((-0.2, 0, 0), abs=1e-3)


def test_the_dead_band_does_not_swallow_a_slow_command_that_is_safe():
    verdict = Bench().among([]).command(0, 0.002, 0.0, -0.01)
    assert (verdict.action, verdict.command) == ("pass", (0.002, 0, -0.01))


@pytest.mark.parametrize("idle", ["hold", "evade"])
def test_without_commands_the_robot_does_not_dodge_and_evade_says_so(idle):
    bench = Bench(idle=idle).among([CHARGING])
    assert bench.command(0, 0.0).warnings == ()
    stopping, silent = (bench.among([CHARGING], time).tick(time) for time in (0.6, 1.2))
    assert (stopping.command, silent.command, silent.action) == (ZERO, None, "idle")
    assert any("evade_always" in warning for warning in silent.warnings) == (idle == "evade")


def test_evade_always_dodges_without_commands_and_is_silent_otherwise():
    bench, post = Bench(idle="evade_always"), (0.7, 0, 0, 0, 0.3)
    scenes = [[], [], [post], [CHARGING], [CHARGING], [], []]
    verdicts = [bench.among(rows, 0.6 * n).tick(0.6 * n) for n, rows in enumerate(scenes)]
    assert [each.command for each in verdicts] == [ZERO, None, None, *[REVERSING] * 2, ZERO, None]
    assert not any(each.warnings for each in verdicts)


@pytest.mark.parametrize("hindrance", ["disabled", "bypassed", "shadow", "stale", "brake"])
def test_evade_always_moves_nothing_unless_the_filter_is_in_charge(hindrance):
    authority = "brake" if hindrance == "brake" else "evade"
    bench = Bench(idle="evade_always", shadow=hindrance == "shadow", authority=authority)
    bench.guard.enabled, bench.guard.bypassed = hindrance != "disabled", hindrance == "bypassed"
    bench.among([CHARGING])
    time = 0.51 if hindrance == "stale" else 0.0
    assert bench.tick(time).command == ZERO


def test_the_braking_check_also_holds_back_the_fallback():
    bench = Bench(scan_topics=["scan"]).among([CHARGING])
    bench.scan(0, returns({-180: 0.315}))
    verdict = bench.command(0, 0.4)
    assert verdict.action == "fallback"
    assert verdict.command[0] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("push", "shadow"), [(0.0, False), (0.0, True), (0.6, False)])
def test_budget_qp_counts_a_push_but_not_the_robots_own_motion(push, shadow):
    bench, x = Bench(mode="budget_qp", budget=2.0, shadow=shadow), 0.0
    for step in range(50):
        time = 0.02 * step
        bench.odometry(time, (x, 0, 0))
        bench.people(time, [(2.5, 0, -0.2, 0, 0.3)])
        bench.command(time, 0.4)
        x += 0.02 * (bench.tick(time).command[0] + push)
    true_effort = 0.5 * (push / 0.3) ** 2 * 0.98
    assert 0.5 * true_effort <= bench.guard.assessment.effort.lower <= true_effort


@pytest.mark.parametrize(("credit", "action"), [(False, "fallback"), (True, "pass")])
def test_credit_effort_lets_a_pushed_robot_go_on_below_the_budget(credit, action):
    bench = Bench(
        mode="budget_qp", budget=2.0, alpha=5, credit_effort=credit, pose_noise=0, dead_band=0
    )
    for step in range(26):
        time = 0.02 * step
        # Told to turn on the spot, the robot is pushed from a gap of 2.1 m to one of 1.8 m.
        bench.odometry(time, (0.6 * time, 0, 0))
        bench.people(time, [(2.7, 0, 0, 0.2, 0.3)])
        bench.tick(time)
        verdict = bench.command(time, 0.0, 0.0, 1e-3)
    assert verdict.action == action


def test_the_shipped_certificate_leaves_a_resting_stick_at_rest():
    def answer(idle):
        return Bench(**SHIPPED, idle=idle).among([(0.9, 0.1, -1, 0, 0.25)]).command(0, 0.002)

    assert answer("hold").command == ZERO
    assert math.hypot(*answer("evade").command) > 0.1
