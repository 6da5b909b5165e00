"""The safety filter for one robot."""

import math
from dataclasses import replace
from numbers import Real
from typing import Literal, get_args

import numpy as np
import torch
from numpy.typing import ArrayLike

from leap_filter.certificate import Certificate
from leap_filter.certificate.inputs import as_obstacles, as_rows
from leap_filter.certificate.manifest import Mode
from leap_filter.errors import ConfigError, InputError
from leap_filter.filtering.coverage import coverage_warning
from leap_filter.filtering.effort import STATE_NOISE, EffortEstimator
from leap_filter.filtering.escape import Escape
from leap_filter.filtering.qp import CommandQP
from leap_filter.filtering.rates import value_rate
from leap_filter.filtering.results import Action, Array, Assessment, FilterResult
from leap_filter.filtering.settings import command_box, updated
from leap_filter.systems import AmongDiscs, Scene

MAX_OBSTACLES = 2000
"""More rows than this are refused, so that a step's time stays bounded."""

Idle = Literal["hold", "evade"]
_Decision = tuple[Array, Action, str]
_WARM_UP_STEPS = 4


class SafetyFilter:
    """Changes a command only as far as the certificate requires. Not thread-safe.

    `budget`, `alpha` and `mode` default to the certificate's. With `idle="hold"` a zero command
    stays zero. With `escape` the driver may steer out of spots where the value is below the budget.
    `state_noise` is the standard deviation of the measured states, for `budget_qp`.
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
        state_noise: ArrayLike = STATE_NOISE,
    ) -> None:
        if not isinstance(certificate, Certificate):
            raise ConfigError(f"Expected a certificate, as from Certificate.load: {certificate!r}.")
        self.certificate = certificate
        self._system = certificate.system
        self._settings = certificate.defaults
        self._effort = EffortEstimator(self._system, state_noise)
        self.configure(budget=budget, alpha=alpha, mode=mode)
        self.idle = idle
        self._low, self._high, ranges = command_box(self._system)
        self._qp = CommandQP(ranges)
        self._escape = Escape(certificate) if escape else None
        self._warm_up()
        self.reset()

    @property
    def budget(self) -> float:
        return self._settings.budget

    @budget.setter
    def budget(self, budget: float) -> None:
        self.configure(budget=budget)

    @property
    def alpha(self) -> float:
        return self._settings.alpha

    @alpha.setter
    def alpha(self, alpha: float) -> None:
        self.configure(alpha=alpha)

    @property
    def mode(self) -> Mode:
        return self._settings.mode

    @mode.setter
    def mode(self, mode: Mode) -> None:
        self.configure(mode=mode)

    @property
    def idle(self) -> Idle:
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
        settings = updated(self._settings, budget=budget, alpha=alpha, mode=mode)
        if settings.budget >= self._system.cap:
            raise ConfigError(
                f"Filter settings: 'budget' is {settings.budget:g}: must be below the "
                f"certificate's cap of {self._system.cap:g}, or no state would count as safe."
            )
        if (settings.budget, settings.mode) != (self.budget, self.mode):
            self._effort.restart()
        self._settings = settings

    def reset(self) -> None:
        """Forget the past: call it when the pose jumps, or a new run starts."""
        self._time: float | None = None
        self._command: Array | None = None
        self._effort.restart()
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
        """`assess` and `apply` in one call."""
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
        """Evaluate the certificate, which is the slow half of a step."""
        state = _vector("state", state, self._system.state_names)
        rows = as_obstacles(self._system, obstacles)
        if rows.ndim != 2:
            raise InputError(f"obstacles has shape {rows.shape}, but must be (k, 5).")
        if len(rows) > MAX_OBSTACLES:
            raise InputError(f"{len(rows)} obstacles exceed the limit of {MAX_OBSTACLES}.")
        scene = Scene(torch.from_numpy(state), torch.from_numpy(rows))
        warning = ""
        if isinstance(self._system, AmongDiscs):
            warning = coverage_warning(self._system, rows[self._system.visible(scene).numpy()])
        value, drift, gain = value_rate(
            self.certificate, scene, against_effort=self.mode == "budget_qp"
        )
        rate = Assessment(state, rows, float(value), float(drift), gain.numpy(), warning=warning)
        return self.adopt(rate, time=time, applied=applied)

    def adopt(
        self, assessment: Assessment, *, time: float | None = None, applied: ArrayLike | None = None
    ) -> Assessment:
        """Finish `assess` for a value and rate that were computed elsewhere, as in a batch."""
        if applied is not None:
            self._command = _vector("applied", applied, self._system.command_names)
        elapsed = self._advance_clock(time)
        if self.mode == "budget_qp":
            if assessment.value < self.budget:
                self._effort.update(assessment.state, self._command, elapsed)
            else:
                self._effort.restart(assessment.state)  # The whole budget is covered afresh.
            assessment = replace(assessment, effort=self._effort.bounds)
        if self._escape:
            waited = self._system.dt if elapsed is None else elapsed
            self._escape.observe(assessment, self.budget, waited)
        return assessment

    def apply(
        self, assessment: Assessment, nominal: ArrayLike, *, limits: ArrayLike | None = None
    ) -> FilterResult:
        """Filter one command. `limits`, a lowest and a highest command, narrows this step's."""
        nominal = _vector("nominal", nominal, self._system.command_names)
        low, high = self._narrowed(limits)
        command, action, reason = self._decide(assessment, nominal, low, high)
        if self._idle == "hold" and action != Action.STOP and command.any() and not nominal.any():
            command, action = np.clip(nominal, low, high), Action.HOLD
            reason = "the command is zero and idle is 'hold', so the robot does not dodge"
        self._command = command.copy()
        return FilterResult(command, assessment.value, action, reason, assessment.warning)

    def _advance_clock(self, time: float | None) -> float | None:
        """The time since the last assessment, or None if it is unknown."""
        if time is not None and not (isinstance(time, Real) and math.isfinite(time)):
            raise InputError(f"time must be a finite number of seconds, not {time!r}.")
        last, self._time = self._time, time
        return None if time is None or last is None or time < last else time - last

    def _decide(self, assessment: Assessment, nominal: Array, low: Array, high: Array) -> _Decision:
        gain, mode = assessment.gain, self.mode
        margin = assessment.value - self.budget + assessment.effort.lower
        least_rate = -self.alpha * margin - assessment.drift
        clipped = np.clip(nominal, low, high)
        if not math.isfinite(margin if mode == "switch" else least_rate + gain.sum()):
            return _stop(low, high)
        if self._escape and self._escape.confined:
            command = self._escape.drive(assessment, clipped, self.budget)
            if command is None:
                return self._fall_back(assessment, low, high, "the value is at or below the budget")
            reason = "too near an obstacle to keep the budget: guarding the clearance alone"
            return np.clip(command, low, high), Action.ESCAPE, reason
        if mode == "budget_qp":
            if assessment.value <= self.budget <= assessment.effort.upper:
                return self._fall_back(assessment, low, high, "the budget may be spent")
            if margin < 0:
                return self._fall_back(assessment, low, high, "the value is below the budget left")
        elif margin <= 0 and mode != "cbf_qp":
            return self._fall_back(assessment, low, high, "the value is at or below the budget")
        if mode == "switch" or gain @ clipped >= least_rate:
            if (clipped == nominal).all():
                return nominal, Action.PASS, ""
            return clipped, Action.LIMIT, "the command exceeds the limits"
        command = self._qp.solve(nominal, gain, least_rate, low, high)
        if command is None:
            return self._fall_back(assessment, low, high, "no command keeps the value up")
        return command, Action.ADJUST, "the command would lower the value too fast"

    def _fall_back(self, assessment: Assessment, low: Array, high: Array, why: str) -> _Decision:
        scene = Scene(torch.from_numpy(assessment.state), torch.from_numpy(assessment.obstacles))
        with torch.no_grad():
            wanted = np.clip(self.certificate.scene_fallback(scene).numpy(), self._low, self._high)
        if not np.isfinite(wanted).all():
            return _stop(low, high)
        command = np.clip(wanted, low, high)
        if (command != wanted).any():
            why += ", and the limits hold the fallback back"
        if self._escape and self._escape.confined:
            command = np.clip(self._escape.slowed(assessment, command), low, high)
        return command, Action.FALLBACK, why

    def _narrowed(self, limits: ArrayLike | None) -> tuple[Array, Array]:
        if limits is None:
            return self._low, self._high
        size = len(self._low)
        try:
            box = np.array(limits, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"limits must be an array of numbers: {error}") from error
        if box.shape != (2, size) or not (box[0] <= box[1]).all():
            raise InputError(f"limits must be a lowest and a highest command, shaped (2, {size}).")
        low, high = np.clip(box, self._low, self._high)
        return low, high

    def _warm_up(self) -> None:
        # TorchScript optimises during its first calls, which take up to 100 times longer.
        system = self._system
        sample = system.sample(1, torch.Generator().manual_seed(0), 2 * system.has_obstacles)
        self.reset()
        for _ in range(_WARM_UP_STEPS):
            assessment = self.assess(sample.state[0].numpy(), sample.obstacles[0].numpy())
            self._fall_back(assessment, self._low, self._high, "")


def _vector(what: str, values: ArrayLike, names: tuple[str, ...]) -> Array:
    vector = as_rows(what, values, names)
    if vector.ndim != 1:
        raise InputError(f"{what} has shape {vector.shape}, but must be ({len(names)},).")
    return vector


def _stop(low: Array, high: Array) -> _Decision:
    return (np.clip(0.0, low, high), Action.STOP, "the certificate's answer is not finite")
