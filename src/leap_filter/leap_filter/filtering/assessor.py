"""Shows the certificate a snapshot, and has it say how hard a collision would be to cause."""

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
from leap_filter.snapshot import NO_ROWS, Snapshot
from leap_filter.verdict import Command

_REPORTING_PERIOD = 0.25  # In seconds, of the effort spent where it steers nothing.
_ONLY_BRAKES = "With authority 'brake' the certificate cannot help: the robot only brakes."


class Assessor:
    """The first half of a `SafetyFilter`'s step, for a robot that its sensors describe."""

    def __init__(self, certificate: Certificate, adapter: Adapter, settings: NodeSettings) -> None:
        self._adapter = adapter
        self.safety_filter = SafetyFilter(
            certificate,
            state_noise=settings.pose_noise,
            credit_effort=settings.credit_effort,
            compile=settings.compile,
        )
        self.laws = self.safety_filter.laws
        if not settings.credit_effort:
            self.safety_filter.effort.period = _REPORTING_PERIOD
        shortfalls = [_ONLY_BRAKES] if settings.authority == "brake" else adapter.shortfalls
        self.notes = [*shortfalls, *self.laws.evaluator.notes]

    def assess(
        self, snapshot: Snapshot, allowed: Allowance, authority: int, applied: Command | None
    ) -> Assessment:
        """`applied` is the command that the robot has had, if this filter gave it one."""
        adapter = self._adapter
        state, rows = adapter.state(snapshot, allowed, authority), self._obstacles(snapshot)
        return self.safety_filter.adopt(
            self.laws.evaluate(state, rows, untrained_warning(adapter.system, rows)),
            time=snapshot.time if applied else None,
            applied=applied and adapter.to_system(applied),
        )

    def _obstacles(self, snapshot: Snapshot) -> Floats:
        """None unless something moves: what stands is for the wall rows and the brakes."""
        adapter, discs = self._adapter, snapshot.discs
        if not len(discs):
            return NO_ROWS
        reach = adapter.system.sensing_radius + adapter.inflation
        discs = discs[edge_distances(discs, snapshot.pose[:2]) <= reach]
        if not are_moving(discs).any():
            return NO_ROWS
        rows = adapter.obstacles(snapshot, discs)
        rows[:, 4] += adapter.inflation
        check_obstacle_count(rows)
        return rows
