"""A scan placed in the world: where its returns lie, and what it says of any other place."""

import cmath
import math

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask, Points
from leap_filter.sensing.scan import Scan

RAYS = 720
RAY = math.tau / RAYS

UNKNOWN, HIT, PASSED, SILENT = range(4)
"""Of a place: hidden or out of view; a return is there; the beams came back from beyond it; or they
did not come back, which is open space or a lost reading."""

_SLACK = 0.06
_SLACK_PER_METRE = 0.025
"""Noise and odometry error may shift a fixed point between scans by this much, plus `_SLACK`."""
_WIDEST_WINDOW = math.radians(20)

Sensor = tuple[complex, float, float, float]
"""Where it was, the bearing of its first ray, the angle between its beams, and its reach."""
SENSOR = "Tuple((c16, f8, f8, f8))"


class View:
    """One sensor's scan. The returns are in counter-clockwise order."""

    def __init__(self, scan: Scan, origin: complex, yaw: float, time: float) -> None:
        self.time, self.origin, self.yaw = time, origin, yaw
        self.beam = math.tau / len(scan.ranges)
        self._reach, self._first_ray = float(scan.range_max), 0.0
        in_view = ~np.isnan(scan.ranges) if scan.in_view is None else scan.in_view
        self.cells, self.points, self.depths, self.owners = _placed(
            np.array(scan.ranges, dtype=np.float64),
            scan.bearings + yaw,
            in_view,
            origin,
        )
        """For each return its cell of the scan, and its place. For each ray the nearest range, +inf
        if its beam was silent and NaN if it has none, and which return that is."""
        self.ranges = scan.ranges[self.cells]

    @property
    def sensor(self) -> Sensor:
        return self.origin, self._first_ray, self.beam, self._reach

    def turn(self, angle: float, about: complex) -> None:
        rotation = cmath.rect(1, angle)
        self.origin = about + rotation * (self.origin - about)
        self.points = about + rotation * (self.points - about)
        self.yaw, self._first_ray = self.yaw + angle, self._first_ray + angle

    def rays_toward(self, points: Points) -> Indices:
        bearings = np.angle(points - self.origin) - self._first_ray
        return np.asarray(np.rint(bearings / RAY).astype(np.intp) % RAYS)

    def says(self, points: Points) -> Indices:
        """One of `UNKNOWN`, `HIT`, `PASSED` and `SILENT` for each point."""
        return _says(self.depths, self.sensor, points)


@jit("Tuple((i8[::1], c16[::1], f8[::1], i8[::1]))(f8[::1], f8[::1], b1[::1], c16)", allocates=True)
def _placed(
    ranges: Floats, bearings: Floats, in_view: Mask, origin: complex
) -> tuple[Indices, Points, Floats, Indices]:
    cells, points = np.empty(len(ranges), np.int64), np.empty(len(ranges), np.complex128)
    depths, owners, count = np.empty(RAYS), np.empty(RAYS, np.int64), 0
    for ray in range(RAYS):
        depths[ray], owners[ray] = math.nan, -1
    half = RAYS / len(ranges) / 2
    for cell in range(len(ranges)):
        depth, owner = math.inf, -1
        if ranges[cell] < math.inf:
            depth, owner, count = ranges[cell], count, count + 1
            cells[owner], points[owner] = cell, origin + cmath.rect(depth, bearings[cell])
        elif not in_view[cell]:
            continue
        middle = bearings[cell] / RAY
        first = math.ceil(middle - half)
        for ray in range(first, max(math.ceil(middle + half), first + 1)):
            if not depths[ray % RAYS] <= depth:
                depths[ray % RAYS], owners[ray % RAYS] = depth, owner
    return cells[:count], points[:count], depths, owners


@jit()
def look(depths: Floats, sensor: Sensor, point: complex, wary: bool) -> tuple[int, int]:
    """What the beams that pass near a point say of it, and the ray of the return if one is there.

    Something nearer hides it from its own beam, or if `wary` from any of them.
    """
    origin, first_ray, beam, reach = sensor
    distance = length(point - origin) + 1e-9
    slack = _SLACK + _SLACK_PER_METRE * distance
    middle = round((cmath.phase(point - origin) - first_ray) / RAY)
    half = math.ceil(min(max(slack / distance, beam), _WIDEST_WINDOW) / RAY)
    hidden, passed, silent = False, 0, 0
    for step in range(2 * half + 1):
        ray = (middle + (step + 1) // 2 * (1 if step % 2 else -1)) % RAYS
        if abs(depths[ray] - distance) <= slack:
            return HIT, ray
        if depths[ray] == math.inf:
            silent += 1
        elif depths[ray] > distance:
            passed += 1
        elif depths[ray] < distance:
            hidden |= wary or step == 0
    if hidden or passed + silent < (1.5 if wary else 1) * half + 1 or distance + slack > reach:
        return UNKNOWN, 0
    # What is dark may be lost just where it stands, between beams that pass it.
    return (PASSED if passed > 2 * silent and depths[middle % RAYS] < math.inf else SILENT), 0


@jit(f"i8[::1](f8[::1], {SENSOR}, c16[::1])", allocates=True)
def _says(depths: Floats, sensor: Sensor, points: Points) -> Indices:
    answers = np.empty(len(points), np.int64)
    for index in range(len(points)):
        answers[index] = look(depths, sensor, points[index], False)[0]
    return answers
