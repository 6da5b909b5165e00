"""Picks out the obstacles that matter to a dodge, in the robot's own frame."""

import cmath

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.obstacles import COLUMNS, STILL_SPEED
from leap_filter.plane import Floats, Points

WALL_REACH = 4.0
_WALL_SPACING = 0.12


@jit("f8[:, ::1](f8[:, ::1], UniTuple(f8, 3), f8, f8)", allocates=True)
def in_view(rows: Floats, pose: tuple[float, float, float], time: float, reach: float) -> Floats:
    """In the robot's frame, the rows that come within `reach` of where it is within `time`."""
    seen, count, back = np.empty((len(rows), COLUMNS)), 0, cmath.rect(1.0, -pose[2])
    for row in rows:
        place = complex(row[0] - pose[0], row[1] - pose[1]) * back
        velocity = complex(row[2], row[3]) * back
        when = -(place * velocity.conjugate()).real / max(length(velocity), STILL_SPEED) ** 2
        if length(place + min(max(when, 0.0), time) * velocity) - row[4] < reach:
            seen[count] = place.real, place.imag, velocity.real, velocity.imag, row[4]
            count += 1
    return seen[:count]


@jit("f8[:, ::1](c16[::1], UniTuple(f8, 3))", allocates=True)
def thinned(points: Points, pose: tuple[float, float, float]) -> Floats:
    """Rows in the robot's frame, for one of the near points in each cell of a grid."""
    cells = int(2 * WALL_REACH / _WALL_SPACING) + 1
    taken, back = np.zeros((cells, cells), np.bool_), cmath.rect(1.0, -pose[2])
    rows, count = np.zeros((min(len(points), taken.size), COLUMNS)), 0
    for point in points:
        place = (point - complex(pose[0], pose[1])) * back
        if length(place) < WALL_REACH:
            cell = (place + complex(WALL_REACH, WALL_REACH)) / _WALL_SPACING
            if not taken[int(cell.real), int(cell.imag)]:
                taken[int(cell.real), int(cell.imag)] = True
                rows[count, 0], rows[count, 1] = place.real, place.imag
                count += 1
    return rows[:count]
