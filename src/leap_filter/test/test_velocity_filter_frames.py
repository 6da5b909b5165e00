"""Where `VelocityFilter` places the robot and what it is told of, in space and in time."""

import math

import numpy as np
import pytest
from velocity_filter_rig import CLEAR, LIDAR, QUARTER, ZERO, Bench, returns, stoppable_speed

POST = (2, 0, 0, 0, 0.3)


def test_the_robot_and_the_obstacles_are_advanced_by_their_age():
    bench = Bench()
    bench.people(0.0, [(2, 0, -1, 0.5, 0.3)])
    bench.odometry(0.2, (0, 0, QUARTER), (0.5, 0.25, 0))
    snapshot = bench.snapshot(0.4)
    assert snapshot.pose == pytest.approx((-0.05, 0.1, QUARTER))
    assert snapshot.discs == pytest.approx(np.array([[1.6, 0.2, -1, 0.5, 0.3]]))


def test_a_measurement_is_placed_where_the_robot_was_at_its_stamp():
    bench = Bench()
    # The heading passes through 180 degrees, where it wraps.
    bench.odometry(0.0, (0, 0, math.pi - 0.2))
    bench.odometry(0.2, (0.2, 0, 0.2 - math.pi))
    bench.people(0.2, [(1, 0, 0, 0, 0.3)], frame="base", stamp=0.1)
    assert bench.snapshot(0.2).discs[0, :2] == pytest.approx((-0.9, 0), abs=1e-9)


def test_frames_from_parameters_chain_and_turn_in_three_dimensions():
    frames = {
        "head": {"xyz": (0.5, 0, 1)},
        "optical": {"parent": "head", "rpy": (-QUARTER, 0, -QUARTER)},  # z ahead, x to the right
    }
    bench = Bench(frames=frames)
    bench.odometry(0, (1, 1, QUARTER))
    bench.people(0, [(0.2, 0.7, 2, 0, 0, -1, 0.3)], frame="optical")
    assert bench.snapshot(0).discs == pytest.approx(np.array([[1.2, 3.5, 0, -1, 0.3]]))


def test_frames_that_name_each_other_as_parents_cannot_be_related():
    bench = Bench(frames={"a": {"parent": "b"}, "b": {"parent": "a"}})
    bench.odometry(0)
    bench.people(0, [POST], frame="a")
    assert "cannot relate the frame 'a'" in bench.command(0, 0.1).reason


@pytest.mark.parametrize(("roll", "side"), [(0, 1), (math.pi, -1)])
def test_an_upside_down_lidar_turns_the_other_way(roll, side):
    bench = Bench(**LIDAR, frames={"laser": {"rpy": (roll, 0, 0)}})
    bench.odometry(0)
    bench.scan(0, returns({90: 1.0}), "laser")
    assert bench.snapshot(0).walls == pytest.approx([side * 1j], abs=1e-6)


def test_a_lidar_that_does_not_scan_the_floor_plan_is_refused():
    bench = Bench(**LIDAR, frames={"laser": {"rpy": (1, 0, 0)}})
    bench.odometry(0)
    bench.scan(0, CLEAR, "laser")
    assert "tilted" in bench.command(0, 0.1).reason


@pytest.mark.parametrize(
    ("world", "body", "sensor", "cause"),
    [
        ("", "", "", "an empty frame_id"),
        ("odom", "base", "", "an empty frame_id"),
        ("odom", "", "", "an empty frame_id"),
        ("", "base", "", "an empty frame_id"),
        ("odom", "base", "odom", "the odometry's own frame 'odom'"),
        ("/odom", "base", "odom", "the odometry's own frame 'odom'"),
        ("odom", "", "/odom", "the odometry's own frame '/odom'"),
        ("", "", "laser", "cannot relate the frame 'laser'"),
    ],
)
def test_a_scan_whose_frame_does_not_place_the_lidar_is_a_stop(world, body, sensor, cause):
    bench = Bench(**LIDAR)
    bench.odometry(0, (5, 0, 0), frame=world, child=body)
    bench.scan(0, returns({0: 0.5}), sensor)
    verdict = bench.command(0, 0.6)
    assert (verdict.action, verdict.command) == ("stop", ZERO)
    assert all(word in verdict.reason for word in (cause, "scan", "'frames'"))


@pytest.mark.parametrize(
    ("world", "body", "sensor"), [("", "", "laser"), ("", "base", "base"), ("base", "base", "base")]
)
def test_a_lidar_that_is_known_to_be_on_the_robot_is_placed_there(world, body, sensor):
    bench = Bench(**LIDAR, frames={"laser": {"xyz": (0, 0, 0.2)}})
    bench.odometry(0, (5, 0, QUARTER), frame=world, child=body)
    bench.scan(0, returns({0: 0.5}), sensor)
    assert bench.snapshot(0).walls == pytest.approx([5 + 0.5j], abs=1e-6)


def test_obstacles_with_an_empty_frame_id_match_only_an_odometry_with_one():
    bench = Bench()
    bench.odometry(0, (5, 0, 0))
    bench.people(0, [POST], frame="")
    assert "cannot relate the frame ''" in bench.command(0, 0.1).reason

    bench = Bench()
    bench.odometry(0, (5, 0, 0), frame="", child="")
    bench.people(0, [POST], frame="")
    verdict = bench.command(0, 0.1)
    assert verdict.value == pytest.approx(2.4)
    assert "people has an empty frame_id" in verdict.warnings[0]


def test_returns_inside_the_footprint_are_the_robots_own():
    bench = Bench(**LIDAR, footprint="[[0.4, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.4, -0.2]]")
    bench.odometry(0)
    bench.scan(0, returns({0: 0.35, -180: 0.12, 90: 0.35}))
    assert bench.command(0, 0.6).action == "pass"
    assert bench.guard.snapshot.walls == pytest.approx([0.35j], abs=1e-6)


@pytest.mark.parametrize("rates", [(0.5, 0, 0), (-0.2, 0, 0), (0, 0.3, 0), (0, 0, -1.0)])
def test_a_pose_that_changes_while_the_twist_stays_zero_is_motion(rates):
    bench, (forward, left, turn) = Bench(), rates
    for time in np.arange(11) * 0.02:
        bench.odometry(time, (3 - left * time, forward * time, QUARTER + turn * time))
    bench.people(0.2)
    snapshot = bench.snapshot(0.3)
    assert snapshot.odometry.twist == pytest.approx(rates, abs=1e-6)
    assert snapshot.pose == pytest.approx((3 - 0.3 * left, 0.3 * forward, QUARTER + 0.3 * turn))


@pytest.mark.parametrize(("speed", "allowed"), [(0.0, 0.1), (0.6, 0.0)])
def test_motion_that_only_the_pose_shows_counts_in_the_braking_check(speed, allowed):
    # From 0.6 m/s the robot needs 0.375 m to stop, and it has 0.2 m.
    assert stoppable_speed(0.2) > 0.1
    bench = Bench(**LIDAR, authority="brake")
    for time in np.arange(11) * 0.02:
        bench.odometry(time, (speed * time, 0, 0))
    bench.scan(0.2, returns({0: 0.5}))
    assert bench.command(0.2, 0.1).command == (allowed, 0, 0)
