"""Finds the floor in a sensor's clouds, and how far its returns scatter about it."""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Floats, Indices, Mask

STEEPEST = math.radians(7)
"""How far a floor may seem to tilt, beyond the tilt that the odometry reports."""
DISTANCES = np.arange(0, 16, 0.25)
"""From the sensor, along the floor. `Floor.clearance` has an entry for each."""

_MOST_POINTS = 1500
_MOST_VOTERS = 200
_PATCH = 0.15
_HEADROOM = 0.3  # Points this far above any possible floor still show that a patch is upright.
_FEWEST_PATCHES = 6
_NARROWEST = 0.03  # The patches' standard deviation, across their longest axis.
_ON_THE_PLANE = 0.025
_LOWER_LEVEL = 0.12  # What lies further under a plane is another level, not a sign of a bad fit.
_STEP = 0.04  # Levels that differ by less are one.
_SETTLING_CLOUDS = 5
_PROVING_TRAVEL, _FOLLOWING_TRAVEL = 0.5, 2.0
_NEARLY_ALL = 0.8
_TRIALS = 48
_STIFFNESS = 0.002  # In m²: a strip much narrower than its root keeps the slope known before.
_BANDS = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 5.5, 8])
_LEAST_DROP = 0.2
_DEVIATIONS = 5.0
_LEAST_CLEARANCE = 0.03 + 0.01 * DISTANCES
_MOST_CLEARANCE = 0.12 + 0.05 * DISTANCES


class _Patches(NamedTuple):
    """Small squares of the ground, with heights from the sensor's."""

    terms: Floats
    """Rows of `x, y, 1`, which a plane's `slope, slope, height` turn into its heights."""
    heights: Floats
    """The mean of a flat patch; the lowest point of any other."""
    flat: Mask
    distances: Floats
    slack: Floats
    """How far from a plane still counts as on it."""
    weights: Floats

    def only(self, chosen: Mask | slice) -> "_Patches":
        return _Patches(*(part[chosen] for part in self))  # type: ignore[arg-type]

    def above(self, planes: Floats) -> Floats:
        """Over each plane (..., 3), in units of `slack`."""
        return np.asarray((self.heights - planes @ self.terms.T) / self.slack)

    def on(self, plane: Floats) -> Mask:
        return np.asarray(self.flat & (np.abs(self.above(plane)) < 1))

    def nearest_on(self, plane: Floats) -> float:
        return float(self.distances[self.on(plane)].min(initial=math.inf))


class _OwnLevel:
    """The height of the floor that the robot is on, which is slow to change.

    Planes that lie between a floor and a platform could otherwise lead up to it by small steps.
    """

    def __init__(self) -> None:
        self.height = math.inf
        self._recent: deque[float] = deque(maxlen=_SETTLING_CLOUDS)
        self._odometer = self._driven_on_it = self._driven_lower = 0.0

    @property
    def doubt(self) -> float:
        return _STEP if len(self._recent) == _SETTLING_CLOUDS else 2 * _STEP

    def follow(self, found: float, odometer: float) -> None:
        travel, self._odometer = min(odometer - self._odometer, _PROVING_TRAVEL), odometer
        settled = len(self._recent) == _SETTLING_CLOUDS
        self._recent.append(found)
        usual = statistics.median(self._recent)
        if settled and abs(usual - self.height) < _STEP:
            self.height += (usual - self.height) * travel / _FOLLOWING_TRAVEL
            self._driven_on_it, self._driven_lower = self._driven_on_it + travel, 0.0
            return
        self._driven_lower += travel
        # A look down a stairwell must not unseat a level that the robot has driven on.
        holds = self._driven_lower < _PROVING_TRAVEL < self._driven_on_it
        if usual > self.height or not holds:
            self.height, self._driven_on_it, self._driven_lower = usual, 0.0, 0.0


class Floor:
    """The lowest broad plane that passes under the robot. It is kept while it is out of view.

    A table top or a platform is not taken for it, since it lies above the robot's own level.
    """

    def __init__(self, highest: float) -> None:
        """The floor is no higher than `highest` above the robot's origin."""
        self._highest = highest
        self.height: float | None = None
        """Under the sensor, from the robot's origin; None until the floor has been found."""
        self.in_view = False
        self.clearance = _LEAST_CLEARANCE
        """How far above the floor a return must be to be an obstacle, at each of `DISTANCES`."""
        self._slope = np.zeros(2)
        self._scatter = np.full(len(_BANDS) - 1, np.nan)
        self._own_level = _OwnLevel()
        self._rng = np.random.default_rng(0)

    @property
    def levelling(self) -> Floats:
        """The least rotation that makes the floor level."""
        x, y, z = np.append(-self._slope, 1) / math.hypot(*self._slope, 1)
        k = 1 / (1 + z)
        return np.array(
            [[1 - k * x * x, -k * x * y, -x], [-k * x * y, 1 - k * y * y, -y], [x, y, z]]
        )

    def update(self, offsets: Floats, sensor_height: float, tilt: float, odometer: float) -> None:
        """`offsets` (3, n) lead from the sensor to returns, on axes that should be level."""
        ceiling = min(self._highest - sensor_height, _STEP)
        steepest = math.tan(STEEPEST + min(tilt, 0.5))
        distances = np.sqrt(offsets[0] ** 2 + offsets[1] ** 2)
        low = (distances < _BANDS[-1]) & (offsets[2] < ceiling + _HEADROOM + steepest * distances)
        (chosen,) = low.nonzero()
        if len(chosen) > _MOST_POINTS:
            chosen = chosen[self._rng.integers(len(chosen), size=_MOST_POINTS)]
        self.in_view = False
        if len(chosen) < _FEWEST_PATCHES:
            return
        points = offsets[:, chosen].astype(np.float64)
        patches, patch_of_point = _patches(points)
        plane = self._choose(patches, sensor_height, ceiling, steepest)
        if plane is None:
            return
        near = patches.flat & (np.abs(patches.above(plane)) < 2)
        points = points[:, near[patch_of_point]]
        # A cloud in the robot's own frame has its floor through the sensor. So has a flat scan.
        if plane[2] > -_STEP and _is_an_outline(points):
            return
        self.height = sensor_height + float(plane[2]) / math.hypot(*plane[:2], 1)
        self.in_view, self._slope = True, plane[:2]
        self._own_level.follow(self.height, odometer)
        self._measure_scatter(points, plane)

    def _choose(
        self, patches: _Patches, sensor_height: float, ceiling: float, steepest: float
    ) -> Floats | None:
        known = math.inf if self.height is None else self.height - sensor_height
        own = self._own_level.height - sensor_height

        def possible(planes: Floats, highest: float) -> Mask:
            gentle = np.hypot(planes[..., 0], planes[..., 1]) < steepest
            return np.asarray(gentle & (planes[..., 2] < min(highest, ceiling)))

        def search(among: _Patches, highest: float) -> Floats | None:
            planes = self._trial_planes(among, known)
            plane = self._best_of(among, planes[possible(planes, highest)])
            return plane if plane is not None and possible(plane, highest) else None

        if patches.flat.sum() < _FEWEST_PATCHES:
            return None
        highest = own + self._own_level.doubt
        plane = self._as_before(patches, known)
        if plane is None or not possible(plane, highest):
            plane = search(patches, highest)
        if plane is None and highest < ceiling:
            # A robot that crouches sees its floor rise on every side. No platform does that.
            plane = search(patches, ceiling)
            if plane is not None and not _surrounds(patches.only(patches.on(plane))):
                return None
        while plane is not None:
            below = patches.only(patches.above(plane) < -2)
            if below.flat.sum() < _FEWEST_PATCHES or (lower := search(below, highest)) is None:
                break
            nearer = patches.nearest_on(plane) <= below.nearest_on(lower)
            if nearer and abs(plane[2] - own) < self._own_level.doubt:
                break  # The robot's own level ends at a drop.
            patches, plane = below, lower
        return plane

    def _as_before(self, patches: _Patches, known: float) -> Floats | None:
        """The last floor, refined, if nearly all that is flat lies on it. That spares a search."""
        if self.height is None:
            return None
        plane = np.append(self._slope, known)
        fits = patches.weights @ patches.on(plane) > _NEARLY_ALL * (patches.weights @ patches.flat)
        return self._refined(patches, plane) if fits else None

    def _trial_planes(self, patches: _Patches, known: float) -> Floats:
        """Through three patches; through one, as tilted as before; through two and the known."""
        (flat,) = patches.flat.nonzero()
        # Sorted, since near patches are the fewest and say the most.
        flat = flat[np.argsort(patches.distances[flat])]
        picks = flat[(len(flat) * self._rng.random((3, _TRIALS)) ** 2).astype(np.intp)]
        first, second, third = np.dstack([patches.terms[picks, :2], patches.heights[picks]])
        parallel = first[::3].copy()
        parallel[:, 2] -= parallel[:, :2] @ self._slope
        parallel[:, :2] = self._slope
        if math.isfinite(known):
            first[::2] = 0, 0, known
        normals = np.cross(second - first, third - first)
        spanning = np.abs(normals[:, 2]) > 1e-3
        normals = normals[spanning] / normals[spanning, 2:]
        through = np.column_stack([-normals[:, :2], (normals * first[spanning]).sum(1)])
        return np.concatenate([parallel, through])

    def _best_of(self, patches: _Patches, planes: Floats) -> Floats | None:
        """The one with most on it and least just under it, refined."""
        if not len(planes):
            return None
        voters = patches.only(slice(None, None, 1 + len(patches.flat) // _MOST_VOTERS))
        above = voters.above(planes)
        under = (above < -1) & (above > -_LOWER_LEVEL / voters.slack)
        scores = (voters.flat * np.maximum(1 - above**2, 0) - 2 * under) @ voters.weights
        return self._refined(patches, planes[scores.argmax()]) if scores.max() > 0 else None

    def _refined(self, patches: _Patches, plane: Floats) -> Floats | None:
        """None if it has too little to rest on."""
        for _ in range(2):
            on = patches.on(plane)
            if on.sum() < _FEWEST_PATCHES:
                return None
            terms, share = patches.terms[on], patches.weights[on] / patches.weights[on].sum()
            stiffness = np.diag([_STIFFNESS, _STIFFNESS, 0.0])
            plane = np.linalg.solve(
                (share * terms.T) @ terms + stiffness,
                (share * terms.T) @ patches.heights[on] + stiffness[:, :2] @ self._slope,
            )
        places = terms[:, 0] + 1j * terms[:, 1]
        squares = (places - places.mean()) ** 2
        # This difference is twice their variance across their longest axis.
        broad = np.abs(squares).mean() - abs(squares.mean()) > 2 * _NARROWEST**2
        return plane if broad else None

    def _measure_scatter(self, points: Floats, plane: Floats) -> None:
        """Noise lies along the ray, so the steeper the ray, the more of it shows as height."""
        drop, distances = max(-plane[2], _LEAST_DROP), np.hypot(points[0], points[1])
        errors = np.abs(points[2] - plane[:2] @ points[:2] - plane[2]) * np.hypot(distances, drop)
        bands = np.searchsorted(_BANDS, distances, "right") - 1
        for band, before in enumerate(self._scatter):
            if len(inside := np.sort(errors[bands == band])) >= 10:
                deviation = inside[len(inside) // 2] / 0.6745
                change = 0 if math.isnan(before) else 0.8 * (before - deviation)
                self._scatter[band] = deviation + change
        if (measured := ~np.isnan(self._scatter)).any():
            middles, ends = (_BANDS[:-1] + _BANDS[1:])[measured] / 2, DISTANCES + DISTANCES[1]
            scatter = np.interp(ends, middles, self._scatter[measured])
            # A camera's grows with the square of the range, also beyond where it was measured.
            scatter *= np.maximum(np.hypot(ends, drop) / math.hypot(middles[-1], drop), 1) ** 2
            heights = scatter / np.hypot(DISTANCES, drop)
            self.clearance = np.clip(_DEVIATIONS * heights, _LEAST_CLEARANCE, _MOST_CLEARANCE)


def _surrounds(patches: _Patches) -> bool:
    bearings = np.sort(np.arctan2(patches.terms[:, 1], patches.terms[:, 0]))
    gaps = np.diff(bearings, append=bearings[:1] + math.tau)
    return bool(len(gaps) and gaps.max() < math.pi / 3)


def _is_an_outline(points: Floats) -> bool:
    """Whether few of the points lie behind others, as seen from the sensor."""
    sectors = (np.degrees(np.arctan2(points[1], points[0])) % 360 // 2).astype(np.intp)
    distances, nearest = np.hypot(points[0], points[1]), np.full(181, np.inf)
    np.minimum.at(nearest, sectors, distances)
    return bool(np.mean(distances > 1.2 * nearest[sectors]) < 0.3)


def _patches(points: Floats) -> tuple[_Patches, Indices]:
    squares = np.floor(points[:2] / _PATCH)
    _, member, sizes = np.unique(
        squares[0] * 1000 + squares[1], return_inverse=True, return_counts=True
    )
    x, y, mean = (np.bincount(member, each) / sizes for each in points)
    lowest, highest = mean.copy(), mean.copy()
    np.minimum.at(lowest, member, points[2])
    np.maximum.at(highest, member, points[2])
    distances = np.hypot(x, y)
    flat = highest - lowest < 0.09 + 0.02 * distances
    # The lowest of many noisy points lies under the floor, which must not count against it.
    heights = np.where(flat, mean, np.minimum(lowest + _ON_THE_PLANE, mean))
    terms, slack = np.column_stack([x, y, np.ones(len(x))]), _ON_THE_PLANE + 0.004 * distances
    return _Patches(terms, heights, flat, distances, slack, 1 / (0.5 + distances) ** 2), member
