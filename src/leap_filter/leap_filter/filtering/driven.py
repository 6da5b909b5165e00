"""Puts a robot, its driver and its surroundings in the terms of `DrivenBase`.

The node and training's simulator both call these, so the fallback meets what it was trained on.
"""

import cmath
import math

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit, jitable
from leap_filter.obstacles import COLUMNS
from leap_filter.plane import Floats
from leap_filter.safety.authority import STEER, Allowance, Pose
from leap_filter.systems.driven_state import COURSE_MEMORY, LARGEST, LEAD, DrivenState
from leap_filter.verdict import Command

MOST_MOVERS = 8
"""The certificate is shown so many movers at most. The safety check knows of all."""

_LOOKAHEAD = 4.0  # In seconds: how far ahead movers are compared.
_PER_SECOND, _PER_METRE = 0.3, 0.15  # A later or a further meeting counts as a wider miss.
_SPEED, _SIDE_SPEED, _TURN_RATE = LARGEST.speed, LARGEST.side_speed, LARGEST.turn_rate

Build = tuple[float, float, float, float, float, float, float, float]
"""The fields of `DrivenState` from `half_length` to `passing_side`, which never change."""


@jitable
def course_after(course: complex, asked: Command, heading: float, elapsed: float) -> complex:
    """The driver's course once it has asked for this command for `elapsed` seconds."""
    wanted = complex(asked[0], asked[1]) * cmath.rect(1.0, heading + LEAD * asked[2])
    return wanted + (course - wanted) * math.exp(-elapsed / COURSE_MEMORY)


@jitable
def driven_state(
    pose: Pose,
    velocity: Command,
    build: Build,
    authority: int,
    allowed: Allowance,
    course: complex,
    horizon: float,
) -> DrivenState:
    """Speeds beyond the range of training are not counted on."""
    asked, low, high = allowed.asked, allowed.low, allowed.high
    return DrivenState(
        *pose,
        *velocity,
        *build,
        float(max(authority - STEER, 0)),
        min(high[0], _SPEED),
        min(-low[0], _SPEED),
        min(high[1], -low[1], _SIDE_SPEED),
        min(high[2], -low[2], _TURN_RATE),
        min(max(asked[0], -_SPEED), _SPEED),
        min(max(asked[1], -_SIDE_SPEED), _SIDE_SPEED),
        min(max(asked[2], -_TURN_RATE), _TURN_RATE),
        course.real,
        course.imag,
        horizon,
    )


@jit("f8[:, ::1](f8[:, ::1], c16, c16)", allocates=True)
def most_pressing(movers: Floats, position: complex, course: complex) -> Floats:
    """The rows of the movers that would come nearest soonest, if the robot made half its way."""
    ranks = np.empty(len(movers))
    for index, row in enumerate(movers):
        place, velocity = complex(row[0], row[1]) - position, complex(row[2], row[3]) - course / 2
        nearest = -(place * velocity.conjugate()).real / (length(velocity) ** 2 + 1e-3)
        time = min(max(nearest, 0.0), _LOOKAHEAD)
        miss = length(place + time * velocity) - row[4]
        ranks[index] = miss + _PER_SECOND * time + _PER_METRE * length(place)
    chosen = np.empty((min(len(movers), MOST_MOVERS), COLUMNS))
    for row in chosen:
        first = ranks.argmin()
        for column in range(COLUMNS):
            row[column] = movers[first, column]
        ranks[first] = math.inf
    return chosen
