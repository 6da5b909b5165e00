"""Follows people through sparse clouds, each of which shows a shin of theirs at most.

A shin has no shape to go by. What tells a walker from clutter is a string of returns in space that
was empty, at an even pace, which leaves nothing standing behind it.
"""

import cmath
import math

import numpy as np
from scipy.spatial import KDTree

from leap_filter.obstacles import COLUMNS
from leap_filter.plane import Floats, Mask, Points, as_pairs
from leap_filter.sensing.cloud.memory import LevelledCloud
from leap_filter.sensing.cloud.occupancy import OccupancyMap
from leap_filter.sensing.tracking.clusters import WIDEST_MOVER
from leap_filter.sensing.tracking.track import (
    ABOVE_LEGS,
    COAST_TIME,
    FASTEST_SPEED,
    HIDDEN_TIME,
    MOVER_MARGIN,
    SLOWEST_SPEED,
)
from leap_filter.sensing.tracking.tracker import MAX_TRACKS
from leap_filter.snapshot import DOUBTFUL, mover_rows

_STRIDE = 0.5  # Returns this near each other, or a track, may be one person's.
_USUAL_SPEED = 1.5
_FIT_TIME = 1.1
_LEG_SCATTER = 0.2  # A foot is this far from its owner's centre.
_DOUBT = (_LEG_SCATTER / _USUAL_SPEED) ** 2
"""Sightings whose times spread by this, in s², say as much of a speed as was known without them."""
_SUSPECT, _PROVEN = (3, 0.3), (4, 0.6)
"""So many sightings on new ground, and metres of travel. Chairs' legs keep their places."""
_NEW_GROUND = 0.06
_SURE_PASSES, _PROVING_PASSES = 4, 12
"""Rays that had passed the place of one sighting, and of all. So many seldom miss a chair leg."""
_TRAIL_TIME, _TRAIL_WIDTH = 2.5, 0.08


class _Track:
    def __init__(self) -> None:
        self._sightings: list[tuple[float, complex, float]] = []
        self.trail: list[tuple[float, Points]] = []
        self.seen_at, self.moved_at = -math.inf, -math.inf
        self._centre = self.velocity = 0j
        self._walks = self._is_newcomer = False

    @property
    def has_walked(self) -> bool:
        return self.moved_at > -math.inf

    @property
    def is_suspect(self) -> bool:
        return self._walks or self._is_newcomer or self.has_walked

    def is_moving(self, time: float) -> bool:
        return time - self.moved_at < COAST_TIME

    def place_at(self, time: float) -> complex:
        return self._centre + self.velocity * (time - self.seen_at)

    def reach_at(self, time: float) -> float:
        """How far from there it may be."""
        return _STRIDE + _USUAL_SPEED * (time - self.seen_at) / (4 if self._walks else 1)

    def see(
        self, returns: Points, passes: float, cloud: LevelledCloud, occupancy: OccupancyMap
    ) -> None:
        self.seen_at = time = cloud.time
        self.trail = [*(old for old in self.trail if time - old[0] < _TRAIL_TIME), (time, returns)]
        seen = [old for old in self._sightings if time - old[0] < _FIT_TIME]
        self._sightings = [*seen, (time, complex(returns.mean()), min(passes, _SURE_PASSES))]
        times, places, sureness = (np.array(each) for each in zip(*self._sightings, strict=True))
        ages, middle, lags = time - times, complex(places.mean()), times - times.mean()
        spread = float(lags @ lags) + _DOUBT
        shown = complex(lags @ (places - middle)) / spread
        # As far as the sightings leave its pace in doubt, it is taken to be coming at the sensor.
        velocity = shown + cmath.rect(
            _USUAL_SPEED * _DOUBT / spread, cmath.phase(cloud.origin - middle)
        )
        self.velocity = velocity / max(abs(velocity) / FASTEST_SPEED, 1)
        self._centre = middle + self.velocity * float(ages.mean())

        even = np.mean(np.abs(places - middle - shown * lags) ** 2) < _LEG_SCATTER**2
        walks = even and abs(shown) > SLOWEST_SPEED and not occupancy.is_settled(places).any()
        along = (places * cmath.rect(1, -cmath.phase(shown))).real
        advances = 1 + (along[1:] > np.maximum.accumulate(along)[:-1] + _NEW_GROUND).sum()
        self._walks, proven = (
            bool(walks and advances >= count and abs(shown) * ages[0] >= travel)
            for count, travel in (_SUSPECT, _PROVEN)
        )
        is_young = time - self.trail[0][0] < COAST_TIME
        self._is_newcomer = is_young and sureness.sum() > 1.5 * _SURE_PASSES
        if proven and sureness.sum() >= _PROVING_PASSES:
            occupancy.unsettle(np.concatenate([each for _, each in self.trail]))
            self.moved_at = time
        elif self._walks and self.has_walked:
            self.moved_at = time


class SparseTracker:
    """Answers as `Tracker` does."""

    def __init__(self) -> None:
        self.occupancy, self._tracks = OccupancyMap(), list[_Track]()
        self._time = self._stamp = 0.0

    def update(self, cloud: LevelledCloud, floor: float, stamp: float) -> None:
        self._time = time = cloud.time
        self._stamp = stamp
        self._tracks = tracks = [
            each
            for each in self._tracks
            if time - each.seen_at < (HIDDEN_TIME if each.has_walked else COAST_TIME)
        ]
        returns, passes = self.occupancy.update(cloud, floor)
        free = np.ones(len(returns), dtype=bool)

        def give(track: _Track, gaps: Floats) -> None:
            """All that lies round the free return with the least gap."""
            own = free & (np.abs(returns - returns[free][gaps[free].argmin()]) < _STRIDE)
            track.see(returns[own], float(passes[own].mean()), cloud, self.occupancy)
            free[own] = False

        for track in sorted(tracks, key=lambda each: not each.has_walked):
            gaps = np.abs(returns - track.place_at(time))
            if (gaps[free] < track.reach_at(time)).any():
                give(track, gaps)
        while free.any() and len(tracks) < MAX_TRACKS:
            tracks.append(_Track())
            give(tracks[-1], np.abs(returns - cloud.origin))

    def discs(self, time: float) -> Floats:
        return self._rows([each for each in self._tracks if each.is_moving(self._time)], time)

    def suspects(self, time: float) -> Floats:
        doubtful = [each for each in self._tracks if each.is_suspect]
        return self._rows([each for each in doubtful if not each.is_moving(self._time)], time)

    def movers(self, time: float) -> Floats:
        tracks = [each for each in self._tracks if each.is_suspect]
        now = self._time + max(time - self._stamp, 0)
        agility = [1.0 if each.has_walked else DOUBTFUL for each in tracks]
        return mover_rows(
            self._rows(tracks, time), [now - each.seen_at for each in tracks], agility
        )

    @property
    def walkers(self) -> int:
        return sum(each.is_moving(self._time) for each in self._tracks)

    def are_small(self, returns: Points) -> Mask:
        return self.occupancy.are_small(returns, WIDEST_MOVER)

    def are_on_a_trail(self, places: Points) -> Mask:
        """Whether a walker's own returns lay there."""
        trails = [each for track in self._tracks if track.has_walked for _, each in track.trail]
        if not trails:
            return np.zeros(len(places), dtype=bool)
        tree = KDTree(as_pairs(np.concatenate(trails)), balanced_tree=False)
        return np.asarray(tree.query(as_pairs(places))[0] < _TRAIL_WIDTH)

    def _rows(self, tracks: list[_Track], time: float) -> Floats:
        time = self._time + max(time - self._stamp, 0)
        moves = [(each.place_at(time), each.velocity) for each in tracks]
        rows = [(at.real, at.imag, v.real, v.imag, ABOVE_LEGS + MOVER_MARGIN) for at, v in moves]
        return np.array(rows).reshape(-1, COLUMNS)
