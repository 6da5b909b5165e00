"""Where the robot and the discs were at each moment of a lidar's scan."""

from collections import deque
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Floats, Points
from leap_filter.simulation.rooms.body import Pose

_LONGEST_STEP = 10.0
"""A disc that goes further than this between two records has left the room, in metres."""


class Poses(NamedTuple):
    """A `Pose` for each beam."""

    position: Points
    heading: Floats


class PoseHistory:
    def __init__(self, records: int) -> None:
        self._times: deque[float] = deque(maxlen=records)
        self._poses: deque[Pose] = deque(maxlen=records)
        self._discs: deque[Points] = deque(maxlen=records)

    def record(self, time: float, pose: Pose, discs: Points) -> None:
        if self._discs:
            # Interpolated, someone who vanishes would streak through the scan.
            gone = np.abs(discs - self._discs[-1]) > _LONGEST_STEP
            for earlier in self._discs:
                earlier[gone] = discs[gone]
        self._times.append(time)
        self._poses.append(pose)
        self._discs.append(discs.copy())

    def at(self, times: Floats) -> tuple[Poses, Points]:
        """The poses (n) and the discs (k, n). Before the first record, all stood still."""
        known = np.array(self._times)
        positions, headings = zip(*self._poses, strict=True)
        discs = [np.interp(times, known, path) for path in np.transpose(self._discs)]
        poses = Poses(np.interp(times, known, positions), np.interp(times, known, headings))
        return poses, np.array(discs, dtype=complex).reshape(-1, len(times))
