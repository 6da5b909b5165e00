"""How a simulated robot follows commands: a dead time, then limited acceleration, then a lag."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from leap_filter.robot import Robot

STEP = 0.01
"""The physics' step, in seconds."""

Velocity = tuple[float, float, float]
"""`forward, left, turn`, on the robot's own axes."""
STILL: Velocity = (0.0, 0.0, 0.0)


class Pose(NamedTuple):
    position: complex
    heading: float


class Body:
    """It stops in just the distance that its figures give: speed × delay + speed² / (2 × decel).

    `lag_share` is how much of `command_delay` is a first-order lag. The rest is dead time.
    """

    def __init__(self, robot: Robot, pose: Pose, lag_share: float = 0.5) -> None:
        self.pose, self.velocity = pose, STILL
        self._ramp = STILL
        # For each axis: the least and greatest speed, and the rates of gaining and losing speed.
        self._axes = (
            (-robot.max_reverse_speed, robot.max_speed, robot.max_accel, robot.max_decel),
            (-robot.max_side_speed, robot.max_side_speed, robot.max_accel, robot.max_decel),
            (-robot.max_turn_rate, robot.max_turn_rate, robot.max_turn_accel, robot.max_turn_accel),
        )
        dead_steps = math.floor((1 - lag_share) * robot.command_delay / STEP + 1e-9)
        self._in_transit = deque([STILL] * dead_steps)
        lag = robot.command_delay - dead_steps * STEP
        self._decay = math.exp(-STEP / lag) if lag > 0 else 0.0

    def step(self, command: Velocity) -> None:
        """Move on by `STEP`."""
        self._in_transit.append(command)
        axes = zip(self._ramp, self._in_transit.popleft(), self._axes, strict=True)
        forward, left, turn = (_ramped(speed, wanted, *axis) for speed, wanted, axis in axes)
        self._ramp, before = (forward, left, turn), self.velocity
        forward += self._decay * (before[0] - forward)
        left += self._decay * (before[1] - left)
        turn += self._decay * (before[2] - turn)
        self.velocity = forward, left, turn

        position, heading = self.pose
        travel = STEP * complex(before[0] + forward, before[1] + left) / 2
        turned = STEP * (before[2] + turn) / 2
        self.pose = Pose(position + travel * cmath.rect(1, heading + turned / 2), heading + turned)


def _ramped(
    speed: float, wanted: float, low: float, high: float, accel: float, decel: float
) -> float:
    wanted, time_left = min(max(wanted, low), high), STEP
    if speed * wanted < 0 and abs(speed) < decel * STEP:
        speed, time_left = 0.0, STEP - abs(speed) / decel
    most = time_left * (decel if speed * (wanted - speed) < 0 else accel)
    return min(max(wanted, speed - most), speed + most)
