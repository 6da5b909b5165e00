"""Nav2's SpeedLimit topic, by which a site's map or a person slows the robot."""

import math
from typing import Any

from leap_filter.sensing.inputs import Input, Instant


class SpeedLimitInput(Input[tuple[float, bool]]):
    """Nav2 publishes only when the limit changes, so each holds until the next."""

    message_type = "nav2_msgs/SpeedLimit"
    lasts = True

    def __init__(self, topic: str) -> None:
        super().__init__(topic, math.inf)
        self._reading = 0.0, False

    def receive(self, message: Any, now: Instant) -> None:
        if 0 <= (limit := float(message.speed_limit)) < math.inf:
            self._reading = limit, bool(message.percentage)
        else:
            self.refuse(f"gives {limit:g} as the speed limit, which must be 0 for none, or more")

    def speed(self, max_speed: float) -> float:
        """The limit in m/s, for a robot with that top speed; infinite for none."""
        limit, is_percentage = self._reading or (0.0, False)
        if not limit or (is_percentage and limit >= 100):
            return math.inf
        return limit / 100 * max_speed if is_percentage else limit
