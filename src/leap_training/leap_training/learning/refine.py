"""Policy iteration through the known dynamics, which is far sharper than PPO's sampling."""

import math

import torch

from leap_filter.systems import Scene
from leap_training.learning.fitting import AsymmetricLoss, fit_critic
from leap_training.learning.labels import Labelling, attack_and_label
from leap_training.learning.lookahead import CommandLabels, advise, imitation_loss
from leap_training.learning.networks import SceneFeatures
from leap_training.learning.workspace import Metrics, Workspace, annealed

_ADVISED_SHARE = 0.25
_LAST_SMALL_ERROR = 0.11
_SMALL_ERROR_DECAY = 5.0
_FIRST_GIVE_UP_RATE = 0.1
_GIVE_UP_DECAY = 20.0
_LAST_LIFT = 0.6  # A later one would not have faded by the end, and would leave values too high.


def refine(workspace: Workspace, iteration: int, progress: float) -> Metrics:
    settings = workspace.config.refine
    # Waiting is free, so where the robot cannot escape, a flat, low value is as self-consistent as
    # the true one. An adversary that gives up lifts the critic, which then settles from above.
    lifted_for = progress - workspace.memory.get("lifted at", 0.0)
    give_up_rate = _FIRST_GIVE_UP_RATE * math.exp(-_GIVE_UP_DECAY * lifted_for)
    rescale = progress < settings.rescale_share
    how = Labelling(
        workspace.networks.critic, settings.steps, settings.trace, rescale, give_up_rate
    )
    groups = attack_and_label(workspace, how)
    if progress < _LAST_LIFT and _has_collapsed(workspace, groups[0][0].seen):
        workspace.memory["lifted at"] = progress
    # Caution comes late: while every error is large, it would keep the value from growing.
    caution = AsymmetricLoss(
        settings.caution, _LAST_SMALL_ERROR + math.exp(-_SMALL_ERROR_DECAY * progress)
    )
    rate = annealed(settings.learning_rate, progress)
    metrics = fit_critic(workspace, [labelled for labelled, _ in groups], rate, caution)
    if progress < settings.fallback_share and not workspace.crowd:
        rate = annealed(settings.learning_rate, progress / settings.fallback_share)
        metrics["fallback loss"] = _fit_fallback(workspace, [scenes for _, scenes in groups], rate)
    return metrics


@torch.no_grad()
def _has_collapsed(workspace: Workspace, seen: SceneFeatures) -> bool:
    """Whether the critic calls every state doomed, as a poor early fallback can teach it to."""
    starts = seen.take(slice(workspace.config.refine.episodes))
    return not (starts.least(workspace.values(starts), workspace.system.cap) > 0).any()


def _fit_fallback(workspace: Workspace, groups: list[Scene], rate: float) -> float:
    advice: list[CommandLabels] = []
    for scenes in groups:
        count = len(scenes.state)
        rows = workspace.uniform(count).topk(max(1, round(_ADVISED_SHARE * count))).indices
        advice.append(advise(workspace, scenes.take(rows)))
    sizes = [len(each.weight) for each in advice]
    losses = []
    for index, batch in workspace.interleaved_batches(
        sizes, workspace.config.refine.batch_size // 2
    ):
        loss = imitation_loss(workspace.trainable_fallback, advice[index].take(batch))
        workspace.descend("fallback", loss, rate)
        losses.append(loss.detach())
    return torch.stack(losses).mean().item()
