"""How much room a stopping path leaves to one obstacle row, beyond what it must leave."""

import math
from typing import NamedTuple

from leap_filter.footprint import gap_and_normal, length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_filter.safety.stopping import COS, FORWARD, LEFT, SIN, TIME, TRAVEL, TURN, X, Y
from leap_filter.snapshot import AGE

MARGIN_GROWTH = 0.04
"""The margin grows by this share of the way to the stop, for errors of heading and of timing."""
CREEP = 0.04
"""Closing on someone more slowly than this, in m/s, counts as being at rest."""
_PROBE = 0.04  # In metres: a step at which no return can slip through the smallest robot.
_PLACE_DOUBT = 0.1  # In metres: how far a tracked centre may lie from the true one.


class MoverBounds(NamedTuple):
    """How far a mover may depart from its track, from the moment when it was measured."""

    velocity_error: float = 0.1
    """In m/s: the noise of a tracked velocity."""
    acceleration: float = 1.5
    """In m/s², in any direction: a brisk start, stop or turn."""
    widest_change: float = 1.5
    """In m/s: the velocity ends up no further than this from the tracked one."""
    pace: float = 1.4
    """In m/s: nobody speeds up beyond a walker's usual pace, though they may have been faster."""


MOVERS = MoverBounds()
"""benchmarks/mover_bounds.py shows what each figure buys."""


class Shape(NamedTuple):
    """The robot's `Footprint`, and the room to keep round it."""

    corners: Points
    radius: float
    swing: float
    margin: float
    personal_space: float
    bounds: MoverBounds


@jit()
def _seen_from(pose: Floats, x: float, y: float) -> complex:
    return complex(x - pose[X], y - pose[Y]) * complex(pose[COS], -pose[SIN])


@jit()
def fixed_slack(path: Floats, row: Floats, corners: Points, radius: float, margin: float) -> float:
    """At most 0. What starts inside the margin need only come no nearer."""
    first = gap_and_normal(corners, radius, _seen_from(path[0], row[0], row[1]))[0] - row[4]
    slack, gap, measured_at = 0.0, first, 0.0
    for step in range(1, len(path)):
        travel = path[step, TRAVEL]
        needed = min(margin + MARGIN_GROWTH * travel, first)
        # A gap shrinks no faster than the outline moves, so most steps need no look.
        if gap - (travel - measured_at) - needed < slack:
            place = _seen_from(path[step], row[0], row[1])
            gap, measured_at = gap_and_normal(corners, radius, place)[0] - row[4], travel
            slack = min(slack, gap - needed)
    return slack


@jit()
def _closing(pose: Floats, place: complex, gap: float, normal: complex) -> float:
    """How fast the robot nears a place: as a whole, or with its nearest part if that is faster."""
    velocity = complex(pose[FORWARD], pose[LEFT])
    nearest_part = velocity + 1j * pose[TURN] * (place - gap * normal)
    whole: float = (velocity * place.conjugate()).real / (length(place) + 1e-9)
    return max((nearest_part * normal.conjugate()).real, whole)


@jit()
def person_slack(path: Floats, row: Floats, shape: Shape, way: complex) -> float:
    """At most 0. After its stop, the robot must have room to go `personal_space` further.

    `way` is the unit vector of its travel, in its own frame.
    """
    corners, radius = shape.corners, shape.radius
    first = gap_and_normal(corners, radius, _seen_from(path[0], row[0], row[1]))[0]
    place, needed = _seen_from(path[-1], row[0], row[1]), min(shape.margin, first)
    slack, left = 0.0, shape.personal_space
    while left > 0:
        step = min(left, _PROBE)
        place, left = place - step * way, left - step
        slack = min(slack, gap_and_normal(corners, radius, place)[0] - needed)
    return slack


@jit()
def _gained(error: float, acceleration: float, most: float, time: float) -> float:
    """The way that a speed covers which starts at `error` and grows to `most`."""
    growing = min(max(most - error, 0.0) / acceleration, time)
    return error * time + acceleration * growing * (time - growing / 2)


@jit()
def straying(bounds: MoverBounds, time: float) -> float:
    """How far from its track a mover may be, `time` seconds after it was measured."""
    return _gained(bounds.velocity_error, bounds.acceleration, bounds.widest_change, time)


@jit()
def mover_slack(path: Floats, row: Floats, shape: Shape) -> float:
    """At most 0: less the way that the robot drives at a mover, while that may be in touch."""
    corners, radius, swing, margin, _, bounds = shape
    velocity, slack, room, measured_at = complex(row[2], row[3]), 0.0, -math.inf, 0.0
    start = complex(row[0], row[1]) - row[AGE] * velocity
    for step in range(len(path) - 1):
        pose, time = path[step], row[AGE] + path[step + 1, TIME]
        strayed = straying(bounds, time)
        neared = pose[TRAVEL] + length(velocity) * time + strayed
        if room > neared - measured_at:
            continue
        expected = start + time * velocity
        place, measured_at = _seen_from(pose, expected.real, expected.imag), neared
        gap, normal = gap_and_normal(corners, radius, place)
        room = gap - row[4] - margin - strayed
        if room > 0:
            continue
        first_speed = length(velocity) + bounds.velocity_error
        walked = _gained(first_speed, bounds.acceleration, bounds.pace, time)
        from_start = gap_and_normal(corners, radius, _seen_from(pose, start.real, start.imag))[0]
        if from_start - row[4] - margin > walked:
            continue
        # Where on the robot a contact would come is as unsure as where the mover is.
        doubt = (_PLACE_DOUBT + strayed) / (length(place) + 1e-9)
        speed = length(complex(pose[FORWARD], pose[LEFT])) + swing * abs(pose[TURN])
        closing = min(_closing(pose, place, gap, normal) + doubt * speed, speed)
        slack -= max(closing - CREEP, 0.0) * (path[step + 1, TIME] - pose[TIME])
    return slack
