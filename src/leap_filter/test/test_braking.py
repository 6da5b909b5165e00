"""The braking check and the sliding rows, against stopping distances worked out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leap_filter.filtering.qp import meets
from leap_filter.filtering.sliding import sliding_rows
from leap_filter.footprint import Footprint
from leap_filter.obstacles import point_rows
from leap_filter.robot import Robot
from leap_filter.safety.braking import BrakingCheck
from leap_filter.safety.stopping import MOST_STEPS, TRAVEL, Response, X, stopping_path
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import RobotReading, Snapshot, mover_rows

ROUND = Robot(Footprint.circle(0.2), 1.0, 1.0, 1.0, 2.0, 1.0, 1.0, 4.0, 0.1)
LONG = Robot(Footprint.polygon([0.2, 0.2, -0.8, 0.2, -0.8, -0.2, 0.2, -0.2]), *[1.0] * 7, 0.1)
MARGIN = 0.02


def scene(points=(), movers=(), twist=(0.0, 0.0, 0.0), people=(), age=0.0):
    pose, people = (0.0, 0.0, 0.0), np.array(people, dtype=complex)
    return Snapshot(
        0.0,
        RobotReading(0.0, "odom", "base", pose, twist),
        pose,
        point_rows(np.concatenate([points, people])),
        movers=mover_rows(np.reshape(movers, (-1, 5)), age),
        possible_people=people,
    )


def slowed(robot, command, around, keep_path=True):
    check = BrakingCheck(robot, NodeSettings(scan_topics=["scan"], margin=MARGIN))
    return list(check.slowed(tuple(map(float, command)), around, 0.0, keep_path)[0])


@given(
    speed=st.floats(0.05, 8), decel=st.floats(0.2, 8), dead=st.floats(0, 1), lag=st.floats(0, 0.6)
)
def test_a_stop_takes_the_textbook_distance(speed, decel, dead, lag):
    path, start = np.empty((MOST_STEPS, TRAVEL + 1)), np.array([0, 0, 0, 0, speed, 0, 0.0])
    base = Response(dead, lag, 1.0, decel, 1.0, False)
    steps = stopping_path(path, start, np.zeros((0, 7)), (speed, 0.0, 0.0), 0.04, base, 0.0)
    expected = speed * (dead + 0.04 + lag) + speed**2 / (2 * decel)
    assert path[steps - 1, X] == pytest.approx(expected, rel=0.01, abs=0.003)


@pytest.mark.parametrize("gap", [0.1, 0.3, 0.6])
@pytest.mark.parametrize("way", [1, -1, 1j, -1j], ids=["ahead", "behind", "left", "right"])
def test_the_speed_left_is_the_one_from_which_gentle_braking_stops_in_time(gap, way):
    # Solves 1.04 (0.14 v + v² / (2 × 0.8)) = gap − 0.02.
    expected = 0.8 * (math.sqrt(0.14**2 + 2.5 * (gap - MARGIN) / 1.04) - 0.14)
    forward, left, _ = slowed(ROUND, (way.real, way.imag, 0.0), scene([way * (0.2 + gap)]))
    assert expected - 0.02 < abs(complex(forward, left)) <= expected


def test_a_robot_that_is_already_too_fast_gets_zero_however_little_is_asked():
    assert slowed(ROUND, (0.1, 0.0, 0.0), scene([0.7])) == [0.1, 0, 0]
    assert slowed(ROUND, (0.1, 0.0, 0.0), scene([0.7], twist=(1.0, 0.0, 0.0))) == [0, 0, 0]


def test_a_long_robot_may_not_swing_its_tail_into_a_post():
    beside_the_tail = scene([-0.7 - 0.3j])
    assert 0 < slowed(LONG, (0.0, 0.0, 1.0), beside_the_tail)[2] < 0.4
    assert slowed(LONG, (0.0, 0.0, -1.0), beside_the_tail) == [0, 0, -1]


def test_inside_the_margin_of_one_point_it_may_leave_but_others_keep_theirs():
    assert slowed(ROUND, (-0.5, 0.0, 0.0), scene([-0.205])) == [0, 0, 0]
    assert slowed(ROUND, (0.0, 0.0, 2.0), scene([-0.205])) == [0, 0, 2]
    assert slowed(ROUND, (0.5, 0.0, 0.0), scene([-0.205])) == [0.5, 0, 0]
    assert slowed(ROUND, (0.5, 0.0, 0.0), scene([-0.205, 0.219])) == [0, 0, 0]


def test_a_blocked_robot_keeps_its_turn_unless_it_must_keep_its_path():
    assert slowed(ROUND, (1.0, 0.0, 1.0), scene([0.21])) == [0, 0, 0]
    assert slowed(ROUND, (1.0, 0.0, 1.0), scene([0.21]), keep_path=False) == [0, 0, 1]


@pytest.mark.parametrize(
    ("mover", "passes"),
    [
        ((2.0, 0, -1.2, 0), False),
        ((0.6, 1.5, 0, -1.5), False),
        ((2.5, 0, 1.2, 0), True),
        ((-1.6, 0, 1.0, 0), True),
    ],
    ids=["oncoming", "crossing", "leading", "chasing"],
)
def test_it_must_be_at_rest_or_leaving_when_a_mover_can_reach_it(mover, passes):
    assert (slowed(ROUND, (1.0, 0.0, 0.0), scene(movers=[[*mover, 0.25]]))[0] == 1) == passes


@pytest.mark.parametrize("age", [0.0, 0.2, 0.5])
def test_someone_who_stands_may_have_set_off_when_they_were_measured(age):
    # From 0.5 m/s the gentle stop takes 0.77 s and 0.23 m, the last 0.05 s of it at a creep.
    time = age + 0.72
    speeding_up = min(time, 1.3 / 1.5)
    walked = 0.1 * time + 1.5 * speeding_up * (time - speeding_up / 2)
    reach = 0.2 + 0.23 + MARGIN + walked + 0.25
    for ahead, passes in ((reach - 0.05, False), (reach + 0.08, True)):
        around = scene(movers=[(ahead, 0, 0, 0, 0.25)], age=age)
        assert (slowed(ROUND, (0.5, 0, 0), around)[0] == 0.5) == passes


@pytest.mark.parametrize("way", [1, -1, 1j], ids=["ahead", "behind", "left"])
def test_personal_space_is_kept_in_the_direction_of_travel_alone(way):
    command = 0.05 * way.real, 0.05 * way.imag, 0
    assert any(slowed(ROUND, command, scene([0.29 * way])))
    assert not any(slowed(ROUND, command, scene(people=[0.29 * way])))
    for place in (0.32 * way, 0.23j * way, -0.23 * way):
        assert slowed(ROUND, command, scene(people=[place])) == list(command)


@given(
    points=st.lists(st.complex_numbers(max_magnitude=2), min_size=1, max_size=20),
    command=st.tuples(*[st.floats(-1, 1)] * 3),
    robot=st.sampled_from([ROUND, LONG]),
)
def test_standing_still_meets_every_sliding_row(points, command, robot):
    rows = sliding_rows(robot, MARGIN, 0.08, scene(points[::2], people=points[1::2]), list(command))
    assert all(meets(row, [0.0, 0.0, 0.0]) for row in rows)


def test_a_wall_met_aslant_gives_a_row_that_turning_away_helps_to_meet():
    wall = 0.5j + np.exp(-0.5j) * np.linspace(-1, 3, 400)
    rows = sliding_rows(ROUND, MARGIN, 0.08, scene(wall), [1.0, 0.0, 0.0])
    broken = [row for row in rows if not meets(row, [1.0, 0.0, 0.0])]
    assert broken
    assert all(forward < 0 and left < 0 and turn < 0 for forward, left, turn, _ in broken)
