"""A described robot among walkers: when it dodges, how, and when it must not."""

import math

import numpy as np
import pytest
from velocity_filter_rig import CLEAR, MOBILE, STEP, ZERO, Bench, disc, room

from leap_filter.filtering.choice import choose
from leap_filter.filtering.course import Course
from leap_filter.filtering.foresight import DodgeMemory
from leap_filter.filtering.manoeuvres import LENGTH, new_path
from leap_filter.parameter_file import read_parameters
from leap_filter.simulation.messages import CLOCK_START
from leap_filter.simulation.rooms.smoothness import reversals_per_metre, share_at_full_command
from leap_filter.systems.mobile_base import Figures

PERSON = 0.25
ONCOMING, CROSSING = (7.0, 0.05, -1.3, 0.0), (1.8, -5.2, 0.0, 1.3)


def bench_for(robot, **changes):
    return Bench(**read_parameters(robot) | MOBILE | {"scan_topics": []} | changes)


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
def test_it_gives_a_walker_room_and_still_gets_on(robot, walker):
    bench, speed = bench_for(robot), 0.45
    row = {"oncoming": ONCOMING, "crossing": CROSSING, "overtaking": (-4, 0.05, 1.4, 0)}
    poses, gap = meet(bench, (speed, 0, 0), [row[walker]], seconds=8)
    assert gap > 0.1
    assert math.hypot(*poses[-1, :2]) > 0.5 * speed * 8
    assert reversals_per_metre(np.diff(poses, axis=0) / STEP, STEP) < 0.9  # Three: out, back, on.


def test_with_foresight_the_dodge_begins_sooner_and_is_gentler():
    began, sharpest, gap = {}, {}, {}
    for foresight in (True, False):
        bench = bench_for("jackal", foresight=foresight, alpha=2)
        gap[foresight] = meet(bench, (1.0, 0, 0), [(9.0, 0.05, -1.3, 0)])[1]
        changes = np.abs(np.array(bench.sent) - (1, 0, 0)).max(1)
        began[foresight], sharpest[foresight] = (changes > 0.02).argmax() * STEP, changes.max()
    assert began[True] < began[False] - 0.5
    assert sharpest[True] < sharpest[False]
    assert gap[True] > max(gap[False], 0.1)


def test_a_higher_budget_keeps_more_room():
    gaps = [meet(bench_for("go2", budget=b), (0.6, 0, 0), [ONCOMING])[1] for b in (0.125, 2)]
    assert gaps[1] > gaps[0] + 0.15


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


@pytest.mark.parametrize("robot", ["go2", "jackal"])
@pytest.mark.parametrize(("since_the_dodge", "gets_round"), [(1.0, True), (7.0, False)])
def test_only_just_after_a_dodge_does_it_lead_round_a_post(robot, since_the_dodge, gets_round):
    bench, posts = bench_for(robot, authority="evade", scan_topics=["scan"], personal_space=0), []

    def sense(time, pose):
        if time >= since_the_dodge and not posts:
            x, y, heading = pose
            posts.append((x + 1.5 * math.cos(heading), y + 1.5 * math.sin(heading)))
        bench.people(time, [] if time else [(4, 0, -1.3, 0, 0.35)])
        bench.scan(time, disc(pose, complex(*posts[0]), 0.1) if posts else CLEAR)

    poses = bench.drive((0.6, 0, 0), since_the_dodge + 7, sense)
    assert (poses[-1, 0] > posts[0][0]) == gets_round


@pytest.mark.parametrize(("half_length", "veers"), [(0.2, False), (0.9, True)])
def test_a_long_robot_keeps_more_room_to_turn_in(half_length, veers):
    figures = np.array(Figures(half_length, 0.2, 0, 1, 0, 1, 1.5, 0.2, 0.2), float)
    path, odds = new_path(np.linspace(0.25, 4, 16), figures, 1.7), np.ones((4, 16), np.float32)
    nobody, wall = np.zeros((0, 5)), np.array([[0, -200.5, 0, 0, 200]])  # 0.3 m from its side.
    setting = path, odds, np.array([1.0, 0, 0]), figures, (nobody, nobody, wall)
    straight_on, sidestep = [1, 0, 0, 1, 1, 0, 0], [1, 0.4, 0, 1, 1, 0, 0]
    options, box = np.array([straight_on, sidestep]), np.array([[0, -1, -1.5], [1, 1, 1.5]])
    assert choose(options, 2, box, (False, 1.0, 0.0), setting) == veers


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


@pytest.mark.parametrize("pause", [0.6, 30.0])
def test_a_pause_in_the_commands_ends_the_dodge_and_does_not_wear_out_its_care(pause):
    memory = DodgeMemory(dodge=np.zeros(LENGTH), planned_at=5.0)
    memory.age(5.0 + pause, 0.0)
    assert memory.dodge is None
    assert memory.held_up == 0


def test_ten_seconds_of_dodging_do_wear_it_out():
    memory = DodgeMemory(dodge=np.zeros(LENGTH))
    for step in range(100):
        memory.planned_at = step / 10
        memory.age((step + 1) / 10, 0.0)
    assert memory.held_up == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize("robot", ["turtlebot4", "husky", "go2"])
def test_it_lets_someone_cross_with_no_twitch_and_no_full_command(robot):
    bench = bench_for(robot)
    meet(bench, (0.45, 0, 0), [CROSSING])
    assert share_at_full_command(np.array(bench.sent), bench.guard.robot) == 0
    assert reversals_per_metre(np.array(bench.sent), STEP) == 0


def test_without_foresight_the_certificate_steps_in_soon_enough_by_default():
    bench = bench_for("jackal", foresight=False)
    assert meet(bench, (1.2, 0, 0), [(9.0, 0.05, -1.3, 0)])[1] > 0


def test_the_course_outlasts_a_driver_that_slows_to_turn_back_only_after_a_dodge():
    for dodged, speed, heading in ((True, 1.0, 0.0), (False, 0.0, 0.6)):
        course = Course()
        course.follow([1.0, 0.0, 0.0], 0.0, 0.0)
        course.dodged_at = 0.0 if dodged else -math.inf
        course.follow([0.0, 0.0, -1.5], 1.2, 0.02)
        assert (course.velocity, course.heading) == pytest.approx((speed, heading), abs=0.01)


@pytest.mark.parametrize("asked", [[0.0, 0.0, 0.0], [0.2, 0.0, 0.0], [-0.3, 0.0, 1.0]])
def test_a_driver_who_stops_slows_or_reverses_is_believed_at_once(asked):
    course = Course()
    course.follow([1.0, 0.0, 0.0], 0.0, 0.0)
    course.dodged_at = 0.0
    course.follow(asked, 0.0, 0.02)
    assert course.velocity == asked[0]


def test_smoothness_counts_visible_reversals_and_commands_at_a_limit():
    turns = [0.5, 0.1, -0.1, 0.5, -1.9, 0.0, 1.0, 1.0]
    rows = np.c_[[0.46] * 7 + [-0.3], np.zeros(8), turns]
    assert reversals_per_metre(rows, 1.0) == pytest.approx(2 / 3.52)
    assert share_at_full_command(rows, bench_for("turtlebot4").guard.robot) == 2 / 8


def test_trying_another_budget_leaves_no_trace():
    def commands(tries):
        bench, sent = bench_for("go2", shadow=True), []
        other = bench.guard.settings.model_copy(update={"budget": 4.0})
        for time in np.arange(0, 2, 0.05).tolist():
            bench.among([(8 - 1.3 * time, 0.8, -1.3, 0, 0.35)], time).command(time, 0.8)
            sent.append(bench.tick(time).filtered)
            if tries:
                assert bench.guard.what_if(other, CLOCK_START + time).action != "pass"
        return sent

    plain = commands(tries=False)
    assert len(set(plain)) > 1
    assert commands(tries=True) == plain
