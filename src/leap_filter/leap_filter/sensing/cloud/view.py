"""Learns where a cloud's sensor looks and how densely, since the message does not say."""

import math

import numpy as np
from scipy import ndimage

from leap_filter.plane import Floats, Indices, Mask, Points
from leap_filter.sensing.cloud.rays import Rays
from leap_filter.sensing.scan import Scan, whole_degrees, wide_runs

GATHER_TIME = 0.25
"""A sparse sensor's returns count as present for this long, in seconds."""

_DENSE = 6  # Rays in each degree of bearing.
_WIDEST_GAP = 9  # In degrees. Bearings without a ray that are fewer than this lie between rays.
_BLANK_TIME = 0.3
_NARROWEST_BLANK = 15  # In degrees.
_NEAR_THE_FLOOR, _OFTEN, _STEADY_CLOUDS = 0.05, 0.7, 3
"""The floor must answer on a bearing once so many rays a degree have met it, so many times."""
_REMOUNTED = math.radians(10)
_OFF_AXIS = 1.5  # A camera's least range is a depth, and so is longer toward the picture's edge.
_LONGEST_LEAST_RANGE = 0.75
_SURE_RANGE = 1.2
_SLOPE_DOUBT = 0.05
_LEAST_OUTLOOK = 1.2


class CloudView:
    """Its masks are by degree of bearing about the sensor, from the robot's heading."""

    def __init__(self) -> None:
        self._facing = np.zeros((3, 3))
        self._density = math.nan
        self._least_range = math.inf
        self._forget_bearings()

    def _forget_bearings(self) -> None:
        self._silent_for = np.full(360, np.inf)
        self._floor_clouds = np.zeros(360, dtype=np.intp)  # In a row, that showed the floor there.
        self._slopes = np.array([[np.inf], [-np.inf]]).repeat(360, 1)
        self.in_view: Mask = np.zeros(360, dtype=bool)
        self._short_sighted: Mask = np.zeros(360, dtype=bool)
        self.blank: Mask = np.zeros(360, dtype=bool)
        """Where even the floor has ceased to answer, as when something is too near to measure."""

    def trust_again(self) -> None:
        """An operator has seen that nothing stands where the floor has ceased to answer."""
        self._floor_clouds[self.blank] = 0

    @property
    def sparse(self) -> bool:
        return self._density < _DENSE

    @property
    def watched(self) -> Mask:
        return self.in_view & ~self.blank

    @property
    def guarded(self) -> Mask:
        """Watched, and by more than rays that meet the floor close by."""
        return self.watched & ~self._short_sighted

    @property
    def too_near(self) -> float:
        """Within this distance, something may block rays without returning them."""
        return min(_LONGEST_LEAST_RANGE, self._least_range * (1 if self.sparse else _OFF_AXIS))

    def update(self, rays: Rays, facing: Floats, elapsed: float, drop: float | None) -> None:
        """`facing` is the sensor's rotation on the robot, and `drop` its height over the floor."""
        if np.trace(self._facing.T @ facing) < 1 + 2 * math.cos(_REMOUNTED):
            self._facing = facing
            self._forget_bearings()
        counts = rays.per_degree
        (answered,) = counts.nonzero()
        self._silent_for += elapsed
        self._silent_for[answered] = 0
        self.in_view = _bridged(self._silent_for < np.inf)
        if drop is not None:
            self._note_floor(rays, drop)
        answers = _bridged(self._silent_for < _BLANK_TIME)
        self.blank = wide_runs(~answers & (self._floor_clouds >= _STEADY_CLOUDS), _NARROWEST_BLANK)
        if not len(answered):
            return
        least, greatest = rays.slopes(answered)
        self._slopes[0, answered] = np.minimum(self._slopes[0, answered], least)
        self._slopes[1, answered] = np.maximum(self._slopes[1, answered], greatest)
        if drop is not None:
            highest = ndimage.maximum_filter1d(self._slopes[1], _WIDEST_GAP, mode="wrap")
            self._short_sighted = highest * _LEAST_OUTLOOK < _NEAR_THE_FLOOR - drop
        ranges = rays.table[:, 2] * np.sqrt(1 + rays.table[:, 1] ** 2)
        self._least_range = min(self._least_range, float(ranges.min()))
        # The lower quartile, since a pattern that leaves some bearings out is sparse there.
        usual = np.sort(counts[_bridged(counts > 0)])
        density = float(usual[len(usual) // 4])
        self._density = density if math.isnan(self._density) else 0.8 * self._density + density / 5

    def _note_floor(self, rays: Rays, drop: float) -> None:
        bearings, slopes, distances = rays.table.T
        degrees = np.degrees(bearings[slopes * distances < _NEAR_THE_FLOOR - drop]).astype(np.intp)
        counts = np.bincount(degrees % 360, minlength=360).astype(np.float64)
        often = ndimage.uniform_filter1d(counts, _WIDEST_GAP, mode="wrap") > _OFTEN
        learnt = self._floor_clouds >= _STEADY_CLOUDS
        self._floor_clouds = np.where(learnt, _STEADY_CLOUDS, often * (self._floor_clouds + 1))

    def overlap(self, offsets: Points, low: Floats, high: Floats) -> Floats:
        """How much of each upright, with heights from the sensor's, is surely in view."""
        distances, (least, greatest) = np.abs(offsets), self._slopes[:, degree_of(offsets)]
        measurable = distances > min(_SURE_RANGE, _OFF_AXIS * self._least_range)
        distances = np.maximum(distances, 1e-6)
        top = np.minimum(high, (greatest - _SLOPE_DOUBT) * distances)
        return np.where(measurable, top - np.maximum(low, (least + _SLOPE_DOUBT) * distances), 0)

    def scan(self, offsets: Points, range_max: float) -> Scan:
        """The obstacles at `offsets` from the sensor, as a planar lidar would give them."""
        degrees = 2 if self.sparse else 1
        width, cells = math.radians(degrees), 360 // degrees
        # Half a degree off, so that the rays of a lidar with whole degrees lie within the cells.
        first = width / 2 - math.radians(0.5)
        bearings = first + width * np.arange(cells)
        ranges = np.where(self.watched.reshape(cells, degrees).any(1), np.inf, np.nan)
        furthest_first = offsets[np.argsort(-np.abs(offsets))]
        angles = (np.angle(furthest_first) - first + width / 2) % math.tau
        cell = np.minimum((angles / width).astype(np.intp), cells - 1)
        ranges[cell], bearings[cell] = np.abs(furthest_first), angles + first - width / 2
        return Scan(ranges, bearings, first, range_max)


def degree_of(offsets: Points) -> Indices:
    return whole_degrees(np.angle(offsets))


def _bridged(mask: Mask) -> Mask:
    widened = ndimage.maximum_filter1d(mask, _WIDEST_GAP, mode="wrap")
    return np.asarray(ndimage.minimum_filter1d(widened, _WIDEST_GAP, mode="wrap"))
