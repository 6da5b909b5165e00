"""The default certificate among walkers: when it dodges, how, and when it must not."""

import math

import numpy as np
import pytest
from velocity_filter_rig import CLEAR, DEFAULT, STEP, ZERO, Bench, room

from leap_filter.parameter_file import read_parameters
from leap_filter.simulation.messages import CLOCK_START
from leap_filter.simulation.rooms.smoothness import reversals_per_metre, share_at_full_command

PERSON = 0.25
ONCOMING, CROSSING = (7.0, 0.05, -1.3, 0.0), (1.8, -5.2, 0.0, 1.3)


def bench_for(robot, **changes):
    return Bench(**read_parameters(robot) | DEFAULT | {"scan_topics": []} | changes)


def meet(bench, asked, walkers, seconds=6.0, scan=None):
    """The poses, and the least gap to any of the walkers."""
    walkers = np.array(walkers, float)

    def places(time):
        return walkers[:, :2] + time * walkers[:, 2:]

    def sense(time, pose):
        rows = np.c_[places(time), walkers[:, 2:], [PERSON + 0.1] * len(walkers)]
        bench.people(time, rows.tolist())
        if scan:
            bench.scan(time, *scan(pose))

    poses, gaps = bench.drive(asked, seconds, sense), []
    for step, (x, y, heading) in enumerate(poses):
        seen = (places(step * STEP) @ [1, 1j] - complex(x, y)) * np.exp(-1j * heading)
        gaps.append(bench.guard.robot.footprint.gaps(seen).min() - PERSON)
    return poses, min(gaps)


@pytest.mark.parametrize("robot", ["turtlebot4", "jackal", "husky", "rosbot_xl", "go2"])
@pytest.mark.parametrize("walker", ["oncoming", "crossing", "overtaking"])
def test_it_gives_a_walker_room_and_still_gets_on(robot, walker, request):
    if (robot, walker) == ("husky", "overtaking"):
        reason = "The fallback turns a robot this large too gently to clear it in 3 s."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    bench, speed = bench_for(robot), 0.45
    row = {"oncoming": ONCOMING, "crossing": CROSSING, "overtaking": (-4, 0.05, 1.4, 0)}
    poses, gap = meet(bench, (speed, 0, 0), [row[walker]], seconds=8)
    assert gap > 0.1
    assert math.hypot(*poses[-1, :2]) > 0.5 * speed * 8
    assert reversals_per_metre(np.diff(poses, axis=0) / STEP, STEP) < 0.9  # Three: out, back, on.


def test_a_large_robot_clears_an_overtaker_whom_it_sees_five_metres_behind():
    assert meet(bench_for("husky"), (0.45, 0, 0), [(-5, 0.05, 1.4, 0)], seconds=10)[1] > 0.1


@pytest.mark.parametrize("robot", ["turtlebot4", "jackal", "go2"])
@pytest.mark.parametrize(("side", "sign"), [("right", -1), ("left", 1)])
@pytest.mark.parametrize("sense", [1, -1], ids=["forward", "backward"])
def test_it_passes_someone_head_on_by_the_side_that_is_named(robot, side, sign, sense):
    bench = bench_for(robot, passing_side=side, dead_band=0)
    asked = (0.45, 0, 0) if sense > 0 else (-0.3, 0, 1e-4)  # A straight back-up keeps its line.
    poses, gap = meet(bench, asked, [(7.0 * sense, 0, -0.9 * sense, 0)], seconds=7)
    assert gap > 0
    assert sign * sense * max(poses[:, 1], key=abs) > 0.3


@pytest.mark.parametrize("robot", ["turtlebot4", "jackal", "go2"])
def test_it_follows_someone_with_no_change_to_its_commands(robot):
    bench = bench_for(robot)
    speed = min(0.4, bench.guard.robot.max_speed)
    meet(bench, (speed, 0, 0), [(1.7, 0.1, speed, 0)])
    assert set(bench.sent) == {(speed, 0, 0)}


@pytest.mark.parametrize("robot", ["jackal", "rosbot_xl", "go2"])
def test_a_higher_budget_keeps_more_room(robot):
    gaps = [meet(bench_for(robot, budget=b), (0.6, 0, 0), [ONCOMING])[1] for b in (0.125, 2)]
    assert gaps[1] > gaps[0] + 0.15


@pytest.mark.parametrize(("budget", "added"), [(0.1, 0), (0.25, 0), (1, 0.29), (7, 0.45)])
def test_a_budget_above_the_default_widens_only_what_moves(budget, added):
    bench = bench_for("go2", budget=budget).among([(4, 0, -1, 0, 0.35), (2, 2, 0, 0, 0.3)])
    bench.command(0, 0.5)
    assert bench.guard.assessment.obstacles[:2, 4] == pytest.approx([0.35 + added, 0.3], abs=0.01)


@pytest.mark.parametrize("asked", [(0.6, 0, 0), (0, 0, 1.0), (-0.3, 0.2, 0)])
def test_a_walker_who_will_pass_well_clear_changes_nothing(asked):
    bench = bench_for("go2")
    meet(bench, asked, [(6, -2.5, -1.3, 0)])
    assert set(bench.sent) == {asked}


def test_it_dodges_to_the_side_that_has_no_wall():
    bench = bench_for("turtlebot4", scan_topics=["scan"])
    # The walker is a little to the right, so without the wall the left would be the way out.
    poses, gap = meet(bench, (0.4, 0, 0), [(7, -0.1, -1.3, 0)], scan=lambda p: [room(p, north=0.4)])
    assert gap > 0.05
    assert poses[:, 1].min() < -0.5


def test_it_stays_inside_the_geofence():
    bench = bench_for("turtlebot4", geofence=[-5, -3, 9, -3, 9, 0.2, -5, 0.2])
    poses, gap = meet(bench, (0.4, 0, 0), [(7, -0.1, -1.3, 0)])
    assert gap > 0.05
    assert poses[:, 1].max() < 0.2


@pytest.mark.parametrize("beams", [360, 270])
def test_it_backs_away_only_where_it_can_see(beams):
    bench = bench_for("jackal", scan_topics=["scan"], idle="evade")
    meet(bench, ZERO, [(1.5, 0, -1.0, 0)], 1, lambda pose: (CLEAR[:beams], "base", -beams / 2))
    slowest = min(command[0] for command in bench.sent)
    assert slowest < -0.2 if beams == 360 else slowest == 0


def test_under_hold_a_robot_that_is_told_to_stand_stands_even_in_the_middle_of_a_dodge():
    bench = bench_for("go2").among([(3.0, 0.05, -1.3, 0, 0.35)])
    assert bench.command(0, 0.8).command != (0.8, 0, 0)
    verdict = bench.command(0.01, 0.0)
    assert (verdict.action, verdict.command) == ("hold", ZERO)


def test_a_dodge_that_cannot_clear_someone_still_brakes_for_them():
    bench = bench_for("jackal")
    bench.odometry(0, rates=(1.5, 0, 0))
    bench.people(0, [(1.1, y, -0.5, 0, 0.35) for y in (-0.6, 0, 0.6)])
    assert bench.command(0, 1.5).command[0] <= 0


@pytest.mark.parametrize("robot", ["turtlebot4", "husky", "go2"])
def test_it_lets_someone_cross_with_no_twitch_and_no_full_command(robot):
    bench = bench_for(robot)
    meet(bench, (0.45, 0, 0), [CROSSING])
    assert share_at_full_command(np.array(bench.sent), bench.guard.robot) == 0
    assert reversals_per_metre(np.array(bench.sent), STEP) == 0


def test_mobile_base_still_steps_in_soon_enough_where_a_file_names_it():
    bench = bench_for("jackal", certificate="mobile_base")
    assert meet(bench, (1.2, 0, 0), [(9.0, 0.05, -1.3, 0)])[1] > 0


def test_a_command_that_changes_between_two_ticks_is_passed_where_the_last_one_was():
    bench = bench_for("go2", budget=7.9)
    bench.odometry(0, rates=(0.4, 0, 0))
    bench.people(0, [(2.5, 0, 0.5, 0, 0.35)])
    assert bench.command(0, 0.4).action == "pass"
    assert bench.tick(0).value < 7.9
    verdict = bench.command(0.01, 0.45, 0.0, 0.1)
    assert (verdict.action, verdict.command) == ("pass", (0.45, 0, 0.1))


def test_smoothness_counts_visible_reversals_and_commands_at_a_limit():
    turns = [0.5, 0.1, -0.1, 0.5, -1.9, 0.0, 1.0, 1.0]
    rows = np.c_[[0.46] * 7 + [-0.3], np.zeros(8), turns]
    assert reversals_per_metre(rows, 1.0) == pytest.approx(2 / 3.52)
    assert share_at_full_command(rows, bench_for("turtlebot4").guard.robot) == 2 / 8


def test_trying_another_budget_leaves_no_trace():
    def commands(tries):
        bench, sent = bench_for("go2", shadow=True), []
        other = {"budget": 4.0}
        for time in np.arange(0, 2, 0.05).tolist():
            bench.among([(8 - 1.3 * time, 0.8, -1.3, 0, 0.35)], time).command(time, 0.8)
            sent.append(bench.tick(time).filtered)
            if tries:
                assert bench.guard.what_if(other, CLOCK_START + time).action != "pass"
        return sent

    plain = commands(tries=False)
    assert len(set(plain)) > 1
    assert commands(tries=True) == plain
