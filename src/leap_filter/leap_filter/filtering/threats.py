"""Shows the certificate the surroundings, and finds what it demands of the next command."""

import math
from typing import NamedTuple

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.errors import InputError
from leap_filter.filtering.arguments import MAX_OBSTACLES
from leap_filter.filtering.coverage import untrained_warning
from leap_filter.filtering.fit import Fit, drivable
from leap_filter.filtering.qp import Vector, clip
from leap_filter.filtering.results import Assessment
from leap_filter.filtering.safety_filter import SafetyFilter
from leap_filter.obstacles import are_moving, edge_distances
from leap_filter.sensing.surroundings import Snapshot
from leap_filter.settings import NodeSettings

_CRAMPED = 1.2
"""Where what stands still holds the value under this many budgets, the movers are judged alone."""
_STANDING_PERIOD = 0.2
_OWN_SHARE = 0.9
"""Movers are to blame only if they bring the value under this share of what it is without them."""
_REPORTING_PERIOD = 0.25  # Of the effort spent, where it is only reported and steers nothing.


class Threat(NamedTuple):
    row: Vector
    """`[*gain, least_rate]`, for the robot's `forward, left, turn`."""
    fallback: str
    """Why the fallback must steer; empty if it need not."""
    moves: bool
    """Whether something that moves is to blame for the value."""


class Threats:
    def __init__(self, certificate: Certificate, fit: Fit, settings: NodeSettings) -> None:
        self._system, self._fit = drivable(certificate, settings.certificate), fit
        self.safety = SafetyFilter(
            certificate,
            state_noise=settings.pose_noise,
            credit_effort=settings.credit_effort,
            compile=settings.compile,
        )
        if not settings.credit_effort:
            self.safety.effort.period = _REPORTING_PERIOD
        self.assessment: Assessment | None = None
        self.warning = ""
        self._standing, self._standing_at = math.inf, -math.inf

    def assess(self, around: Snapshot, applied: tuple[float, float, float] | None) -> Threat:
        """`applied` is the command that the robot has had, if this filter gave it one."""
        fit, laws, rows = self._fit, self.safety.laws, around.discs
        state, moves = fit.state(around), False
        if len(rows):
            # What lies beyond the sensing radius cannot change the value, but would cost time.
            reach = self._system.sensing_radius + fit.growth
            rows = rows[edge_distances(rows, around.pose[:2]) <= reach]
            if moves := bool(are_moving(rows).any()):
                # Walls matter to a dodge. Otherwise they are for the QP's own rows and the brakes.
                rows = np.concatenate([rows, fit.walls(around, rows)])
            rows[:, 4] += fit.growth
        if len(rows) > MAX_OBSTACLES:
            raise InputError(f"{len(rows)} obstacles exceed the limit of {MAX_OBSTACLES}.")
        shown, standing = rows, math.inf
        if moves and not (moving := are_moving(rows)).all():
            if not 0 <= around.time - self._standing_at < _STANDING_PERIOD:
                self._standing = laws.evaluate(state, rows[~moving]).value
                self._standing_at = around.time
            if self._standing > _CRAMPED * self.safety.budget:
                standing = self._standing
            else:
                shown = rows[moving]
        self.warning = untrained_warning(self._system, shown)
        self.assessment = assessment = self.safety.adopt(
            laws.evaluate(state, shown),
            time=around.time if applied else None,
            applied=applied and fit.own_command(applied),
        )
        self._scene = state, rows
        self._fallback: Vector | None = None
        least_rate, why = laws.demand(assessment)
        return Threat(
            [*fit.gain(assessment), least_rate],
            why,
            moves and assessment.value < _OWN_SHARE * standing,
        )

    def fallback(self) -> Vector:
        """The fallback's command in the scene last assessed; empty if it is not finite."""
        if self._fallback is None:
            laws = self.safety.laws
            own = laws.evaluator.fallback(*self._scene)
            usable = math.isfinite(sum(own))
            self._fallback = self._fit.command(clip(own, laws.low, laws.high)) if usable else []
        return self._fallback
