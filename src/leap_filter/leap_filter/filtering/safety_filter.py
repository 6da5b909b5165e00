"""The safety filter for one robot."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import torch
from numpy.typing import ArrayLike

from leap_filter.certificate import Certificate
from leap_filter.certificate.manifest import Mode
from leap_filter.errors import ConfigError
from leap_filter.filtering.arguments import (
    checked_obstacles,
    checked_time,
    checked_vector,
    narrowed,
)
from leap_filter.filtering.coverage import coverage_warning
from leap_filter.filtering.effort import EffortEstimator
from leap_filter.filtering.escape import Escape
from leap_filter.filtering.laws import BELOW_BUDGET, HOLDING, Box, Decision, Laws
from leap_filter.filtering.qp import Vector, clip
from leap_filter.filtering.results import Action, Assessment, FilterResult
from leap_filter.filtering.settings import check_below_cap, updated
from leap_filter.safety.authority import is_resting
from leap_filter.settings import DEAD_BAND, STATE_NOISE

Idle = Literal["hold", "evade"]
_WARM_UP_STEPS = 4
_ESCAPING = "too near an obstacle for the budget: guarding the clearance"


class SafetyFilter:
    """Changes a command only as far as the certificate requires. Not thread-safe.

    - `budget`, `alpha` and `mode` default to the certificate's.
    - With `idle="hold"` a command within 5% of zero starts no dodge.
    - With `escape` a unicycle's driver may steer out of spots where the value is below the budget.
    - With `credit_effort`, `budget_qp` lets the value sink below the budget by the effort spent.
    - `state_noise` is the standard deviation of all states, or of each, for estimating that effort.
    - With `compile=False` torch evaluates the certificate in place of machine code, more slowly.
    """

    def __init__(
        self,
        certificate: Certificate,
        *,
        budget: float | None = None,
        alpha: float | None = None,
        mode: Mode | None = None,
        idle: Idle = "evade",
        escape: bool = False,
        credit_effort: bool = False,
        state_noise: ArrayLike = STATE_NOISE,
        compile: bool = True,
    ) -> None:
        if not isinstance(certificate, Certificate):
            raise ConfigError(f"Expected a certificate, as from Certificate.load: {certificate!r}.")
        self.certificate = certificate
        """The certificate in use. Filters may share one."""
        self._system = certificate.system
        self.laws = Laws(certificate, credit_effort, compile)
        self.effort = EffortEstimator(self._system, state_noise)
        self.configure(budget=budget, alpha=alpha, mode=mode)
        self.idle = idle
        self._escape = Escape(certificate) if escape else None
        self._warm_up()
        self.reset()

    @property
    def budget(self) -> float:
        """The level that the value is kept above. Higher is more careful. It can be assigned."""
        return self.laws.settings.budget

    @budget.setter
    def budget(self, budget: float) -> None:
        self.configure(budget=budget)

    @property
    def alpha(self) -> float:
        """How fast the value may approach the budget, in 1/s. It can be assigned."""
        return self.laws.settings.alpha

    @alpha.setter
    def alpha(self, alpha: float) -> None:
        self.configure(alpha=alpha)

    @property
    def mode(self) -> Mode:
        """The law: `switch_qp`, `switch`, `cbf_qp` or `budget_qp`. It can be assigned."""
        return self.laws.settings.mode

    @mode.setter
    def mode(self, mode: Mode) -> None:
        self.configure(mode=mode)

    @property
    def idle(self) -> Idle:
        """On a zero command `hold` stands and `evade` dodges. It can be assigned."""
        return self._idle

    @idle.setter
    def idle(self, idle: Idle) -> None:
        if idle not in get_args(Idle):
            raise ConfigError(f"Filter settings: 'idle' is {idle!r}: must be 'hold' or 'evade'.")
        self._idle = idle

    def configure(
        self, *, budget: float | None = None, alpha: float | None = None, mode: Mode | None = None
    ) -> None:
        """Change several settings at once, or none of them if one is refused."""
        settings = updated(self.laws.settings, budget=budget, alpha=alpha, mode=mode)
        check_below_cap(settings.budget, self._system.cap, "Filter settings: ")
        if (settings.budget, settings.mode) != (self.budget, self.mode):
            self.effort.restart()
        self.laws.settings = settings

    def reset(self) -> None:
        """Forget the past: call it when the pose jumps, or a new run starts."""
        self._time: float | None = None
        self._command: Vector | None = None
        self.effort.restart()
        if self._escape:
            self._escape.reset()

    def step(
        self,
        state: ArrayLike,
        nominal: ArrayLike,
        obstacles: ArrayLike | None = None,
        *,
        time: float | None = None,
        applied: ArrayLike | None = None,
        limits: ArrayLike | None = None,
    ) -> FilterResult:
        """Filter `nominal` (m,) in `state` (n,) among `obstacles` (k, 5): `assess`, then `apply`.

        Those two explain the keywords. A wrong shape, NaN or infinity raises `InputError`.
        """
        assessment = self.assess(state, obstacles, time=time, applied=applied)
        return self.apply(assessment, nominal, limits=limits)

    def assess(
        self,
        state: ArrayLike,
        obstacles: ArrayLike | None = None,
        *,
        time: float | None = None,
        applied: ArrayLike | None = None,
    ) -> Assessment:
        """Evaluate the certificate, which is the slow half of a step.

        `time` is the instant that `state` describes, in seconds. Without it `budget_qp` estimates
        no effort, and `escape` counts `system.dt` a step. `applied` is the command that the robot
        had since the last assessment, if that was not the filter's last output.
        """
        state = checked_vector("state", state, self._system.state_names)
        rows = checked_obstacles(self._system, obstacles)
        warning = coverage_warning(self._system, state, rows)
        assessment = self.laws.evaluate(state, rows, warning)
        return self.adopt(assessment, time=time, applied=applied)

    def adopt(
        self, assessment: Assessment, *, time: float | None = None, applied: ArrayLike | None = None
    ) -> Assessment:
        """Finish `assess` for a value and rate that were computed elsewhere, as in a batch."""
        if applied is not None:
            self._command = checked_vector("applied", applied, self._system.command_names).tolist()
        last, self._time = self._time, checked_time(time)
        elapsed = None if time is None or last is None or time < last else time - last
        if self.mode == "budget_qp":
            if assessment.value < self.budget:
                self.effort.update(assessment.state, self._command, elapsed)
            else:
                self.effort.restart(assessment.state)  # The whole budget is covered afresh.
            if (bounds := self.effort.bounds) != assessment.effort:
                assessment = replace(assessment, effort=bounds)
        if self._escape:
            waited = self._system.dt if elapsed is None else elapsed
            self._escape.observe(assessment, self.budget, waited)
        return assessment

    def apply(
        self, assessment: Assessment, nominal: ArrayLike, *, limits: ArrayLike | None = None
    ) -> FilterResult:
        """Filter one command. `limits`, a lowest and a highest command, narrows this step's.

        It binds the fallback too.
        """
        asked = checked_vector("nominal", nominal, self._system.command_names).tolist()
        low, high = narrowed(limits, self.laws.low, self.laws.high)
        box = Box(low, high, self.laws.qp)
        if self._escape and self._escape.confined:
            command, action, reason = self._escaping(self._escape, assessment, asked, box)
        else:
            command, action, reason = self.laws.decide(assessment, asked, box)
        if self._idle == "hold" and action != Action.STOP and self._dodges_at_rest(asked, command):
            command, action, reason = clip([0.0] * len(asked), low, high), Action.HOLD, HOLDING
        self._command = command
        return FilterResult(np.array(command), assessment.value, action, reason, assessment.warning)

    def _dodges_at_rest(self, asked: Vector, command: Vector) -> bool:
        resting = is_resting(asked, self.laws.low, self.laws.high, DEAD_BAND)
        return resting and any(command) and command != asked

    def _escaping(
        self, escape: Escape, assessment: Assessment, nominal: Vector, box: Box
    ) -> Decision:
        command = escape.drive(assessment, box.clipped(nominal))
        action, reason = Action.ESCAPE, _ESCAPING
        if command is None:
            command, action, reason = self.laws.fall_back(assessment, nominal, box, BELOW_BUDGET)
            command = escape.slowed(assessment, command)
        return Decision(box.clipped(command), action, reason)

    def _warm_up(self) -> None:
        # TorchScript's first calls take up to 100 times longer than later ones.
        system, laws = self._system, self.laws
        sample = system.sample(1, torch.Generator().manual_seed(0), 2 * system.has_obstacles)
        state, obstacles = (part[0].double().numpy() for part in sample)
        for _ in range(_WARM_UP_STEPS):
            laws.fallback(laws.evaluate(state, obstacles))
