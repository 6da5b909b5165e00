"""Tells what has come inside the footprint from the robot's own parts.

A footprint is often larger than the robot, as a circle round a box is, so someone can step into it.
"""

import math
from collections import deque

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from leap_filter.plane import Mask, Points, as_pairs
from leap_filter.snapshot import NO_POINTS

_STEP = 0.3  # In metres: how far a walker comes between two readings of a slow sensor.
_READINGS = 5  # An intruder is still followed if it was missed in all but one of so many.
_FEWEST_RETURNS = 3  # So near the sensor, fewer than this are strays.
_CELL = 0.025  # In metres: noise moves a part's returns into the next cell at most.


class Intruders:
    """One sensor's. All points are in the robot's frame."""

    def __init__(self, reach: float) -> None:
        """The footprint lies within `reach` of the origin."""
        self.reach = reach + _STEP
        """What is further from the origin cannot be inside by the next reading."""
        self._middle = math.ceil(reach / _CELL) + 1
        self._own = np.zeros((2 * self._middle + 1,) * 2, dtype=bool)
        """The cells in which returns have come from nowhere, and so are the robot's."""
        self._foreign: deque[Points] = deque([NO_POINTS], maxlen=_READINGS)

    def widen(self, reach: float, known: Points) -> None:
        """The footprint may now reach further, toward returns that are `known` not to be own."""
        if (more := math.ceil(reach / _CELL) + 1 - self._middle) > 0:
            self._own, self._middle = np.pad(self._own, more), self._middle + more
        if reach + _STEP > self.reach:
            self.reach = reach + _STEP
            self._foreign.append(known[np.abs(known) < self.reach])

    def update(self, inside: Points, outside: Points) -> Mask:
        """Which of a reading's returns `inside` the footprint have come from `outside` it."""
        cells = np.rint(as_pairs(inside) / _CELL).astype(np.intp) + self._middle
        new = ~self._own[cells[:, 0], cells[:, 1]]
        entered = np.zeros(len(inside), dtype=bool)
        if new.sum() >= _FEWEST_RETURNS:
            before = KDTree(as_pairs(np.concatenate(self._foreign)))
            entered[new] = before.query(as_pairs(inside[new]))[0] < _STEP
            if not entered.any():
                parts = np.zeros_like(self._own)
                parts[cells[new, 0], cells[new, 1]] = True
                self._own |= ndimage.maximum_filter(parts, 3)
        near = outside[np.abs(outside) < self.reach]
        self._foreign.append(np.concatenate([inside[entered], near]))
        return entered
