"""Works out which of a lidar's beams see the world, and what their silence means."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from leap_filter.errors import InputError
from leap_filter.footprint import Footprint
from leap_filter.plane import Floats, Mask, Points
from leap_filter.sensing.scan import Scan

_NARROWEST_OPENING = math.radians(4)
"""Fewer silent beams in a row than this are lost readings, not open space."""
_NARROWEST_COVER = math.radians(20)
"""So many beams that have seen out and now end within the robot are covered by something."""
_SHADOW = math.radians(10)
_TOUCHING = 0.005


class Mount(NamedTuple):
    """Where the lidar is on the robot."""

    place: complex
    yaw: float


class Outlook(NamedTuple):
    scan: Scan
    """With NaN in the blind cells, and +inf for open space."""
    working: Mask
    """The cells in which a beam could have seen something."""
    touching: Points
    """Where on the outline something is too close to measure, in the robot's frame."""


class BlindSpots:
    """One lidar's. It learns from each scan how the lidar spells silence, and where it can see."""

    def __init__(self, footprint: Footprint) -> None:
        self._footprint = footprint
        # By degree. A beam that has never answered may be masked, however its silence is spelt.
        self._has_answered, self._has_returned = np.zeros((2, 360), dtype=bool)
        self._sends_infinity = False

    def outlook(
        self,
        scan: Scan,
        span: float,
        mount: Mount,
        range_min: float,
        too_close: Floats,
        unseen: Points,
    ) -> Outlook:
        """`span` is the angle from the first beam to the last, and `too_close` the bearings that
        read minus infinity. `unseen` is what is remembered, in the robot's frame.
        """
        cells, width = len(scan.ranges), math.tau / len(scan.ranges)
        degree = np.floor(np.degrees(scan.bearings)).astype(np.intp) % 360
        own = self._on_the_robot(scan, mount)
        blind = own | _shadowed(scan, mount, range_min, unseen)
        ranges = np.where(blind, np.nan, scan.ranges)
        known = ~np.isnan(ranges)
        if own.any() and (own | np.isnan(scan.ranges)).all():
            raise InputError("Every return lies within the footprint: the lidar is covered.")
        self._has_answered[degree[known]] = True
        self._has_returned[degree[np.isfinite(ranges)]] = True
        self._sends_infinity = self._sends_infinity or bool(np.isinf(ranges).any())

        turned = math.copysign(width, span) * np.arange(cells)
        in_view = ((turned + width / 2) % math.tau <= abs(span) + width) & ~blind
        if not self._sends_infinity:
            # This lidar spells open space as it does a lost reading, so only the width tells.
            ranges[_runs(in_view & ~known, _NARROWEST_OPENING)] = np.inf
        # Minus infinity may be anywhere within range_min, so it counts as right at the outline.
        rays = np.exp(1j * (mount.yaw + too_close[:: len(too_close) // cells + 1]))
        rays = rays[self._footprint.gaps(mount.place + range_min * rays) > 0]
        covered = scan.bearings[_runs(own & self._has_returned[degree], _NARROWEST_COVER)]
        rays = np.concatenate([rays, np.exp(1j * (mount.yaw + covered))])
        working = known | (in_view & self._has_answered[degree])
        return Outlook(scan._replace(ranges=ranges), working, self._at_the_outline(mount, rays))

    def _on_the_robot(self, scan: Scan, mount: Mount) -> Mask:
        (near,) = np.nonzero(scan.ranges < self._footprint.reach + abs(mount.place))
        returns = mount.place + scan.ranges[near] * np.exp(1j * (mount.yaw + scan.bearings[near]))
        own = np.zeros(len(scan.ranges), dtype=bool)
        own[near] = self._footprint.gaps(returns) <= 0
        return own

    def _at_the_outline(self, mount: Mount, rays: Points) -> Points:
        if not len(rays):
            return rays
        furthest = self._footprint.reach + abs(mount.place) + 2 * _TOUCHING
        places = mount.place + np.linspace(0, furthest, 100) * rays[:, None]
        first_outside = (self._footprint.gaps(places) > _TOUCHING).argmax(1)
        return np.asarray(places[np.arange(len(rays)), first_outside])


def _shadowed(scan: Scan, mount: Mount, range_min: float, unseen: Points) -> Mask:
    """The silent cells that something remembered within `range_min` may be blocking."""
    offsets, cells = unseen - mount.place, len(scan.ranges)
    bearings = np.angle(offsets[np.abs(offsets) < range_min]) - mount.yaw - scan.first_bearing
    blocked = np.zeros(cells, dtype=bool)
    if len(bearings):
        blocked[np.rint(bearings / math.tau * cells).astype(np.intp) % cells] = True
        blocked = ndimage.maximum_filter1d(blocked, _cells_in(_SHADOW, cells), mode="wrap")
    return blocked & ~np.isfinite(scan.ranges)


def _runs(mask: Mask, angle: float) -> Mask:
    """`mask`, less its runs that are narrower than `angle`."""
    size = _cells_in(angle, len(mask))
    if mask.sum() < size:
        return np.zeros_like(mask)
    cores = ndimage.minimum_filter1d(mask, size, mode="wrap")
    return np.asarray(ndimage.maximum_filter1d(cores, size, mode="wrap"))


def _cells_in(angle: float, cells: int) -> int:
    return 2 * math.ceil(angle / math.tau * cells / 2) + 1
