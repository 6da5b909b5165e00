"""Finds the clusters of a scan that have moved.

A cluster's middle also shifts when the robot moves or a shadow sweeps over it, so a shift proves
nothing. The proof used here is space that one scan saw empty and another saw filled.
"""

from collections.abc import Sequence

import numpy as np

from leap_filter.plane import Indices, Mask
from leap_filter.sensing.view import View

TRACKING_RANGE = 6.0
LARGEST_MOVER_RADIUS = 0.65

_CLUSTER_GAP = 0.12
"""Neighbouring returns belong together if they are this near, plus two beam spacings."""
_LONGEST_RETREAT = 1.0
_PASSER_BY_DISTANCE = 1.7
_LEAST_PROOFS = 2
_LEAST_PROVEN_SHARE = 0.1


def moving_clusters(view: View, earlier: Sequence[View]) -> tuple[Indices, Mask]:
    """For each cell (robots, cells), a number shared by its moving cluster, or else -1.

    The mask holds the cells of every cluster that is small enough to be a mover, moving or not.
    """
    robot, cell = np.nonzero(view.hit & (view.ranges < TRACKING_RANGE))
    labels, partly_hidden = _clusters(view)
    label, points = labels[robot, cell], view.points[robot, cell]
    count = int(labels.max()) + 1
    size = np.bincount(label, minlength=count)
    total = np.bincount(label, points.real, count) + 1j * np.bincount(label, points.imag, count)
    middle = total / np.maximum(size, 1)
    small = np.bincount(label, np.abs(points - middle[label]) > LARGEST_MOVER_RADIUS, count) == 0
    robot, cell, label, points = (part[small[label]] for part in (robot, cell, label, points))

    def proven(proofs: Mask) -> Mask:
        needed = np.maximum(_LEAST_PROOFS, _LEAST_PROVEN_SHARE * size)
        return np.asarray(np.bincount(label, proofs, count) >= needed)

    entered = np.zeros(len(points), dtype=bool)
    for old in earlier:
        entered |= old.sees_through(robot, points)
    arrived = proven(entered)

    # What walks straight away stays in its own shadow, but leaves empty space behind.
    unsure = (~arrived & (np.bincount(label, partly_hidden[robot, cell], count) == 0))[label]
    left = np.zeros(len(points), dtype=bool)
    for old in earlier:
        toward = old.cell_toward(robot, np.angle(points - old.origin[robot]))
        before = old.points[robot, toward]
        near = unsure & old.hit[robot, toward] & (np.abs(points - before) < _LONGEST_RETREAT)
        left[near] |= view.sees_through(robot[near], before[near])
    retreated = proven(left)
    # So does a post that a passer-by uncovers, but then the passer-by is still close.
    owner = np.zeros(count, dtype=np.intp)
    owner[label] = robot
    close = np.abs(middle[retreated, None] - middle[arrived]) < _PASSER_BY_DISTANCE
    retreated[retreated.copy()] = ~(close & (owner[retreated, None] == owner[arrived])).any(1)

    moving = (arrived | retreated)[label]
    found = np.full(view.ranges.shape, -1)
    found[robot[moving], cell[moving]] = label[moving]
    small_cells = np.zeros(view.ranges.shape, dtype=bool)
    small_cells[robot, cell] = True
    return found, small_cells


def _clusters(view: View) -> tuple[Indices, Mask]:
    """Number each run of neighbouring returns, and mark the ends that may go on out of sight."""
    gap = np.abs(view.points - np.roll(view.points, 1, 1))
    joined = view.hit & np.roll(view.hit, 1, 1)
    joined &= gap < _CLUSTER_GAP + 2 * view.cell_width * view.ranges
    starts = ~joined
    starts[:, 0] = True
    labels: Indices = starts.astype(np.intp).cumsum().reshape(starts.shape)
    labels = np.where(joined[:, :1] & (labels == labels[:, -1:]), labels[:, :1], labels)
    # Written so that an unknown neighbour counts as a nearer one.
    hidden_before = ~joined & ~(np.roll(view.ranges, 1, 1) > view.ranges)
    hidden_after = ~np.roll(joined, -1, 1) & ~(np.roll(view.ranges, -1, 1) > view.ranges)
    return labels, hidden_before | hidden_after
