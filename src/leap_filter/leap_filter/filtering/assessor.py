"""Shows the certificate a snapshot, and has it say how hard a collision would be to cause."""

import math
from dataclasses import replace

from leap_filter.certificate import Certificate
from leap_filter.filtering.adapters import Adapter
from leap_filter.filtering.arguments import check_obstacle_count
from leap_filter.filtering.coverage import untrained_warning
from leap_filter.filtering.results import Assessment
from leap_filter.filtering.safety_filter import SafetyFilter
from leap_filter.obstacles import are_moving, edge_distances
from leap_filter.plane import Floats
from leap_filter.safety.authority import Allowance
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Snapshot
from leap_filter.verdict import Command

_CRAMPED = 1.2
"""Where what stands holds the value under this many budgets, the movers are judged alone."""
_OWN_SHARE = 0.9
"""Movers are to blame only if they bring the value under this share of what it is without them."""
_STANDING_PERIOD = 0.2  # In seconds. The value among what stands changes slowly.
_REPORTING_PERIOD = 0.25  # In seconds, of the effort spent where it steers nothing.
_ONLY_BRAKES = "With authority 'brake' the certificate cannot help: the robot only brakes."


class Assessor:
    """The first half of a `SafetyFilter`'s step, for a robot that its sensors describe."""

    def __init__(self, certificate: Certificate, adapter: Adapter, settings: NodeSettings) -> None:
        self._adapter, self._default_budget = adapter, certificate.defaults.budget
        self.safety_filter = SafetyFilter(
            certificate,
            state_noise=settings.pose_noise,
            credit_effort=settings.credit_effort,
            compile=settings.compile,
        )
        self.laws = self.safety_filter.laws
        if not settings.credit_effort:
            self.safety_filter.effort.period = _REPORTING_PERIOD
        self.refit(adapter, settings)

    def refit(self, adapter: Adapter, settings: NodeSettings) -> None:
        """Take on live parameters."""
        adapter.take_over(self._adapter)
        self._adapter = adapter
        self.safety_filter.configure(
            budget=settings.budget, alpha=settings.alpha, mode=settings.mode
        )
        shortfalls = [_ONLY_BRAKES] if settings.authority == "brake" else adapter.shortfalls
        self.notes = [*shortfalls, *self.laws.evaluator.notes]
        self._standing_value, self._standing_at = math.inf, -math.inf

    def restart(self) -> None:
        """Forget the past, since the pose has jumped."""
        self.safety_filter.reset()
        self._adapter.restart()

    def assess(
        self, snapshot: Snapshot, allowed: Allowance, authority: int, applied: Command | None
    ) -> Assessment:
        """`applied` is the command that the robot has had, if this filter gave it one."""
        adapter = self._adapter
        state, rows = adapter.state(snapshot, allowed, authority), self._obstacles(snapshot)
        return self.safety_filter.adopt(
            self._evaluate(state, rows, snapshot.time),
            time=snapshot.time if applied else None,
            applied=applied and adapter.to_system(applied),
        )

    def _obstacles(self, snapshot: Snapshot) -> Floats:
        adapter, rows = self._adapter, snapshot.discs
        if not len(rows):
            return rows
        # What lies beyond the sensing radius cannot change the value, but would cost time.
        reach = adapter.system.sensing_radius + adapter.inflation
        rows = rows[edge_distances(rows, snapshot.pose[:2]) <= reach]
        if are_moving(rows).any():
            # Walls matter to a dodge. Otherwise they are for the QP's own rows and the brakes.
            rows = adapter.obstacles(snapshot, rows)
            if berth := adapter.berth(self.safety_filter.budget, self._default_budget):
                rows[are_moving(rows), 4] += berth
        rows[:, 4] += adapter.inflation
        check_obstacle_count(rows)
        return rows

    def _evaluate(self, state: Floats, rows: Floats, time: float) -> Assessment:
        """A value that counts walls is low in any corridor, which is no reason to flee."""
        judged, without_movers, moving = rows, math.inf, are_moving(rows)
        if self._adapter.value_counts_walls and moving.any() and not moving.all():
            if not 0 <= time - self._standing_at < _STANDING_PERIOD:
                self._standing_value = self.laws.evaluate(state, rows[~moving]).value
                self._standing_at = time
            if self._standing_value > _CRAMPED * self.safety_filter.budget:
                without_movers = self._standing_value
            else:
                judged = rows[moving]
        found = self.laws.evaluate(state, judged, untrained_warning(self._adapter.system, judged))
        may_stand = not moving.any() or found.value >= _OWN_SHARE * without_movers
        return replace(found, obstacles=rows, may_stand=may_stand)
