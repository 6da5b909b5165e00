"""Covers the points that stand still with a few walls around the robot."""

import numpy as np

from leap_filter.obstacles import COLUMNS, WALL_RADIUS
from leap_filter.plane import Floats, Mask, Points

MARGIN = 0.01
MARGIN_PER_METRE = 0.04
"""A wall stands this much nearer than its point, so that one wall covers a rough surface."""

_PATCH_RADIUS = 0.3
_SOFTNESS = 0.03
"""Points of the patch that are within about this of the least distance set a wall's direction."""


def covering_walls(
    points: Points, present: Mask, position: Points, reach: float
) -> tuple[Floats, Mask]:
    """Walls (robots, k, 5) that hold every present point (robots, n) within `reach`.

    Each stands at the nearest point not yet covered. The mask says which rows are in use.
    """
    offsets = points - position[:, None]
    squared = offsets.real**2 + offsets.imag**2
    robot, index = np.nonzero(present & (squared <= reach**2))
    # The points still uncovered, of all robots in one array that shrinks with each wall.
    left, distance = offsets[robot, index], np.sqrt(squared[robot, index])
    centres = []
    while len(left):
        sizes = np.bincount(robot)
        (active,) = sizes.nonzero()
        sizes = sizes[active]
        starts = sizes.cumsum() - sizes
        least = np.minimum.reduceat(distance, starts)
        excess = distance - least.repeat(sizes)
        (ties,) = (excess == 0).nonzero()
        seeds = ties[ties.searchsorted(starts)]
        seed = left[seeds]

        # The nearest of many noisy points lies well to one side; their soft minimum does not.
        patch = np.abs(left - seed.repeat(sizes)) <= np.minimum(least, _PATCH_RADIUS).repeat(sizes)
        weight = np.exp(excess / -_SOFTNESS, where=patch, out=np.zeros(len(left)))
        normal = np.exp(1j * np.angle(np.add.reduceat(weight * left, starts)))
        depth = (seed * normal.conj()).real - MARGIN - MARGIN_PER_METRE * least
        centre = normal * (depth + WALL_RADIUS)
        centres.append((active, centre + position[active]))

        outside = np.abs(left - centre.repeat(sizes)) > WALL_RADIUS
        outside[seeds] = False
        left, distance, robot = left[outside], distance[outside], robot[outside]

    rows = np.zeros((len(points), len(centres), COLUMNS))
    for column, (active, centre) in enumerate(centres):
        rows[active, column, 0] = centre.real
        rows[active, column, 1] = centre.imag
        rows[active, column, 4] = WALL_RADIUS
    return rows, rows[..., 4] > 0
