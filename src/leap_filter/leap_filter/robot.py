"""How this robot moves and stops: the one description that every stage of the filter reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from leap_filter.footprint import Footprint
from leap_filter.snapshot import Sight

_ALL_ROUND = Sight()


@dataclass(frozen=True)
class Robot:
    """In metres, seconds and radians. A command is `forward, left, turn`."""

    footprint: Footprint
    max_speed: float
    max_reverse_speed: float
    max_side_speed: float
    max_turn_rate: float
    max_accel: float
    max_decel: float
    max_turn_accel: float
    command_delay: float

    @property
    def low(self) -> list[float]:
        return [-self.max_reverse_speed, -self.max_side_speed, -self.max_turn_rate]

    @property
    def high(self) -> list[float]:
        return [self.max_speed, self.max_side_speed, self.max_turn_rate]

    @property
    def ranges(self) -> list[float]:
        """By these, commands are divided to compare a change of speed with one of turn rate."""
        return [most - least or 1.0 for least, most in zip(self.low, self.high, strict=True)]

    @property
    def top_speed(self) -> float:
        return abs(complex(max(self.max_speed, self.max_reverse_speed), self.max_side_speed))

    @property
    def stopping_distance(self) -> float:
        """From top speed, in a straight line."""
        return self.top_speed * (self.command_delay + self.top_speed / (2 * self.max_decel))

    def limited(
        self,
        command: Sequence[float],
        keep_path: bool,
        sight: Sight = _ALL_ROUND,
        blind_speed: float = math.inf,
    ) -> list[float]:
        """`command` within the limits: each part on its own, or all scaled alike.

        Toward a side that is not in `sight`, the limit is at most `blind_speed`.
        """
        ahead, left, behind, right = (math.inf if seen else blind_speed for seen in sight)
        low = map(max, self.low, (-behind, -right, -math.inf))
        high = map(min, self.high, (ahead, left, math.inf))
        clipped = list(map(min, map(max, command, low), high))
        if not keep_path:
            return clipped
        # A way in which the robot cannot move at all is dropped, and slows nothing else.
        share = min((a / b for a, b in zip(clipped, command, strict=True) if a), default=1.0)
        return [min(share * b, a, key=abs) for a, b in zip(clipped, command, strict=True)]

    def __str__(self) -> str:
        return (
            f"{self.footprint}; {self.max_speed:g} m/s forward, "
            f"{self.max_reverse_speed:g} backward and {self.max_side_speed:g} sideways, "
            f"{self.max_turn_rate:g} rad/s; brakes at "
            f"{self.max_decel:g} m/s² and {self.max_turn_accel:g} rad/s² after "
            f"{self.command_delay:g} s, so it stops within {self.stopping_distance:.2f} m"
        )
