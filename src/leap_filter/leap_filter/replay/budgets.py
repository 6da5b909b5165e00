"""Asks the filter what it would do at other budgets, and suggests one."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from leap_filter.events import PAUSE
from leap_filter.replay.moment import DODGED, Moment, change_in
from leap_filter.replay.text import span
from leap_filter.sensing.inputs import Instant
from leap_filter.velocity_filter import VelocityFilter

_MULTIPLES = 0.25, 0.5, 1, 2, 4
_PERIOD = 0.2
_LEAST_EVIDENCE = 10.0
_AFFORDABLE = 0.05


@dataclass
class Row:
    budget: float
    interventions: int = 0
    changed: int = 0
    dodged: int = 0
    """These two count samples."""
    last_change: float = -math.inf


class Suggestion(NamedTuple):
    budget: float
    basis: str


class BudgetTable:
    """In shadow mode a tick moves nothing, so one filter can try every budget in turn."""

    def __init__(self, guard: VelocityFilter) -> None:
        self._guard, self._own = guard, guard.settings
        self.default = guard.certificate.defaults.budget
        self.replayed = self._own.budget or 0.0
        budgets = {float(f"{factor * self.default:.3g}") for factor in _MULTIPLES}
        cap = guard.certificate.system.cap
        self.rows = [Row(b) for b in sorted(budgets | {self.default, self.replayed}) if b < cap]
        self.samples = self._in_company = 0
        """Those while driving, and those of them with something tracked nearby."""
        self._sampled_at = -math.inf

    def add(self, moment: Moment, now: Instant) -> None:
        if moment.time - self._sampled_at < _PERIOD - 1e-3 or moment.verdict.action == "idle":
            return
        guard, self._sampled_at = self._guard, moment.time
        # The budget matters only while the certificate is shown something.
        company = guard.assessment is not None and len(guard.assessment.obstacles) > 0
        effects = [
            self._effect_at(row.budget, now)
            if company and row.budget != self.replayed
            else moment.change.effect
            for row in self.rows
        ]
        if not (moment.is_driving or any(effects)):
            return
        self.samples += 1
        self._in_company += company
        for row, effect in zip(self.rows, effects, strict=True):
            if effect:
                row.interventions += moment.time - row.last_change > PAUSE + 1.5 * _PERIOD
                row.changed, row.last_change = row.changed + 1, moment.time
                row.dodged += effect == DODGED

    def suggestion(self) -> Suggestion:
        """Never less than the default, since an open loop cannot show that less would be safe."""
        company = self._in_company * _PERIOD
        if company < _LEAST_EVIDENCE:
            seen = f"for only {span(company)}" if company else "at no time"
            return Suggestion(
                self.default,
                f"It is the default. Something tracked was near {seen} while the robot drove, "
                "which is too little to choose by. Record a drive among walking people.",
            )
        usual = next(row for row in self.rows if row.budget == self.default)
        most = usual.changed + _AFFORDABLE * self._in_company
        best = max(row.budget for row in self.rows if row.changed <= most)
        cost = f"{_AFFORDABLE:.0%} of the {span(company)} in which something tracked was near"
        if best == self.default:
            basis = f"It is the default. A higher one would step in for over a further {cost}."
        else:
            basis = f"It is the highest that steps in, beyond the default, for at most {cost}."
        return Suggestion(best, basis)

    def _effect_at(self, budget: float, now: Instant) -> str:
        return change_in(self._guard.what_if({"budget": budget}, now), self._guard).effect
