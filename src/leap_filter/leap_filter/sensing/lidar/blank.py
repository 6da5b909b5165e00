"""Notices a lidar that goes on publishing but has stopped returning, all round or in a sector.

Open space comes gradually, as things slide out of range. Walls do not vanish between two scans.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from leap_filter.plane import Indices, Mask, Points
from leap_filter.sensing.scan import Scan, whole_degrees
from leap_filter.sensing.tracking.clusters import WIDEST_MOVER
from leap_filter.sensing.tracking.tracker import Tracked
from leap_filter.sensing.tracking.view import SILENT

PATIENCE = 0.25
"""Drivers drop a sector for one scan now and then. Memory bridges that."""

_EDGE = 10  # In degrees, as are the next three. A return vouches for the beams this near it.
_LEAST_LOSS = 15
_LEAST_LOSS_OF_ALL = 6
_LEAST_LEFT = 3
_SURE_REACH = 0.9  # Of range_max.


class Blank(NamedTuple):
    """By degree from the scan's zero."""

    silent: Mask
    """The sectors in which returns have vanished, and none is left."""
    lost: list[Indices]
    """For each of those that has been so for `PATIENCE`, the degrees on which they vanished."""


class BlankSectors:
    def __init__(self) -> None:
        self._lost_at = np.full(360, np.inf)
        """By degree from the scan's zero: when returns vanished there, if none has come since."""
        self._returned = np.zeros(360, dtype=bool)
        self._before: Tracked | None = None

    def restart(self) -> None:
        self._before = None

    def update(self, scan: Scan, yaw: float, tracked: Tracked) -> Blank:
        before, self._before, view = self._before, tracked, tracked.view
        had_returned, self._returned = self._returned, np.zeros(360, dtype=bool)
        self._returned[whole_degrees(scan.bearings[view.cells])] = True
        silent = ~ndimage.maximum_filter1d(self._returned, 2 * _EDGE + 1, mode="wrap")
        self._lost_at[~silent] = np.inf
        least = (_LEAST_LOSS if len(view.points) else _LEAST_LOSS_OF_ALL) / np.degrees(view.beam)
        # A turn that the odometry mistimes moves returns about, but loses none.
        if before and len(before.still) - len(tracked.still) > least / 2:
            sure = before.still & (before.view.ranges < _SURE_REACH * scan.range_max)
            sure &= before.evidence.steady | ~before.evidence.appeared
            places, large = before.view.points[sure], ~before.small[sure]
            degrees = whole_degrees(np.angle(places - view.origin) - yaw)
            # What has only slid into a masked sector says nothing of the beams that did work.
            had_returned = ndimage.maximum_filter1d(had_returned, 3, mode="wrap")
            lost = (silent & had_returned)[degrees] & (view.says(places) == SILENT)
            if lost.sum() >= least and _is_no_person(places[lost], large[lost]):
                self._lost_at[degrees[lost]] = np.minimum(self._lost_at[degrees[lost]], view.time)
        if not (ever := self._lost_at < np.inf).any():
            return Blank(ever, [])
        if scan.in_view is not None:
            silent &= scan.in_view[scan.cells_toward(np.radians(np.arange(360)))]
        runs = np.cumsum(~silent) % max((~silent).sum(), 1)
        lasting = silent & (self._lost_at <= view.time - PATIENCE)
        (sectors,) = np.nonzero(np.bincount(runs, lasting) >= _LEAST_LEFT)
        return Blank(
            silent & (np.bincount(runs, ever)[runs] >= _LEAST_LEFT),
            [np.flatnonzero(lasting & (runs == sector)) for sector in sectors],
        )


def _is_no_person(places: Points, large: Mask) -> bool:
    return bool(large.any() or np.abs(places - places[0]).max() > WIDEST_MOVER)
