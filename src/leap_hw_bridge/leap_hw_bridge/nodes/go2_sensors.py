"""Publishes the Go2's own readings as `odom` and `cloud`."""

import array
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField

from leap_filter.nodes.messages import stamp_at
from leap_hw_bridge.go2.sensors import SensorReading
from leap_hw_bridge.nodes.clock import clock_offset


class SensorPublisher:
    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._outputs = {
            "odometry": (node.create_publisher(Odometry, "odom", 1), _odometry),
            "lidar": (node.create_publisher(PointCloud2, "cloud", 1), _cloud),
        }

    def publish(self, readings: Mapping[str, SensorReading]) -> None:
        offset = clock_offset(self._clock)
        for name, (sample, when) in readings.items():
            publisher, convert = self._outputs[name]
            message = convert(sample)
            # ROS has no time before 1970, where a stamp on some other clock can land.
            message.header.stamp = stamp_at(min(max(when + offset, 0.0), 2**31 - 1))
            message.header.frame_id = sample.header.frame_id
            publisher.publish(message)


def _odometry(sample: Any) -> Odometry:
    message = Odometry(child_frame_id=sample.child_frame_id)
    pose, twist = message.pose, message.twist
    pose.pose.position = Point(**vars(sample.pose.pose.position))
    pose.pose.orientation = Quaternion(**vars(sample.pose.pose.orientation))
    twist.twist.linear = Vector3(**vars(sample.twist.twist.linear))
    twist.twist.angular = Vector3(**vars(sample.twist.twist.angular))
    pose.covariance[:], twist.covariance[:] = sample.pose.covariance, sample.twist.covariance
    return message


def _cloud(sample: Any) -> PointCloud2:
    return PointCloud2(
        height=sample.height,
        width=sample.width,
        fields=[PointField(**vars(field)) for field in sample.fields],
        is_bigendian=sample.is_bigendian,
        point_step=sample.point_step,
        row_step=sample.row_step,
        data=array.array("B", bytes(sample.data)),
        is_dense=sample.is_dense,
    )
