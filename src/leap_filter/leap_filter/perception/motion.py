"""Finds the clusters of a scan that have moved.

A cluster's middle also shifts when the robot moves or a shadow sweeps over it, so a shift proves
nothing. The proof used here is space that one scan saw empty and another saw filled.
"""

from collections.abc import Sequence

import numpy as np

from leap_filter.perception.plane import Indices, Mask
from leap_filter.perception.view import View

TRACKING_RANGE = 6.0
LARGEST_MOVER_RADIUS = 0.65

_CLUSTER_GAP = 0.12
"""Neighbouring returns belong together if they are this near, plus two beam spacings."""
_LONGEST_RETREAT = 1.0
_LEAST_PROOFS = 2
_LEAST_PROVEN_SHARE = 0.1


def moving_clusters(view: View, earlier: Sequence[View]) -> Indices:
    """For each cell (robots, cells), a number shared by its moving cluster, or else -1."""
    robot, cell = np.nonzero(view.hit & (view.ranges < TRACKING_RANGE))
    labels, partly_hidden = _clusters(view)
    label, points = labels[robot, cell], view.points[robot, cell]
    count = int(labels.max()) + 1
    size = np.bincount(label, minlength=count)
    total = np.bincount(label, points.real, count) + 1j * np.bincount(label, points.imag, count)
    outlying = np.abs(points - total[label] / size[label]) > LARGEST_MOVER_RADIUS
    small = (np.bincount(label, outlying, count) == 0)[label]
    robot, cell, label, points = robot[small], cell[small], label[small], points[small]

    in_full_view = (np.bincount(label, partly_hidden[robot, cell], count) == 0)[label]
    proven = np.zeros(len(points), dtype=bool)
    for old in earlier:
        proven |= old.sees_through(robot, points)
        # What walks straight away stays in its own shadow, but leaves empty space behind.
        # A wall that a passer-by uncovers does so too, but is not in full view.
        toward = old.cell_toward(robot, np.angle(points - old.origin[robot]))
        before = old.points[robot, toward]
        near = in_full_view & old.hit[robot, toward] & (np.abs(points - before) < _LONGEST_RETREAT)
        proven[near] |= view.sees_through(robot[near], before[near])

    needed = np.maximum(_LEAST_PROOFS, _LEAST_PROVEN_SHARE * size)
    moving = (np.bincount(label, proven, count) >= needed)[label]
    found = np.full(view.ranges.shape, -1)
    found[robot[moving], cell[moving]] = label[moving]
    return found


def _clusters(view: View) -> tuple[Indices, Mask]:
    """Number each run of neighbouring returns, and mark the ends that may go on out of sight."""
    gap = np.abs(view.points - np.roll(view.points, 1, 1))
    joined = view.hit & np.roll(view.hit, 1, 1)
    joined &= gap < _CLUSTER_GAP + 2 * view.cell_width * view.ranges
    starts = ~joined
    starts[:, 0] = True
    labels = np.cumsum(starts).reshape(starts.shape)
    labels = np.where(joined[:, :1] & (labels == labels[:, -1:]), labels[:, :1], labels)
    # Written so that an unknown neighbour counts as a nearer one.
    hidden_before = ~joined & ~(np.roll(view.ranges, 1, 1) > view.ranges)
    hidden_after = ~np.roll(joined, -1, 1) & ~(np.roll(view.ranges, -1, 1) > view.ranges)
    return labels, hidden_before | hidden_after
