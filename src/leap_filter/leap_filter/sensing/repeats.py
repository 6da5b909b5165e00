"""Notices a driver that sends the very same reading again and again, with fresh stamps.

That is no fault while the robot rests, or where its motion changes nothing: a simulator with no
noise does it in an endless corridor, and any sensor in open space.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.source import Jump
from leap_filter.sensing.tracking.view import PASSED, SENSOR, SILENT, Sensor, View, look

_FEWEST_RETURNS = 3  # Of those that the motion should have moved. Fewer may be rounding.
_SURE_RANGE = 5.0  # In metres. Further off, a thing may be silent for being too far.
_LONGEST_TRAVEL = 1.0  # In metres. Over more, the odometry's error alone would bend a corridor.
_DRIFT, _DRIFT_TIME = 0.005, 2.0
"""A pose that changes by less than this, in m/s and rad/s over so many seconds, is at rest."""


class _First(NamedTuple):
    view: View
    pose: tuple[float, float, float]
    stamp: float


class Repeats:
    def __init__(self, carried_reach: float) -> None:
        """What is within `carried_reach` of the robot's origin may be a part of it."""
        self.carried_reach = carried_reach
        self._content, self._first_at = b"", ((0.0, 0.0, 0.0), 0.0)
        self._first: _First | None = None
        self.frozen_at = math.inf
        """The stamp of the first copy that should have differed, until a reading does."""

    @property
    def first_pose(self) -> list[tuple[float, float, float]]:
        """The robot's at the first copy, if the latest reading is a repeat; else none."""
        return [self._first.pose] if self._first else []

    def note(self, content: bytes, stamp: float, frames: Frames, view: View | None) -> None:
        """Tell it of each reading. `view` is that of the readings before."""
        pose = frames.pose_at(stamp)
        if content != self._content or view is None:
            self._content, self._first_at = content, (pose, stamp)
            self._first, self.frozen_at = None, math.inf
            return
        first = self._first = self._first or _First(copy(view), *self._first_at)
        turn, shift = Jump.between(first.pose, pose)
        points = first.view.points
        points = points[np.abs(points - complex(*first.pose[:2])) > self.carried_reach]
        moved = np.concatenate([turn * points + shift, (points - shift) / turn])
        if _refuted(first.view.depths, first.view.sensor, moved) >= _FEWEST_RETURNS:
            self.frozen_at = min(self.frozen_at, stamp)
        travel, elapsed = math.dist(first.pose[:2], pose[:2]), stamp - first.stamp
        rests = elapsed > _DRIFT_TIME and max(travel, abs(np.angle(turn))) < _DRIFT * elapsed
        if self.frozen_at == math.inf and (rests or travel > _LONGEST_TRAVEL):
            self._first, self._first_at = None, (pose, stamp)


@jit(f"i8(f8[::1], {SENSOR}, c16[::1])")
def _refuted(depths: Floats, sensor: Sensor, points: Points) -> int:
    """How many of the points lie where the beams show that nothing is."""
    count = 0
    for point in points:
        answer = look(depths, sensor, point, True)[0]
        count += answer == PASSED or (answer == SILENT and abs(point - sensor[0]) < _SURE_RANGE)
    return count
