"""The braking check's guarantee: a robot that matches its description touches nothing fixed.

The simulated base, its lidar and its contacts share no code with the check.
"""

import cmath
import math
from dataclasses import replace

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from leap_filter import VelocityFilter
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.layouts import Layout, rectangle
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.sensors import filter_parameters
from leap_filter.simulation.rooms.world import run_room

SECONDS = 8.0


def between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def any_robot(rng):
    """A circle, a box about any axle, or a jagged polygon; from a toy to a truck."""
    size, kind = between(rng, 0.08, 1.0), rng.integers(3)
    if kind == 0:
        shape = {"robot_radius": size}
    elif kind == 1:
        ahead, behind, side = size * rng.uniform(0.3, 1, 3)
        shape = {"footprint": [ahead, side, -behind, side, -behind, -side, ahead, -side]}
    else:
        corners = size * rng.uniform(0.4, 1, 7) * np.exp(1j * np.linspace(0, math.tau, 8)[:-1])
        shape = {"footprint": np.c_[corners.real, corners.imag].tolist()}
    speed = between(rng, 0.2, 2.5)
    return shape | {
        "max_speed": speed,
        "max_reverse_speed": speed * rng.choice([0, 0.5, 1]),
        "max_side_speed": speed * rng.choice([0, 0, 0.5, 1]),
        "max_turn_rate": between(rng, 0.5, 4),
        "max_accel": between(rng, 0.5, 5),
        "max_decel": between(rng, 0.4, 5),
        "max_turn_accel": between(rng, 0.7, 10),
        "command_delay": rng.uniform(0.02, 0.5),
        "authority": str(rng.choice(["brake", "steer", "evade"])),
    }


def any_room(rng, reach):
    """Four walls, a box and posts down to 5 cm thick, all clear of the start."""
    half = reach + rng.uniform(1.0, 3.0)
    bearings = np.exp(1j * rng.uniform(0, math.tau, 9))
    radii = rng.uniform(0.025, 0.15, 8)
    posts = (reach + radii + rng.uniform(0.1, half - reach, 8)) * bearings[:8]
    box = (reach + rng.uniform(0.55, 1.5)) * bearings[8]
    box += cmath.rect(1, rng.uniform(0, math.pi)) * rectangle(-0.3 - 0.3j, 0.3 + 0.3j)
    walls = np.concatenate([rectangle(-half - half * 1j, half + half * 1j), box])
    start, tours = Pose(0j, rng.uniform(0, math.tau)), np.stack([posts, posts], -1)
    return Layout(start, SECONDS, walls, radii, np.zeros(8), tours)


def any_driver(rng, robot, layout, sees_behind):
    """It hunts a post, or holds the stick anywhere for between one tick and two seconds."""
    low, high = np.array(robot.low), np.array(robot.high)
    if not sees_behind:
        low[:2] = high[1] = 0
    post, hunts, spell = layout.tours[0, 0], rng.random() < 0.3, between(rng, 0.05, 2.0)
    sticks = low + (high - low) * rng.uniform(-0.5, 1.8, (round(SECONDS / spell) + 1, 3)).clip(0, 1)
    sticks[:, 2] = high[2] * rng.uniform(-1.2, 1.2, len(sticks)) ** 3

    def driver(time, pose):
        if hunts:
            bearing = cmath.phase((post - pose.position) * cmath.rect(1, -pose.heading))
            return high[0], 0.0, 3 * bearing
        return tuple(sticks[int(time / spell)].tolist())

    return driver


def drive(seed, guarded=True):
    rng = np.random.default_rng(seed)
    figures, lidar = any_robot(rng), Lidar(field_of_view=rng.choice([360, 360, 270]))
    guard = VelocityFilter(figures | filter_parameters(lidar))
    layout = any_room(rng, guard.robot.footprint.reach)
    driver = any_driver(rng, guard.robot, layout, lidar.field_of_view == 360)
    options = {"lidar": lidar, "seed": rng, "lag_share": rng.random(), "odometry_noise": 0.002}
    return run_room(guard.robot, layout, driver, guard if guarded else None, **options)


def distance(run):
    return np.abs(np.diff([pose.position for pose in run.path])).sum()


@settings(max_examples=60, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_a_robot_that_matches_its_description_touches_nothing(seed):
    run = drive(seed)
    assert not run.collided
    assert not run.stop_reason


def test_these_drivers_do_crash_alone_and_the_filter_does_let_them_move():
    assert sum(drive(seed, guarded=False).crashed for seed in range(12)) >= 9
    assert np.median([distance(drive(seed)) for seed in range(12)]) > 0.8


def test_a_robot_whose_brakes_are_far_worse_than_described_does_crash():
    figures = {"robot_radius": 0.2, "max_speed": 1.5, "max_decel": 3.0, "command_delay": 0.1}
    room = Layout(Pose(0j, 0.0), SECONDS, rectangle(-3 - 3j, 3 + 3j))
    crashed = []
    for true_decel in (3.0, 0.5):
        guard = VelocityFilter(figures | {"authority": "brake"} | filter_parameters())
        robot = replace(guard.robot, max_decel=true_decel)
        crashed.append(run_room(robot, room, lambda *_: (1.5, 0.0, 0.0), guard).crashed)
    assert crashed == [False, True]


def test_the_qp_slides_the_robot_along_a_wall_at_which_the_brakes_alone_stop_it():
    figures = {"footprint": [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2], "max_decel": 1.5}
    room = Layout(Pose(0j, 0.4), SECONDS, np.array([[-2 + 0.8j, 9 + 0.8j]]))
    reached = {}
    for authority in ("brake", "steer"):
        guard = VelocityFilter(figures | {"authority": authority} | filter_parameters())
        run = run_room(guard.robot, room, lambda *_: (0.6, 0.0, 0.0), guard)
        assert not run.collided
        reached[authority] = run.path[-1].position.real
    # The wall is met after 1.1 m, and the open floor would give 4.4 m.
    assert reached["brake"] < 1.3 and reached["steer"] > 3.8
