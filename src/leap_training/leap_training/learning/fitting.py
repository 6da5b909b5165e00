"""Fits the critic to labelled scenes."""

from typing import NamedTuple

import torch
from torch import Tensor

from leap_training.learning.labels import Labelled
from leap_training.learning.workspace import Metrics, Workspace
from leap_training.transitions import pick


class AsymmetricLoss(NamedTuple):
    """A loss that squares small errors, which leaves no bias, and tells large ones apart by sign.

    A value far too high is the dangerous kind. One far too low often just means that the attack
    behind its label missed, so that counts only linearly.
    """

    weight: float
    small: float

    def loss(self, error: Tensor) -> Tensor:
        too_high, too_low = (error - self.small).clamp(min=0), (-error - self.small).clamp(min=0)
        return error.square() + (self.weight - 1) * too_high.square() - too_low.square()

    def bound_loss(self, error: Tensor, lift: float) -> Tensor:
        """Against the cost of an attack. A cheaper one may exist, so it only hints at a rise."""
        return self.loss(error) * torch.where(error < 0, lift, 1.0)


def fit_critic(
    workspace: Workspace,
    groups: list[Labelled],
    rate: float,
    caution: AsymmetricLoss,
    bounds: list[Labelled] | None = None,
) -> Metrics:
    """One pass over `groups`. The values of `bounds` are what real attacks cost."""
    feedback = workspace.config.feedback
    sizes = [len(group.value) for group in groups]
    losses = []
    for index, batch in workspace.interleaved_batches(sizes, workspace.config.refine.batch_size):
        loss = caution.loss(_error(workspace, groups[index].take(batch))).mean()
        losses.append(loss.detach())
        if bounds and len(bounds[index].value):
            rows = workspace.random_rows(len(batch) // 2 + 1, len(bounds[index].value))
            excess = _error(workspace, bounds[index].take(rows))
            loss = loss + feedback.weight * caution.bound_loss(excess, feedback.lift).mean()
        workspace.descend("critic", loss, rate)
    return {
        "critic loss": torch.stack(losses).mean().item(),
        "mean value": torch.cat([group.value for group in groups]).mean().item(),
        "steps": sum(sizes),
    }


def _error(workspace: Workspace, labelled: Labelled) -> Tensor:
    seen, target, value = labelled
    output = pick(workspace.networks.critic(seen), target)
    return workspace.game.error(output, pick(seen.clearance, target), value)
