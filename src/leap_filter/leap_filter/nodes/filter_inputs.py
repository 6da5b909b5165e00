"""Subscribes to the odometry and the obstacle sources, and unpacks their messages."""

from collections.abc import Callable
from functools import partial
from typing import Any

from leap_msgs.msg import ObstacleArray
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import LaserScan

from leap_filter.nodes.messages import planar_pose, seconds, world_velocity
from leap_filter.sensing.frames import RobotReading
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.sources import (
    MAX_MESSAGE_OBSTACLES,
    TOO_MANY_OBSTACLES,
    DiscSource,
    ScanSource,
    Sweep,
)
from leap_filter.sensing.surroundings import Surroundings
from leap_filter.velocity_filter import Supervisor

Receiver = Callable[[Any, Instant], None]

# Each obstacle is seven doubles; the rest is room for the header.
_LARGEST_ARRAY_BYTES = 56 * MAX_MESSAGE_OBSTACLES + 1024


def receivers(supervisor: Supervisor) -> list[tuple[type, str, Receiver]]:
    """The message type, the topic and the handler of each input. ObstacleArrays come as bytes."""
    around, radius = supervisor.surroundings, supervisor.settings.tracked_radius
    return [
        (Odometry, around.odometry.topic, partial(_robot, around)),
        *((Odometry, each.topic, partial(_tracked, each, radius or 0)) for each in around.tracked),
        *((ObstacleArray, each.topic, partial(_array, each)) for each in around.arrays),
        *((LaserScan, each.topic, partial(_scan, each)) for each in around.scans),
    ]


def _robot(surroundings: Surroundings, message: Odometry, now: Instant) -> None:
    twist = message.twist.twist
    reading = RobotReading(
        seconds(message.header.stamp),
        message.header.frame_id,
        message.child_frame_id,
        planar_pose(message),
        (twist.linear.x, twist.linear.y, twist.angular.z),
    )
    surroundings.receive_odometry(reading, now)


def _tracked(source: DiscSource, radius: float, message: Odometry, now: Instant) -> None:
    position = message.pose.pose.position
    row = (position.x, position.y, position.z, *world_velocity(message), 0.0, radius)
    source.receive(message.header.frame_id, row, seconds(message.header.stamp), now)


def _array(source: DiscSource, data: bytes, now: Instant) -> None:
    # Unpacking a huge array into Python objects would hold up the stop for seconds.
    if len(data) > _LARGEST_ARRAY_BYTES:
        source.refuse(TOO_MANY_OBSTACLES)
        return
    message = deserialize_message(data, ObstacleArray)
    rows = []
    for obstacle in message.obstacles:
        at, moving = obstacle.position, obstacle.velocity
        rows.append((at.x, at.y, at.z, moving.x, moving.y, moving.z, obstacle.radius))
    source.receive(message.header.frame_id, rows, seconds(message.header.stamp), now)


def _scan(source: ScanSource, message: LaserScan, now: Instant) -> None:
    sweep = Sweep(
        message.header.frame_id,
        message.ranges,
        message.angle_min,
        message.angle_increment,
        message.range_min,
        message.range_max,
        message.time_increment,
    )
    source.put(sweep, seconds(message.header.stamp), now)
