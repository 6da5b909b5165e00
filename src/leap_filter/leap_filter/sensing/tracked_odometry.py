"""The Odometry topic of one moving obstacle."""

from typing import Any

from leap_filter.sensing.discs import DiscSource
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.messages import frame_of, seconds, world_velocity


class TrackedOdometrySource(DiscSource):
    message_type = "nav_msgs/Odometry"

    def __init__(self, topic: str, timeout: float, radius: float) -> None:
        super().__init__(topic, timeout)
        self._radius = radius

    def receive(self, message: Any, now: Instant) -> None:
        position = message.pose.pose.position
        row = (position.x, position.y, position.z, *world_velocity(message), 0.0, self._radius)
        self.take(frame_of(message), row, seconds(message.header.stamp), now)
