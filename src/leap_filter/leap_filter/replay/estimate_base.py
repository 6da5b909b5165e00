"""Simulates one axis of a base, quickly enough to try thousands of bases on a recording."""

import math

import numpy as np

from leap_filter.jit import jit
from leap_filter.plane import Floats
from leap_filter.safety.stopping import ramped

STEP = 0.01
"""In seconds."""


@jit("f8[::1](f8[::1], f8[::1], f8, f8, f8, f8, b1)", allocates=True)
def travel(
    wanted: Floats,
    ages: Floats,
    lag: float,
    accel: float,
    decel: float,
    timeout: float,
    ramps_first: bool,
) -> Floats:
    """How far a base with no dead time has gone before each `STEP`, and after the last.

    It drops a command whose age passes `timeout`. If it `ramps_first`, its speed lags a ramp toward
    the command. Otherwise it lags the command itself, as far as its accelerations allow.
    """
    gone = np.zeros(len(wanted) + 1)
    closed = -math.expm1(-STEP / max(lag, 1e-6))
    rise, fall = STEP * accel, STEP * decel
    speed = ramp = 0.0
    for index in range(len(wanted)):
        start, share = (ramp, 1.0) if ramps_first else (speed, closed)
        ramp = ramped(start, start + share * (wanted[index] - start), rise, fall)
        if ages[index] > timeout:
            # Blended over one step, so that a fit can feel which way to move the time-out.
            dropped = min((ages[index] - timeout) / STEP, 1.0)
            ramp += dropped * (ramped(start, start - share * start, rise, fall) - ramp)
        after = speed + closed * (ramp - speed) if ramps_first else ramp
        if abs(after) < 1e-12:  # A lag would decay into subnormal numbers, which are slow.
            after = 0.0
        gone[index + 1] = gone[index] + STEP * (speed + after) / 2
        speed = after
    return gone
