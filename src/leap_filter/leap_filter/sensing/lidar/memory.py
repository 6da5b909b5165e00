"""Remembers the fixed returns that a lidar's latest scan does not show.

Evidence adds up. Each point has a patience, which is how many contrary readings in a row it
outlives, and a return in its place inherits more. A beam that comes back from beyond the point is
one such reading. A silent beam counts only against what may have gone away.
"""

import cmath
import math
from collections import deque

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask, Points
from leap_filter.robot import Robot
from leap_filter.sensing.memory_limits import (
    LEAVING_REACH,
    LEAVING_TIME,
    NEARER,
    SEEN_ONCE,
    TravelCounter,
    remembered_range,
    strengthened,
    trusted_travel,
)
from leap_filter.sensing.source import Jump
from leap_filter.sensing.tracking.tracker import Tracked
from leap_filter.sensing.tracking.view import RAY, RAYS, SENSOR, Sensor

_HIDDEN, _REPLACED, _BESIDE, _PASSED, _SILENT = range(5)
"""What a scan says of a point: no beam could have seen it; a return takes its place; a return is
near it, but is no sure stand-in; the beams came back from beyond it; or they did not come back."""

_STAYS, _MAY_LEAVE, _HAS_LEFT = 0.0, 0.5, 1.0
"""The share of a contrary reading that a silent beam is, by what is known of the thing."""

_SAME_SURFACE = 0.05  # In metres: a lidar's noise, and the odometry's between two scans.
_PLACE_ERROR = 0.02  # In metres: any beam that passes this near a point may be the one to meet it.
_ROUNDING = 0.002  # In metres: drivers count in millimetres, and in single precision.
_THIN_SHARE = 0.3  # Of the beams that pass within _SAME_SURFACE. What stops fewer is thin.
_NEAR_WINDOW = math.radians(10)  # How far the pose's error turns a point within range_min.
_GRID = 0.01  # In metres: half the default margin.
_MOST_POINTS = 4000  # This bounds the cost of a scan.
_GATHERING_TIME = 1.0  # In seconds at top speed: evidence must add up before it is time to brake.
_APPROACH_SCANS = 5  # Over so many scans, even a slow approach exceeds the odometry's noise.

_RECORD = np.dtype(
    [
        ("place", np.complex128),
        ("seen_at", np.float64),
        ("travel", np.float64),  # The robot's, in metres, while no beam has looked at it.
        ("patience", np.float64),
        ("misses", np.float64),
        ("silence", np.float64),
        ("fate", np.int64),
        ("small", np.bool_),
    ],
    align=True,
)


class ScanMemory:
    def __init__(self, robot: Robot) -> None:
        self.fit(robot)
        self._records = np.zeros(0, _RECORD)
        self._travel = TravelCounter()
        self._origins: deque[complex] = deque(maxlen=_APPROACH_SCANS)

    def fit(self, robot: Robot) -> None:
        self._range, self._trusted = remembered_range(robot), trusted_travel(robot)
        self._gathering_range = self._range + _GATHERING_TIME * robot.top_speed

    def forget(self, gone: Mask) -> None:
        """`gone` is a mask of `points`."""
        self._records = self._records[~gone]

    def move(self, jump: Jump) -> None:
        self._records["place"] = jump.apply(self.points)
        self._travel.restart()
        self._origins.clear()

    @property
    def points(self) -> Points:
        return np.ascontiguousarray(self._records["place"])

    def silent_since(self, time: float) -> Points:
        """What has not answered since then, and is kept only because silence proves nothing."""
        old = self._records
        kept = (old["fate"] == _SILENT) & (old["silence"] == _STAYS) & (old["seen_at"] < time)
        return np.asarray(old["place"][kept])

    def forget_the_silent(self) -> None:
        """An operator has seen that what no longer answers is gone."""
        self.forget(self._records["fate"] == _SILENT)

    def update(
        self,
        tracked: Tracked,
        position: complex,
        range_min: float,
        looked: Mask,
        failed: Mask,
        possible: Mask,
    ) -> Points:
        """Weigh a scan from a robot at `position`, and return the near points that it lacks.

        The masks are of `points`: a beam points at it, that beam has failed, and it could be there.
        """
        view, old = tracked.view, self._records
        fates, heirs = _fates(
            view.depths, view.sensor, view.owners, tracked.still, self.points, looked, range_min
        )
        (found,) = np.nonzero(heirs >= 0)
        inherited = np.full(len(view.points), SEEN_ONCE)
        earned = strengthened(old["patience"][found], old["fate"][found] >= _PASSED)
        np.maximum.at(inherited, heirs[found], earned)

        silent = fates == _SILENT
        self._note_departures(fates, tracked)
        old["misses"] += np.where(silent, old["silence"] * ~failed, fates != _HIDDEN)
        old["travel"] += self._travel.to(position) * ~silent
        old["fate"] = fates
        distances = np.abs(old["place"] - position)
        keep = possible & (fates != _REPLACED) & (old["misses"] < old["patience"])
        (kept,) = np.nonzero(keep & (np.maximum(old["travel"], distances) < self._trusted))
        # The newest point of each square stands for the others.
        kept = kept[np.sort(np.unique(np.rint(old["place"][kept] / _GRID), return_index=True)[1])]
        if len(kept) > _MOST_POINTS:
            kept = kept[np.sort(np.argsort(distances[kept])[:_MOST_POINTS])]
        self._records = np.concatenate(
            [self._new(tracked, inherited, position), old.take(kept)], dtype=_RECORD
        )
        # What was seen once and then seen through is likely a stray, unless it comes again.
        stray = (old["patience"] == SEEN_ONCE) & (fates == _PASSED)
        return np.asarray(old["place"][kept[((distances < self._range) & ~stray)[kept]]])

    def _note_departures(self, fates: Indices, tracked: Tracked) -> None:
        """A thing may have left if it went out of sight, and has if something like it moved off."""
        old, (view, evidence, still, small) = self._records, tracked
        old["silence"][(fates == _HIDDEN) & (old["fate"] == _REPLACED)] = _MAY_LEAVE
        stirring = ~still | (evidence.appeared & ~evidence.familiar)
        (lost,) = np.nonzero((fates > _REPLACED) & (view.time - old["seen_at"] < LEAVING_TIME))
        near = np.abs(old["place"][lost, None] - view.points[stirring]) < LEAVING_REACH
        alike = old["small"][lost, None] == small[stirring]
        # One return alone may be a stray.
        old["silence"][lost[(near & alike).sum(1) > 1]] = _HAS_LEFT

    def _new(self, tracked: Tracked, inherited: Floats, position: complex) -> np.ndarray:
        """Records of the returns that stand still."""
        view, evidence, still, small = tracked
        self._origins.append(view.origin)
        # A wall cannot walk off, and anything may stop answering because the lidar has come nearer.
        neared = np.abs(view.points - self._origins[0]) - view.ranges > NEARER
        stays = evidence.familiar & (neared | ~small)
        taken = still & (
            np.abs(view.points - position) < np.where(stays, self._trusted, self._gathering_range)
        )
        new = np.zeros(taken.sum(), _RECORD)
        new["place"], new["small"], new["seen_at"] = view.points[taken], small[taken], view.time
        new["patience"] = inherited[taken]
        new["silence"], new["fate"] = np.where(stays[taken], _STAYS, _MAY_LEAVE), _REPLACED
        return new


@jit(
    f"UniTuple(i8[::1], 2)(f8[::1], {SENSOR}, i8[::1], b1[::1], c16[::1], b1[::1], f8)",
    allocates=True,
)
def _fates(
    depths: Floats,
    sensor: Sensor,
    owners: Indices,
    still: Mask,
    points: Points,
    looked: Mask,
    range_min: float,
) -> tuple[Indices, Indices]:
    """For each point its fate, and the nearest return that shows it again, or -1."""
    origin, first_ray, _, _ = sensor
    fates, heirs = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    for index in range(len(points)):
        distance = length(points[index] - origin) + 1e-9
        middle = round((cmath.phase(points[index] - origin) - first_ray) / RAY)
        hidden = not (looked[index] and depths[middle % RAYS] >= distance - _SAME_SURFACE)
        # So near, a small error of the pose is a wide angle, and silence is what is expected.
        too_near = distance < range_min + _SAME_SURFACE
        half = round(min(_SAME_SURFACE / distance, _NEAR_WINDOW) / RAY)
        half = round(_NEAR_WINDOW / RAY) if too_near else half
        silent, matches, heir, nearest = False, 0, -1, RAYS
        for ray in range(middle - half, middle + half + 1):
            depth, aside = depths[ray % RAYS], abs(ray - middle)
            silent |= depth == math.inf and aside * RAY * distance < _PLACE_ERROR
            # Some drivers give range_min for all that is nearer, which is as good as silence.
            hidden |= too_near and not range_min + _ROUNDING < depth < math.inf
            if abs(depth - distance) < _SAME_SURFACE:
                # A mover is not remembered, so it stands in for nothing.
                hidden |= not still[owners[ray % RAYS]]
                matches += 1
                if aside < nearest:
                    heir, nearest = owners[ray % RAYS], aside
        heirs[index] = heir
        if hidden:
            fates[index] = _HIDDEN
        elif not matches:
            fates[index] = _SILENT if silent else _PASSED
        # One noisy return of something thin would let the robot creep in, scan by scan. The edge of
        # a patch that has stopped answering would likewise eat the wall away.
        elif matches < _THIN_SHARE * (2 * half + 1) or depths[middle % RAYS] == math.inf:
            fates[index] = _BESIDE
        else:
            fates[index] = _REPLACED
    return fates, heirs
