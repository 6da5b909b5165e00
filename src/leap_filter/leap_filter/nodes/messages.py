"""Builds ROS messages from planar quantities."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For subscriptions: matches reliable and best-effort publishers, and never queues old data."""


def type_name(kind: type) -> str:
    """As in `nav_msgs/msg/Odometry`."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def stamp_at(time: float) -> Time:
    whole, nanoseconds = divmod(round(time * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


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
