"""Teaches the fallback the command that leads to the highest value a moment later.

The worst value along a rollout, which the paper trains on, cannot tell a weak fallback from a
strong one: both start from it and never fall.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from leap_filter.systems import Scene
from leap_training.learning.networks import Fallback, SceneFeatures
from leap_training.learning.workspace import Workspace

_LEVELS = 3
_TARGET_SOFTNESS = 0.08
_CHOICE_SOFTNESS = 0.1
_FULL_WEIGHT_SPREAD = 0.05


class CommandLabels(NamedTuple):
    seen: SceneFeatures
    choice: Tensor
    """For each command, the odds (..., m, 3) that its lowest, rest or highest level is best."""
    weight: Tensor
    """How much each command (..., m) matters."""

    def take(self, index: Tensor) -> "CommandLabels":
        return CommandLabels(self.seen.take(index), self.choice[index], self.weight[index])


@torch.no_grad()
def advise(workspace: Workspace, scene: Scene) -> CommandLabels:
    """Try every combination of each command's three levels."""
    fallback, system = workspace.trainable_fallback, workspace.system
    levels = torch.stack([fallback.low, fallback.rest, fallback.high], -1).float()
    size, count = len(levels), len(scene.state)
    seen = workspace.observe(scene)
    candidates = torch.cartesian_prod(*levels).view(-1, size)
    scores = torch.stack(
        [
            _score(
                workspace,
                system.step(scene, each.expand(count, -1), dt=workspace.config.refine.lookahead),
                seen.visible,
            )
            for each in candidates
        ],
        -1,
    ).view(count, *[_LEVELS] * size)
    best_by_level = torch.stack(
        [scores.movedim(1 + axis, 1).reshape(count, _LEVELS, -1).amax(-1) for axis in range(size)],
        1,
    )
    spread = best_by_level.amax(-1) - best_by_level.amin(-1)
    choice = (best_by_level / (_CHOICE_SOFTNESS * spread.unsqueeze(-1) + 1e-4)).softmax(-1)
    weight = (spread / _FULL_WEIGHT_SPREAD).clamp(0.05, 3)
    return CommandLabels(seen, choice, weight)


def imitation_loss(fallback: Fallback, advice: CommandLabels) -> Tensor:
    side, strength = fallback.network(advice.seen).chunk(2, -1)
    low, rest, high = advice.choice.unbind(-1)
    moving = (1 - rest).clamp(0, 1)
    side_loss = binary_cross_entropy_with_logits(
        side, high / (low + high + 1e-9), advice.weight * moving
    )
    return side_loss + binary_cross_entropy_with_logits(strength, moving, advice.weight)


def _score(workspace: Workspace, scene: Scene, visible: Tensor) -> Tensor:
    # What was in range before still counts, or its edge would show up as a jump in the score.
    seen = workspace.observe(scene)._replace(visible=visible)
    merit = workspace.game.merit(workspace.networks.critic(seen), seen.clearance)
    merit = torch.where(visible, merit, workspace.game.ceiling)
    # A soft minimum heeds the second-worst target before it becomes the worst.
    score = -_TARGET_SOFTNESS * (-merit / _TARGET_SOFTNESS).logsumexp(-1)
    if workspace.guide is None:
        return score
    # Fleeing from something faster buys no effort, so on effort alone the fallback darts past it.
    room = workspace.guide.scene_value(Scene(*(part.cpu() for part in scene))).to(score)
    # With nothing in range the guide reads its cap, which would be a jump too.
    return score + workspace.config.refine.guide_weight * room.minimum(seen.clearance.amin(-1))
