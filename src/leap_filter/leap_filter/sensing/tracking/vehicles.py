"""Follows what is too wide for one disc, such as a cart or people abreast, as a row of discs."""

import cmath
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.obstacles import point_rows
from leap_filter.plane import Floats, Mask, Points
from leap_filter.sensing.tracking.fronts import Motion, keeps_velocity
from leap_filter.sensing.tracking.track import COAST_TIME, HIDDEN_TIME
from leap_filter.sensing.tracking.view import HIT, UNKNOWN, View

_RADIUS = 0.25
"""Of the discs along an outline, and their spacing, in metres. Wider ones bulge into the aisle."""
_SAME_VELOCITY = 0.5
"""In m/s. Two estimates of one thing's velocity differ by less."""
_PROVING_TIME = 0.15
"""In seconds. It must keep its velocity over three scans of a usual lidar, as a walker must."""
_DOUBTING_TIME = 0.5
"""And for so many seconds more if it may be a dark wall, whose returns spread only in spurts."""
_MISSING_TIME = 0.25
"""In seconds. What is not yet proven may be missed in one scan of a usual lidar."""


class Vehicle(NamedTuple):
    outline: Points
    velocity: complex
    since: float
    """From when its keeping this velocity counts toward a proof."""
    seen_at: float

    @property
    def proven(self) -> bool:
        return self.seen_at - self.since > _PROVING_TIME

    def is_moving(self, time: float) -> bool:
        return self.proven and time - self.seen_at < COAST_TIME

    def rows(self, discs: Floats) -> Floats:
        """Obstacle rows that cover its outline, but for what `discs` of its velocity cover."""
        rows = point_rows(_cover(self.outline, self.velocity, discs))
        rows[:, 2:] = self.velocity.real, self.velocity.imag, _RADIUS
        return rows


class Vehicles:
    def __init__(self) -> None:
        self._all, self._time = list[Vehicle](), 0.0

    @property
    def confirmed(self) -> list[Vehicle]:
        """Those whose velocity two scans have agreed on."""
        return [each for each in self._all if each.seen_at > each.since]

    def velocity_at(self, points: Points) -> complex:
        """That of a proven vehicle on which any of the points lie, or 0."""
        known = (each for each in self._all if each.proven and _near(points, each.outline).any())
        return next((each.velocity for each in known), 0j)

    def predict(self, view: View, turn: float) -> None:
        """Advance them to `view`, and turn them about its sensor as the past was turned."""
        rotation, elapsed, self._time = cmath.rect(1, turn), view.time - self._time, view.time
        shift = view.origin - rotation * view.origin
        self._all = [
            each._replace(
                outline=rotation * (each.outline + elapsed * each.velocity) + shift,
                velocity=rotation * each.velocity,
            )
            for each in self._all
            if view.time - each.seen_at < (HIDDEN_TIME if each.proven else _MISSING_TIME)
        ]

    def correct(self, view: View, pasts: list[View], measured: Iterable[Motion]) -> Mask:
        """Take in what was measured in `view`. Return which returns belong to proven vehicles."""
        moving, seen = np.zeros(len(view.points), dtype=bool), list[Vehicle]()
        for returns, velocity, solid in measured:
            outline, since = view.points[returns], view.time + (0 if solid else _DOUBTING_TIME)
            for old in self._all:
                if abs(old.velocity - velocity) < _SAME_VELOCITY:
                    since = min(since, old.since) if _near(outline, old.outline).any() else since
            seen.append(Vehicle(outline, velocity, since, view.time))
            moving[returns] = seen[-1].proven
        # Less is asked of what is proven, since its front may be hidden or have gone by.
        for old in (each for each in self._all if each.proven):
            returns = ~moving & _near(view.points, old.outline)
            if keeps_velocity(view.points[returns], old.velocity, view.time, pasts):
                seen.append(old._replace(outline=view.points[returns], seen_at=view.time))
                moving |= returns
        unseen = (_unseen_part(each, seen, view) for each in self._all)
        self._all = seen + [each for each in unseen if len(each.outline)]
        return moving


def _unseen_part(old: Vehicle, seen: list[Vehicle], view: View) -> Vehicle:
    """What is left to coast of a vehicle, beside those that were `seen` in the view."""
    answers, along = view.says(old.outline), (old.outline / old.velocity).real
    kept = (answers == UNKNOWN) | (answers == HIT) | (view.time - old.seen_at < COAST_TIME)
    ranges = np.abs(old.outline - view.origin)
    shaded = view.depths[view.rays_toward(old.outline)] < ranges - _RADIUS
    for each in seen:
        if abs(each.velocity - old.velocity) < _SAME_VELOCITY:
            # A front that goes into a shadow does not end where the returns do.
            ahead = along > (each.outline / old.velocity).real.max()
            kept &= (ahead & shaded) | ~_near(old.outline, each.outline)
    return old._replace(outline=old.outline[kept])


@jit("b1[::1](c16[::1], c16[::1])", allocates=True)
def _near(points: Points, outline: Points) -> Mask:
    """Which points are within a disc's radius of the outline."""
    near = np.zeros(len(points), np.bool_)
    for index, point in enumerate(points):
        for other in outline:
            if length(point - other) < _RADIUS:
                near[index] = True
                break
    return near


@jit("c16[::1](c16[::1], c16, f8[:, ::1])", allocates=True)
def _cover(points: Points, velocity: complex, discs: Floats) -> Points:
    """The centres of discs on the points that are still uncovered, from the foremost back."""
    centres, count = np.empty(len(points), np.complex128), 0
    for point in points[np.argsort(-(points / velocity).real)]:
        covered = False
        for disc in discs:
            alike = length(complex(disc[2], disc[3]) - velocity) < _SAME_VELOCITY / 2
            covered |= alike and length(complex(disc[0], disc[1]) - point) < disc[4]
        for centre in centres[:count]:
            covered |= length(centre - point) < _RADIUS
        if not covered:
            centres[count], count = point, count + 1
    return centres[:count]
