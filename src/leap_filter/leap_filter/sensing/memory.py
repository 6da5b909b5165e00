"""Remembers the fixed returns that a lidar can no longer see."""

import numpy as np
from scipy import ndimage

from leap_filter.plane import Mask, Points
from leap_filter.robot import Robot
from leap_filter.sensing.source import NO_POINTS, Jump
from leap_filter.sensing.tracker import Tracked
from leap_filter.sensing.view import RAYS, View

PATIENCE = 0.6
"""How long a point outlives working beams that pass its way and return nothing, in seconds."""
LONG_PATIENCE = 3.0
"""The same for what cannot have walked off, and for what has been lost and found before."""
TRUSTED_TRAVEL = 3.0
"""After this many metres beyond the robot's own length, odometry no longer places a point."""

_SPARE_RANGE = 0.7
_SAME_SURFACE = 0.05
_NEAR_WINDOWS = 18  # In a full turn.
_GRID = 0.01
_STRIDE = 0.1  # Travel is counted in such steps, so that a standing robot's noise adds none.
_MOST_POINTS = 4000


class Memory:
    def __init__(self, robot: Robot) -> None:
        reach = robot.footprint.reach
        self._range = reach + robot.stopping_distance + _SPARE_RANGE
        self._trusted = TRUSTED_TRAVEL + 2 * reach + robot.stopping_distance
        self._points = NO_POINTS
        # How far the robot has gone since each point was seen, and how long it may yet be missed.
        self._doubts = np.zeros((2, 0))
        self._anchor: complex | None = None
        self._time = -np.inf

    def move(self, jump: Jump) -> None:
        self._points, self._anchor = jump.apply(self._points), None

    @property
    def points(self) -> Points:
        return self._points

    def recall(self, view: View, looked: Mask, range_min: float, keep: Mask) -> Points:
        """Drop what `view` disproves or sees again, and all but `keep`; return what is left.

        `looked` says which of the points a working beam points at.
        """
        offsets = self._points - view.origin
        distance = np.abs(offsets)
        rays = view.rays_toward(self._points)
        ranges = view.depths[rays]
        hidden = (ranges < distance - _SAME_SURFACE) | ~looked | np.isnan(ranges)
        if (too_near := distance < range_min + _SAME_SURFACE).any():
            # So near, a small error of the pose is a wide angle, and silence is what is expected.
            returns = np.where(view.depths < np.inf, view.depths, 0.0)
            nearest = ndimage.minimum_filter1d(returns, RAYS // _NEAR_WINDOWS + 1, mode="wrap")
            hidden |= too_near & (nearest[rays] < distance + _SAME_SURFACE)
        lost = ~hidden & ~np.isfinite(ranges)
        self._doubts[1] -= lost * min(max(view.time - self._time, 0), PATIENCE / 2)
        self._time = view.time
        (kept,) = np.nonzero(
            keep & (hidden | lost) & (self._doubts[0] < self._trusted) & (self._doubts[1] > 1e-6)
        )
        # The newest point of each square stands for the others.
        squares = np.rint(self._points[kept] / _GRID)
        kept = kept[np.sort(np.unique(squares, return_index=True)[1])]
        if len(kept) > _MOST_POINTS:
            kept = kept[np.sort(np.argsort(distance[kept])[:_MOST_POINTS])]
        self._points, self._doubts = self._points[kept], self._doubts[:, kept]
        return self._points

    def add(self, tracked: Tracked, position: complex) -> None:
        """Take in the returns that stand still, seen from a robot at `position`."""
        stride = 0.0 if self._anchor is None else abs(position - self._anchor)
        if self._anchor is None or stride > _STRIDE:
            self._anchor = position
            self._doubts[0] += stride
        view, evidence, still, small = tracked
        near = still & (np.abs(view.points - position) < self._range)
        lasting = (evidence.familiar & ~small) | evidence.flickers
        patience = np.where(lasting[near], LONG_PATIENCE, PATIENCE)
        self._points = np.concatenate([view.points[near], self._points])
        self._doubts = np.concatenate([[np.zeros(len(patience)), patience], self._doubts], 1)
