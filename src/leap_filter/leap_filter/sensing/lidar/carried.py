"""Finds returns that turn with the robot: parts of it that its footprint leaves out."""

import math

import numpy as np
from scipy import ndimage

from leap_filter.footprint import Footprint
from leap_filter.plane import Points
from leap_filter.sensing.frames import Mount
from leap_filter.sensing.own_body import CARRIED_REACH
from leap_filter.sensing.scan import Scan, whole_degrees

_SAME_RANGE = 0.04
_TURN, _ON_THE_SPOT = 0.8, 0.05
"""On a curve, a pillar too can keep its beam and range. In a turn on the spot, it cannot."""
_PATIENCE = 3  # Scans in which the beam may be lost.
_AROUND = 91  # In degrees. What fills half of that is a wall.


class CarriedReturns:
    def __init__(self, footprint: Footprint) -> None:
        self.reach = footprint.reach + CARRIED_REACH
        # By degree: the range that it has kept, the robot's pose since when, and for how long not.
        self._ranges, self._headings = np.full((2, 360), np.nan)
        self._places = np.zeros(360, dtype=np.complex128)
        self._missed = np.zeros(360, dtype=np.intp)
        self._carried = np.zeros(360, dtype=bool)

    def update(self, scan: Scan, mount: Mount, place: complex, heading: float) -> Points:
        """Their places on the robot, which is at `place`."""
        near, ranges = scan.ranges < self.reach + abs(mount.place), np.full(360, np.nan)
        ranges[whole_degrees(scan.bearings[near])] = scan.ranges[near]
        same = np.abs(ranges - self._ranges) < _SAME_RANGE
        self._missed = np.where(same, 0, self._missed + 1)
        drove = ~self._carried & (np.abs(place - self._places) > _ON_THE_SPOT)
        afresh = (self._missed > _PATIENCE) | np.isnan(self._ranges) | drove
        self._ranges[afresh], self._carried[afresh] = ranges[afresh], False
        self._places[afresh], self._headings[afresh], self._missed[afresh] = place, heading, 0
        if (turned := same & (np.cos(heading - self._headings) < math.cos(_TURN))).any():
            filled = near[scan.cells_toward(np.radians(np.arange(360)))].astype(float)
            walls = ndimage.uniform_filter1d(filled, _AROUND, mode="wrap") > 0.5
            self._carried |= turned & ~ndimage.maximum_filter1d(walls, _AROUND, mode="wrap")
        (degrees,) = self._carried.nonzero()
        rays = np.exp(1j * (mount.yaw + np.radians(degrees + 0.5)))
        return np.asarray(mount.place + self._ranges[degrees] * rays)
