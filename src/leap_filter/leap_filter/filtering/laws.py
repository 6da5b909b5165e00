"""The four filter laws, for one robot."""

import math
from typing import NamedTuple

import torch

from leap_filter.certificate import Certificate, FilterDefaults
from leap_filter.filtering.fast_path import fast_path_for
from leap_filter.filtering.qp import CommandQP, Vector, clip, dot
from leap_filter.filtering.results import Action, Array, Assessment
from leap_filter.filtering.settings import command_box
from leap_filter.systems import Scene

BELOW_BUDGET = "the value is at or below the budget"


class Decision(NamedTuple):
    command: Vector
    action: Action
    reason: str = ""


class Laws:
    """Chooses a command between `low` and `high`, which lie within the system's limits."""

    def __init__(self, certificate: Certificate, credit_effort: bool) -> None:
        self._credit_effort = credit_effort
        self._certificate = certificate
        self._fast_fallback = fast_path_for(certificate).fallback
        self.low, self.high, ranges = command_box(certificate.system)
        self._qp = CommandQP(ranges)
        self._last_fallback: tuple[Assessment, Vector] | None = None

    def decide(
        self,
        settings: FilterDefaults,
        assessment: Assessment,
        nominal: Vector,
        low: Vector,
        high: Vector,
    ) -> Decision:
        gain, mode = assessment.gain.tolist(), settings.mode
        effort = assessment.effort.lower if mode == "budget_qp" and self._credit_effort else 0.0
        margin = assessment.value - settings.budget + effort
        least_rate = -settings.alpha * margin - assessment.drift
        if not math.isfinite(margin if mode == "switch" else least_rate + sum(gain)):
            return _stop(low, high)
        if mode == "budget_qp":
            if assessment.value <= settings.budget <= assessment.effort.upper:
                return self.fall_back(assessment, low, high, "the budget may be spent")
            if margin < 0:
                why = "the value is below the budget left" if effort else BELOW_BUDGET
                return self.fall_back(assessment, low, high, why)
        elif margin <= 0 and mode != "cbf_qp":
            return self.fall_back(assessment, low, high, BELOW_BUDGET)

        clipped = clip(nominal, low, high)
        if mode == "switch" or dot(gain, clipped) >= least_rate:
            if clipped == nominal:
                return Decision(nominal, Action.PASS)
            return Decision(clipped, Action.LIMIT, "the command exceeds the limits")
        command = self._qp.solve(nominal, gain, least_rate, low, high)
        if command is None:
            return self.fall_back(assessment, low, high, "no command keeps the value up")
        return Decision(command, Action.ADJUST, "the command would lower the value too fast")

    def fall_back(self, assessment: Assessment, low: Vector, high: Vector, why: str) -> Decision:
        if self._last_fallback is None or self._last_fallback[0] is not assessment:
            self._last_fallback = assessment, self._fallback(assessment.state, assessment.obstacles)
        wanted = self._last_fallback[1]
        if not math.isfinite(sum(wanted)):
            return _stop(low, high)
        command = clip(wanted, low, high)
        if command != clip(wanted, self.low, self.high):
            why += ", and the limits hold the fallback back"
        return Decision(command, Action.FALLBACK, why)

    def _fallback(self, state: Array, obstacles: Array) -> Vector:
        if command := self._fast_fallback(state, obstacles):
            return command
        with torch.no_grad():
            scene = Scene(torch.from_numpy(state), torch.from_numpy(obstacles))
            return self._certificate.scene_fallback(scene).tolist()


def _stop(low: Vector, high: Vector) -> Decision:
    zero = clip([0.0] * len(low), low, high)
    return Decision(zero, Action.STOP, "the certificate's answer is not finite")
