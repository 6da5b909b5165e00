"""Notices obstacles of a kind that a certificate never met in training."""

import numpy as np

from leap_filter.filtering.results import Array
from leap_filter.obstacles import SMALLEST_WALL_RADIUS
from leap_filter.systems import AmongDiscs

# Measured speeds and sizes are noisy, and the networks extrapolate this far without harm.
_SPEED_ALLOWANCE = 0.1
_RADIUS_ALLOWANCE = 0.1


def coverage_warning(system: AmongDiscs, obstacles: Array) -> str:
    """What among `obstacles` lies outside the training range, in words that do not vary."""
    is_wall = obstacles[:, 4] >= SMALLEST_WALL_RADIUS
    speeds = np.hypot(obstacles[:, 2], obstacles[:, 3])
    problems = []
    if (speeds > system.obstacle_speed * (1 + _SPEED_ALLOWANCE) + 1e-3).any():
        problems.append(f"obstacles faster than {system.obstacle_speed:g} m/s (obstacle_speed)")
    if not system.wall_share and is_wall.any():
        problems.append("walls (wall_share is 0)")
    if not system.odd_size_share:
        odd = np.abs(obstacles[:, 4] / system.obstacle_radius - 1) > _RADIUS_ALLOWANCE
        if (odd & ~is_wall).any():
            problems.append(f"radii other than {system.obstacle_radius:g} m (odd_size_share is 0)")
    return f"The certificate was not trained for {' or '.join(problems)}." if problems else ""
