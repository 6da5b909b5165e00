"""Follows moving clusters from scan to scan, each with a constant-velocity Kalman filter."""

import math

import numpy as np

from leap_filter.plane import Floats, Indices, Mask, Points, as_pairs, cross, unit
from leap_filter.sensing.view import View

MAX_TRACKS = 24
"""For each lidar. The nearest movers get them; any others count as standing still."""

COAST_TIME = 0.6
"""How long a track outlives the last proof that it moves, in seconds."""

MOVER_MARGIN = 0.15
"""Added to each disc's radius, since its track trails a turn."""

_GATE = 0.6
"""Clusters this near a track are its parts, as two legs are."""
_CONFIRMATION_TIME = 0.15
_SLOWEST_SPEED = 0.25
_POSITION_VARIANCE = 0.04**2
_FIRST_SPEED_VARIANCE = 1.5**2
_ACCELERATION_DENSITY = 0.6
_SHRINK_TIME = 0.3


class Tracks:
    """A fixed number of slots for each robot. Arrays are (robots, slots)."""

    def __init__(self, robots: int, time: float) -> None:
        shape = (robots, MAX_TRACKS)
        self._time = time
        self._centre = np.zeros(shape, dtype=np.complex128)
        self._velocity = np.zeros(shape, dtype=np.complex128)
        self._radius = np.zeros(shape)
        # The variance of position, its covariance with velocity, and the variance of velocity.
        self._covariance = np.zeros((3, *shape))
        self._born = np.zeros(shape)
        self._seen = np.full(shape, -np.inf)
        self.confirmed = np.zeros(shape, dtype=bool)

    def rows(self, time: float) -> Floats:
        """Every slot as an obstacle row (robots, slots, 5), advanced to `time`."""
        centre = self._centre + self._velocity * max(time - self._time, 0)
        columns = [
            as_pairs(centre),
            as_pairs(self._velocity),
            self._radius[..., None] + MOVER_MARGIN,
        ]
        return np.concatenate(columns, -1)

    @property
    def alive(self) -> Mask:
        """The slots in use, whether or not they are confirmed yet."""
        return np.asarray(self._time - self._seen <= COAST_TIME)

    def update(self, view: View, clusters: Indices) -> Mask:
        """Take in a view's moving clusters; return the cells that confirmed discs now cover."""
        self._predict(view.time)
        covered = np.zeros(clusters.shape, dtype=bool)
        robot, cell = np.nonzero(clusters >= 0)
        if not len(robot):
            return covered
        points = view.points[robot, cell]
        _, first, member = np.unique(clusters[robot, cell], return_index=True, return_inverse=True)
        owner = robot[first]
        slot = self._assign(owner, _means(member, points), view.origin[owner])[member]
        kept = slot >= 0
        robot, cell, points, slot = robot[kept], cell[kept], points[kept], slot[kept]
        self._correct(robot * MAX_TRACKS + slot, points, view.origin)
        covered[robot, cell] = self.confirmed[robot, slot]
        return covered

    def _predict(self, time: float) -> None:
        dt, self._time = time - self._time, time
        position, mixed, speed = self._covariance
        position += dt * (2 * mixed + dt * speed) + _ACCELERATION_DENSITY * dt**3 / 3
        mixed += dt * speed + _ACCELERATION_DENSITY * dt**2 / 2
        speed += _ACCELERATION_DENSITY * dt
        self._centre += dt * self._velocity
        self.confirmed &= time - self._seen <= COAST_TIME

    def _assign(self, robot: Indices, middles: Points, origins: Points) -> Indices:
        """Each cluster's slot: the nearest track, else a new one, else -1."""
        alive = self.alive
        distance = np.where(alive[robot], np.abs(self._centre[robot] - middles[:, None]), np.inf)
        slots = np.where(distance.min(1) < _GATE, distance.argmin(1), -1)
        nearest_first = np.argsort(np.abs(middles - origins))
        for new in nearest_first[slots[nearest_first] < 0]:
            owner = robot[new]
            if slots[new] >= 0 or alive[owner].all():
                continue
            slot = alive[owner].argmin()
            alive[owner, slot] = True
            slots[(slots < 0) & (robot == owner) & (np.abs(middles - middles[new]) < _GATE)] = slot
            self._centre[owner, slot] = middles[new]
            self._velocity[owner, slot] = self._radius[owner, slot] = 0
            self._covariance[:, owner, slot] = 1e3, 0, _FIRST_SPEED_VARIANCE
            self._born[owner, slot] = self._time
        return slots

    def _correct(self, track_of_point: Indices, points: Points, origins: Points) -> None:
        tracks, member = np.unique(track_of_point, return_inverse=True)
        robot, slot = at = np.divmod(tracks, MAX_TRACKS)
        middle = _means(member, points)
        away = unit(middle - origins[robot])
        sideways = cross(away[member], points - middle[member])
        half_width = np.sqrt(3 * np.bincount(member, sideways**2) / np.bincount(member))
        # A lidar sees only the near side, whose mean is π/4 radii short of a disc's centre.
        surprise = middle + math.pi / 4 * half_width * away - self._centre[at]

        position, mixed, speed = self._covariance[:, robot, slot]
        total = position + _POSITION_VARIANCE
        self._centre[at] += position / total * surprise
        self._velocity[at] += mixed / total * surprise
        kept = _POSITION_VARIANCE / total
        self._covariance[:, robot, slot] = position * kept, mixed * kept, speed - mixed**2 / total

        radius = self._radius[at] * np.exp((self._seen[at] - self._time) / _SHRINK_TIME)
        np.maximum.at(radius, member, np.abs(points - self._centre[at][member]))
        self._radius[at] = radius
        self._seen[at] = self._time
        old_enough = self._time - self._born[at] >= _CONFIRMATION_TIME
        self.confirmed[at] |= old_enough & (np.abs(self._velocity[at]) > _SLOWEST_SPEED)


def _means(member: Indices, points: Points) -> Points:
    total = np.bincount(member, points.real) + 1j * np.bincount(member, points.imag)
    return np.asarray(total / np.bincount(member))
