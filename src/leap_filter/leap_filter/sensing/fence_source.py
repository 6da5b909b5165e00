"""The geofence as a source: placed in the odometry's frame, and lost if that resets."""

import numpy as np

from leap_filter.errors import InputError
from leap_filter.plane import Floats
from leap_filter.sensing.frames import Frames, check_level
from leap_filter.sensing.geofence import Geofence

_LOST = (
    "the odometry jumped, so the geofence no longer lies where it was drawn: put the odometry "
    "right, then set ~/enable to true"
)


class FenceSource:
    def __init__(self) -> None:
        self._fence: Geofence | None = None
        self._frame = ""
        self.has_jumped = False
        """Whether the odometry has, since an operator last looked."""

    def redraw(self, corners: tuple[float, ...], frame: str) -> None:
        self._fence, self._frame = Geofence(corners) if corners else None, frame

    def observe(self, frames: Frames, time: float) -> Floats:
        """Wall rows that the robot's centre must stay out of."""
        assert self._fence
        if self.has_jumped and frames.moves_with_odometry(self._frame):
            raise InputError(_LOST)
        position = np.array(frames.pose_at(time)[:2])
        if not self._frame:
            return self._fence.walls(position, 0.0)
        placement = frames.locate(self._frame, time, "the geofence")
        check_level(placement, f"the geofence's frame '{self._frame}'")
        # The nearest rigid motion: even a slight tilt would shift a wall's far-away centre.
        left, _, right = np.linalg.svd(placement[:2, :2])
        turn, origin = left @ right, placement[:2, 3]
        rows = self._fence.walls((position - origin) @ turn, 0.0)
        rows[:, :2] = rows[:, :2] @ turn.T + origin
        return rows
