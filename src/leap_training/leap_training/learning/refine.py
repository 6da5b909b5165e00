"""Policy iteration through the known dynamics, which is far sharper than PPO's sampling.

The critic learns one value for each target: the cost of driving the robot into that one, under
the fallback that all of them share. Its own gradient supplies the attack.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from leap_filter.systems import Scene
from leap_training.learning.games import Outcome, lambda_returns
from leap_training.learning.lookahead import Advice, advise, imitation_loss
from leap_training.learning.networks import Observation, concatenate
from leap_training.learning.workspace import Metrics, Workspace, annealed
from leap_training.transitions import advance, join, pick

_RESTART_SHARE = 0.5
_WORST_TARGET_SHARE = 0.7
_ADVISED_SHARE = 0.25
_CANDIDATES_PER_START = 3
_DEEPEST_START = 0.2
_SMALL_ERROR = 0.11
_SMALL_ERROR_DECAY = 5.0
_FIRST_GIVE_UP_RATE = 0.1
_LAST_GIVE_UP_RATE = 3e-4
_GIVE_UP_DECAY = 20.0


class Labelled(NamedTuple):
    """Scenes, each with the value of one of its targets."""

    seen: Observation
    target: Tensor
    value: Tensor

    def take(self, index: Tensor) -> "Labelled":
        return Labelled(self.seen.take(index), self.target[index], self.value[index])


def refine(workspace: Workspace, iteration: int, progress: float) -> Metrics:
    settings = workspace.config.refine
    groups = [
        attack_and_label(workspace, group, progress)
        for group in range(len(workspace.obstacle_counts))
    ]
    metrics = fit_critic(
        workspace,
        [labelled for labelled, _ in groups],
        annealed(settings.learning_rate, progress),
        progress=progress,
    )
    if progress < settings.fallback_share:
        rate = annealed(settings.learning_rate, progress / settings.fallback_share)
        metrics["fallback loss"] = _fit_fallback(workspace, [scenes for _, scenes in groups], rate)
    return metrics


def critic_error(workspace: Workspace, labelled: Labelled) -> Tensor:
    seen, target, value = labelled
    output = pick(workspace.networks.critic(seen), target)
    return workspace.game.error(output, pick(seen.clearance, target), value)


def cautious_loss(error: Tensor, caution: float, small: float) -> Tensor:
    """Squares small errors, so that they leave no bias, and tells large ones apart by sign.

    A value far too high is the dangerous kind. One far too low often just means that the attack
    behind its target missed, so that counts only linearly.
    """
    too_high, too_low = (error - small).clamp(min=0), (-error - small).clamp(min=0)
    return error.square() + (caution - 1) * too_high.square() - too_low.square()


def fit_critic(
    workspace: Workspace,
    groups: list[Labelled],
    rate: float,
    bounds: list[Labelled] | None = None,
    progress: float = 1.0,
) -> Metrics:
    """One pass over `groups`. The values of `bounds` only ever pull the critic down."""
    settings = workspace.config.refine
    # Caution comes late: while every error is large, it would keep the value from growing.
    small = _SMALL_ERROR + math.exp(-_SMALL_ERROR_DECAY * progress)
    sizes = [len(group.value) for group in groups]
    losses = []
    for index, batch in _interleaved(workspace, sizes, settings.batch_size):
        error = critic_error(workspace, groups[index].take(batch))
        loss = cautious_loss(error, settings.caution, small).mean()
        losses.append(loss.detach())
        if bounds and len(bounds[index].value):
            rows = (workspace.uniform(len(batch) // 2 + 1) * len(bounds[index].value)).long()
            excess = critic_error(workspace, bounds[index].take(rows)).clamp(min=0)
            loss = loss + workspace.config.feedback.weight * excess.square().mean()
        workspace.descend("critic", loss, rate)
    return {
        "critic loss": torch.stack(losses).mean().item(),
        "mean value": torch.cat([group.value for group in groups]).mean().item(),
        "steps": sum(sizes),
    }


def attack_and_label(
    workspace: Workspace, group: int, progress: float = 1.0
) -> tuple[Labelled, Scene]:
    """Carry this group's episodes a few steps on, and return the values that they imply."""
    settings, system, game = workspace.config.refine, workspace.system, workspace.game
    scene, target = _starts(workspace, group)
    running = torch.ones_like(target, dtype=torch.bool)
    scenes, observations, masks, values, outcomes, ends = [], [], [], [], [], []
    for _ in range(settings.steps):
        seen, value, gradient = _value_and_gradient(workspace, scene, target)
        margin = pick(seen.clearance, target)
        with torch.no_grad():
            command = workspace.networks.fallback(seen)
            disturbance = game.attack(scene, command, gradient, torch.where(margin > 0, value, 0))
            step = advance(system, scene, command, disturbance)
        swept, escaped = pick(step.swept, target), ~pick(step.visible, target)
        scenes.append(scene)
        observations.append(seen)
        masks.append(running)
        values.append(value)
        outcomes.append(Outcome(margin, swept, system.effort(disturbance), escaped))
        # An undisturbed robot is followed through its failure, to see how deep that goes.
        ends.append(escaped | (swept <= 0) & (outcomes[-1].effort > 0))
        running = running & ~ends[-1]
        scene = step.after
    with torch.no_grad():
        values.append(pick(workspace.values(workspace.observe(scene)), target))
    returns = lambda_returns(
        game, outcomes, values[1:], ends, settings.trace, _give_up_rate(progress)
    ).flatten()

    running = (
        running & (values[-1] < system.cap) & (system.clearance(scene).amin(-1) > -_DEEPEST_START)
    )
    workspace.memory[f"episodes {group}"] = [*scene.take(running), target[running]]
    used = torch.cat(masks) & returns.isfinite()
    labelled = Labelled(concatenate(observations), target.repeat(settings.steps), returns)
    return labelled.take(used), join(scenes).take(used)


def _give_up_rate(progress: float) -> float:
    """How often, each second, the adversary is made to give up.

    Waiting is free, so where the robot cannot escape, a flat, low value is as self-consistent as
    the true one. This lifts the critic above the truth at first, then lets it settle downward.
    """
    return _LAST_GIVE_UP_RATE + _FIRST_GIVE_UP_RATE * math.exp(-_GIVE_UP_DECAY * progress)


def _starts(workspace: Workspace, group: int) -> tuple[Scene, Tensor]:
    count = workspace.config.refine.episodes
    scene, target = fresh_starts(workspace, count, workspace.obstacle_counts[group])
    if kept := workspace.memory.get(f"episodes {group}"):
        # Carrying some on covers wherever attacks lead, inside the sampled region or not.
        carried = workspace.uniform(len(kept[0])) > _RESTART_SHARE
        for fresh, old in zip((*scene, target), kept, strict=True):
            fresh[carried.nonzero().squeeze(-1)] = old[carried]
    return scene, target


@torch.no_grad()
def fresh_starts(workspace: Workspace, count: int, obstacle_count: int) -> tuple[Scene, Tensor]:
    """New scenes and a target in each, with a lean toward the values that a filter acts on."""
    scene = workspace.sample(_CANDIDATES_PER_START * count, obstacle_count)
    seen = workspace.observe(scene)
    values = workspace.values(seen)
    # A target that is wrongly thought safe would never be corrected if only the worst were tried.
    any_target = workspace.uniform(len(values), 1) > _WORST_TARGET_SHARE
    rank = torch.where(any_target, workspace.uniform(*values.shape), values)
    target = torch.where(seen.visible, rank, torch.inf).argmin(-1)
    value = pick(values, target) / workspace.config.refine.focus
    interest = torch.where(value < 0, 0.4, 0.15 + 1 / (1 + value.square()))
    chosen = (workspace.uniform(len(value)).log() / interest).topk(count).indices
    return scene.take(chosen), target[chosen]


def _value_and_gradient(
    workspace: Workspace, scene: Scene, target: Tensor
) -> tuple[Observation, Tensor, Scene]:
    leaves = Scene(*(part.detach().requires_grad_() for part in scene))
    seen = workspace.observe(leaves)
    value = pick(workspace.values(seen), target).clamp(max=2 * workspace.game.ceiling)
    gradient = torch.autograd.grad(value.sum(), leaves, materialize_grads=True)
    return Observation(*(part.detach() for part in seen)), value.detach(), Scene(*gradient)


def _fit_fallback(workspace: Workspace, groups: list[Scene], rate: float) -> float:
    advice: list[Advice] = []
    for scenes in groups:
        count = len(scenes.state)
        rows = workspace.uniform(count).topk(max(1, round(_ADVISED_SHARE * count))).indices
        advice.append(advise(workspace, scenes.take(rows)))
    sizes = [len(each.weight) for each in advice]
    losses = []
    for index, batch in _interleaved(workspace, sizes, workspace.config.refine.batch_size // 2):
        loss = imitation_loss(workspace.networks.fallback, advice[index].take(batch))
        workspace.descend("fallback", loss, rate)
        losses.append(loss.detach())
    return torch.stack(losses).mean().item()


def _interleaved(workspace: Workspace, sizes: list[int], size: int) -> list[tuple[int, Tensor]]:
    """Batches from every group in a random order. Groups differ in shape, so they cannot mix."""
    batches = [
        (index, batch)
        for index, count in enumerate(sizes)
        for batch in workspace.batches(count, size)
    ]
    return [batches[place] for place in workspace.uniform(len(batches)).argsort().tolist()]
