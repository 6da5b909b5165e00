"""Rolls a manoeuvre out as `MobileBase` would move, and finds how near it comes to an obstacle.

Everything is in the robot's present frame. A disturbance needs an effort of z²/2 to close a gap of
z spreads, so the least gap in spreads gives a manoeuvre's effort in closed form.
"""

import math

import numpy as np
from numpy.typing import NDArray

from leap_filter.jit import jit
from leap_filter.plane import Floats

Singles = NDArray[np.float32]

FORWARD, LEFT, HEADING, DURATION, THEN = range(5)
"""A manoeuvre holds two speeds and turns to a heading. From `THEN` on come three more such."""
LENGTH = THEN + 3

TIME, STEP, X, Y, COS, SIN, VX, VY, STEERING, _SPEED_GAIN, _TURN_GAIN = range(11)
"""A path's rows. Each column is the end of one step, and the velocity is that step's mean."""

HALF_LENGTH, HALF_WIDTH, RADIUS, SPEED, REVERSE, SIDE, TURN_RATE, SPEED_LAG, TURN_LAG = range(9)
"""Where `Figures` has each."""

STEERING_PER_LAG = 1.5
STEERING_DAMPING = 0.5
"""The turn to a heading is no quicker than the base's lag allows without swinging past it."""


def new_path(times: Floats, figures: Floats, steering: float) -> Singles:
    """Room for a path at these times. `steering` is the turn rate for each radian still to turn."""
    path = np.zeros((_TURN_GAIN + 1, len(times)), np.float32)
    set_times(path, times, figures, steering)
    return path


@jit("void(f4[:, ::1], f8[::1], f8[::1], f8)")
def set_times(path: Singles, times: Floats, figures: Floats, steering: float) -> None:
    """Fill in all that is the same for every manoeuvre."""
    for index, time in enumerate(times):
        step = time - (times[index - 1] if index else 0.0)
        path[TIME, index], path[STEP, index] = time, step
        path[_SPEED_GAIN, index] = -math.expm1(-step / figures[SPEED_LAG])
        path[_TURN_GAIN, index] = -math.expm1(-step / figures[TURN_LAG])
        # A command that is held for a long step must not overshoot within it.
        path[STEERING, index] = min(steering, 0.7 / step)


@jit("f8(f8, f8, f8[::1], f8)", finite=True)
def turn_command(error: float, turn: float, figures: Floats, steering: float) -> float:
    """For a heading that lies `error` to the left, while the robot turns at `turn`."""
    lag, most = figures[TURN_LAG], figures[TURN_RATE]
    wanted = min(steering, STEERING_PER_LAG / lag) * (error - STEERING_DAMPING * lag * turn)
    limited: float = min(max(wanted, -most), most)
    return limited


@jit("void(f4[:, ::1], f8[::1], f8[::1], f8[::1])", finite=True)
def roll_out(path: Singles, manoeuvre: Floats, velocity: Floats, figures: Floats) -> None:
    forward, left, turn = velocity[0], velocity[1], velocity[2]
    place, facing, heading = 0j, 1 + 0j, 0.0
    for index in range(path.shape[1]):
        step = path[STEP, index]
        part = 0 if path[TIME, index] - step / 2 < manoeuvre[DURATION] else THEN
        error = manoeuvre[part + HEADING] - heading
        wanted = turn_command(error, turn, figures, path[STEERING, index])
        gained = path[_SPEED_GAIN, index] * complex(
            manoeuvre[part + FORWARD] - forward, manoeuvre[part + LEFT] - left
        )
        turned = path[_TURN_GAIN, index] * (wanted - turn)
        half = step * (turn + turned / 2) / 2
        # Sine and cosine would take most of the time, and half a step's turn is small.
        rotation = complex(1 - half**2 / 2 + half**4 / 24, half - half**3 / 6)
        mean = (complex(forward, left) + gained * 0.5) * facing * rotation
        place, facing, heading = (
            place + step * mean,
            facing * rotation * rotation,
            heading + 2 * half,
        )
        forward, left, turn = forward + gained.real, left + gained.imag, turn + turned
        path[X, index], path[Y, index] = place.real, place.imag
        path[COS, index], path[SIN, index] = facing.real, facing.imag
        path[VX, index], path[VY, index] = mean.real, mean.imag


@jit(finite=True)
def gaps_along(gaps: Singles, path: Singles, row: Floats, figures: Floats) -> None:
    """Fill in the least gap within each step, to an obstacle that keeps its velocity."""
    zero, tiny = np.float32(0), np.float32(1e-6)
    x, y, vx, vy = np.float32(row[0]), np.float32(row[1]), np.float32(row[2]), np.float32(row[3])
    length, width = np.float32(figures[HALF_LENGTH]), np.float32(figures[HALF_WIDTH])
    contact = np.float32(row[4] + figures[RADIUS])
    for index in range(path.shape[1]):
        east = x + vx * path[TIME, index] - path[X, index]
        north = y + vy * path[TIME, index] - path[Y, index]
        by_east, by_north = vx - path[VX, index], vy - path[VY, index]
        since = (east * by_east + north * by_north) / (by_east**2 + by_north**2 + tiny)
        since = min(max(since, zero), path[STEP, index])
        east, north = east - since * by_east, north - since * by_north
        ahead = abs(east * path[COS, index] + north * path[SIN, index]) - length
        beside = abs(north * path[COS, index] - east * path[SIN, index]) - width
        outside = np.sqrt(max(ahead, zero) ** 2 + max(beside, zero) ** 2)
        gaps[index] = outside + min(max(ahead, beside), zero) - contact


@jit(finite=True)
def least_margin(gaps: Singles, scales: Singles, shifts: Singles) -> float:
    """The least of `gaps * scales + shifts`."""
    least = np.float32(1e6)
    for index in range(len(gaps)):
        least = min(least, gaps[index] * scales[index] + shifts[index])
    return float(least)
