"""The log blocks that we ask a Crazyflie for, and their values in SI units on ROS's axes."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

from leap_hw_bridge.crazyflie.geometry import Motion, Vector


class Block(NamedTuple):
    period_ms: int
    variables: tuple[str, ...]


_COMPRESSED = ("x", "y", "z", "vx", "vy", "vz", "quat", "rateRoll", "ratePitch", "rateYaw")

MOTION_BLOCK = Block(10, (*(f"stateEstimateZ.{name}" for name in _COMPRESSED), "kalman.varX"))
"""Fills the 26 bytes that a block holds."""

# The firmware itself updates lighthouse.status only five times a second.
STATUS_BLOCK = Block(
    50, ("lighthouse.status", "supervisor.info", "kalman.varY", "kalman.varZ", "pm.vbat")
)


class Supervisor(IntFlag):
    CAN_ARM = 1 << 0
    ARMED = 1 << 1
    ARMS_ITSELF = 1 << 2
    CAN_FLY = 1 << 3
    FLYING = 1 << 4
    TUMBLED = 1 << 5
    LOCKED = 1 << 6
    CRASHED = 1 << 7


@dataclass(frozen=True)
class TelemetrySample:
    timestamp: int
    """The device's milliseconds, which wrap at 24 bits."""
    motion: Motion
    variance: Vector
    """Of the position, m²."""
    lighthouse: int
    """0: no base station seen; 1: geometry or calibration missing; 2: in use."""
    supervisor: Supervisor
    voltage: float

    @classmethod
    def decode(cls, timestamp: int, values: Mapping[str, float]) -> "TelemetrySample":
        """`values` holds the variables of both blocks."""
        from cflib.utils.encoding import decompress_quaternion

        def thousandths(*names: str) -> Vector:
            x, y, z = (values[f"stateEstimateZ.{name}"] / 1000 for name in names)
            return x, y, z

        x, y, z, w = decompress_quaternion(values["stateEstimateZ.quat"]).tolist()
        roll_rate, pitch_rate, yaw_rate = thousandths("rateRoll", "ratePitch", "rateYaw")
        return cls(
            timestamp=timestamp,
            motion=Motion(
                position=thousandths("x", "y", "z"),
                orientation=(x, y, z, w),
                velocity=thousandths("vx", "vy", "vz"),
                rates=(roll_rate, -pitch_rate, yaw_rate),  # The firmware inverts pitch.
            ),
            variance=(values["kalman.varX"], values["kalman.varY"], values["kalman.varZ"]),
            lighthouse=int(values["lighthouse.status"]),
            supervisor=Supervisor(int(values["supervisor.info"]) & 0xFF),
            voltage=values["pm.vbat"],
        )
