"""`VelocityFilter` and the shipped certificate on a base with inertia, with the stick held."""

import math

import numpy as np
import pytest
from velocity_filter_rig import LIDAR, MOBILE, SHIPPED, STEP, Bench, disc, room

from leap_filter.parameter_file import read_parameters

AHEAD = (0.6, 0.0, 0.0)
ROBOT = SHIPPED | {"robot_radius": 0.2, "max_decel": 0.8, "command_delay": 0.2}
AUTHORITIES = pytest.mark.parametrize("authority", ["brake", "evade"])


@pytest.mark.parametrize("heading", [0.0, 0.8, 2.5])
def test_the_defaults_keep_a_reckless_driver_off_the_walls(heading):
    """A room of 4 m square, seen 0.12 s late at 8 Hz by a lidar mounted upside down and askew."""
    mount = {"xyz": (0.1, 0, 0.2), "rpy": (math.pi, 0, 1.0)}
    bench, path = Bench(**SHIPPED | LIDAR, frames={"laser": mount}), []

    def sense(time, pose):
        path.append(pose)
        if len(path) > 3 and len(path) % 3 == 1:
            x, y, facing = path[-4]
            lidar = x + 0.1 * math.cos(facing), y + 0.1 * math.sin(facing), facing + 1.0
            bench.scan(time, room(lidar, -2, 2, -2, 2, sense=-1), "laser", stamp=time - 3 * STEP)

    poses = bench.drive(AHEAD, 8, sense, (0, 0, heading))
    assert 1 < np.abs(poses[:, :2]).max() < 2 - 0.2


@AUTHORITIES
@pytest.mark.parametrize("excuse", ["outside_the_fence", "inside_a_disc", "disc_in_the_margin"])
@pytest.mark.parametrize("speed", [0.0, 0.2], ids=["post", "walker"])
def test_being_too_near_one_thing_excuses_no_disc_ahead(authority, excuse, speed):
    # The robot is 0.7 m outside the fence, and heads back in. The walker leads the way slowly.
    fence = [0.7, -5, 9, -5, 9, 5, 0.7, 5] if excuse == "outside_the_fence" else []
    behind = {
        "inside_a_disc": [(-0.3, 0, 0, 0, 0.3)],
        "disc_in_the_margin": [(-0.51, 0, 0, 0, 0.3)],
    }
    bench = Bench(**ROBOT, authority=authority, geofence=fence)

    def sense(time, _):
        bench.people(time, [(1.4 + speed * time, 0, speed, 0, 0.25), *behind.get(excuse, [])])

    x, y, _ = bench.drive(AHEAD, 4, sense).T
    assert np.hypot(1.4 + speed * STEP * np.arange(len(x)) - x, y).min() > 0.2 + 0.25
    assert np.hypot(x, y).max() > 0.1


@AUTHORITIES
@pytest.mark.parametrize("behind", [0.12, 0.21], ids=["in_the_footprint", "in_the_margin"])
def test_a_return_close_behind_excuses_no_wall_ahead(authority, behind):
    bench = Bench(**ROBOT | LIDAR, authority=authority)

    def sense(time, pose):
        ranges = room(pose, east=1.2)
        ranges[0] = behind  # It follows the robot, as a cable would.
        bench.scan(time, ranges)

    assert 0.8 < bench.drive(AHEAD, 4, sense)[:, 0].max() < 1.2 - 0.2


@AUTHORITIES
def test_a_wall_within_the_margin_excuses_no_geofence(authority):
    bench = Bench(**ROBOT | LIDAR, authority=authority, geofence=[-5, -5, 1, -5, 1, 5, -5, 5])
    poses = bench.drive(AHEAD, 4, lambda time, pose: bench.scan(time, room(pose, west=-0.21)))
    assert 0.8 < poses[:, 0].max() < 1


@AUTHORITIES
@pytest.mark.parametrize("outside", [0.01, 0.7, 5.0])
def test_outside_the_fence_the_robot_may_come_back_but_go_no_further(authority, outside):
    def speed(heading):
        fence = [outside, -5, 9, -5, 9, 5, outside, 5]
        bench = Bench(**ROBOT, obstacle_topics=[], authority=authority, geofence=fence)
        bench.odometry(0, (0, 0, heading))
        return bench.command(0, *AHEAD).command[0]

    assert (speed(0.0), speed(math.pi)) == pytest.approx((0.6, 0), abs=1e-3)


def test_a_base_that_reports_no_twist_stops_short_of_a_wall():
    bench = Bench(**ROBOT | LIDAR, max_speed=1.5)

    def sense(time, pose):
        bench.scan(time, room(pose, east=3))

    poses = bench.drive((1.5, 0.0, 0.0), 5, sense, reports_twist=False)
    assert 2.6 < poses[:, 0].max() < 3 - 0.2


@pytest.mark.parametrize(
    ("radius", "speed", "turn_rate", "decel"),
    [(0.03, 0.1, 6.0, 1.0), (2.0, 1.0, 0.2, 0.5), (0.2, 0.03, 0.1, 0.1), (0.4, 5.0, 3.0, 4.0)],
    ids=["tiny", "huge", "slow", "fast"],
)
def test_any_robot_is_accepted_reaches_its_top_speed_and_stops(radius, speed, turn_rate, decel):
    figures = {"robot_radius": radius, "max_speed": speed, "max_reverse_speed": 0}
    figures |= {"max_turn_rate": turn_rate, "max_accel": decel, "max_decel": decel}
    bench = Bench(**SHIPPED | LIDAR, **figures, command_delay=0.1)
    free = 0.05 + 2.5 * speed

    def sense(time, pose):
        bench.scan(time, room(pose, east=radius + free), range_min=0.02)

    poses = bench.drive((speed, 0.0, 0.0), 6, sense)
    assert bench.sent[0] == (speed, 0, 0)
    assert 0.8 * (free - 0.05) < poses[:, 0].max() < free


@pytest.mark.parametrize("aside", [0.0, 0.1, 0.25])
@pytest.mark.parametrize("robot", ["turtlebot4", "jackal", "go2"])
def test_it_neither_drives_nor_steers_into_the_feet_of_someone_who_has_always_stood(robot, aside):
    bench, person = Bench(**read_parameters(robot) | MOBILE | LIDAR), 1.8 + 1j * aside

    def sense(time, pose):
        bench.scan(time, np.minimum(disc(pose, person, 0.18), room(pose, -4, 7, -4, 4)))

    x, y, heading = bench.drive((0.4, 0, 0), 8, sense).T
    gaps = bench.guard.robot.footprint.gaps((person - x - 1j * y) * np.exp(-1j * heading))
    assert 0.25 < gaps.min() < 0.4  # The lidar sees 0.18 m of their 0.25 m.
