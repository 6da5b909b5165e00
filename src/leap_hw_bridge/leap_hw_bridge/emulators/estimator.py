"""A Crazyflie's log variables, as its estimator and lighthouse deck would fill them."""

import math
from typing import NamedTuple

from leap_hw_bridge.crazyflie.geometry import Motion, Quaternion

LOG_VARIABLES = {
    **{f"stateEstimate.{name}": "f" for name in ("x", "y", "z", "vx", "vy", "vz", "yaw")},
    **{f"stateEstimateZ.{name}": "h" for name in ("x", "y", "z", "vx", "vy", "vz")},
    **{f"stateEstimateZ.rate{name}": "h" for name in ("Roll", "Pitch", "Yaw")},
    "stateEstimateZ.quat": "I",
    **{f"kalman.var{axis}": "f" for axis in "XYZ"},
    "lighthouse.status": "B",
    "supervisor.info": "H",
    "pm.vbat": "f",
}
"""Each with its `struct` code."""

# At worst: the firmware judges windows of 0.2 s, and one pass of the light in a window is enough.
_STATUS_DELAY = 0.4
_DRIFT = 0.1  # m/s², from the accelerometer's bias


class Conditions(NamedTuple):
    lighthouse: int
    voltage: float = 4.0
    shift: float = 0.0
    deviation: float = 0.003


class Estimator:
    def __init__(self) -> None:
        self._sighted = math.inf

    def read(
        self, truth: Motion, supervisor: int, conditions: Conditions, now: float
    ) -> dict[str, float]:
        if conditions.lighthouse == 2 or self._sighted > now:
            self._sighted = now
        blind = now - self._sighted
        drift = min(_DRIFT * blind**2 / 2, 10.0)
        x, y, z = truth.position
        state = dict(zip(("vx", "vy", "vz"), truth.velocity, strict=True))
        state |= {"x": x + conditions.shift + drift, "y": y, "z": z}
        roll_rate, pitch_rate, yaw_rate = truth.rates
        rates = {"rateRoll": roll_rate, "ratePitch": -pitch_rate, "rateYaw": yaw_rate}
        return {
            **{f"stateEstimate.{name}": value for name, value in state.items()},
            **{f"stateEstimateZ.{name}": _int16(value) for name, value in (state | rates).items()},
            **{f"kalman.var{axis}": conditions.deviation**2 + drift**2 for axis in "XYZ"},
            "stateEstimate.yaw": math.degrees(truth.heading),
            "stateEstimateZ.quat": _compressed(truth.orientation),
            "lighthouse.status": conditions.lighthouse if blind >= _STATUS_DELAY else 2,
            "supervisor.info": supervisor,
            "pm.vbat": conditions.voltage,
        }


def _int16(value: float) -> int:
    return (int(value * 1000) + 0x8000) % 0x10000 - 0x8000


def _compressed(rotation: Quaternion) -> int:
    """The index of the largest part, then a sign and nine bits for each of the others."""
    largest = max(range(4), key=lambda index: abs(rotation[index]))
    packed = largest
    for index, part in enumerate(rotation):
        if index != largest:
            opposed = (part < 0) != (rotation[largest] < 0)
            packed = packed << 10 | opposed << 9 | round(abs(part) * math.sqrt(2) * 511)
    return packed
