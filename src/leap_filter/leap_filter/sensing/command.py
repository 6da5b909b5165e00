"""The topic of commands to check: Twist or TwistStamped."""

import math
from typing import Any

from leap_filter.sensing.inputs import NOT_FINITE, Input, Instant
from leap_filter.sensing.messages import seconds
from leap_filter.verdict import Velocity


class CommandInput(Input[Velocity]):
    message_type = "geometry_msgs/Twist"

    def __init__(self, topic: str, timeout: float) -> None:
        super().__init__(topic, timeout)
        self.heard_at = -math.inf
        """On the steady clock."""

    def receive(self, message: Any, now: Instant) -> None:
        self.heard_at, stamp = now.steady, 0.0
        if hasattr(message, "twist"):
            stamp, message = seconds(message.header.stamp), message.twist
        linear, angular = message.linear, message.angular
        velocity: Any = tuple(
            map(float, (linear.x, linear.y, linear.z, angular.x, angular.y, angular.z))
        )
        if not all(map(math.isfinite, velocity)):
            self.refuse(NOT_FINITE)
        elif stamp:
            self.put(velocity, stamp, now)
        else:
            self._reading, self.stamp = velocity, now.clock

    def has_ceased(self, now: Instant) -> bool:
        return not 0 <= now.steady - self.heard_at <= self.timeout
