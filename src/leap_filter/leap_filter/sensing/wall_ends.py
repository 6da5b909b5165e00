"""Tells the end of a wall from a person. From within a door, a sensor sees only the jambs."""

import numpy as np
from scipy import ndimage

from leap_filter.plane import Mask, Points, as_pairs
from leap_filter.sensing.source import Jump
from leap_filter.sensing.tracking.clusters import WIDEST_MOVER
from leap_filter.snapshot import NO_POINTS

_CELL = 0.04  # In metres. Points in cells that touch are nearer than those of one cluster need be.
_NEAR = 0.6  # In metres beyond the robot's reach. Further off, a wall shows its own length.
_SUPPORT = 3  # In cells. A wall that is seen edge-on leaves gaps of up to twice this.


class WallEnds:
    def __init__(self) -> None:
        self._walls = NO_POINTS
        """The middles of the cells near the robot that have been found to be of a wall."""

    def move(self, jump: Jump) -> None:
        self._walls = jump.apply(self._walls)

    def update(
        self, small: Points, known: Points, recalled: Points, position: complex, reach: float
    ) -> Mask:
        """Which `small` returns join up with `known` points into something wider than people.

        Other `recalled` points, which may be a walker's trail, only keep a wall that was found.
        The robot is at `position`, and its outline within `reach` of that.
        """
        distances, are_ends = np.abs(known - position), np.abs(small - position) < reach + _NEAR
        if not (distances < reach + _NEAR).any():
            self._walls = NO_POINTS
            return np.zeros(len(small), dtype=bool)
        window = reach + _NEAR + WIDEST_MOVER
        corner = np.floor(as_pairs(np.array(position)) / _CELL - window / _CELL)

        def cells_of(points: Points) -> tuple[np.ndarray, ...]:
            return tuple((np.floor(as_pairs(points) / _CELL) - corner).astype(np.intp).T)

        filled = np.zeros((int(2 * window / _CELL) + 2,) * 2, dtype=bool)
        filled[cells_of(known[distances < window])] = True
        walls = cells_of(self._walls[np.abs(self._walls - position) < window])
        support = filled.copy()
        support[cells_of(recalled[np.abs(recalled - position) < window])] = True
        filled[walls] = ndimage.maximum_filter(support, 2 * _SUPPORT + 1)[walls]
        labels = ndimage.label(filled, np.ones((3, 3)))[0]
        spans = [
            (x.stop - x.start - 1, y.stop - y.start - 1) for x, y in ndimage.find_objects(labels)
        ]
        is_wall = np.append(False, _CELL * np.hypot(*np.transpose(spans)) > WIDEST_MOVER)[labels]
        self._walls = _CELL * (np.argwhere(is_wall) + corner + 0.5) @ np.array([1, 1j])
        are_ends[are_ends] = is_wall[cells_of(small[are_ends])]
        return are_ends
