"""The robot's path and what its sensors saw, coarsened as needed to stay a fixed size."""

import math

import numpy as np

from leap_filter.obstacles import are_moving
from leap_filter.plane import Points, as_points
from leap_filter.replay.moment import Moment

_PERIOD = 0.4
_FURTHEST = 15.0  # Beyond this, in metres, the odometry's drift only smears the picture.
_MOST_POSES = 2000


class Dots:
    """The occupied cells of a grid, which coarsens whenever there are too many."""

    def __init__(self, cell: float, most: int) -> None:
        self.cell, self._most = cell, most
        self._batches: list[Points] = [np.zeros(0, dtype=np.complex128)]
        self._waiting = 0

    def add(self, points: Points) -> None:
        self._batches.append(points)
        self._waiting += len(points) + 1
        if self._waiting > self._most:
            self.points()

    def points(self) -> Points:
        merged = np.concatenate(self._batches)
        # One real point stands for each cell, so that coarsening shifts nothing.
        while (
            len(kept := np.unique(np.rint(merged / self.cell), return_index=True)[1]) > self._most
        ):
            self.cell *= 1.5
        self._batches, self._waiting = [merged[kept]], 0
        return self._batches[0]


class FloorPlan:
    def __init__(self) -> None:
        self.fixed, self.movers = Dots(0.03, 20_000), Dots(0.05, 3000)
        self.path: list[complex] = []
        self.distance = 0.0
        self._step, self._sampled_at = 0.02, -math.inf

    def add(self, moment: Moment) -> None:
        here = complex(*moment.pose[:2])
        if not self.path or abs(here - self.path[-1]) >= self._step:
            self.distance += abs(here - self.path[-1]) if self.path else 0.0
            self.path.append(here)
            if len(self.path) > _MOST_POSES:
                self.path, self._step = self.path[::2], 2 * self._step
        if (snapshot := moment.snapshot) and moment.time - self._sampled_at >= _PERIOD:
            self._sampled_at = moment.time
            self.fixed.add(snapshot.walls[np.abs(snapshot.walls - here) < _FURTHEST])
            moving = are_moving(snapshot.discs)
            self.movers.add(as_points(snapshot.discs[moving]))
            self.fixed.add(as_points(snapshot.discs[~moving & (snapshot.discs[:, 4] < 1)]))
