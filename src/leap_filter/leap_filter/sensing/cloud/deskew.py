"""Deskews a cloud whose points have times: undoes the robot's motion while it was scanned."""

from collections.abc import Callable

import numpy as np

from leap_filter.sensing.cloud.layout import Cloud, Coordinates
from leap_filter.sensing.frames import Transform

_KNOTS = 4


def deskewed(
    cloud: Cloud, times: Coordinates | None, pose_after: Callable[[float], Transform]
) -> Cloud:
    """As if all were seen at the stamp. `pose_after` places the sensor some seconds after that."""
    if times is None:
        return cloud
    knots = np.linspace(times.min(), times.max(), _KNOTS)
    moves = np.linalg.inv(pose_after(0.0)) @ np.array([pose_after(each) for each in knots])
    shares = np.array([np.interp(times, knots, one) for one in np.eye(_KNOTS)])
    with np.errstate(invalid="ignore", over="ignore"):
        points = np.array(cloud, dtype=np.float64)
        moved = (shares[:, None] * (moves[:, :3, :3] @ points + moves[:, :3, 3:])).sum(0)
        # A point at the sensor means no return, and must go on meaning that.
        x, y, z = np.where(points.any(0), moved, 0).astype(np.float32)
    return Cloud(x, y, z)
