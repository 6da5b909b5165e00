"""The CBF-QP: the command nearest to the nominal one, within a box and some half-spaces.

Commands are lists here. On a few numbers at a robot's pace, with cold caches, they are several
times faster than arrays.
"""

import math
from collections.abc import Sequence
from operator import gt, mul, truediv
from typing import Any

import numpy as np
import osqp
from scipy import sparse

Vector = list[float]

FARTHEST_NOMINAL = 10.0
"""A nominal command counts as at most this many ranges from zero, to keep the QP well scaled."""
_UNBOUNDED = osqp.constant("OSQP_INFTY")
_FIRST_RHO = 1.0
_ROUGH = 1e-6  # A tolerance from which polishing is not worth its time.
_SHORTFALL = 100  # A point may miss a row by this many tolerances.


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

    def __init__(self, ranges: Vector, most_rows: int = 1, tolerance: float = 1e-8) -> None:
        self._shortfall = _SHORTFALL * tolerance
        self.rescale(ranges)
        # OSQP's time grows with its rows, used or not, so each count has a solver.
        self._solvers = [_set_up(len(ranges), rows + 1, tolerance) for rows in range(most_rows)]

    def rescale(self, ranges: Vector) -> None:
        self._ranges = ranges
        self._farthest = [[side * FARTHEST_NOMINAL * r for r in ranges] for side in (-1, 1)]

    def solve(
        self, nominal: Vector, rows: Sequence[Vector], low: Vector, high: Vector
    ) -> Vector | None:
        """The nearest command that `meets` every row, or None if OSQP finds none."""
        if not all(map(math.isfinite, nominal)):
            return None
        # Most rows never bind, so OSQP gets only those that an answer so far has broken.
        command: Vector | None = clip(nominal, low, high)
        given: list[Vector] = []
        while command:
            broken = [row for row in rows if not meets(row, command) and row not in given]
            if not broken:
                break
            given += broken
            command = self._nearest(nominal, given, low, high)
        return command

    def _nearest(
        self, nominal: Vector, rows: list[Vector], low: Vector, high: Vector
    ) -> Vector | None:
        scaled, least, most = [], list(low), list(high)
        for row in rows:
            best = sum(map(max, map(mul, row, low), map(mul, row, high)))
            # Decided here, as OSQP's verdict is only as sharp as its tolerance.
            if not 0 <= (spare := best - row[-1]) < math.inf:
                return None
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
        length = math.hypot(*normal) or 1.0
        return [entry / length for entry in (*normal, level)]

    def _by_osqp(
        self, target: Vector, rows: list[Vector], lower: Vector, upper: Vector
    ) -> Vector | None:
        solver, (*columns, levels) = self._solvers[len(rows) - 1], zip(*rows, strict=True)
        solver.update_data_vec(
            q=np.array([*(-entry for entry in target), 0.0]),
            l=np.array([*levels, *lower, 0.0]),
            u=np.array([*[_UNBOUNDED] * len(rows), *upper, 0.0]),
        )
        entries = [entry for column in columns for entry in (*column, 1.0)]
        solver.update_data_mat(P_x=None, P_i=None, A_x=np.array([*entries, 1.0]), A_i=None)
        solver.solve()
        solution = solver.solution.x.tolist()[:-1]
        if solver.info.rho_updates:
            solver.update_rho(_FIRST_RHO)
        # Judged by itself: out of iterations, OSQP mostly has a point that will do.
        point = clip(solution, lower, upper)
        sound = max(map(abs, solution)) < 2 * FARTHEST_NOMINAL
        met = all(dot(row, point) >= row[-1] - self._shortfall for row in rows)
        return point if sound and met else None


def _set_up(size: int, rows: int, tolerance: float) -> Any:
    # OSQP cannot update an entry that was zero at set-up, so the half-spaces' rows start full.
    # Its polishing prints if no constraint is active, so one more variable is pinned at zero.
    matrix = np.vstack([np.zeros((rows, size + 1)), np.eye(size + 1)])
    matrix[:rows, :size] = 1
    bounds = np.append(np.ones(rows + size), 0)
    problem = osqp.OSQP()
    problem.setup(
        sparse.identity(size + 1, format="csc"),
        np.zeros(size + 1),
        sparse.csc_matrix(matrix),
        -bounds,
        bounds,
        verbose=False,
        polishing=tolerance < _ROUGH,
        warm_starting=False,  # No step may depend on, or be poisoned by, an earlier one.
        adaptive_rho=True,
        adaptive_rho_interval=20,  # Counted in iterations, so that no timing changes an answer.
        rho=_FIRST_RHO,
        scaling=0,
        eps_abs=tolerance,
        eps_rel=tolerance,
        eps_prim_inf=tolerance,
        check_termination=10,
        max_iter=2000,
    )
    # The Python wrapper's bookkeeping for derivatives takes longer than the solve.
    return problem._solver
