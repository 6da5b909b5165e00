"""How this robot moves and stops: the one description that every stage of the filter reads."""

from collections.abc import Sequence
from dataclasses import dataclass

from leap_filter.footprint import Footprint
from leap_filter.jit import jitable
from leap_filter.verdict import Command


@jitable
def clipped(command: Sequence[float], low: Command, high: Command) -> Command:
    return (
        min(max(command[0], low[0]), high[0]),
        min(max(command[1], low[1]), high[1]),
        min(max(command[2], low[2]), high[2]),
    )


@jitable
def limited(command: Command, low: Command, high: Command, keep_path: bool) -> Command:
    """`command` within the limits: each part on its own, or all scaled alike."""
    within, share = clipped(command, low, high), 1.0
    if not keep_path:
        return within
    for axis in range(3):
        # A way in which the robot cannot move at all is dropped, and slows nothing else.
        share = min(share, within[axis] / command[axis]) if within[axis] else share
    return clipped((share * command[0], share * command[1], share * command[2]), low, high)


@jitable
def followable(command: Command, turning_radius: float) -> Command:
    """`command`, with no tighter a turn than a car-like base can make at its speed."""
    if not turning_radius:
        return command
    tightest = abs(command[0]) / turning_radius
    return command[0], command[1], min(max(command[2], -tightest), tightest)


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
    min_turning_radius: float = 0.0
    contact_zone: Footprint | None = None
    """Where fixed things may be touched."""

    @property
    def low(self) -> Command:
        return -self.max_reverse_speed, -self.max_side_speed, -self.max_turn_rate

    @property
    def high(self) -> Command:
        return self.max_speed, self.max_side_speed, self.max_turn_rate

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

    def limited(self, command: Command, keep_path: bool) -> Command:
        """`command` within the robot's limits: each part on its own, or all scaled alike."""
        return followable(limited(command, self.low, self.high, keep_path), self.min_turning_radius)

    def __str__(self) -> str:
        car = f" on circles of {self.min_turning_radius:g} m" if self.min_turning_radius else ""
        return (
            f"{self.footprint}; {self.max_speed:g} m/s forward, "
            f"{self.max_reverse_speed:g} backward and {self.max_side_speed:g} sideways, "
            f"{self.max_turn_rate:g} rad/s{car}; brakes at "
            f"{self.max_decel:g} m/s² and {self.max_turn_accel:g} rad/s² after "
            f"{self.command_delay:g} s, so it stops within {self.stopping_distance:.2f} m"
        )
