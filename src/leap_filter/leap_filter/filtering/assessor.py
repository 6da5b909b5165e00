"""Shows the certificate a snapshot, and finds the constraint that it puts on the next command."""

import math
from typing import NamedTuple

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.filtering.adapters import Adapter
from leap_filter.filtering.arguments import check_obstacle_count
from leap_filter.filtering.coverage import untrained_warning
from leap_filter.filtering.qp import Vector, clip
from leap_filter.filtering.results import Assessment
from leap_filter.filtering.safety_filter import SafetyFilter
from leap_filter.obstacles import are_moving, edge_distances
from leap_filter.plane import Floats
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Snapshot

_CRAMPED = 1.2
"""Where what stands still holds the value under this many budgets, the movers are judged alone."""
_STANDING_PERIOD = 0.2
_OWN_SHARE = 0.9
"""Movers are to blame only if they bring the value under this share of what it is without them."""
_REPORTING_PERIOD = 0.25  # Of the effort spent, where it is only reported and steers nothing.
_ONLY_BRAKES = "With authority 'brake' the certificate cannot help: the robot only brakes."


class Constraint(NamedTuple):
    """A `BarrierCondition` in the robot's own terms."""

    row: Vector
    """`[*gain, least_rate]`, for the robot's `forward, left, turn`."""
    fallback_reason: str
    """Why the fallback must steer; empty if it need not."""
    from_movers: bool
    """Whether something that moves is to blame for the value."""


class Assessor:
    """Uses the first half of a `SafetyFilter`. `Steering` takes the place of the second."""

    def __init__(self, certificate: Certificate, adapter: Adapter, settings: NodeSettings) -> None:
        self._adapter = adapter
        self.safety_filter = SafetyFilter(
            certificate,
            state_noise=settings.pose_noise,
            credit_effort=settings.credit_effort,
            compile=settings.compile,
        )
        self._laws = self.safety_filter.laws
        if not settings.credit_effort:
            self.safety_filter.effort.period = _REPORTING_PERIOD
        shortfalls = [_ONLY_BRAKES] if settings.authority == "brake" else adapter.shortfalls
        self.notes = [*shortfalls, *self._laws.evaluator.notes]
        self.assessment: Assessment | None = None
        self.warning = ""
        self._standing_value, self._standing_at = math.inf, -math.inf

    def assess(self, snapshot: Snapshot, applied: tuple[float, float, float] | None) -> Constraint:
        """`applied` is the command that the robot has had, if this filter gave it one."""
        adapter = self._adapter
        state = adapter.state(snapshot)
        rows, any_moves = self._obstacles(snapshot)
        judged, without_movers = rows, math.inf
        if any_moves and not (moving := are_moving(rows)).all():
            standing = self._value_among_standing(state, rows[~moving], snapshot.time)
            if standing > _CRAMPED * self.safety_filter.budget:
                without_movers = standing
            else:
                judged = rows[moving]
        self.warning = untrained_warning(adapter.system, judged)
        self.assessment = assessment = self.safety_filter.adopt(
            self._laws.evaluate(state, judged),
            time=snapshot.time if applied else None,
            applied=applied and adapter.to_system(applied),
        )
        self._scene = state, rows
        self._fallback: Vector | None = None
        least_rate, fallback_reason = self._laws.demand(assessment)
        from_movers = any_moves and assessment.value < _OWN_SHARE * without_movers
        return Constraint([*adapter.gain(assessment), least_rate], fallback_reason, from_movers)

    def fallback(self) -> Vector:
        """The fallback's command in the scene last assessed; empty if it is not finite."""
        if self._fallback is None:
            laws = self._laws
            command = laws.evaluator.fallback(*self._scene)
            limited = self._adapter.to_robot(clip(command, laws.low, laws.high))
            self._fallback = limited if math.isfinite(sum(command)) else []
        return self._fallback

    def _obstacles(self, snapshot: Snapshot) -> tuple[Floats, bool]:
        """The rows that concern the certificate, and whether any of them moves."""
        adapter, rows = self._adapter, snapshot.discs
        if not len(rows):
            return rows, False
        # What lies beyond the sensing radius cannot change the value, but would cost time.
        reach = adapter.system.sensing_radius + adapter.inflation
        rows = rows[edge_distances(rows, snapshot.pose[:2]) <= reach]
        if any_moves := bool(are_moving(rows).any()):
            # Walls matter to a dodge. Otherwise they are for the QP's own rows and the brakes.
            rows = np.concatenate([rows, adapter.walls(snapshot, rows)])
        rows[:, 4] += adapter.inflation
        check_obstacle_count(rows)
        return rows, any_moves

    def _value_among_standing(self, state: Floats, rows: Floats, time: float) -> float:
        """It changes slowly, so it is not evaluated on every tick."""
        if not 0 <= time - self._standing_at < _STANDING_PERIOD:
            self._standing_value, self._standing_at = self._laws.evaluate(state, rows).value, time
        return self._standing_value
