"""The Odometry topic of one moving obstacle."""

from typing import Any

from leap_filter.robot import Robot
from leap_filter.sensing.discs import DiscSource
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.messages import frame_of, seconds, world_velocity
from leap_filter.settings import NodeSettings


class TrackedOdometrySource(DiscSource):
    message_type = "nav_msgs/Odometry"

    def __init__(self, topic: str, robot: Robot, settings: NodeSettings) -> None:
        super().__init__(topic, robot, settings)
        self._radius = settings.tracked_radius or 0.0

    def receive(self, message: Any, now: Instant) -> None:
        position = message.pose.pose.position
        row = (position.x, position.y, position.z, *world_velocity(message), 0.0, self._radius)
        self.take(frame_of(message), row, seconds(message.header.stamp), now)
