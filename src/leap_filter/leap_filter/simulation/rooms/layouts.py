"""The three rooms, drawn from a seed to suit a robot. Points are complex numbers, in metres.

The lengths and times that are written here are for a robot of radius 0.2 m that does 0.6 m/s and
1.5 rad/s. `room_scale` and `time_scale` carry them over to any other.
"""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from leap_filter.plane import Floats, Mask, Points, nearest_on_segments
from leap_filter.robot import Robot
from leap_filter.simulation.rooms.body import Pose

NEAREST_WALL = complex(math.nan, math.nan)
"""As a target: whichever point of a wall is nearest at each moment."""

_RADIUS, _SPEED, _TURN_RATE = 0.2, 0.6, 1.5


@dataclass(frozen=True)
class Layout:
    start: Pose
    duration: float
    walls: Points = field(default_factory=lambda: np.zeros((0, 2), dtype=complex))
    """Both ends (k, 2) of each wall."""
    radii: Floats = field(default_factory=lambda: np.zeros(0))
    """Of the discs: posts or people."""
    speeds: Floats = field(default_factory=lambda: np.zeros(0))
    """Zero for a post."""
    tours: Points = field(default_factory=lambda: np.zeros((0, 2), dtype=complex))
    """Each disc's start, then the places that it walks to."""
    targets: Points = field(default_factory=lambda: np.zeros(0, dtype=complex))
    """The waypoints, or what the reckless driver aims at in turn."""
    reverses: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """The targets that the reckless driver backs toward, if the lidar sees behind."""
    pace: float = math.inf
    """The most that the waypoint follower asks for, in m/s."""
    lookahead: float = math.inf
    """How far along its path the follower aims, in metres. By default it aims at the waypoint."""
    polite: bool = False
    """The people make way for the robot."""
    recorded: Points | None = None
    """Where each person is at each tick (ticks, k), in place of the tours; NaN while absent."""


def room_scale(robot: Robot) -> float:
    """Rooms grow with the robot, and by one for each metre that it needs to start and stop."""
    speed = robot.max_speed
    dash = speed * robot.command_delay + speed**2 * (1 / robot.max_accel + 1 / robot.max_decel) / 2
    return max(0.5, robot.footprint.reach / _RADIUS, dash, speed / robot.max_turn_rate)


def time_scale(robot: Robot, scale: float) -> float:
    """How much longer the robot needs in a room of this scale, to drive, to turn or to respond."""
    response = robot.command_delay + math.sqrt(math.pi / robot.max_turn_accel)
    return max(scale * _SPEED / robot.max_speed, _TURN_RATE / robot.max_turn_rate, response / 1.5)


def door_spare(robot: Robot) -> float:
    """How much wider than the robot the door is: 0.4 m, or its reach, or more if it is fast."""
    return max(0.4, _RADIUS * room_scale(robot))


def furnished_room(rng: Generator, robot: Robot) -> Layout:
    """A box and two thin posts, with three things for a reckless driver to aim at."""
    scale = room_scale(robot)
    size = scale * complex(*rng.uniform(3.5, 6, 2))
    room = rectangle(0, size)
    half = scale * complex(*rng.uniform(0.2, 0.5, 2))
    middle = _within(rng, size, 0.8 * scale)[0]
    box = middle + cmath.rect(1, rng.uniform(0, math.pi)) * rectangle(-half, half)
    posts, radii = _within(rng, size, 0.5 * scale, 2), rng.uniform(0.02, 0.1, 2)
    walls = np.concatenate([room, box])
    while True:
        start = _within(rng, size, 0)[0]
        to_walls = np.abs(nearest_on_segments(walls[:, 0] - start, walls[:, 1] - walls[:, 0]))
        gaps = np.concatenate([to_walls, np.abs(posts - start) - radii]) - robot.footprint.reach
        if gaps.min() > 0.2 * scale and abs(start - middle) > abs(half):
            break
    on_a_wall = room[:, 0] + rng.random(4) * (room[:, 1] - room[:, 0])
    kinds = [np.array([NEAREST_WALL]), on_a_wall, room[:, 0], box[:, 0], posts]
    targets = np.array([rng.choice(kinds[kind]) for kind in rng.integers(len(kinds), size=3)])
    reverses = rng.random(3) < 0.25
    return Layout(
        _any_heading(rng, start),
        12 * time_scale(robot, scale),
        walls,
        radii,
        speeds=np.zeros(2),
        tours=np.stack([posts, posts], -1),
        targets=targets,
        reverses=reverses,
    )


def two_rooms(rng: Generator, robot: Robot) -> Layout:
    """Waypoints before a door, behind it, and in the far room."""
    scale, spare = max(1.0, room_scale(robot)), door_spare(robot)
    near, far, depth = 3 * scale, 3 * scale + rng.uniform(0.1, 0.3), 4j * scale
    door = scale * rng.uniform(1, 3)
    # The robot's origin is to pass through the middle, so its wider side counts twice.
    half_width = robot.footprint.radius + np.abs(robot.footprint.corners.imag).max(initial=0)
    half_width += spare / 2
    walls = [
        rectangle(0, 6.3 * scale + depth),
        rectangle(near, complex(far, door - half_width)),
        rectangle(complex(near, door + half_width), far + depth),
    ]
    # A planner's map is never exact, so the waypoints miss the door's middle.
    before, after = door + rng.uniform(-0.15, 0.15, 2)
    goal = scale * complex(5.2, rng.uniform(1, 3))
    targets = [complex(near - 0.7 * scale, before), complex(far + 0.7 * scale, after), goal]
    start = scale * complex(rng.uniform(0.7, 1.5), rng.uniform(0.7, 3.3))
    return Layout(
        _any_heading(rng, start),
        30 * max(1.0, time_scale(robot, scale)),
        np.concatenate(walls),
        targets=np.array(targets),
    )


def busy_hall(rng: Generator, robot: Robot) -> Layout:
    """A crossing among walkers. The hall grows only when it must, and then holds more of them."""
    scale = max(1.0, room_scale(robot) / 4)
    size, people = scale * (11 + 6j), min(round(4 * scale**2), 20)
    start, goal = scale * (np.array([1.5, 9.5]) + 1j * rng.uniform(2, 4, 2))
    tours = _within(rng, size, 0.8, people * 24).reshape(people, -1)
    while (close := np.abs(tours[:, 0] - start) < robot.footprint.reach + 2.3).any():
        tours[close, 0] = _within(rng, size, 0.8, close.sum())
    return Layout(
        Pose(complex(start), 0.0),
        40 * max(1.0, time_scale(robot, scale)),
        rectangle(0, size),
        radii=rng.uniform(0.18, 0.28, people),
        speeds=rng.uniform(0.6, 1.3, people),
        tours=tours,
        targets=np.array([goal]),
    )


def rectangle(low: complex, high: complex) -> Points:
    """The four walls between two opposite corners."""
    corners = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)])
    return np.stack([corners, np.roll(corners, -1)], -1)


def _within(rng: Generator, size: complex, margin: float, count: int = 1) -> Points:
    x = rng.uniform(margin, size.real - margin, count)
    return np.asarray(x + 1j * rng.uniform(margin, size.imag - margin, count))


def _any_heading(rng: Generator, start: complex) -> Pose:
    return Pose(complex(start), rng.uniform(-math.pi, math.pi))
