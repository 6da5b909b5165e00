"""The CBF-QP: the command nearest to the nominal one, within a box and a half-space."""

import numpy as np
import osqp
from scipy import sparse

from leap_filter.filtering.results import Array

FARTHEST_NOMINAL = 10.0
"""A nominal command counts as at most this many ranges from zero, to keep the QP well scaled."""


class CommandQP:
    """Distances are measured with each command divided by its entry in `ranges`."""

    def __init__(self, ranges: Array) -> None:
        self._ranges = ranges
        size = len(ranges)
        # OSQP cannot update an entry that was zero at set-up, so the half-space's row starts full.
        rows = sparse.csc_matrix(np.vstack([np.ones(size), np.eye(size)]))
        self._entries = np.ones(2 * size)
        self._lower, self._upper = -np.ones(size + 1), np.ones(size + 1)
        self._upper[0] = np.inf
        self._solver = osqp.OSQP()
        self._solver.setup(
            sparse.identity(size, format="csc"),
            np.zeros(size),
            rows,
            self._lower,
            self._upper,
            verbose=False,
            polishing=False,  # It prints whatever `verbose` says.
            warm_starting=False,  # No step may depend on, or be poisoned by, an earlier one.
            adaptive_rho=False,
            rho=1.0,
            scaling=0,
            check_termination=5,
            max_iter=200,
        )

    def solve(
        self, nominal: Array, gain: Array, least_rate: float, low: Array, high: Array
    ) -> Array | None:
        """The nearest command with `gain @ command >= least_rate`, or None if there is none."""
        # Decided here, as OSQP's verdict is only as sharp as its tolerance.
        spare = gain @ np.where(gain > 0, high, low) - least_rate
        if not (0 <= spare < np.inf and np.isfinite(nominal).all()):
            return None
        ranges = self._ranges
        clipped = np.clip(nominal, low, high)
        if gain @ clipped >= least_rate:
            return clipped
        target = np.clip(nominal, -FARTHEST_NOMINAL * ranges, FARTHEST_NOMINAL * ranges) / ranges
        scale = np.abs(gain * ranges).max()
        normal, level = gain * ranges / scale, least_rate / scale
        self._entries[::2] = normal
        self._lower[0], self._lower[1:], self._upper[1:] = (level, low / ranges, high / ranges)
        self._solver.update(q=-target, l=self._lower, u=self._upper, Ax=self._entries)
        solution = self._solver.solve(raise_error=False)
        solved = solution.info.status_val == osqp.SolverStatus.OSQP_SOLVED
        multiplier = -solution.y[0] if solved else 0.0
        exact = _polish(target, normal, level, self._lower[1:], self._upper[1:], multiplier)
        return np.clip(exact * ranges, low, high)


def _polish(
    target: Array, normal: Array, level: float, low: Array, high: Array, multiplier: float
) -> Array:
    """Remove OSQP's tolerance, which lets a solution break its constraints by about 1e-3.

    The optimum is `clip(target + multiplier * normal)`. Its rate is piecewise linear in the
    multiplier, so walking from OSQP's multiplier to the piece that holds the root ends on it.
    """
    moves = normal != 0
    with np.errstate(over="ignore"):
        kinks = (np.stack([low, high]) - target)[:, moves] / normal[moves]
    point = np.clip(target + multiplier * normal, low, high)
    shortfall = level - normal @ point
    side = 1.0 if shortfall > 0 else -1.0
    for kink in sorted(side * kinks[side * (kinks - multiplier) > 0]):
        following = np.clip(target + side * min(kink, 1e300) * normal, low, high)
        remaining = level - normal @ following
        if side * remaining <= 0 and remaining != shortfall:
            return np.asarray(point + (following - point) * (shortfall / (shortfall - remaining)))
        point, shortfall = following, remaining
    return point
