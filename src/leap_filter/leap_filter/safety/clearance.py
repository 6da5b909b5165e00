"""How much room a stopping path leaves to one obstacle row, beyond what it must leave."""

import math

from leap_filter.footprint import gap_and_normal, length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_filter.safety.stopping import COS, FORWARD, LEFT, SIN, TIME, TRAVEL, TURN, X, Y

MARGIN_GROWTH = 0.04
"""The margin grows by this share of the way to the stop, for errors of heading and of timing."""
MOVER_SPREAD = 0.4
"""A mover may stray from its course at this speed, in m/s."""
CREEP = 0.04
"""Closing on a mover more slowly than this, in m/s, counts as being at rest."""
_PLACE_DOUBT = 0.1  # In metres.
_WIDEST_DOUBT = 0.5  # Of a bearing, as a sine.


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
def mover_slack(path: Floats, row: Floats, corners: Points, radius: float, margin: float) -> float:
    """At most 0. Only the moments count at which the robot is closing on the mover."""
    slack, room, measured_at = 0.0, -math.inf, 0.0
    fastest = length(complex(row[2], row[3])) + MOVER_SPREAD
    for step in range(len(path)):
        pose = path[step]
        time = pose[TIME]
        if room - (pose[TRAVEL] + fastest * time - measured_at) >= slack:
            continue
        measured_at = pose[TRAVEL] + fastest * time
        place = _seen_from(pose, row[0] + time * row[2], row[1] + time * row[3])
        gap, normal = gap_and_normal(corners, radius, place)
        room = gap - row[4] - margin - MOVER_SPREAD * time
        if room < slack:
            speed = complex(pose[FORWARD], pose[LEFT])
            nearest_part = speed + 1j * pose[TURN] * (place - gap * normal)
            closing = max(
                (nearest_part * normal.conjugate()).real,
                (speed * place.conjugate()).real / (length(place) + 1e-9),
            )
            # Where on the robot a contact would come is as unsure as where the mover is.
            doubt = (_PLACE_DOUBT + MOVER_SPREAD * time) / (length(place) + 1e-9)
            if closing + length(speed) * min(doubt, _WIDEST_DOUBT) > CREEP:
                slack = room
    return slack
