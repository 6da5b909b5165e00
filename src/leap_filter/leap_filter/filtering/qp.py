"""The CBF-QP: the command nearest to the nominal one, within a box and some half-spaces.

Commands are lists here. On a few numbers at a robot's pace, with cold caches, they are several
times faster than arrays.
"""

import math
from collections.abc import Sequence
from operator import gt, mul, truediv

import numpy as np
import osqp
from scipy import sparse

Vector = list[float]

FARTHEST_NOMINAL = 10.0
"""A nominal command counts as at most this many ranges from zero, to keep the QP well scaled."""
_LARGEST_SHORTFALL = 1e-6
_TOLERANCE = 1e-8
_FIRST_RHO = 1.0
_UNBOUNDED = osqp.constant("OSQP_INFTY")


def clip(vector: Vector, low: Vector, high: Vector) -> Vector:
    return list(map(min, map(max, vector, low), high))


def dot(left: Vector, right: Vector) -> float:
    total: float = sum(map(mul, left, right))
    return total


def meets(row: Vector, command: Vector) -> bool:
    """Whether `gain @ command >= least_rate`, for a row `[*gain, least_rate]`."""
    return dot(row, command) >= row[-1]


class CommandQP:
    """Distances are measured with each command divided by its entry in `ranges`."""

    def __init__(self, ranges: Vector, most_rows: int = 1) -> None:
        self._ranges, self._most_rows = ranges, most_rows
        self._farthest = [[side * FARTHEST_NOMINAL * r for r in ranges] for side in (-1, 1)]
        size = len(ranges)
        # OSQP cannot update an entry that was zero at set-up, so the half-spaces' rows start full.
        # Its polishing prints if no constraint is active, so one more variable is pinned at zero.
        matrix = np.vstack([np.zeros((most_rows, size + 1)), np.eye(size + 1)])
        matrix[:most_rows, :size] = 1
        bounds = np.append(np.ones(most_rows + size), 0)
        problem = osqp.OSQP()
        problem.setup(
            sparse.identity(size + 1, format="csc"),
            np.zeros(size + 1),
            sparse.csc_matrix(matrix),
            -bounds,
            bounds,
            verbose=False,
            polishing=True,
            warm_starting=False,  # No step may depend on, or be poisoned by, an earlier one.
            adaptive_rho=True,
            adaptive_rho_interval=20,  # By default it would depend on the time taken.
            rho=_FIRST_RHO,
            scaling=0,
            eps_abs=_TOLERANCE,
            eps_rel=_TOLERANCE,
            check_termination=10,
            max_iter=2000,
        )
        # The Python wrapper's bookkeeping for derivatives takes longer than the solve.
        self._solver = problem._solver

    def solve(
        self, nominal: Vector, rows: Sequence[Vector], low: Vector, high: Vector
    ) -> Vector | None:
        """The nearest command that `meets` every row, or None if OSQP finds none."""
        if not all(map(math.isfinite, nominal)):
            return None
        clipped = clip(nominal, low, high)
        if all(meets(row, clipped) for row in rows):
            return clipped
        scaled, least, most = [], list(low), list(high)
        for row in rows:
            corners = list(map(mul, row, low)), list(map(mul, row, high))
            # Decided here, as OSQP's verdict is only as sharp as its tolerance.
            if not 0 <= (spare := sum(map(max, *corners)) - row[-1]) < math.inf:
                return None
            if sum(map(min, *corners)) < row[-1]:
                scaled.append(self._scaled(row, low, high))
                # OSQP crawls where a row all but misses the box, unless the box is cut down to it.
                for axis, gain in enumerate(row[:-1]):
                    if gain > 0:
                        least[axis] = max(least[axis], high[axis] - spare / gain)
                    elif gain < 0:
                        most[axis] = min(most[axis], low[axis] - spare / gain)
        if any(map(gt, least, most)):
            return None
        target, lower, upper = (
            list(map(truediv, vector, self._ranges))
            for vector in (clip(nominal, *self._farthest), least, most)
        )
        point = self._by_osqp(target, scaled, lower, upper)
        return point and clip(list(map(mul, point, self._ranges)), least, most)

    def _scaled(self, row: Vector, low: Vector, high: Vector) -> Vector:
        """Of unit length. A command that the box pins is a constant, and must not set the scale."""
        normal, level = [], row[-1]
        for gain, size, least, most in zip(row, self._ranges, low, high, strict=False):
            normal.append(gain * size if least < most else 0.0)
            level -= 0.0 if least < most else gain * least
        length = math.hypot(*normal)
        return [entry / length for entry in (*normal, level)]

    def _by_osqp(
        self, target: Vector, rows: list[Vector], lower: Vector, upper: Vector
    ) -> Vector | None:
        solver, unused = self._solver, [0.0] * len(target) + [-1.0]
        *columns, levels = zip(*rows, *[unused] * (self._most_rows - len(rows)), strict=True)
        solver.update_data_vec(
            q=np.array([*(-entry for entry in target), 0.0]),
            l=np.array([*levels, *lower, 0.0]),
            u=np.array([*[_UNBOUNDED] * self._most_rows, *upper, 0.0]),
        )
        entries = [entry for column in columns for entry in (*column, 1.0)]
        solver.update_data_mat(P_x=None, P_i=None, A_x=np.array([*entries, 1.0]), A_i=None)
        solver.solve()
        if solver.info.rho_updates:
            solver.update_rho(_FIRST_RHO)
        # Its status is not enough: out of iterations, it mostly has a point that will do.
        point = clip(solver.solution.x.tolist(), lower, upper)
        return (
            point if all(dot(row, point) >= row[-1] - _LARGEST_SHORTFALL for row in rows) else None
        )
