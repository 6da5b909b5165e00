"""What a value means: least effort for LEAP, least clearance for the HJ baselines."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import softplus

from leap_filter.systems import Scene, System
from leap_training.learning.networks import SceneFeatures
from leap_training.transitions import share_before_contact

_DEPTH_SCALE = 0.5
_SCALE_TOLERANCE = 1.5
_HARDEST_GUESS = 2.0
_DEEPEST_FAILURE = -1.5
_CEILING_OVER_CAP = 1.2
_CAPS_PER_CLEARANCE = 20.0
# Where the value is flat, only clearance says which way is better.
_CLEARANCE_MERIT = 0.05


class Outcome(NamedTuple):
    """What one step did to the margin of one target."""

    margin: Tensor
    swept: Tensor
    effort: Tensor
    escaped: Tensor


class Game(ABC):
    """The fallback raises the value, and the disturbance lowers it."""

    def __init__(self, system: System) -> None:
        self.system = system
        # Above the cap, so that escaping always costs the adversary more than any attack that
        # counts, and the value still has a slope where the exported one is cut off.
        self.ceiling = _CEILING_OVER_CAP * system.cap

    @abstractmethod
    def value(self, output: Tensor, clearance: Tensor) -> Tensor:
        """The value that a critic's output stands for."""

    @abstractmethod
    def error(self, output: Tensor, clearance: Tensor, target: Tensor) -> Tensor:
        """How far a critic's output is above a target value, on the scale used for fitting."""

    @abstractmethod
    def backup(self, outcome: Outcome, later: Tensor) -> Tensor:
        """The value before a step, given the value `later` after it."""

    @abstractmethod
    def attack(
        self, scene: Scene, command: Tensor, gradient: Scene, value: Tensor, rescale: bool
    ) -> Tensor:
        """The disturbance that does most harm to a value with this gradient."""

    @abstractmethod
    def admit(self, disturbance: Tensor) -> Tensor:
        """The nearest disturbance within the rules."""

    def given_up(self, value: Tensor, rate: float) -> Tensor:
        """The value a step earlier, if the adversary quits at this rate each second."""
        return value

    def merit(self, output: Tensor, clearance: Tensor) -> Tensor:
        """What the fallback should raise."""
        return self.value(output, clearance) + _CLEARANCE_MERIT * clearance

    def certify(self, per_target: Tensor, seen: SceneFeatures) -> Tensor:
        """The scene's value as the filter gets it."""
        return seen.least(per_target, self.system.cap)


class EffortGame(Game):
    """The value is the least effort that causes failure.

    Where none is needed, training carries it on below zero as the depth of the failure. A flat
    zero would leave the fallback with no way to tell a graze from a head-on crash.
    """

    def __init__(self, system: System, scale: float = 0.5) -> None:
        """Efforts well above `scale` are fitted by their relative error."""
        super().__init__(system)
        self._scale = scale

    def value(self, output: Tensor, clearance: Tensor) -> Tensor:
        # Logarithmic, since it is the relative error that matters near a budget.
        effort = self._scale * output.clamp(max=8).expm1()
        return torch.where(output > 0, effort, _DEPTH_SCALE * output)

    def error(self, output: Tensor, clearance: Tensor, target: Tensor) -> Tensor:
        wanted = torch.where(target > 0, (target / self._scale).log1p(), target / _DEPTH_SCALE)
        error = output - wanted
        # Two targets are only bounds: an attack that needed next to nothing, and a failure that
        # is already at its deepest.
        at_most = (target >= 0) & (target <= 1e-3) & (error < 0)
        at_least = (clearance <= 0) & (target > clearance - 1e-3) & (error > 0)
        return torch.where(at_most | at_least, 0.02 * error, error)

    def backup(self, outcome: Outcome, later: Tensor) -> Tensor:
        margin, swept, effort, escaped = outcome
        later = torch.where(escaped, self.ceiling, later)
        spent = effort * self.system.dt * share_before_contact(margin, swept)
        attacked = spent + later.clamp(min=0) * (swept > 0)
        depth = torch.minimum(margin, swept)
        calm = torch.where(depth > 0, later, torch.minimum(later, depth))
        return torch.where(effort > 0, attacked, calm).clamp(_DEEPEST_FAILURE, self.ceiling)

    def attack(
        self, scene: Scene, command: Tensor, gradient: Scene, value: Tensor, rescale: bool
    ) -> Tensor:
        scale = (value > 0).to(value.dtype)
        if rescale:
            scale = scale * self._consistent_scale(scene, command, gradient)
        scaled = Scene(gradient.state * scale[:, None], gradient.obstacles * scale[:, None, None])
        return self.system.worst_disturbance(scene, command, scaled)

    def _consistent_scale(self, scene: Scene, command: Tensor, gradient: Scene) -> Tensor:
        """What the gradient must be multiplied by to come near the Bellman equation.

        The true value rises under the fallback exactly as fast as the best attack spends. Without
        this, a critic that is too flat never attacks and one that is too steep overspends, and
        either then finds itself confirmed.
        """
        system = self.system
        rise = gradient.dot(system.rates(scene, command, system.no_disturbance(scene)))
        gain = system.disturbance_gain(scene, gradient)
        direction = torch.nn.functional.normalize(gain, dim=-1)
        spending = gain.square().sum(-1) / (4 * system.effort(direction) + 1e-9) + 1e-12
        ratio = rise.clamp(min=0) / spending
        scale = torch.ones_like(ratio).clamp(ratio / _SCALE_TOLERANCE, ratio * _SCALE_TOLERANCE)
        return scale.minimum((_HARDEST_GUESS / spending).sqrt().clamp(min=1))

    def admit(self, disturbance: Tensor) -> Tensor:
        return self.system.limit_disturbance(disturbance)

    def given_up(self, value: Tensor, rate: float) -> Tensor:
        return value + rate * self.system.dt * (self.ceiling - value)

    def merit(self, output: Tensor, clearance: Tensor) -> Tensor:
        bounded = torch.where(clearance > 0, output, output.minimum(clearance / _DEPTH_SCALE))
        return bounded + _CLEARANCE_MERIT * clearance

    def certify(self, per_target: Tensor, seen: SceneFeatures) -> Tensor:
        # A steep ramp makes the value exactly 0 at contact and keeps it continuous.
        ramp = _CAPS_PER_CLEARANCE * self.system.cap * seen.clearance
        return super().certify(torch.minimum(per_target, ramp), seen).clamp(min=0)


class ClearanceGame(Game):
    """The value is the least margin still to come, with each disturbance within `bound`."""

    def __init__(self, system: System, bound: float, discount: float) -> None:
        super().__init__(system)
        self.bound = bound
        self._discount = discount

    def value(self, output: Tensor, clearance: Tensor) -> Tensor:
        return clearance - softplus(output, beta=4)

    def error(self, output: Tensor, clearance: Tensor, target: Tensor) -> Tensor:
        return self.value(output, clearance) - target

    def backup(self, outcome: Outcome, later: Tensor) -> Tensor:
        # A minimum over time is no contraction; fading toward the present margin makes it one.
        worst = torch.minimum(outcome.margin, outcome.swept)
        worst = torch.where(outcome.escaped, worst, torch.minimum(worst, later))
        return torch.lerp(worst, outcome.margin, self._discount * self.system.dt)

    def attack(
        self, scene: Scene, command: Tensor, gradient: Scene, value: Tensor, rescale: bool
    ) -> Tensor:
        if self.bound == 0:
            return self.system.no_disturbance(scene)
        return self.admit(-self.bound * self.system.disturbance_gain(scene, gradient).sign())

    def admit(self, disturbance: Tensor) -> Tensor:
        return self.system.limit_disturbance(disturbance.clamp(-self.bound, self.bound))


def lambda_returns(
    game: Game,
    outcomes: list[Outcome],
    next_values: list[Tensor],
    ended: list[Tensor],
    trace: float,
    give_up_rate: float = 0.0,
) -> Tensor:
    """Targets (steps, batch) that blend every n-step return. With sums, this is GAE plus the value.

    `ended` cuts the trace where a new episode follows, but the value after that step still
    counts: running out of time is not a terminal state.
    """
    returns: list[Tensor] = []
    for outcome, next_value, cut in reversed(list(zip(outcomes, next_values, ended, strict=True))):
        later = torch.lerp(next_value, returns[-1], trace * ~cut) if returns else next_value
        returns.append(game.backup(outcome, game.given_up(later, give_up_rate)))
    return torch.stack(returns[::-1])
