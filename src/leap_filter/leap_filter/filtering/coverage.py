"""Notices obstacles of a kind that a certificate never met in training."""

import math

import torch

from leap_filter.obstacles import SMALLEST_WALL_RADIUS
from leap_filter.plane import Floats
from leap_filter.systems import AmongDiscs, Scene, System

# Measured speeds and sizes are noisy, so this share beyond the range passes without a warning.
_SPEED_ALLOWANCE = 0.1
_RADIUS_ALLOWANCE = 0.1


def coverage_warning(system: System, state: Floats, obstacles: Floats) -> str:
    """What in sensing range lies outside the training range."""
    if not isinstance(system, AmongDiscs) or not untrained_warning(system, obstacles):
        return ""
    seen = system.visible(Scene(torch.from_numpy(state), torch.from_numpy(obstacles))).numpy()
    return untrained_warning(system, obstacles[seen])


def untrained_warning(system: AmongDiscs, obstacles: Floats) -> str:
    """In words that do not vary."""
    fastest = system.obstacle_speed * (1 + _SPEED_ALLOWANCE) + 1e-3
    usual = system.obstacle_radius
    problems = set()
    for _, _, vx, vy, radius in obstacles.tolist():
        if math.hypot(vx, vy) > fastest:
            problems.add(f"obstacles faster than {system.obstacle_speed:.3g} m/s (obstacle_speed)")
        if radius >= SMALLEST_WALL_RADIUS:
            if not system.wall_share:
                problems.add("walls (wall_share is 0)")
        elif not system.odd_size_share and abs(radius / usual - 1) > _RADIUS_ALLOWANCE:
            problems.add(f"radii other than {usual:g} m (odd_size_share is 0)")
    return f"The certificate was not trained for {' or '.join(sorted(problems))}." * bool(problems)
