"""The CBF-QP: the command nearest to the nominal one, within a box and a half-space.

Commands are lists here. On a few numbers at a robot's pace, with cold caches, they are several
times faster than arrays.
"""

import math
from operator import mul

import numpy as np
import osqp
from scipy import sparse

Vector = list[float]

FARTHEST_NOMINAL = 10.0
"""A nominal command counts as at most this many ranges from zero, to keep the QP well scaled."""
_SOLVED = int(osqp.SolverStatus.OSQP_SOLVED)
_UNBOUNDED = osqp.constant("OSQP_INFTY")


def clip(vector: Vector, low: Vector, high: Vector) -> Vector:
    return list(map(min, map(max, vector, low), high))


def dot(left: Vector, right: Vector) -> float:
    total: float = sum(map(mul, left, right))
    return total


class CommandQP:
    """Distances are measured with each command divided by its entry in `ranges`."""

    def __init__(self, ranges: Vector) -> None:
        self._ranges = ranges
        self._farthest = [[side * FARTHEST_NOMINAL * r for r in ranges] for side in (-1, 1)]
        size = len(ranges)
        # OSQP cannot update an entry that was zero at set-up, so the half-space's row starts full.
        rows = sparse.csc_matrix(np.vstack([np.ones(size), np.eye(size)]))
        self._entries = np.ones(2 * size)
        problem = osqp.OSQP()
        problem.setup(
            sparse.identity(size, format="csc"),
            np.zeros(size),
            rows,
            -np.ones(size + 1),
            np.ones(size + 1),
            verbose=False,
            polishing=False,  # It prints whatever `verbose` says.
            warm_starting=False,  # No step may depend on, or be poisoned by, an earlier one.
            adaptive_rho=False,
            rho=1.0,
            scaling=0,
            check_termination=5,
            max_iter=200,
        )
        # The Python wrapper's bookkeeping for derivatives takes longer than the solve.
        self._solver = problem._solver

    def solve(
        self, nominal: Vector, gain: Vector, least_rate: float, low: Vector, high: Vector
    ) -> Vector | None:
        """The nearest command with `gain @ command >= least_rate`, or None if there is none."""
        # Decided here, as OSQP's verdict is only as sharp as its tolerance.
        spare = sum(map(max, map(mul, gain, low), map(mul, gain, high))) - least_rate
        if not (0 <= spare < math.inf and all(map(math.isfinite, nominal))):
            return None
        clipped = clip(nominal, low, high)
        if dot(gain, clipped) >= least_rate:
            return clipped

        normal = list(map(mul, gain, self._ranges))
        scale = max(map(abs, normal))
        normal, level = [entry / scale for entry in normal], least_rate / scale
        target, lower, upper = (
            [entry / size for entry, size in zip(vector, self._ranges, strict=True)]
            for vector in (clip(nominal, *self._farthest), low, high)
        )
        # A projection onto the half-space that meets no limit is the solution already.
        distance = (level - dot(normal, target)) / dot(normal, normal)
        point = [t + distance * n for t, n in zip(target, normal, strict=True)]
        if distance < 0 or clip(point, lower, upper) != point:
            multiplier = self._multiplier(target, normal, level, lower, upper)
            point = _polish(target, normal, level, lower, upper, multiplier)
        return clip(list(map(mul, point, self._ranges)), low, high)

    def _multiplier(
        self, target: Vector, normal: Vector, level: float, lower: Vector, upper: Vector
    ) -> float:
        """The half-space's Lagrange multiplier, to OSQP's tolerance, or 0 if OSQP gives up."""
        solver = self._solver
        self._entries[::2] = normal
        solver.update_data_vec(
            q=np.array([-entry for entry in target]),
            l=np.array([level, *lower]),
            u=np.array([_UNBOUNDED, *upper]),
        )
        solver.update_data_mat(P_x=None, P_i=None, A_x=self._entries, A_i=None)
        solver.solve()
        return -float(solver.solution.y[0]) if solver.info.status_val == _SOLVED else 0.0


def _polish(
    target: Vector, normal: Vector, level: float, low: Vector, high: Vector, multiplier: float
) -> Vector:
    """Remove OSQP's tolerance, which lets a solution break its constraints by about 1e-3.

    The optimum is `clip(target + multiplier * normal)`. Its rate is piecewise linear in the
    multiplier, so walking from OSQP's multiplier to the piece that holds the root ends on it.
    """

    def reached(distance: float) -> tuple[Vector, float]:
        point = clip([t + distance * n for t, n in zip(target, normal, strict=True)], low, high)
        return point, level - dot(normal, point)

    point, shortfall = reached(multiplier)
    side = 1.0 if shortfall > 0 else -1.0
    bounds = zip(low + high, 2 * target, 2 * normal, strict=True)
    for bend in sorted(side * (bound - t) / n for bound, t, n in bounds if n):
        if side * multiplier < bend < math.inf:
            following, remaining = reached(side * bend)
            if side * remaining <= 0 and remaining != shortfall:
                share = shortfall / (shortfall - remaining)
                return [p + share * (f - p) for p, f in zip(point, following, strict=True)]
            point, shortfall = following, remaining
    return point
