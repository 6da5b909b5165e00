"""A scan placed in the world: where its returns lie, and which space it shows to be empty."""

import math

import numpy as np

from leap_filter.plane import Floats, Indices, Mask, Points, as_points
from leap_filter.sensing.scan import Scan

_SLACK = 0.06
_SLACK_PER_METRE = 0.025
"""Noise and odometry error may shift a fixed point between scans by this much, plus `_SLACK`."""

_WIDEST_WINDOW = math.radians(20)


class View:
    """One scan of each robot. Arrays are (robots, cells)."""

    def __init__(self, scan: Scan, pose: Floats, time: float) -> None:
        self.time = time
        self.cells = scan.ranges.shape[-1]
        self.cell_width = math.tau / self.cells
        self.origin = as_points(pose)
        self._first_bearing = pose[:, 2] + scan.first_bearing
        self._range_max = scan.range_max

        ranges = scan.ranges.reshape(-1, self.cells)
        bearings = scan.bearings.reshape(-1, self.cells) + pose[:, 2:]
        self.known = ~np.isnan(ranges)
        # A lone lost reading would split an object in two, so its neighbour stands in.
        lone = ~self.known & np.roll(self.known, -1, 1)
        self.ranges = np.where(lone, np.roll(ranges, 1, 1), ranges)
        bearings = np.where(lone, np.roll(bearings, 1, 1), bearings)
        self.hit = np.isfinite(self.ranges)
        directions = np.cos(bearings) + 1j * np.sin(bearings)
        self.points: Points = self.origin[:, None] + np.where(self.hit, self.ranges, 0) * directions

    def cell_toward(self, robot: Indices, bearing: Floats) -> Indices:
        """The cell of each given robot that looks along a bearing in the world."""
        turned = bearing - self._first_bearing[robot]
        return np.asarray(np.rint(turned / self.cell_width).astype(np.intp) % self.cells)

    def sees_through(self, robot: Indices, points: Points) -> Mask:
        """Whether every beam near each point went well past it."""
        offsets = points - self.origin[robot]
        distance = np.abs(offsets)
        slack = _SLACK + _SLACK_PER_METRE * distance
        cell = self.cell_toward(robot, np.angle(offsets))
        beyond = distance + slack
        clear: Mask = (self.ranges[robot, cell] > beyond) & (beyond < self._range_max)
        # Few points pass on their own beam, so only those pay for the whole window.
        angle = np.minimum(np.arctan2(slack[clear], distance[clear]), _WIDEST_WINDOW)
        half = np.ceil(angle / self.cell_width).astype(np.intp)[:, None]
        widest = half.max(initial=0)
        window = cell[clear, None] + np.clip(np.arange(-widest, widest + 1), -half, half)
        around = self.ranges[robot[clear, None], window % self.cells]
        clear[clear.copy()] = (around > beyond[clear, None]).all(1)
        return clear
