"""Remembers what one ranger has heard. Its cone is narrower than the robot, and blind close up."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Floats, Mask, Points, as_pairs, as_points
from leap_filter.robot import Robot
from leap_filter.sensing.memory_limits import (
    DEEPEST,
    PATIENCE,
    TRUSTED_TRAVEL,
    TravelCounter,
    remembered_range,
)
from leap_filter.sensing.sonar.cone import Cone
from leap_filter.sensing.source import Jump

_DENIALS = 2
_NOISE = 0.02
_RECEDED = 0.1
_SAME_THING = 0.3
"""An echo within this many metres of the one before continues its trail."""
_GRID = 0.01
_MOST_POINTS = 2000
_POINT = np.dtype(
    [("place", float, 3), ("trail", int), ("travel", float), ("denials", int), ("denied_at", float)]
)


class _Echo(NamedTuple):
    cone: Cone
    distance: float
    nearest: float
    """The least distance since the sensor came to rest, by which a slow retreat is noticed."""
    trail: int


class Echoes:
    """A place is forgotten once the cone has looked past it, or the robot has left it behind.

    The ends of an arc leave the cone as the robot nears them. So that a person who walks off leaves
    none in the way, a whole trail of arcs goes if its echo does while the sensor is at rest.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self._points = np.zeros(0, _POINT)
        self._last: _Echo | None = None
        self._trails, self._gone_since = itertools.count(), math.inf
        self._travel = TravelCounter()
        self._standing, self._has_moved = False, True

    @property
    def points(self) -> Points:
        return as_points(self._points["place"])

    def any_within(self, cone: Cone, distance: float) -> bool:
        return bool(cone.holds(self._points["place"], 0, distance + _NOISE).any())

    def forget(self, gone: Mask) -> None:
        """`gone` is a mask of `points`."""
        self._points = self._points[~gone]

    def move(self, jump: Jump) -> None:
        self._points["place"][:, :2] = as_pairs(jump.apply(self.points))
        self._points["denials"], self._points["denied_at"] = 0, math.inf
        self._last, self._gone_since = None, math.inf
        self._travel.restart()

    def deny(self, cone: Cone, blind: float, echo: float, furthest: float, time: float) -> None:
        """The cone holds nothing from `blind` to its `echo`, or to `furthest` if that is +inf."""
        points, blind = self._points, blind and blind + _NOISE
        denied = cone.holds(points["place"], blind, min(echo - _NOISE, furthest))
        points["denials"] += denied
        points["denied_at"][denied] = np.minimum(points["denied_at"][denied], time)
        gone = (points["denials"] >= _DENIALS) & (time - points["denied_at"] >= PATIENCE)

        last = self._last
        if last and self._has_left(cone, blind, echo):
            self._gone_since = min(self._gone_since, time)
            if time - self._gone_since >= PATIENCE:
                gone |= points["trail"] == last.trail
                self._last, self._gone_since = None, math.inf
        else:
            self._gone_since = math.inf
        self._points = points[~gone]

    def add(self, cone: Cone, distance: float, arc: Floats) -> None:
        trail = self._continue_trail(cone, distance)
        new = np.zeros(len(arc), _POINT)
        new["place"], new["trail"], new["denied_at"] = arc, trail, math.inf
        points = np.concatenate([new, self._points])
        # The newest point of each cube stands for the others.
        cubes = np.rint(points["place"] / _GRID) @ (1, 1e5j, 1j)
        self._points = points[np.sort(np.unique(cubes, return_index=True)[1])[:_MOST_POINTS]]

    def follow(self, position: complex, facing: complex, standing: bool) -> None:
        """The robot is now here. Drop what is far off, deep inside it, or placed too long ago."""
        self._standing = standing
        # Only motion up to the moment of its loss can explain why an echo went.
        self._has_moved |= not standing and self._gone_since == math.inf
        self._points["travel"] += self._travel.to(position)
        offsets, reach = (self.points - position) / facing, remembered_range(self.robot)
        self._points = self._points[
            (np.abs(offsets) < reach)
            & (self.robot.footprint.gaps(offsets) > -DEEPEST)
            & (self._points["travel"] < reach + TRUSTED_TRAVEL)
        ]

    def _continue_trail(self, cone: Cone, distance: float) -> int:
        """The trail to which an echo belongs."""
        last, trail, nearest = self._last, next(self._trails), distance
        if self._has_left(cone, 0.0, distance):
            return trail
        if last and abs(distance - last.distance) <= _SAME_THING:
            trail = last.trail
            if self._rests(cone):
                nearest = min(distance, last.nearest)
        self._last, self._gone_since = _Echo(cone, distance, nearest, trail), math.inf
        self._has_moved = not self._standing
        return trail

    def _has_left(self, cone: Cone, blind: float, echo: float) -> bool:
        """Whether a resting sensor has lost what it heard, and not just to its blind zone."""
        if (last := self._last) is None or not self._rests(cone):
            return False
        return last.distance >= blind and echo > last.nearest + _RECEDED

    def _rests(self, cone: Cone) -> bool:
        """Close up, the least creep takes a pole out of the cone, so the twist must agree."""
        return self._last is not None and not self._has_moved and cone.rests_at(self._last.cone)
