"""What a robot's lidars tell the filter: obstacle rows, and where it must not add motion."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from leap_filter.errors import InputError
from leap_filter.plane import Floats, Mask, as_points, finite, packed
from leap_filter.sensing.motion import moving_clusters
from leap_filter.sensing.scan import Scan
from leap_filter.sensing.tracks import Tracks
from leap_filter.sensing.view import View
from leap_filter.sensing.walls import covering_walls

_LOOK_BACK = (0.18, 0.58)
"""A scan is compared with those this old: one shows a walker soon, the other a slow one."""
_LONGEST_PAUSE = 1.5
_MEMORY_SPACING = 0.04

_CONE_DEGREES = 25
_NARROWEST_BLIND_DEGREES = 12
"""A direction is blind if a gap this wide lies within the cone to either side of it."""
CONE = np.radians(np.arange(-_CONE_DEGREES, _CONE_DEGREES + 1))


class Tracked(NamedTuple):
    view: View
    still: Mask
    tracks: Tracks
    small: Mask
    """The returns of things that are no larger than a few people."""


class ScanTracker:
    """Splits one lidar's scans into moving discs and points that stand still."""

    def __init__(self) -> None:
        self._memory: deque[View] = deque()
        self.latest: Tracked | None = None

    def update(self, scan: Scan, pose: ArrayLike, time: float) -> None:
        """Take in a scan, with the sensor's `x, y, yaw` in the world when it was made.

        A time before the last scan's, or long after it, starts afresh.
        """
        poses = finite("The lidar's pose", pose, 3)
        if poses.shape[:-1] != scan.ranges.shape[:-1]:
            raise InputError(f"Each scan needs one pose, but the poses have shape {poses.shape}.")
        if not math.isfinite(time):
            raise InputError("The scan's time is NaN or infinite.")
        view = View(scan, poses.reshape(-1, 3), time)
        last, memory = self.latest, self._memory
        if (
            last
            and len(last.still) == len(view.hit)
            and 0 <= time - last.view.time < _LONGEST_PAUSE
        ):
            tracks = last.tracks
        else:
            tracks = Tracks(len(view.hit), time)
            memory.clear()
        while len(memory) > 1 and time - memory[1].time >= _LOOK_BACK[-1]:
            memory.popleft()
        earlier = [old for old in memory if time - old.time >= _LOOK_BACK[0]]
        clusters, small = moving_clusters(view, earlier[:1] + earlier[1:][-1:])
        moving = tracks.update(view, clusters)
        self.latest = Tracked(view, view.hit & ~moving, tracks, small)
        if not memory or time - memory[-1].time >= _MEMORY_SPACING:
            memory.append(view)


def scan_obstacles(
    trackers: Sequence[ScanTracker], position: ArrayLike, time: float, reach: float
) -> Floats:
    """Obstacle rows (..., k, 5) for a robot at `position` (..., 2) at `time`.

    They are the moving discs, then walls that cover every other return within `reach`.
    """
    if not (math.isfinite(time) and reach > 0):
        raise InputError(f"time must be finite and reach positive, but they are {time}, {reach}.")
    positions = finite("position", position, 2)
    here = as_points(positions.reshape(-1, 2))
    latest = _latest_of(trackers, len(here))
    points = np.concatenate([each.view.points for each in latest], 1)
    still = np.concatenate([each.still for each in latest], 1)
    walls, used = covering_walls(points, still, here, reach)
    return packed(
        np.concatenate([*(each.tracks.rows(time) for each in latest), walls], 1),
        np.concatenate([*(each.tracks.confirmed for each in latest), used], 1),
        positions,
    )


def blind_speed_limits(
    trackers: Sequence[ScanTracker], heading: ArrayLike, nominal_speed: ArrayLike
) -> tuple[Floats, Floats]:
    """The lowest and highest forward speed (...) that add no motion toward a blind sector.

    They are infinite where some lidar sees. Elsewhere the filter may slow the robot, but not
    make it go faster than it was asked to.
    """
    headings = finite("heading", np.expand_dims(heading, -1), 1)
    bearings = headings.reshape(-1, 1, 1) + np.stack([CONE + math.pi, CONE])
    robot = np.arange(len(bearings))[:, None, None]
    seen = np.zeros(bearings.shape, dtype=bool)
    for view, *_ in _latest_of(trackers, len(bearings)):
        seen |= view.known[robot, view.cell_toward(robot, bearings)]
    behind, ahead = is_watched(seen).T.reshape(2, *headings.shape[:-1])
    return (
        np.where(behind, -np.inf, np.minimum(nominal_speed, 0.0)),
        np.where(ahead, np.inf, np.maximum(nominal_speed, 0.0)),
    )


def is_watched(seen: Mask) -> Mask:
    """Whether a direction is not blind, given which bearings (..., `CONE`) round it are seen."""
    return np.asarray(sliding_window_view(seen, _NARROWEST_BLIND_DEGREES, -1).any(-1).all(-1))


def _latest_of(trackers: Sequence[ScanTracker], robots: int) -> list[Tracked]:
    latest = [tracker.latest for tracker in trackers if tracker.latest]
    if not latest or len(latest) < len(trackers):
        raise InputError("A lidar has given no scan yet, so nothing is known to be clear.")
    if any(len(each.still) != robots for each in latest):
        raise InputError(f"The scans are not those of {robots} robots, one each.")
    return latest
