"""Indoor meetings, drawn from a seed. In each, the robot is to drive `TRIP` along the x axis.

People walk in straight lines, timed to meet a robot that nothing holds up. Lengths are in metres.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from leap_filter.robot import Robot
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.drivers import WAYPOINT_TOLERANCE
from leap_filter.simulation.rooms.layouts import Layout

TRIP = 8.0
"""In metres: long enough to get up to speed, dodge, and come back to the path."""
PERSON_RADIUS = 0.24
"""In metres: half the width of an adult's shoulders."""

_PACE = 1.0  # In m/s: no driver asks for more among people.
_PATIENCE = 5.0  # A run may last this many times as long as the straight line takes.
_LOOKAHEAD = 1.2  # In m: the driver is back on its path a few metres after a dodge.
_WALKING = 0.8, 1.5  # In m/s: from a stroll to a brisk walk.
_CART_RADIUS = 0.35  # In m: a service trolley.
_MIDDLE = TRIP / 2
_FAR = 200.0  # In m: further than anyone walks in a run.

Walls = Sequence[tuple[complex, complex]]


class _Walker(NamedTuple):
    place: complex
    """Where they are as the robot comes level with that place, but for `early`."""
    velocity: complex
    early: float = 0.0
    """By how many seconds they get there first."""
    radius: float = PERSON_RADIUS


def pace(robot: Robot) -> float:
    """The speed that the driver asks for, in m/s."""
    return min(robot.max_speed, _PACE)


def straight_time(robot: Robot) -> float:
    """The seconds that a trip takes at the driver's pace, with no time lost in starting."""
    return (TRIP - WAYPOINT_TOLERANCE) / pace(robot)


def trip(robot: Robot, walls: Walls = (), walkers: Sequence[_Walker] = ()) -> Layout:
    """A trip from the origin, by a driver that keeps to its path."""
    starts = [w.place - w.velocity * (w.place.real / pace(robot) - w.early) for w in walkers]
    ends = [w.place + _FAR * w.velocity / abs(w.velocity) for w in walkers]
    return Layout(
        Pose(0j, 0.0),
        _PATIENCE * straight_time(robot),
        np.array(walls, dtype=complex).reshape(-1, 2),
        radii=np.array([w.radius for w in walkers]),
        speeds=np.array([abs(w.velocity) for w in walkers]),
        tours=np.array([starts, ends], dtype=complex).T,
        targets=np.array([complex(TRIP)]),
        pace=pace(robot),
        lookahead=_LOOKAHEAD,
    )


def in_the_open(rng: Generator, robot: Robot) -> Layout:
    """Someone comes straight at the robot, with no wall in sight."""
    return trip(robot, (), [_oncoming(rng, rng.uniform(-0.25, 0.25))])


def head_on(rng: Generator, robot: Robot) -> Layout:
    """Someone comes down a corridor, on the robot's path or just beside it."""
    return trip(robot, _corridor(rng, robot), [_oncoming(rng, rng.uniform(-0.45, 0.45))])


def overtaken(rng: Generator, robot: Robot) -> Layout:
    """Someone faster comes from behind, and passes close by or brushes the robot."""
    lane = rng.choice([-1, 1]) * (_touching(robot) + rng.uniform(-0.15, 0.3))
    walker = _Walker(complex(_MIDDLE, lane), pace(robot) + rng.uniform(0.45, 0.8))
    return trip(robot, _corridor(rng, robot), [walker])


def following(rng: Generator, robot: Robot) -> Layout:
    """Someone walks ahead at the robot's own pace, so that nothing need be done."""
    lead = robot.footprint.reach + PERSON_RADIUS + rng.uniform(0.9, 1.8)
    leader = _Walker(1j * rng.uniform(-0.2, 0.2), pace(robot), lead / pace(robot))
    return trip(robot, _corridor(rng, robot), [leader])


def corner(rng: Generator, robot: Robot) -> Layout:
    """Someone crosses where two corridors meet, hidden by the walls until late."""
    half, side = _half_corridor(rng, robot), rng.choice([-1j, 1j])
    walls = [
        (_MIDDLE + half * complex(x, y), _MIDDLE + half * complex(x, y) + _FAR * along)
        for x in (-1, 1)
        for y in (-1, 1)
        for along in (x, 1j * y)
    ]
    place, speed = _MIDDLE + rng.uniform(-0.5, 0.5) * half, rng.uniform(*_WALKING)
    return trip(robot, walls, [_Walker(place, side * speed, rng.uniform(-1, 0.5))])


def doorway(rng: Generator, robot: Robot) -> Layout:
    """Someone comes at a slant through the door that the robot is about to take."""
    half = _touching(robot) + rng.uniform(0.1, 0.25)
    walls = [(_MIDDLE + side * half, _MIDDLE + side * _FAR) for side in (-1j, 1j)]
    slant = rng.choice([-1, 1]) * rng.uniform(0.3, 0.6)
    velocity = -cmath.rect(rng.uniform(*_WALKING), slant)
    return trip(robot, walls, [_Walker(_MIDDLE, velocity, rng.uniform(0.6, 1.6) / pace(robot))])


def lobby(rng: Generator, robot: Robot) -> Layout:
    """Five people cross the path from ahead and from both sides, within seconds of the robot."""
    velocities = rng.uniform(*_WALKING, 5) * np.exp(1j * math.pi * rng.uniform(0.4, 1.6, 5))
    places, early = rng.uniform(3, TRIP - 1, 5), rng.uniform(-3, 2, 5)
    return trip(robot, (), list(map(_Walker, places, velocities, early)))


def next_lane(rng: Generator, robot: Robot) -> Layout:
    """A cart comes the other way in a lane of its own, so that nothing need be done."""
    lane = _touching(robot) - PERSON_RADIUS + _CART_RADIUS + rng.uniform(0.35, 0.6)
    cart = _oncoming(rng, lane)._replace(radius=_CART_RADIUS)
    half = _half_corridor(rng, robot)
    return trip(robot, _sides(-half / 1.5, lane + 2 * _CART_RADIUS), [cart])


def two_robots(rng: Generator, robot: Robot, corridor: bool) -> Layout:
    """For `run_pair`: the two paths are up to 0.2 m apart, to either side."""
    layout, off = trip(robot, _corridor(rng, robot) if corridor else ()), rng.uniform(-0.1, 0.1)
    return replace(layout, start=Pose(1j * off, 0.0), targets=layout.targets + 1j * off)


MEETINGS = {
    "head-on": head_on,
    "overtaken": overtaken,
    "following": following,
    "corner": corner,
    "doorway": doorway,
    "lobby": lobby,
    "next lane": next_lane,
}


def _oncoming(rng: Generator, lane: float) -> _Walker:
    return _Walker(complex(_MIDDLE, lane), -rng.uniform(*_WALKING))


def _touching(robot: Robot) -> float:
    """How far from the path a person's centre is when they brush the robot's side."""
    outline = robot.footprint
    return outline.radius + float(np.abs(outline.corners.imag).max(initial=0)) + PERSON_RADIUS


def _half_corridor(rng: Generator, robot: Robot) -> float:
    """A person fits past a robot in the middle with 0.3 to 0.7 m to spare."""
    return _touching(robot) + PERSON_RADIUS + rng.uniform(0.3, 0.7)


def _corridor(rng: Generator, robot: Robot) -> Walls:
    half = _half_corridor(rng, robot)
    return _sides(-half, half)


def _sides(right: float, left: float) -> Walls:
    return [(complex(-_FAR, y), complex(_FAR, y)) for y in (right, left)]
