"""The topic of commands to check: Twist or TwistStamped."""

import math
from typing import Any

from leap_filter.sensing.inputs import NOT_FINITE, Input, Instant
from leap_filter.sensing.messages import seconds
from leap_filter.verdict import Velocity

_LONGEST_REPEAT = 3.0  # In seconds. Nav2's smoother gives up after 1; longer is a stuck stamp.


class CommandInput(Input[Velocity]):
    message_type = "geometry_msgs/Twist"

    def __init__(self, topic: str, timeout: float) -> None:
        super().__init__(topic, timeout)
        self.heard_at = -math.inf
        """When the newest command was given, on the steady clock."""
        self._kept_stamp = math.nan  # As its sender wrote it.

    def accept(self, message: Any, now: Instant, waited: float) -> None:
        super().accept(message, Instant(now.clock - waited, now.steady - waited), waited)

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
            return
        # Nav2's smoother stamps all that it sends like the last command that it was given.
        # That is one command growing old, and says nothing of the clocks.
        repeated = stamp == self._kept_stamp and self._reading is not None
        repeated &= now.clock - self.stamp < _LONGEST_REPEAT
        if stamp and (repeated or self.put(velocity, stamp, now)):
            self._reading, self._kept_stamp = velocity, stamp
            self.heard_at -= max(now.clock - self.stamp, 0.0)
        elif not stamp or not any(velocity):  # It is never too late to stop.
            self._reading, self.stamp, self._kept_stamp = velocity, now.clock, math.nan

    def has_ceased(self, now: Instant) -> bool:
        return not 0 <= now.steady - self.heard_at <= self.timeout
