"""Finds the blind corners of a scan, round which someone may come too late to be braked for."""

import math

import numpy as np

from leap_filter.obstacles import point_rows
from leap_filter.plane import Floats, Mask
from leap_filter.sensing.tracking.view import View
from leap_filter.snapshot import mover_rows

_OPENING = 1.0  # In metres: the step in range at which a wall's end leaves room for a walker.
_WIDEST_STEP = math.radians(30)  # Returns further apart may have the edge of the view between them.
_BEYOND, _RADIUS = 0.6, 0.25  # In metres: how far past the corner that walker is, and their size.
_AGILITY = 0.85
"""They show before they arrive. At this share, a robot that stops within 0.6 s is never slowed."""


def hidden_walkers(view: View, small: Mask) -> Floats:
    """Mover rows for someone who waits behind each end of anything that is not `small`."""
    offsets, is_corner = view.points - view.origin, np.zeros(len(small), dtype=bool)
    for side in (1, -1):
        beside = np.roll(offsets, side)
        is_next = np.abs(np.angle(beside * offsets.conjugate())) < _WIDEST_STEP
        is_corner |= is_next & (np.abs(beside) - view.ranges > _OPENING)
    corners = offsets[is_corner & ~small]
    rows = point_rows(view.origin + corners * (1 + _BEYOND / np.abs(corners)))
    rows[:, 4] = _RADIUS
    return mover_rows(rows, 0.0, _AGILITY)
