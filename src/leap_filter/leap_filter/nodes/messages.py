"""Converts between ROS messages and planar quantities."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion, Twist
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For subscriptions: matches reliable and best-effort publishers, and never queues old data."""


def seconds(stamp: Time) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def stamp_at(time: float) -> Time:
    whole, nanoseconds = divmod(round(time * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def yaw(rotation: Quaternion) -> float:
    """Where the x axis points, seen from above; NaN if the quaternion is all zeros."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    if not (x or y or z or w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def planar_pose(message: Odometry) -> tuple[float, float, float]:
    """`x, y, heading` in the message's frame."""
    pose = message.pose.pose
    return pose.position.x, pose.position.y, yaw(pose.orientation)


def world_velocity(message: Odometry) -> tuple[float, float]:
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
    return east / scale, north / scale


def twist(speed: float = 0.0, turn_rate: float = 0.0) -> Twist:
    message = Twist()
    message.linear.x, message.angular.z = float(speed), float(turn_rate)
    return message


def odometry(
    stamp: Time,
    frame: str,
    child_frame: str,
    pose: tuple[float, float, float],
    speed: float = 0.0,
    turn_rate: float = 0.0,
) -> Odometry:
    """A body at `x, y, heading` that moves along its own x axis."""
    message = Odometry(child_frame_id=child_frame)
    message.header.stamp, message.header.frame_id = stamp, frame
    position, rotation = message.pose.pose.position, message.pose.pose.orientation
    position.x, position.y = float(pose[0]), float(pose[1])
    rotation.z, rotation.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)
    message.twist.twist = twist(speed, turn_rate)
    return message
