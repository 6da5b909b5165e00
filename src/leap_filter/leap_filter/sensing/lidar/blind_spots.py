"""Works out which of a lidar's beams see the world, and what their silence means."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from leap_filter.errors import InputError
from leap_filter.plane import Floats, Mask, Points
from leap_filter.sensing.frames import Mount
from leap_filter.sensing.intruders import Intruders
from leap_filter.sensing.own_body import OwnBody
from leap_filter.sensing.scan import Beams, Scan, whole_degrees, wide_runs
from leap_filter.sensing.source import Refit

_NARROWEST_COVER = math.radians(20)
"""So many beams that have seen out and now end within the robot are covered by something."""
_THINNEST = 0.01
"""Whatever is too near to measure is at least this wide, in metres, so it fills several beams."""
_STREAK = 5
"""A lone beam must read too near in so many scans in a row, or in all so far."""
_SHADOW = math.radians(10)
_AMBIGUOUS = "If the robot stands in the open, set empty_scan to clear."


class Visibility(NamedTuple):
    scan: Scan
    """Only returns that are not the robot's own. The cells that it blocks are not in view."""
    working: Mask
    """The cells in which a beam could have seen something."""
    watched: Mask
    """Those of them in which silence means open space."""
    pressed: Floats
    """The bearings on which something is too close to measure."""


class BlindSpots:
    """One lidar's. It learns from each scan how the lidar spells silence, and where it can see."""

    def __init__(self, body: OwnBody, empty_scan: str) -> None:
        self._body, self._empty_scan = body, empty_scan
        # By degree. A beam that has never answered may be masked, however its silence is spelt.
        self._has_answered, self._has_returned = np.zeros((2, 360), dtype=bool)
        self.sends_infinity, self._intruders = False, Intruders(body.reach)
        self._streaks = np.zeros(0, dtype=np.intp)

    def refit(self, refit: Refit) -> None:
        self._body = refit.body
        self._intruders.widen(refit.body.reach, refit.known)

    def returns(self, beams: Beams, mount: Mount) -> Scan:
        """The scan less all returns from within the robot."""
        scan, _, within = self._placed(beams, mount)
        scan.ranges[within] = np.nan
        return scan

    def _placed(self, beams: Beams, mount: Mount) -> tuple[Scan, Points, Mask]:
        """The scan; its near returns on the robot, NaN for others; and which lie within it."""
        silence = np.where(beams.ranges == np.inf, np.inf, np.nan)
        scan = beams.in_cells(np.where(beams.returned, beams.ranges, silence))
        near = scan.ranges < self._intruders.reach + abs(mount.place)
        places, within = np.full(len(near), complex(math.nan)), near.copy()
        rays = np.exp(1j * (mount.yaw + scan.bearings[near]))
        places[near] = mount.place + scan.ranges[near] * rays
        within[near] = self._body.holds(places[near])
        return scan, places, within

    def visibility(self, beams: Beams, mount: Mount, unseen: Points) -> Visibility:
        """`unseen` is what is remembered, in the robot's frame."""
        scan, places, own = self._placed(beams, mount)
        unexpected = own.copy()
        unexpected[own] = ~self._body.zones_hold(places[own])
        own[unexpected] = ~self._intruders.update(places[unexpected], places[~own])
        unexpected &= own
        scan.ranges[own] = np.nan
        assert scan.in_view is not None
        degree = whole_degrees(scan.bearings)
        returned, infinite = scan.ranges < np.inf, scan.ranges == np.inf
        too_close = self._too_close(beams)
        if not returned.any() and not len(too_close):
            self._check_empty(beams, own.sum() / scan.in_view.sum(), bool(infinite.any()))
        self._has_answered[degree[returned | infinite]] = True
        self._has_returned[degree[returned]] = True
        self.sends_infinity = self.sends_infinity or bool(infinite.any())

        in_view = scan.in_view & ~own & ~_shadowed(scan, mount, beams.range_min, unseen)
        working = in_view & self._has_answered[degree]
        # A lidar that can say "open" and does not is blind there. Others cannot tell us.
        watched = working & (returned | infinite) if self.sends_infinity else working
        if len(too_close):
            ends = mount.place + beams.range_min * np.exp(1j * (mount.yaw + too_close))
            too_close = too_close[~self._body.holds(ends)]
        narrowest = _cells_in(_NARROWEST_COVER, len(degree))
        covered = scan.bearings[wide_runs(unexpected & self._has_returned[degree], narrowest)]
        pressed = np.concatenate([too_close, covered])
        return Visibility(scan._replace(in_view=in_view), working, watched, pressed)

    def _too_close(self, beams: Beams) -> Floats:
        """The bearings that read minus infinity, less the strays."""
        close = beams.ranges == -np.inf
        if len(self._streaks) != len(close):
            self._streaks = np.full(len(close), 0 if len(self._streaks) else _STREAK)
        self._streaks = np.where(close, self._streaks + 1, 0)
        if not close.any():
            return np.zeros(0)
        believed = _crowded(close, beams)
        if beams.range_min * abs(beams.angle_increment) > _THINNEST / 3:
            believed |= self._streaks >= _STREAK
        indices = np.flatnonzero(believed)[:: int(believed.sum()) // 360 + 1]
        return np.asarray(beams.angle_min + beams.angle_increment * indices)

    def _check_empty(self, beams: Beams, own_share: float, infinite: bool) -> None:
        """Refuse a scan with no return, unless it may show open space."""
        if own_share > 0.5 and not infinite:
            raise InputError("Every return lies within the footprint: the lidar is covered.")
        if self._empty_scan == "fault":
            raise InputError("The scan has no return, and empty_scan is fault.")
        if infinite or self._empty_scan == "clear":
            return
        if self.sends_infinity or not self._has_returned.any():
            raise InputError(f"{beams.no_valid_reading} {_AMBIGUOUS}")


def _crowded(close: Mask, beams: Beams) -> Mask:
    """Those of the `close` beams that have enough such neighbours to be a thing."""
    angle = min(_THINNEST / max(beams.range_min, 1e-3), _SHADOW)
    needed = max(2, min(round(angle / (abs(beams.angle_increment) or 1)), len(close)))
    company = ndimage.uniform_filter1d(close * (2.0 * needed - 1), 2 * needed - 1, mode="constant")
    return np.asarray(close & (company > needed - 0.5))


def _shadowed(scan: Scan, mount: Mount, range_min: float, unseen: Points) -> Mask:
    """The silent cells that something remembered within `range_min` may be blocking."""
    offsets, cells = unseen - mount.place, len(scan.ranges)
    blocked = np.zeros(cells, dtype=bool)
    if len(near := offsets[np.abs(offsets) < range_min]):
        blocked[scan.cells_toward(np.angle(near) - mount.yaw)] = True
        blocked = ndimage.maximum_filter1d(blocked, _cells_in(_SHADOW, cells), mode="wrap")
    return blocked & ~np.isfinite(scan.ranges)


def _cells_in(angle: float, cells: int) -> int:
    return 2 * math.ceil(angle / math.tau * cells / 2) + 1
