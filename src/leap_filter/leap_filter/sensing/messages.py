"""Reads planar quantities from any object that has a ROS message's fields."""

import math
from typing import Any


def seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def frame_of(message: Any) -> str:
    return str(message.header.frame_id or "")


def yaw(rotation: Any) -> float:
    """Where the x axis points, seen from above; NaN if the quaternion is all zeros."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    if not (x or y or z or w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def tilt(rotation: Any) -> tuple[float, float]:
    """The roll and pitch that go with `yaw`."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    left, up = 2 * (w * x + y * z), w * w - x * x - y * y + z * z
    return math.atan2(left, up), math.atan2(2 * (w * y - x * z), math.hypot(left, up))


def planar_pose(message: Any) -> tuple[float, float, float]:
    """An Odometry's `x, y, heading`, in the message's frame."""
    pose = message.pose.pose
    return float(pose.position.x), float(pose.position.y), yaw(pose.orientation)


def world_velocity(message: Any) -> tuple[float, float]:
    """`vx, vy` on the axes of the message's frame. The twist is in the child's, which may tilt."""
    rotation, linear = message.pose.pose.orientation, message.twist.twist.linear
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    scale = x * x + y * y + z * z + w * w or math.nan
    east = (
        (w * w + x * x - y * y - z * z) * linear.x
        + 2 * (x * y - w * z) * linear.y
        + 2 * (x * z + w * y) * linear.z
    )
    north = (
        2 * (x * y + w * z) * linear.x
        + (w * w - x * x + y * y - z * z) * linear.y
        + 2 * (y * z - w * x) * linear.z
    )
    return float(east / scale), float(north / scale)
