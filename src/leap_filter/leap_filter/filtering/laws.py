"""The four filter laws, for one robot."""

import math
from typing import NamedTuple

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.filtering.evaluator import Evaluator
from leap_filter.filtering.qp import CommandQP, Vector, clip, dot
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


class Laws:
    """Chooses a command between `low` and `high`, which lie within the system's limits."""

    def __init__(self, certificate: Certificate, credit_effort: bool, compile: bool) -> None:
        self.settings = certificate.defaults
        self._credit_effort = credit_effort
        self.evaluator = Evaluator(certificate, compile)
        self.low, self.high, ranges = command_box(certificate.system)
        self._qp = CommandQP(ranges)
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

    def decide(
        self, assessment: Assessment, nominal: Vector, low: Vector, high: Vector
    ) -> Decision:
        """The nominal command if it meets the demand, else the QP's, else the fallback's."""
        least_rate, why = self.demand(assessment)
        if math.isnan(least_rate):
            return _stop(low, high)
        if why:
            return self.fall_back(assessment, low, high, why)
        clipped, gain = clip(nominal, low, high), assessment.gain.tolist()
        if least_rate == -math.inf or dot(gain, clipped) >= least_rate:
            if clipped == nominal:
                return Decision(nominal, Action.PASS)
            return Decision(clipped, Action.LIMIT, BEYOND_LIMITS)
        command = self._qp.solve(nominal, [[*gain, least_rate]], low, high)
        if command is None:
            return self.fall_back(assessment, low, high, NO_COMMAND)
        return Decision(command, Action.ADJUST, TOO_FAST)

    def fall_back(self, assessment: Assessment, low: Vector, high: Vector, why: str) -> Decision:
        if self._last_fallback is None or self._last_fallback[0] is not assessment:
            scene = assessment.state, assessment.obstacles
            self._last_fallback = assessment, self.evaluator.fallback(*scene)
        wanted = self._last_fallback[1]
        if not math.isfinite(sum(wanted)):
            return _stop(low, high)
        command = clip(wanted, low, high)
        if command != clip(wanted, self.low, self.high):
            why += HELD_BACK
        return Decision(command, Action.FALLBACK, why)


def _stop(low: Vector, high: Vector) -> Decision:
    zero = clip([0.0] * len(low), low, high)
    return Decision(zero, Action.STOP, UNUSABLE)
