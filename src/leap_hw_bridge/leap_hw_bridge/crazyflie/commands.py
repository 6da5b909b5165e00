"""What a Crazyflie can be told. Each command is safe to repeat, since links lose some."""

import math
from dataclasses import dataclass
from typing import Any

from leap_hw_bridge.crazyflie.geometry import Vector


@dataclass(frozen=True)
class Fly:
    velocity: Vector
    """On the world's axes, m/s."""
    turn_rate: float = 0.0

    def send(self, crazyflie: Any) -> None:
        crazyflie.commander.send_velocity_world_setpoint(
            *self.velocity, math.degrees(self.turn_rate)
        )


@dataclass(frozen=True)
class MotorsOff:
    def send(self, crazyflie: Any) -> None:
        crazyflie.commander.send_stop_setpoint()
        # Or the firmware takes the silence that follows for a fault, and locks until a reboot.
        crazyflie.commander.send_notify_setpoint_stop()


@dataclass(frozen=True)
class Arm:
    armed: bool

    def send(self, crazyflie: Any) -> None:
        crazyflie.supervisor.send_arming_request(self.armed)


@dataclass(frozen=True)
class Emergency:
    def send(self, crazyflie: Any) -> None:
        crazyflie.supervisor.send_emergency_stop()


Command = Fly | MotorsOff | Arm | Emergency
