"""Finds the returns that a sensor gets from the robot that carries it."""

import json
import math

import numpy as np
from scipy import ndimage

from leap_filter.plane import Points
from leap_filter.replay.findings import Finding
from leap_filter.replay.moment import Triple
from leap_filter.replay.text import percent
from leap_filter.sensing.own_body import OwnBody

_CELL = 0.02
_BEYOND = 0.35  # How far outside its outline a part of the robot is looked for, in metres.
_STEP, _TURN = 0.1, 0.15
_FEWEST_POSES = 12
_WIDEST_HEADINGS = 0.6
_ALWAYS = 0.8
_NEIGHBOURS = np.ones((3, 3), dtype=bool)


class BodyReturns:
    """A return is the robot's if it keeps its place on the robot while that drives and turns."""

    def __init__(self, body: OwnBody) -> None:
        self._body, self._reach = body, body.reach + _BEYOND
        self._cell = max(_CELL, self._reach / 100)
        self._hits = np.zeros((math.ceil(2 * self._reach / self._cell) + 1,) * 2, dtype=np.int64)
        self._near_hits = self._hits.copy()
        self._readings = self._with_inside = self._poses = 0
        self._last: Triple | None = None
        self._heading = self._leftmost = self._rightmost = 0.0

    def add(self, points: Points, pose: Triple) -> None:
        """`points` are in the robot's frame."""
        points = points[np.abs(points) < self._reach]
        own = self._body.holds(points)
        self._readings += 1
        self._with_inside += bool(own.any())
        if self._last:
            turned = math.remainder(pose[2] - self._last[2], math.tau)
            if math.dist(pose[:2], self._last[:2]) < _STEP and abs(turned) < _TURN:
                return
            self._heading += turned
            self._leftmost = max(self._leftmost, self._heading)
            self._rightmost = min(self._rightmost, self._heading)
        self._last, self._poses = pose, self._poses + 1
        cells = (points[~own] + complex(self._reach, self._reach)) / self._cell
        hit = np.zeros(self._hits.shape, dtype=bool)
        hit[cells.real.astype(int), cells.imag.astype(int)] = True
        self._hits += hit
        # Noise moves a return between neighbouring cells.
        self._near_hits += ndimage.binary_dilation(hit, _NEIGHBOURS) if hit.any() else 0

    def zones(self) -> list[str]:
        """A rectangle round each part, as `exclusion_zones` takes them."""
        # A wall beside a straight drive keeps its place too.
        if self._poses < _FEWEST_POSES or self._leftmost - self._rightmost < _WIDEST_HEADINGS:
            return []
        steady = (self._near_hits >= _ALWAYS * self._poses) & (self._hits > 0)
        zones = []
        for along, across in ndimage.find_objects(ndimage.label(steady, _NEIGHBOURS)[0]):
            back, front, right, left = (
                round(index * self._cell - self._reach, 2)
                for index in (along.start - 1, along.stop + 1, across.start - 1, across.stop + 1)
            )
            zones.append(json.dumps([[back, right], [front, right], [front, left], [back, left]]))
        return zones

    def findings(self, topic: str) -> list[Finding]:
        found = []
        if zones := self.zones():
            text = (
                "Returns just outside the robot's outline moved along with it, so they come from "
                "the robot or its load. The filter brakes for them."
            )
            advice = (
                "If that part can hit things, widen the footprint to hold it. Otherwise add "
                f"exclusion_zones: {json.dumps(zones[:8])}"
            )
            found.append(Finding("problem", topic, text, advice))
        if (share := self._with_inside / max(self._readings, 1)) > 0.02:
            text = (
                f"{percent(share)} of its messages have returns from within the robot's outline or "
                "exclusion zones. The filter takes those for the robot's own body."
            )
            advice = "If no part of the robot is in view, the outline or the mount is wrong."
            found.append(Finding("note", topic, text, advice))
        return found
