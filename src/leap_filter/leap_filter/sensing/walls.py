"""Sums up the points that stand still in a few obstacle rows around the robot."""

import cmath
import math

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.obstacles import COLUMNS, WALL_RADIUS
from leap_filter.plane import Floats, Points

MARGIN = 0.01
MARGIN_PER_METRE = 0.04
"""A wall stands this much nearer than its point, so that one wall covers a rough surface."""

_PATCH_RADIUS = 0.3
_SOFTNESS = 0.03
"""Points of the patch that are within about this of the least distance set a wall's direction."""
SECTORS = 16
_SECTOR_WIDTH = math.tau / SECTORS


@jit("f8[:, ::1](c16[::1], c16, f8)", allocates=True)
def covering_walls(points: Points, position: complex, reach: float) -> Floats:
    """Wall rows that hold every point within `reach`. Each is at the nearest not yet covered."""
    rows, walls = np.zeros((len(points), COLUMNS)), 0
    left, count = np.empty(len(points), np.complex128), 0
    for point in points:
        if length(point - position) <= reach:
            left[count], count = point - position, count + 1
    while count:
        seed = left[0]
        for point in left[:count]:
            seed = point if length(point) < length(seed) else seed
        # The nearest of many noisy points lies well to one side; their soft minimum does not.
        least, total = length(seed), 0j
        for point in left[:count]:
            if length(point - seed) <= min(least, _PATCH_RADIUS):
                total += point * math.exp((least - length(point)) / _SOFTNESS)
        normal = cmath.rect(1.0, cmath.phase(total))
        depth = (seed * normal.conjugate()).real - MARGIN - MARGIN_PER_METRE * least
        centre = normal * (depth + WALL_RADIUS)
        row, walls = rows[walls], walls + 1
        row[0], row[1], row[4] = (centre + position).real, (centre + position).imag, WALL_RADIUS
        uncovered = 0
        for point in left[:count]:
            if point != seed and length(point - centre) > WALL_RADIUS:
                left[uncovered], uncovered = point, uncovered + 1
        count = uncovered
    return rows[:walls]


@jit("f8[:, ::1](c16[::1], c16, f8)", allocates=True)
def nearest_by_bearing(points: Points, position: complex, reach: float) -> Floats:
    """The nearest point within `reach` in each sector. Unlike walls, these leave doors open."""
    rows, least = np.zeros((SECTORS, COLUMNS)), np.full(SECTORS, reach)
    for point in points:
        distance = length(point - position)
        if distance < reach:
            sector = math.floor(cmath.phase(point - position) / _SECTOR_WIDTH) % SECTORS
            if distance < least[sector]:
                least[sector] = distance
                rows[sector, 0], rows[sector, 1] = point.real, point.imag
    return rows[least < reach]
