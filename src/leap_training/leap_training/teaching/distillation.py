"""Fits the student's network to the teacher's margins, on scenes that it sees only once."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import huber_loss

from leap_filter.certificate.bundle import CRITIC, FALLBACK
from leap_filter.systems import MobileBase
from leap_training.learning.muon import optimisers_for
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.workspace import Metrics, annealed, descend
from leap_training.teaching.student import (
    StudentCritic,
    StudentFallback,
    highest_margin,
    margin_network,
)
from leap_training.teaching.teacher import margins

_OBSTACLES_AT_ONCE = 3, 9  # They share a robot's rollouts, and are drawn nearer when they are few.
_DEEPEST = -2.0
_HEADROOM = 0.5  # Above the highest margin that counts, so that the cap is really reached.
_HARMLESS_SHARE = 0.3
_LARGE_ERROR = 0.3


class Distillation:
    """All that this training changes, so that a checkpoint can hold it."""

    def __init__(self, system: MobileBase, config: TrainingConfig, device: torch.device) -> None:
        self.system, self.config, self.device = system, config, device
        self.generator = torch.Generator().manual_seed(config.seed)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(config.seed)
            self.network = margin_network(system, config.network.critic_width).to(device)
        self._optimisers = optimisers_for(self.network)

    def teach(self, iteration: int, progress: float) -> Metrics:
        settings, top = self.config.teacher, highest_margin(self.system) + _HEADROOM
        features, targets = self._examples(top)
        rate, errors = annealed(settings.learning_rate, progress), []
        # Caution comes late: while every error is large, it would only hold all margins down.
        caution = settings.caution**progress
        for rows in torch.randperm(len(targets), generator=self.generator).split(
            settings.batch_size
        ):
            target = targets[rows]
            error = self.network(features[rows]) - target
            # At either end of the scale a target is only a bound.
            error = error * ~((target == top) & (error > 0) | (target == _DEEPEST) & (error < 0))
            loss = huber_loss(error, torch.zeros_like(error), "none", _LARGE_ERROR)
            descend(self._optimisers, (loss * torch.where(error > 0, caution, 1)).mean(), rate)
            errors.append(error.detach()[(target > 0) & (target < top)])
        error = torch.cat(errors)
        return {
            "margin error": error.abs().mean().item(),
            "share far too high": (error > _LARGE_ERROR).float().mean().item(),
            "steps": len(targets),
        }

    def _examples(self, top: float) -> tuple[Tensor, Tensor]:
        system, features, targets = self.system, [], []
        for obstacles in _OBSTACLES_AT_ONCE:
            scene = system.sample(self.config.teacher.robots // 2, self.generator, obstacles)
            found = margins(system, scene).clamp(_DEEPEST, top)
            chance = torch.rand(found.shape[:2], generator=self.generator)
            kept = (found.amin(-1) < top) | (chance < _HARMLESS_SHARE)
            features.append(system.features(scene)[kept])
            targets.append(found[kept])
        return torch.cat(features).to(self.device), torch.cat(targets).to(self.device)

    def modules(self) -> dict[str, nn.Module]:
        network = self.network.cpu()
        return {
            CRITIC: StudentCritic(self.system, network),
            FALLBACK: StudentFallback(self.system, network),
        }

    def state(self) -> dict[str, Any]:
        return {
            "network": self.network.state_dict(),
            "optimisers": [each.state_dict() for each in self._optimisers],
            "generator": self.generator.get_state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        for optimiser, stored in zip(self._optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(stored)
        self.generator.set_state(state["generator"].cpu())
