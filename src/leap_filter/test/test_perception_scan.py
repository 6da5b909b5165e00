"""Reading a LaserScan, and what its gaps mean for the speed limits."""

import math

import numpy as np
import pytest

from leap_filter.errors import InputError
from leap_filter.perception import (
    MAX_SCAN_POINTS,
    ScanTracker,
    blind_speed_limits,
    read_scan,
    scan_obstacles,
)

DEGREE = float(np.float32(math.pi / 180))
HEADER = {"angle_min": 0.0, "angle_increment": DEGREE, "range_min": 0.12, "range_max": 8.0}


def tracker_of(ranges, pose=(0, 0, 0), **header):
    tracker = ScanTracker()
    tracker.update(read_scan(np.float32(ranges), **HEADER | header), pose, 0.0)
    return tracker


def nearest_points(*trackers):
    """Where each wall's edge is nearest to the origin."""
    rows = scan_obstacles(trackers, [0, 0], 0.0, 3.0)
    return rows[:, :2] * (1 - rows[:, 4:] / np.linalg.norm(rows[:, :2], axis=1, keepdims=True))


def clear_but(beam, reading, beams=360):
    ranges = np.full(beams, np.inf)
    ranges[beam] = reading
    return ranges


def test_a_return_becomes_a_wall_just_short_of_it():
    tracker = tracker_of(clear_but(90, 1.0), pose=(0.5, 0, math.pi / 2))
    assert nearest_points(tracker) == pytest.approx(np.array([[-0.47, 0]]), abs=1e-4)


@pytest.mark.parametrize("reading", [math.nan, 0.0, -1.0, 0.05, 2.5, math.inf])
def test_readings_that_are_no_returns_give_no_obstacle(reading):
    assert len(nearest_points(tracker_of(clear_but(0, reading), range_max=2.0))) == 0


def test_zero_is_no_return_even_when_range_min_is_zero():
    assert len(nearest_points(tracker_of(clear_but(0, 0.0), range_min=0.0))) == 0


@pytest.mark.parametrize("range_min", [0.12, 0.6])
def test_minus_infinity_is_an_object_at_the_sensor(range_min):
    ((x, y),) = nearest_points(tracker_of(clear_but(90, -math.inf), range_min=range_min))
    assert abs(x) < 1e-4 and 0 < y <= 0.1


def test_a_reversed_scan_shows_the_same_world():
    ranges = np.random.default_rng(0).uniform(1, 4, 240)
    forward = tracker_of(ranges, angle_min=-2.0)
    backward = tracker_of(ranges[::-1], angle_min=-2 + 239 * DEGREE, angle_increment=-DEGREE)
    assert nearest_points(backward) == pytest.approx(nearest_points(forward), abs=1e-9)


def test_where_a_scan_overlaps_itself_the_nearer_reading_counts():
    ranges = clear_but([0, 360], [1.0, 2.0], beams=361)
    assert nearest_points(tracker_of(ranges)) == pytest.approx(np.array([[0.95, 0]]), abs=1e-4)


def test_one_beam_among_the_most_allowed_is_not_lost():
    step = math.tau / MAX_SCAN_POINTS
    ranges = np.minimum(clear_but(12_345, 1.0, MAX_SCAN_POINTS), 7.0)
    ((x, y),) = nearest_points(tracker_of(ranges, angle_increment=step))
    assert MAX_SCAN_POINTS >= 20_000
    assert math.atan2(y, x) == pytest.approx(12_345 * step)


def test_the_turn_during_a_scan_is_undone():
    # Beam 90 leaves 0.025 s into the scan, when the sensor has turned by a further 0.05 rad.
    ((x, y),) = nearest_points(tracker_of(clear_but(90, 1), time_increment=0.1 / 360, turn_rate=2))
    assert math.atan2(y, x) == pytest.approx(math.pi / 2 + 0.05)


@pytest.mark.parametrize("turn_rate", [-3.0, 3.0])
@pytest.mark.parametrize("angle_min", [0.0, -math.pi])
def test_undoing_a_turn_opens_no_blind_seam(turn_rate, angle_min):
    header = {"time_increment": 0.2 / 360, "turn_rate": turn_rate, "angle_min": angle_min}
    assert blind_speed_limits([tracker_of(np.ones(360), **header)], 0.0, 0.1) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("ranges", "header", "message"),
    [
        ([], {}, "no valid reading"),
        ([math.nan, 0, 0.01, 9, -3], {}, "no valid reading"),
        ([[1, 1], [math.nan, 0]], {}, "no valid reading"),
        (np.ones(MAX_SCAN_POINTS + 1), {}, "limit is 50,000"),
        (["far"], {}, "must be numbers"),
        ([1, 1], {"angle_increment": 0.0}, "angle_increment is 0"),
        ([1, 1], {"angle_increment": math.nan}, "angles"),
        ([1, 1], {"angle_increment": 45.0}, "angles"),
        ([1, 1], {"angle_min": math.inf}, "angles"),
        ([1, 1], {"range_max": 0.0}, "range limits"),
        ([1, 1], {"range_min": math.nan}, "range limits"),
    ],
)
def test_an_unusable_scan_is_refused_with_the_cause(ranges, header, message):
    with pytest.raises(InputError, match=message):
        read_scan(ranges, **HEADER | header)


def test_a_lidar_that_has_not_spoken_is_not_taken_for_clear():
    for trackers in ([], [ScanTracker()], [tracker_of(np.ones(360)), ScanTracker()]):
        with pytest.raises(InputError, match="no scan yet"):
            scan_obstacles(trackers, [0, 0], 0.0, 3.0)


@pytest.mark.parametrize(("time", "reach"), [(math.nan, 3), (0, math.nan), (0, -1)])
def test_a_bad_time_or_reach_is_not_taken_for_clear(time, reach):
    with pytest.raises(InputError):
        scan_obstacles([tracker_of(np.ones(360))], [0, 0], time, reach)


def test_a_pose_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="pose holds NaN"):
        tracker_of(np.ones(360), pose=(0, math.nan, 0))


@pytest.mark.parametrize("beams", [17, 359, 360, 361, 500, 1147, 20_000])
def test_a_full_turn_limits_nothing(beams):
    tracker = tracker_of(np.full(beams, np.inf), angle_increment=math.tau / beams)
    assert blind_speed_limits([tracker], 1.0, 0.3) == (-math.inf, math.inf)


@pytest.mark.parametrize(("nominal", "lowest"), [(0.4, 0.0), (0.0, 0.0), (-0.2, -0.2)])
def test_no_reversing_is_added_into_a_blind_rear(nominal, lowest):
    tracker = tracker_of(np.ones(270), pose=(3, 4, 2.0), angle_min=-135 * DEGREE)
    assert blind_speed_limits([tracker], 2.0, nominal) == (lowest, math.inf)


@pytest.mark.parametrize("reading", [math.nan, 0.0, 99.0])
def test_a_run_of_invalid_readings_is_blind_but_scattered_ones_are_not(reading):
    ranges = np.ones(360)
    ranges[::3] = reading
    assert blind_speed_limits([tracker_of(ranges)], 0.0, 0.1) == (-math.inf, math.inf)
    ranges[5:20] = reading
    assert blind_speed_limits([tracker_of(ranges)], 0.0, 0.1) == (-math.inf, 0.1)


def test_two_lidars_see_for_each_other():
    front, rear = (
        tracker_of(clear_but(90, 1.0, 180), pose=(0, 0, yaw), angle_min=-90 * DEGREE)
        for yaw in (0, math.pi)
    )
    assert blind_speed_limits([rear], 0.0, -0.1) == (-math.inf, 0.0)
    assert blind_speed_limits([front, rear], 0.0, -0.1) == (-math.inf, math.inf)
    assert sorted(nearest_points(front, rear)[:, 0]) == pytest.approx([-0.95, 0.95])
