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
    """One scan leaves gaps in a wall, so the cells of wide things add up on the way to it."""

    def __init__(self) -> None:
        self._cells = NO_POINTS
        """Their middles, in cells from the odometry's origin."""

    def move(self, jump: Jump) -> None:
        self._cells = np.rint(jump.apply(_CELL * self._cells) / _CELL)

    def update(
        self, returns: Points, small: Mask, remembered: Points, position: complex, reach: float
    ) -> Mask:
        """Which of the `small` among the standing `returns` are joined to something wider.

        A cell counts only while a return or a `remembered` point shows that its thing is still
        there. The robot is at `position`, and its outline within `reach` of that.
        """
        radius, middle = int((reach + _NEAR + WIDEST_MOVER) / _CELL), np.rint(position / _CELL)

        def near(cells: Points) -> Points:
            return np.asarray(cells[np.abs(cells - middle) < radius])

        def index(cells: Points) -> tuple[np.ndarray, ...]:
            return tuple(as_pairs(cells - middle).astype(np.intp).T + radius)

        seen = np.rint(returns / _CELL)
        self._cells = np.unique(near(np.concatenate([self._cells, seen[~small]])))
        are_ends = small & (np.abs(returns - position) < reach + _NEAR)
        if not are_ends.any():
            return are_ends
        filled = np.zeros((2 * radius + 1,) * 2, dtype=bool)
        filled[index(near(seen))] = True
        support = filled.copy()
        support[index(near(np.rint(remembered / _CELL)))] = True
        is_supported = ndimage.maximum_filter(support, 2 * _SUPPORT + 1)
        self._cells = self._cells[is_supported[index(self._cells)]]
        filled[index(self._cells)] = True
        labels = ndimage.label(filled, np.ones((3, 3)))[0]
        spans = [(x.stop - x.start, y.stop - y.start) for x, y in ndimage.find_objects(labels)]
        is_wide = _CELL * np.hypot(*np.transpose(spans) - 1) > WIDEST_MOVER
        are_ends[are_ends] = is_wide[labels[index(seen[are_ends])] - 1]
        return are_ends
