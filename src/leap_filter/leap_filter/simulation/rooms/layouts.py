"""The three tasks. Each draws one room from a seed; points are complex numbers, in metres."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from leap_filter.plane import Floats, Mask, Points, nearest_on_segments

DOOR_SPARE = 0.4
"""How much wider than the robot the door is."""
RAMMING_TIME = 4.0
"""How long the reckless driver keeps to one target, in seconds."""
NEAREST_WALL = complex(math.nan, math.nan)
"""As a target: whichever point of a wall is nearest at each moment."""
PEOPLE = 4


@dataclass(frozen=True)
class Layout:
    pose: Floats
    walls: Points
    """Both ends (k, 2) of each wall."""
    targets: Points
    """The waypoints, or what the reckless driver aims at in turn."""
    reverses: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """The targets that the reckless driver backs toward, if the lidar sees behind."""
    radii: Floats = field(default_factory=lambda: np.zeros(0))
    """Of the discs: posts or people."""
    speeds: Floats = field(default_factory=lambda: np.zeros(0))
    tours: Points = field(default_factory=lambda: np.zeros((0, 2), dtype=complex))
    """Each disc's start, then the places that it walks to."""


class Task(NamedTuple):
    draw: Callable[[Generator, float], Layout]
    """Maps a generator and the robot's radius to a room."""
    duration: float
    reckless: bool = False


def _furnished_room(rng: Generator, robot_radius: float) -> Layout:
    size = complex(*rng.uniform(3.5, 6, 2))
    room = _rectangle(0, size)
    half = complex(*rng.uniform(0.2, 0.5, 2))
    middle = _within(rng, size, 0.8)[0]
    box = middle + cmath.rect(1, rng.uniform(0, math.pi)) * _rectangle(-half, half)
    posts, radii = _within(rng, size, 0.5, 2), rng.uniform(0.02, 0.1, 2)
    walls = np.concatenate([room, box])
    while True:
        start = _within(rng, size, 0)[0]
        to_walls = np.abs(nearest_on_segments(walls[:, 0] - start, walls[:, 1] - walls[:, 0]))
        gaps = np.concatenate([to_walls, np.abs(posts - start) - radii]) - robot_radius
        if gaps.min() > 0.2 and abs(start - middle) > abs(half):
            break
    on_a_wall = room[:, 0] + rng.random(4) * (room[:, 1] - room[:, 0])
    kinds = [np.array([NEAREST_WALL]), on_a_wall, room[:, 0], box[:, 0], posts]
    targets = np.array([rng.choice(kinds[kind]) for kind in rng.integers(len(kinds), size=3)])
    reverses = rng.random(3) < 0.25
    tours = np.stack([posts, posts], -1)
    return Layout(_any_heading(rng, start), walls, targets, reverses, radii, np.zeros(2), tours)


def _two_rooms(rng: Generator, robot_radius: float) -> Layout:
    near, far = 3.0, 3.0 + rng.uniform(0.1, 0.3)
    door, half_width = rng.uniform(1, 3), robot_radius + DOOR_SPARE / 2
    walls = [
        _rectangle(0, 6.3 + 4j),
        _rectangle(near, complex(far, door - half_width)),
        _rectangle(complex(near, door + half_width), far + 4j),
    ]
    # A planner's map is never exact, so the waypoints miss the door's middle.
    before, after = door + rng.uniform(-0.15, 0.15, 2)
    targets = [near - 0.7 + 1j * before, far + 0.7 + 1j * after, 5.2 + 1j * rng.uniform(1, 3)]
    start = complex(rng.uniform(0.7, 1.5), rng.uniform(0.7, 3.3))
    return Layout(_any_heading(rng, start), np.concatenate(walls), np.array(targets))


def _busy_hall(rng: Generator, robot_radius: float) -> Layout:
    size = 11 + 6j
    start, goal = np.array([1.5, 9.5]) + 1j * rng.uniform(2, 4, 2)
    tours = _within(rng, size, 0.8, PEOPLE * 24).reshape(PEOPLE, -1)
    while (close := np.abs(tours[:, 0] - start) < robot_radius + 2.3).any():
        tours[close, 0] = _within(rng, size, 0.8, close.sum())
    return Layout(
        np.array([start.real, start.imag, 0]),
        _rectangle(0, size),
        np.array([goal]),
        radii=rng.uniform(0.18, 0.28, PEOPLE),
        speeds=rng.uniform(0.6, 1.3, PEOPLE),
        tours=tours,
    )


WALLS = Task(_furnished_room, 3 * RAMMING_TIME, reckless=True)
DOOR = Task(_two_rooms, 30.0)
HALL = Task(_busy_hall, 40.0)


def _rectangle(low: complex, high: complex) -> Points:
    corners = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)])
    return np.stack([corners, np.roll(corners, -1)], -1)


def _within(rng: Generator, size: complex, margin: float, count: int = 1) -> Points:
    x = rng.uniform(margin, size.real - margin, count)
    return np.asarray(x + 1j * rng.uniform(margin, size.imag - margin, count))


def _any_heading(rng: Generator, start: complex) -> Floats:
    return np.array([start.real, start.imag, rng.uniform(-math.pi, math.pi)])
