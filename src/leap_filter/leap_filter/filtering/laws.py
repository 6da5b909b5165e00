"""The paper's filter laws, for one robot. `SafetyFilter` and `VelocityFilter` both run these."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.filtering.evaluator import Evaluator
from leap_filter.filtering.qp import CommandQP, Vector, clip, meets
from leap_filter.filtering.results import Action, Assessment
from leap_filter.filtering.settings import command_box
from leap_filter.plane import Floats

BELOW_BUDGET = "the value is at or below the budget"
BEYOND_LIMITS = "the command exceeds the limits"
TOO_FAST = "the command would lower the value too fast"
NO_COMMAND = "no command keeps the value up"
HELD_BACK = ", and the limits hold the fallback back"
HOLDING = "the command is zero and idle is 'hold', so the robot does not dodge"
UNUSABLE = "the certificate's answer is not finite"
_ROUNDING = 1e-5  # Of a command: a network's single precision may exceed a limit by this much.


class Decision(NamedTuple):
    command: Vector
    action: Action
    reason: str = ""


class BarrierCondition(NamedTuple):
    """What a law asks of the next command."""

    least_rate: float = -math.inf
    """`gain @ command` must reach this. NaN means that the certificate's answer is unusable."""
    fallback_reason: str = ""
    """Why the fallback must steer instead; empty if it need not."""


class CommandSpace(Protocol):
    """The commands among which a law may choose. They need not be in the system's own terms."""

    @property
    def correction(self) -> tuple[Action, str]:
        """What to report where the nominal command is changed though the barrier would pass it."""

    def gain(self, assessment: Assessment) -> Vector:
        """How fast each part of a command changes the value."""

    def translated(self, fallback: Vector, assessment: Assessment) -> Vector:
        """The fallback's command, which comes in the system's terms."""

    def clipped(self, command: Vector) -> Vector:
        """`command` within the limits."""

    def nearest(self, target: Vector, barrier: Vector | None) -> Vector | None:
        """The QP: the command nearest `target` that meets the row. With no row there is one."""


class Box(NamedTuple):
    """The system's own commands, between two limits."""

    low: Vector
    high: Vector
    qp: CommandQP
    correction: tuple[Action, str] = Action.LIMIT, BEYOND_LIMITS

    def gain(self, assessment: Assessment) -> Vector:
        gain: Vector = assessment.gain.tolist()
        return gain

    def translated(self, fallback: Vector, assessment: Assessment) -> Vector:
        return fallback

    def clipped(self, command: Vector) -> Vector:
        return clip(command, self.low, self.high)

    def nearest(self, target: Vector, barrier: Vector | None) -> Vector | None:
        return self.qp.solve(target, [barrier] if barrier else [], self.low, self.high)


class Laws:
    """Turns a certificate's value into a command."""

    def __init__(self, certificate: Certificate, credit_effort: bool, compile: bool) -> None:
        self.settings = certificate.defaults
        self._credit_effort = credit_effort
        self.evaluator = Evaluator(certificate, compile)
        self.low, self.high, ranges = command_box(certificate.system)
        self.qp = CommandQP(ranges)
        self._last_fallback: tuple[Assessment, Vector] | None = None

    def evaluate(self, state: Floats, obstacles: Floats, warning: str = "") -> Assessment:
        """The value and its rate, for arguments that are known to be sound."""
        terms = self.evaluator.rate_terms(state, obstacles)
        (value, drift, worst), gain_end = terms[:3], 3 + len(self.low)
        if self.settings.mode == "budget_qp":
            drift += worst
        gain, slope = np.array(terms[3:gain_end]), terms[gain_end:]
        return Assessment(state, obstacles, value, drift, gain, warning=warning, slope=slope)

    def demand(self, assessment: Assessment) -> BarrierCondition:
        """What the law in force asks of the next command. The four differ only here."""
        mode, budget = self.settings.mode, self.settings.budget
        effort = assessment.effort.lower if mode == "budget_qp" and self._credit_effort else 0.0
        margin = assessment.value - budget + effort
        least_rate = -self.settings.alpha * margin - assessment.drift
        if not math.isfinite(margin if mode == "switch" else least_rate + assessment.gain.sum()):
            return BarrierCondition(math.nan)
        if assessment.may_stand:
            return BarrierCondition(-math.inf if mode == "switch" else min(least_rate, 0.0))
        if mode == "switch":
            return BarrierCondition(fallback_reason=BELOW_BUDGET if margin <= 0 else "")
        if mode == "budget_qp" and assessment.value <= budget <= assessment.effort.upper:
            return BarrierCondition(least_rate, "the budget may be spent")
        if mode == "budget_qp" and margin < 0:
            why = "the value is below the budget left" if effort else BELOW_BUDGET
            return BarrierCondition(least_rate, why)
        return BarrierCondition(
            least_rate, BELOW_BUDGET if mode == "switch_qp" and margin <= 0 else ""
        )

    def decide(self, assessment: Assessment, nominal: Vector, space: CommandSpace) -> Decision:
        """The command nearest the nominal that meets the demand, or else the fallback's."""
        least_rate, why = self.demand(assessment)
        if math.isnan(least_rate):
            return _stop(space, nominal)
        if why:
            return self.fall_back(assessment, nominal, space, why)
        barrier = [*space.gain(assessment), least_rate] if least_rate > -math.inf else None
        command = space.nearest(nominal, barrier)
        if command is None:
            return self.fall_back(assessment, nominal, space, NO_COMMAND)
        if command == nominal:
            return Decision(nominal, Action.PASS)
        if barrier and not meets(barrier, space.clipped(nominal)):
            return Decision(command, Action.ADJUST, TOO_FAST)
        return Decision(command, *space.correction)

    def fall_back(
        self, assessment: Assessment, nominal: Vector, space: CommandSpace, why: str
    ) -> Decision:
        """A fallback that goes on its way may well ask for the nominal command itself."""
        if not math.isfinite(sum(own := self.fallback(assessment))):
            return _stop(space, nominal)
        wanted = space.translated(clip(own, self.low, self.high), assessment)
        command = space.nearest(wanted, None)
        assert command
        if wanted == nominal:
            return Decision(
                command, *((Action.PASS, "") if command == nominal else space.correction)
            )
        if math.dist(space.clipped(wanted), wanted) > _ROUNDING:
            why += HELD_BACK
        return Decision(command, Action.FALLBACK, why)

    def fallback(self, assessment: Assessment) -> Vector:
        """The fallback's command in the scene assessed, in the system's terms."""
        if self._last_fallback is None or self._last_fallback[0] is not assessment:
            scene = assessment.state, assessment.obstacles
            self._last_fallback = assessment, self.evaluator.fallback(*scene)
        return self._last_fallback[1]


def _stop(space: CommandSpace, nominal: Vector) -> Decision:
    return Decision(space.clipped([0.0] * len(nominal)), Action.STOP, UNUSABLE)
