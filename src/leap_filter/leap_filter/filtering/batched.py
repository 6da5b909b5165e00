"""The filter laws for many episodes at once, with the QP solved in closed form."""

from typing import NamedTuple

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.certificate.manifest import Mode
from leap_filter.errors import ConfigError, InputError
from leap_filter.filtering.qp import FARTHEST_NOMINAL
from leap_filter.filtering.rates import value_rate
from leap_filter.filtering.results import Action
from leap_filter.filtering.settings import command_box, updated
from leap_filter.systems import Scene


class BatchedResult(NamedTuple):
    """The outcome of one step of a `BatchedFilter`, for each scene."""

    command: Tensor
    """The filtered commands (..., m)."""
    value: Tensor
    """The certificate's values (...)."""
    action: Tensor
    """Integers (...) that compare equal to the members of `Action`."""


class BatchedFilter:
    """Gives the commands of a `SafetyFilter` without options, for scenes of any batch shape.

    `budget` and `alpha` may be tensors that broadcast against that shape.
    """

    def __init__(
        self,
        certificate: Certificate,
        *,
        budget: float | Tensor | None = None,
        alpha: float | Tensor | None = None,
        mode: Mode | None = None,
    ) -> None:
        self.certificate = certificate
        self.mode = updated(certificate.defaults, mode=mode).mode
        self.budget = self._checked("budget", budget)
        self.alpha = self._checked("alpha", alpha)
        self._box = torch.tensor(command_box(certificate.system), dtype=torch.float64)

    @torch.no_grad()
    def step(self, scene: Scene, nominal: Tensor, spent: Tensor | float = 0.0) -> BatchedResult:
        """Filter `nominal` (..., m). `budget_qp` takes `spent` as the true effort so far."""
        low, high, ranges = self._box.to(nominal)
        if nominal.shape != (*scene.state.shape[:-1], len(low)):
            raise InputError(
                f"nominal has shape {tuple(nominal.shape)}, but these scenes need "
                f"{(*scene.state.shape[:-1], len(low))}."
            )
        budget, alpha = self.budget.to(nominal), self.alpha.to(nominal)
        command = nominal.clamp(low, high)
        action = torch.where((command == nominal).all(-1), Action.PASS, Action.LIMIT)
        if self.mode == "switch":
            value = self.certificate.scene_value(scene)
            falls_back, usable = value <= budget, value.isfinite()
        else:
            counts_effort = self.mode == "budget_qp"
            value, drift, gain = value_rate(self.certificate, scene, against_effort=counts_effort)
            usable = (value + drift + gain.sum(-1)).isfinite()
            margin = value - budget + (spent if counts_effort else 0.0)
            least_rate = -alpha * margin - drift
            unsafe = (gain * command).sum(-1) < least_rate
            nearest = _project(nominal, gain, least_rate, low, high, ranges)
            command = torch.where(unsafe.unsqueeze(-1), nearest, command)
            action = torch.where(unsafe, Action.ADJUST, action)
            falls_back = (gain * torch.where(gain > 0, high, low)).sum(-1) < least_rate
            if counts_effort:
                falls_back |= (margin < 0) | ((budget <= spent) & (value <= budget))
            elif self.mode == "switch_qp":
                falls_back |= margin <= 0
        if falls_back.any():
            # All scenes are passed, as a certificate may hold parameters for each episode.
            fallback = self.certificate.scene_fallback(scene).clamp(low, high)
            command = torch.where(falls_back.unsqueeze(-1), fallback, command)
            action = torch.where(falls_back, Action.FALLBACK, action)
        usable &= (command.isfinite() & nominal.isfinite()).all(-1)
        command = torch.where(usable.unsqueeze(-1), command, torch.zeros_like(low).clamp(low, high))
        return BatchedResult(command, value, torch.where(usable, action, Action.STOP))

    def _checked(self, name: str, setting: float | Tensor | None) -> Tensor:
        defaults = self.certificate.defaults
        if not isinstance(setting, Tensor):
            number = getattr(updated(defaults, **{name: setting}), name)
            return torch.tensor(number, dtype=torch.float64)
        if not setting.numel():
            raise ConfigError(f"Filter settings: '{name}' is empty.")
        for extreme in (setting.min(), setting.max()):
            updated(defaults, **{name: extreme.item()})
        return setting


def _project(
    nominal: Tensor, gain: Tensor, least_rate: Tensor, low: Tensor, high: Tensor, ranges: Tensor
) -> Tensor:
    """The QP's solution, where it has one and the clipped nominal command is not it.

    It lies on the path `clip(nominal + t * direction)`, which bends only where a command meets
    a limit, and along which the rate never falls.
    """
    nominal = nominal.clamp(-FARTHEST_NOMINAL * ranges, FARTHEST_NOMINAL * ranges)
    direction = gain * ranges.square()
    direction = (direction / direction.abs().amax(-1, keepdim=True)).nan_to_num(0.0)
    start = torch.zeros_like(nominal[..., :1])
    bends = torch.cat([start, (low - nominal) / direction, (high - nominal) / direction], -1)
    bends = bends.nan_to_num(0.0, posinf=0.0).clamp(min=0).sort(-1).values
    path = (nominal.unsqueeze(-2) + bends.unsqueeze(-1) * direction.unsqueeze(-2)).clamp(low, high)
    rates = (path * gain.unsqueeze(-2)).sum(-1)
    # Each leg is followed as far as the rate is still short.
    share = (least_rate.unsqueeze(-1) - rates[..., :-1]) / rates.diff(dim=-1)
    share = share.nan_to_num(0.0).clamp(0, 1).unsqueeze(-1)
    return (path[..., 0, :] + (share * path.diff(dim=-2)).sum(-2)).clamp(low, high)
