"""Remembers the fixed returns that a lidar can no longer see."""

import cmath
import math

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Mask, Points
from leap_filter.robot import Robot
from leap_filter.sensing.memory_limits import (
    PATIENCE,
    TravelCounter,
    remembered_range,
    trusted_travel,
)
from leap_filter.sensing.source import Jump
from leap_filter.sensing.tracking.tracker import Tracked
from leap_filter.sensing.tracking.view import RAY, RAYS, SENSOR, Sensor, View
from leap_filter.snapshot import NO_POINTS

LONG_PATIENCE = 3.0
"""In place of `PATIENCE`, for what cannot have walked off or has been lost and found before."""

_SAME_SURFACE = 0.05
_PLACE_ERROR = 0.02
_THIN_SHARE = 0.3
_NEAR_WINDOW = math.radians(10)
_GRID = 0.01
_MOST_POINTS = 4000


class ScanMemory:
    def __init__(self, robot: Robot) -> None:
        self._range, self._trusted = remembered_range(robot), trusted_travel(robot)
        self._points = NO_POINTS
        # How far the robot has gone since each point was seen, and how long it may yet be missed.
        self._doubts = np.zeros((2, 0))
        self._travel = TravelCounter()
        self._time = -np.inf

    def move(self, jump: Jump) -> None:
        self._points = jump.apply(self._points)
        self._travel.restart()

    @property
    def points(self) -> Points:
        return self._points

    def recall(self, view: View, looked: Mask, range_min: float, keep: Mask) -> Points:
        """Drop what `view` disproves or sees again, and all but `keep`; return what is left.

        `looked` says which of the points a working beam points at.
        """
        hidden, lost = _fates(view.depths, view.sensor, self._points, looked, range_min)
        self._doubts[1] -= lost * min(max(view.time - self._time, 0), PATIENCE / 2)
        self._time = view.time
        (kept,) = np.nonzero(
            keep & (hidden | lost) & (self._doubts[0] < self._trusted) & (self._doubts[1] > 1e-6)
        )
        # The newest point of each square stands for the others.
        squares = np.rint(self._points[kept] / _GRID)
        kept = kept[np.sort(np.unique(squares, return_index=True)[1])]
        if len(kept) > _MOST_POINTS:
            kept = kept[
                np.sort(np.argsort(np.abs(self._points[kept] - view.origin))[:_MOST_POINTS])
            ]
        self._points, self._doubts = self._points[kept], self._doubts[:, kept]
        return self._points

    def add(self, tracked: Tracked, position: complex) -> None:
        """Take in the returns that stand still, seen from a robot at `position`."""
        self._doubts[0] += self._travel.to(position)
        view, evidence, still, small = tracked
        near = still & (np.abs(view.points - position) < self._range)
        lasting = (evidence.familiar & ~small) | evidence.flickers
        patience = np.where(lasting[near], LONG_PATIENCE, PATIENCE)
        self._points = np.concatenate([view.points[near], self._points])
        self._doubts = np.concatenate([[np.zeros(len(patience)), patience], self._doubts], 1)


@jit(f"UniTuple(b1[::1], 2)(f8[::1], {SENSOR}, c16[::1], b1[::1], f8)", allocates=True)
def _fates(
    depths: Floats, sensor: Sensor, points: Points, looked: Mask, range_min: float
) -> tuple[Mask, Mask]:
    """Which points no beam could have seen, and which the beams neither passed nor replaced."""
    origin, first_ray, _, _ = sensor
    hidden, lost = np.zeros(len(points), np.bool_), np.zeros(len(points), np.bool_)
    for index in range(len(points)):
        distance = length(points[index] - origin)
        middle = round((cmath.phase(points[index] - origin) - first_ray) / RAY)
        hidden[index] = not (looked[index] and depths[middle % RAYS] >= distance - _SAME_SURFACE)
        # So near, a small error of the pose is a wide angle, and silence is what is expected.
        too_near = distance < range_min + _SAME_SURFACE
        half = round(min(_SAME_SURFACE / distance, _NEAR_WINDOW) / RAY)
        half = round(_NEAR_WINDOW / RAY) if too_near else half
        silent, matches = False, 0
        for ray in range(middle - half, middle + half + 1):
            depth = depths[ray % RAYS]
            silent |= depth == math.inf and abs(ray - middle) * RAY * distance < _PLACE_ERROR
            matches += abs(depth - distance) < _SAME_SURFACE
            hidden[index] |= too_near and not distance + _SAME_SURFACE <= depth < math.inf
        # One noisy return of something thin would let the robot creep in, scan by scan.
        thin = 0 < matches < _THIN_SHARE * (2 * half + 1)
        lost[index] = not hidden[index] and (thin or (silent and not matches))
    return hidden, lost
