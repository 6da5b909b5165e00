"""What one cloud says: where its obstacles are, which heights count, and what silence means."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from point_cloud_rig import ROBOT, CloudBench, pitched, walls
from scipy.spatial.transform import Rotation
from velocity_filter_rig import ZERO

from leap_filter import VelocityFilter
from leap_filter.simulation.cloud_sensors import placed
from leap_filter.simulation.solids import Box, Cylinder

GO = (0.5, 0.0, 0.0)
NOTHING, INVALID = np.zeros((0, 3)), np.full((200, 3), np.nan)
ANGLES = st.floats(-math.pi, math.pi)


def floor_and(*things, floor=0.0):
    """In the robot's frame."""
    x, y = np.mgrid[-2:2:0.1, -2:2:0.1].reshape(2, -1)
    return np.vstack([np.c_[x, y, np.full(len(x), floor)], *things])


def from_sensor(points, xyz=(0.1, 0, 0.35), rpy=ZERO):
    return Rotation.from_euler("xyz", rpy).apply(points - np.array(xyz), inverse=True)


@settings(max_examples=12)
@given(
    st.tuples(st.floats(-0.3, 0.3), st.floats(-0.2, 0.2), st.floats(-0.1, 1.5)),
    st.tuples(ANGLES, ANGLES, ANGLES),
    st.tuples(st.floats(-1e4, 1e4), st.floats(-1e4, 1e4), ANGLES),
)
def test_any_mount_puts_an_obstacle_where_it_is(xyz, rpy, pose):
    bench = CloudBench(xyz=xyz, rpy=rpy)
    bench.pose = pose
    points = floor_and([(1.0, -0.7, 0.2), (1.5, 0.5, 1.2)], floor=-0.3)
    bench.step(bench.message(from_sensor(points, xyz, rpy)))
    expected = complex(*pose[:2]) + np.exp(1j * pose[2]) * (1 - 0.7j)
    assert bench.fixed == pytest.approx([expected], abs=1e-3)


def test_a_mount_may_come_from_tf2():
    xyz, rpy = (0.289, 0, -0.047), (0, 2.878, 0)

    def lookup(parent, child, time):
        return placed(xyz, rpy) if (parent, child) == ("base", "sensor") else None

    bench = CloudBench()
    bench.guard = VelocityFilter(ROBOT, bench.guard.certificate, lookup=lookup)
    bench.step(bench.message(from_sensor(floor_and([(1, 0.5, 0)], floor=-0.3), xyz, rpy)))
    assert bench.fixed == pytest.approx([1 + 0.5j], abs=1e-3)
    assert "cannot relate the frame 'other'" in bench.step(bench.message(INVALID, "other")).reason


def test_the_odometrys_tilt_is_undone():
    bench = CloudBench(min_height=0.1)
    bench.sway = lambda time: (0.1, 0.3)
    level = np.array([(2.0, 0.5, 0.9), (2.0, -0.5, 0.05), (2.0, 1.0, 1.1)])
    bench.step(bench.message(from_sensor(from_sensor(level, ZERO, (0.1, 0.3, 0)))))
    assert bench.fixed == pytest.approx([2 + 0.5j], abs=1e-3)


@pytest.mark.parametrize(
    "floor, limits, counted",
    [
        (0.0, {}, [0.1, 0.5, 0.95]),
        (-0.3, {}, [-0.2, 0.01, 0.1, 0.5, 0.95]),
        (-0.3, {"min_height": 0.05, "max_height": 0.6}, [0.1, 0.5]),
        (-0.3, {"min_height": -1.0, "max_height": 0.0}, None),
    ],
)
def test_heights_are_from_the_origin_of_the_child_frame(floor, limits, counted):
    heights = [-0.2, 0.01, 0.1, 0.5, 0.95, 1.05]
    bench = CloudBench(**limits)
    bench.step(bench.message(from_sensor(floor_and([(1, z, z) for z in heights], floor=floor))))
    if counted is None:  # Asked for by name, the floor itself is an obstacle.
        assert len(bench.fixed) > 100
    else:
        assert sorted(bench.fixed.imag) == pytest.approx(counted, abs=1e-3)


@pytest.mark.parametrize("min_height", [None, -0.25])
@pytest.mark.parametrize("kind", ["rings", "camera", "go2"])
def test_a_floor_that_seems_to_tilt_and_sway_is_removed_but_not_a_low_box(kind, min_height):
    noise = {"noise": 0.01 if kind == "camera" else 0.02}
    bench = CloudBench(kind, sensor=noise, askew=(0.03, -0.045, 0), min_height=min_height)
    bench.height, bench.reports_sway = 0.3, False
    bench.sway = lambda time: (0.02 * math.sin(9 * time), 0.03 * math.sin(13 * time))
    bench.run([], 0.8)
    assert len(bench.fixed) == 0
    near = {"rings": 2.2, "camera": 1.4, "go2": 0.8}[kind]
    bench.run([Box(near + 0.15, 0.3, 0.5, 0, 0.17)], 0.4)
    assert bench.gap_to(near) < 0.1 and np.abs(bench.fixed - near).max() < 0.7


def test_a_platform_that_fills_the_view_is_not_the_floor():
    bench = CloudBench("camera", rpy=pitched(0.5))
    bench.height = 0.3
    bench.run([], 0.2)
    bench.run([Box(3.4, 6, 12, 0, 0.15)], 0.8)
    # The lowest rays fall by 58 degrees from 0.45 m above it.
    assert bench.fixed.real.min() == pytest.approx(0.25 + 0.45 / math.tan(1.006), abs=0.03)


@pytest.mark.parametrize("top", [0.12, 0.3])
def test_a_strip_of_floor_before_a_platform_is_enough_from_the_start(top):
    bench = CloudBench("camera", rpy=pitched(0.5))
    bench.height = 0.3
    bench.run([Box(4, 6, 12, 0, top)], 0.1)
    assert bench.fixed.real.min() == pytest.approx(1.0, abs=0.03)


def test_a_table_top_is_not_the_floor_even_if_nothing_else_is_seen():
    bench = CloudBench("camera", xyz=(0.25, 0, 1.1), rpy=pitched(0.8))
    assert bench.run([Box(3.32, 6, 12, 0.7, 0.75)], 0.1, GO).action == "brake"


def test_a_planar_scan_in_a_cloud_is_not_the_floor():
    bench, ring = CloudBench(xyz=(0.1, 0, 0)), np.exp(1j * np.radians(np.arange(360)))
    bench.step(bench.message(np.c_[ring.real, ring.imag, np.zeros(360)]))
    assert bench.gap_to(1.1) < 0.01 and bench.gap_to(-0.9) < 0.01


def test_a_lower_level_beyond_a_drop_does_not_make_the_floor_an_obstacle():
    bench = CloudBench("camera", rpy=pitched(0.3))
    bench.height = 0.4
    bench.run([Box(0, 30, 30, 0, 0.4)], 0.6)
    bench.run([Box(-14, 30.4, 30, 0, 0.4)], 0.6)
    assert len(bench.fixed) == 0


def test_the_floor_is_followed_when_a_legged_robot_lies_down_and_stands_up():
    bench = CloudBench("go2")
    for bench.height in (0.32, 0.2, 0.32):
        bench.run([], 0.6)
        assert len(bench.fixed) == 0
    bench.run([Box(0.9, 0.2, 0.4, 0, 0.12)], 0.3)
    assert bench.gap_to(0.8) < 0.06


def test_a_cloud_in_the_robots_own_frame_has_its_floor_removed():
    bench = CloudBench()
    bench.step(bench.message(floor_and([(1, 0.5, 0.3)]), "base"))
    assert bench.fixed == pytest.approx([1 + 0.5j], abs=1e-3)


def test_the_robots_own_returns_are_ignored():
    bench = CloudBench(exclusion_zones=["[[0.2, 0.1], [0.5, 0.1], [0.5, 0.4], [0.2, 0.4]]"])
    bench.pose = 3.0, 0.0, math.pi / 2
    body, leg, other = (-0.25, 0.15, 0.3), (0.45, 0.3, 0.2), (0.45, -0.3, 0.2)
    bench.step(bench.message(from_sensor(floor_and([body, leg, other]))))
    assert bench.fixed == pytest.approx([3.3 + 0.45j], abs=1e-3)


@pytest.mark.parametrize(
    "kind, turn, sight",
    [
        ("rings", 0, (True, True, True, True)),
        ("camera", 0, (True, False, False, False)),
        ("camera", math.pi / 2, (False, True, False, False)),
    ],
)
def test_it_says_which_sides_it_watches(kind, turn, sight):
    rpy = (*pitched(0)[:2], turn - math.pi / 2) if kind == "camera" else None
    bench = CloudBench(kind, rpy=rpy)
    bench.pose = 0.0, 0.0, 2.0
    bench.run([], 0.2)
    assert bench.guard.snapshot.sight == sight


def test_a_part_of_the_view_that_goes_blank_is_no_longer_watched():
    bench = CloudBench()
    bench.run([], 0.3)
    verdict = bench.run([Cylinder(0.25, 0.08, 0, 1)], 0.5)  # Within the lidar's least range.
    assert bench.guard.snapshot.sight == (False, True, True, True)
    assert any("has gone blank" in warning for warning in verdict.warnings)


@pytest.mark.parametrize("empty_scan", ["by_spelling", "clear"])
@pytest.mark.parametrize(
    "dead", [NOTHING, INVALID, np.zeros((200, 3)), np.full((200, 3), 0.01), [(3.0, 1.0, 0.0)]]
)
def test_a_sensor_that_goes_from_many_returns_to_none_stops_the_robot(dead, empty_scan):
    bench = CloudBench(empty_scan=empty_scan)
    assert bench.run(walls(), 0.1, GO).command == GO
    for _ in range(2):
        verdict = bench.step(bench.message(dead), GO)
        assert verdict.action == "stop" and "from many returns to none" in verdict.reason
    assert bench.run(walls(), 0.1, GO).command == GO


@pytest.mark.parametrize(
    "empty_scan, points, outcome",
    [
        ("by_spelling", NOTHING, "warns"),
        ("by_spelling", INVALID, "stops"),
        ("clear", NOTHING, "goes"),
        ("clear", INVALID, "goes"),
        ("fault", NOTHING, "stops"),
        ("fault", INVALID, "stops"),
    ],
)
def test_a_sensor_that_has_never_had_a_return_follows_empty_scan(empty_scan, points, outcome):
    bench = CloudBench(empty_scan=empty_scan)
    verdict = bench.step(bench.message(points), GO)
    assert verdict.command == (ZERO if outcome == "stops" else GO)
    assert ("empty_scan" in verdict.reason) == (outcome == "stops")
    assert any("empty_scan" in each for each in verdict.warnings) == (outcome == "warns")


def test_a_filtered_cloud_may_run_out_of_things_to_show():
    bench = CloudBench()
    post = [(0.25, 0.0, z) for z in np.linspace(-0.2, 0.2, 20)]
    assert bench.step(bench.message(post), GO, moves=False).action == "brake"
    for _ in range(8):
        verdict = bench.step(bench.message(NOTHING), GO, moves=False)
    assert verdict.command == GO and not verdict.warnings
