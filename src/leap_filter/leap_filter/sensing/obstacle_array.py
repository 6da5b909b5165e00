"""An ObstacleArray topic: all that one tracker sees."""

from typing import Any

from leap_filter.sensing.discs import DiscSource
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.messages import frame_of, seconds

MAX_MESSAGE_OBSTACLES = 1000
TOO_MANY_OBSTACLES = f"holds more than the limit of {MAX_MESSAGE_OBSTACLES:,} obstacles"


class ObstacleArraySource(DiscSource):
    message_type = "leap_msgs/ObstacleArray"

    def receive(self, message: Any, now: Instant) -> None:
        if len(message.obstacles) > MAX_MESSAGE_OBSTACLES:
            self.refuse(TOO_MANY_OBSTACLES)
            return
        rows = []
        for obstacle in message.obstacles:
            at, moving = obstacle.position, obstacle.velocity
            rows.append((at.x, at.y, at.z, moving.x, moving.y, moving.z, obstacle.radius))
        self.take(frame_of(message), rows, seconds(message.header.stamp), now)
