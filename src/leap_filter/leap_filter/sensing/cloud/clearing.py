"""Finds the remembered stixels that a cloud's rays show to be gone."""

import math

import numpy as np
from numpy.typing import NDArray

from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask
from leap_filter.sensing.cloud.rays import BEARINGS, ELEVATIONS
from leap_filter.sensing.cloud.stixels import (
    ABOVE,
    BELOW,
    CROSSED,
    FAR,
    GONE,
    HIGH,
    LEFT,
    LEFT_WHOLE,
    LOW,
    MISSED,
    PASSED,
    RIGHT,
    TALL,
    UPRIGHT_HIGH,
    UPRIGHT_LOW,
    X,
    Y,
)

THINNEST = 0.012
"""A stixel is gone once rays have passed on all its sides, and left no more room than this."""

_BLURRED_END = 0.1  # A ray this near an upright's end may have passed over or under it.
_SAME_SURFACE = 0.03
_STIXEL_WINDOW, _UPRIGHT_WINDOW, _NARROWEST_WINDOW = 0.05, 0.08, 0.03
"""Rays that pass within these of a stixel are looked at."""
_WIDEST_ANGLE = 0.18
_STEEPEST = 0.1  # As a cosine.
_LANES = 16
_ALL_LANES, _EVEN_LANES = 0xFFFF, 0x5555
_ALL_LAYERS = 0xF

Rays = tuple[NDArray[np.float32], NDArray[np.int64], Mask]
"""The two parts of `rays.Rays`, and which degrees of bearing are in view."""
Target = tuple[float, float, float, float]
"""A bearing, a distance, and the heights of its ends from the sensor's."""
Passage = tuple[int, int, int, int, int, float, float, float, float]
"""How many rays went beyond, ended at it, and ended before. Of the first: a bit for each lane side
by side, and for each layer; and how near they came above, below, left and right."""


@jit()
def _elevation_bin(rise: float, distance: float) -> int:
    share = 0.5 + 0.5 * rise / (abs(rise) + distance)
    return min(max(int(share * ELEVATIONS), 0), ELEVATIONS - 1)


@jit()
def _passage(rays: Rays, target: Target, width: float, height: float, depth: float) -> Passage:
    """Of the rays that come within `width` of the target's sides and `height` of its ends."""
    table, starts, in_view = rays
    bearing, distance, low, high = target
    # For steep rays, a step across them is a long way up, and one along them a short way out.
    level = max(distance / math.sqrt(distance**2 + max(low, -high, 0.0) ** 2), _STEEPEST)
    spread, lowest_end, depth = height / level, low - height - _SAME_SURFACE, depth * level
    bottom, top = _elevation_bin(low - spread, distance), _elevation_bin(high + spread, distance)
    passed = stopped = hidden = lanes = layers = 0
    above = below = left = right = FAR
    degree = math.tau / BEARINGS
    first = math.floor((bearing - width / distance) / degree)
    for cell in range(first, math.floor((bearing + width / distance) / degree) + 1):
        if not in_view[cell % BEARINGS]:
            # No ray can be asked of these, but those in the middle must be there.
            aside = ((cell + 0.5) * degree - bearing) * distance
            if width / 8 < abs(aside):
                lanes |= 1 << int(min(max((aside / width + 1) * _LANES / 2, 0.0), _LANES - 1.0))
        bins, facing = cell % BEARINGS * ELEVATIONS, bearing - cell // BEARINGS * math.tau
        for ray in range(starts[bins + bottom], starts[bins + top + 1]):
            aside, rise = (table[ray, 0] - facing) * distance, table[ray, 1] * distance
            over, under = level * max(rise - high, 0.0), level * max(low - rise, 0.0)
            if not (abs(aside) < width and over + under < height):
                continue
            if table[ray, 2] < distance - depth:
                hidden += 1
            elif table[ray, 2] < distance + depth and table[ray, 1] * table[ray, 2] > lowest_end:
                stopped += 1
            else:
                passed += 1
                lanes |= 1 << int((aside / width + 1) * (_LANES / 2))
                layers |= 1 << int(((over - under) / height + 1) * 2)
                left = min(left, aside if aside >= 0 else FAR)
                right = min(right, -aside if aside <= 0 else FAR)
                above = min(above, FAR if under else over)
                below = min(below, FAR if over else under)
    return passed, stopped, hidden, lanes, layers, above, below, left, right


@jit()
def _core(low: float, high: float) -> tuple[float, float]:
    end = min(_BLURRED_END, (high - low) / (3 if high - low >= TALL else 2))
    return low + end, high - end


@jit(
    "void(f8[:, ::1], i8[::1], Tuple((f4[:, ::1], i8[::1], b1[::1])), Tuple((c16, f8, f8, f8)), b1)"
)
def pass_rays(
    stixels: Floats,
    chosen: Indices,
    rays: Rays,
    sensor: tuple[complex, float, float, float],
    may_clear: bool,
) -> None:
    """Weigh the rays against stixels that they did not hit, and mark those that are gone.

    `sensor` is its place, its height, the robot's heading, and the distance within which something
    may be too near to return. There, one cloud must show the whole window to be empty.
    """
    origin, height, heading, too_near = sensor
    for index in chosen:
        stixel = stixels[index]
        east, north = stixel[X] - origin.real, stixel[Y] - origin.imag
        distance = math.sqrt(east * east + north * north)
        if not distance < math.inf:
            continue
        distance = max(distance, _NARROWEST_WINDOW)
        bearing, near = (math.atan2(north, east) - heading) % math.tau, distance < too_near
        window = min(max(_WIDEST_ANGLE * distance, _NARROWEST_WINDOW), _UPRIGHT_WINDOW)

        low, high = _core(stixel[LOW] - height, stixel[HIGH] - height)
        width = min(window, _STIXEL_WINDOW)
        passed, stopped, hidden, lanes, layers, above, below, left, right = _passage(
            rays, (bearing, distance, low, high), width, width, _SAME_SURFACE
        )
        if 4 * max(stopped, hidden) > passed:
            stixel[MISSED] = 0.0
        if near or 4 * stopped > passed:
            stixel[ABOVE] = stixel[BELOW] = stixel[LEFT] = stixel[RIGHT] = FAR
        if 4 * stopped <= passed and (not near or (lanes, layers) == (_ALL_LANES, _ALL_LAYERS)):
            stixel[ABOVE], stixel[BELOW] = min(stixel[ABOVE], above), min(stixel[BELOW], below)
            stixel[LEFT], stixel[RIGHT] = min(stixel[LEFT], left), min(stixel[RIGHT], right)
        if (
            may_clear
            and max(stixel[ABOVE] + stixel[BELOW], stixel[LEFT] + stixel[RIGHT]) < THINNEST
        ):
            stixel[GONE] = PASSED

        # Whoever walks off takes their head with them, though it be above the sensor's view.
        if may_clear and hidden <= passed and stixel[UPRIGHT_HIGH] - stixel[UPRIGHT_LOW] >= TALL:
            low, high = _core(stixel[UPRIGHT_LOW] - height, stixel[UPRIGHT_HIGH] - height)
            passed, stopped, _, lanes, _, _, _, _, _ = _passage(
                rays, (bearing, distance, low, high), window, 1e-6, _UPRIGHT_WINDOW
            )
            lanes = 0 if stopped else lanes if near else lanes | int(stixel[CROSSED])
            stixel[CROSSED] = lanes
            paired = (lanes | lanes >> 1) & _EVEN_LANES == _EVEN_LANES
            if passed and (lanes == _ALL_LANES if near else paired):
                stixel[GONE] = LEFT_WHOLE
