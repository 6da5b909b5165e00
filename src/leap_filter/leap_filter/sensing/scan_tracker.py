"""Tracking for those who call `SafetyFilter` themselves, for one robot or a batch."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.errors import InputError
from leap_filter.obstacles import COLUMNS
from leap_filter.plane import Floats, Mask, as_points, finite, packed
from leap_filter.sensing.fusion import outside, united
from leap_filter.sensing.scan import Scan
from leap_filter.sensing.sight import CONE, is_watched
from leap_filter.sensing.tracking.tracker import Tracker
from leap_filter.sensing.walls import covering_walls


class ScanTracker:
    """Splits one lidar's scans into moving discs and points that stand still."""

    def __init__(self) -> None:
        self.robots: list[Tracker] = []
        self._known, self._first_bearings = np.zeros((0, 0), dtype=bool), np.zeros(0)

    def update(self, scan: Scan, pose: ArrayLike, time: float) -> None:
        """Take in a scan, with the sensor's `x, y, yaw` in the world when it was made.

        A time before the last scan's, or long after it, starts afresh.
        """
        poses = finite("The lidar's pose", pose, 3)
        if poses.shape[:-1] != scan.ranges.shape[:-1]:
            raise InputError(f"Each scan needs one pose, but the poses have shape {poses.shape}.")
        if not math.isfinite(time):
            raise InputError("The scan's time is NaN or infinite.")
        poses = poses.reshape(-1, 3)
        ranges, bearings = (each.reshape(len(poses), -1) for each in scan[:2])
        if len(self.robots) != len(poses):
            self.robots = [Tracker() for _ in poses]
        for index, tracker in enumerate(self.robots):
            own = scan._replace(ranges=ranges[index], bearings=bearings[index])
            tracker.update(own, tuple(poses[index].tolist()), time)
        self._known, self._first_bearings = ~np.isnan(ranges), poses[:, 2] + scan.first_bearing

    def sees(self, bearings: Floats) -> Mask:
        """Whether each robot's scan has a reading along its `bearings` (robots, n) in the world."""
        cells = self._known.shape[1]
        turns = (bearings - self._first_bearings[:, None]) / math.tau
        return np.take_along_axis(self._known, np.rint(turns * cells).astype(np.intp) % cells, 1)


def scan_obstacles(
    trackers: Sequence[ScanTracker], position: ArrayLike, time: float, reach: float
) -> Floats:
    """Obstacle rows (..., k, 5) for a robot at `position` (..., 2) at `time`.

    They are the moving discs, then walls that cover every other return within `reach`.
    """
    if not (math.isfinite(time) and reach > 0):
        raise InputError(f"time must be finite and reach positive, but they are {time}, {reach}.")
    positions = finite("position", position, 2)
    places = as_points(positions.reshape(-1, 2)).tolist()
    _check_scanned(trackers, len(places))
    each_robot = []
    for robot, here in enumerate(places):
        own = [each.robots[robot] for each in trackers]
        discs = united([each.discs(time) for each in own])
        still = [each.latest.view.points[each.latest.still] for each in own if each.latest]
        points = outside(np.concatenate(still), discs) if len(own) > 1 else still[0]
        each_robot.append(np.concatenate([discs, covering_walls(points, here, reach)]))
    counts = np.array([len(each) for each in each_robot])
    used = np.arange(counts.max()) < counts[:, None]
    rows = np.zeros((*used.shape, COLUMNS))
    rows[used] = np.concatenate(each_robot)
    return packed(rows, used, positions)


def blind_speed_limits(
    trackers: Sequence[ScanTracker], heading: ArrayLike, nominal_speed: ArrayLike
) -> tuple[Floats, Floats]:
    """The lowest and highest forward speed (...) that add no motion toward a blind sector.

    They are infinite where some lidar sees. Elsewhere the filter may slow the robot, but not
    make it go faster than it was asked to.
    """
    headings = finite("heading", np.expand_dims(heading, -1), 1)
    bearings = headings.reshape(-1, 1) + np.concatenate([CONE + math.pi, CONE])
    _check_scanned(trackers, len(bearings))
    seen = np.any([each.sees(bearings) for each in trackers], 0).reshape(-1, 2, len(CONE))
    behind, ahead = is_watched(seen).T.reshape(2, *headings.shape[:-1])
    return (
        np.where(behind, -np.inf, np.minimum(nominal_speed, 0.0)),
        np.where(ahead, np.inf, np.maximum(nominal_speed, 0.0)),
    )


def _check_scanned(trackers: Sequence[ScanTracker], robots: int) -> None:
    if not (trackers and all(each.robots for each in trackers)):
        raise InputError("A lidar has given no scan yet, so nothing is known to be clear.")
    if any(len(each.robots) != robots for each in trackers):
        raise InputError(f"The scans are not those of {robots} robots, one each.")
