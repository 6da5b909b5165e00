"""Attacks down a critic's own gradient, and the values that they imply.

A critic has one value for each target: the cost of driving the robot into that one, under the
fallback that all of them share.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn

from leap_filter.systems import Scene
from leap_training.jobs import usable_cores
from leap_training.learning.games import Outcome, lambda_returns
from leap_training.learning.networks import SceneFeatures, concatenate
from leap_training.learning.workspace import Workspace
from leap_training.transitions import advance, join, pick

_RESTART_SHARE = 0.5
_WORST_TARGET_SHARE = 0.7
_CANDIDATES_PER_START = 3
_DEEPEST_START = 0.2


class Labelled(NamedTuple):
    """Scenes, each with the value of one of its targets."""

    seen: SceneFeatures
    target: Tensor
    value: Tensor

    def take(self, index: Tensor) -> "Labelled":
        return Labelled(self.seen.take(index), self.target[index], self.value[index])


class Labelling(NamedTuple):
    critic: nn.Module
    """Steers the attacks, and values the states where they stop."""
    steps: int
    trace: float
    rescale: bool = False
    give_up_rate: float = 0.0


def attack_and_label(workspace: Workspace, how: Labelling) -> list[tuple[Labelled, Scene]]:
    """Carry on the episodes of each entry of `obstacle_counts` for a few steps.

    The entries share the cores. All that is random is drawn first, so their order changes nothing.
    """
    groups = range(len(workspace.obstacle_counts))
    starts = [_starts(workspace, group) for group in groups]
    with ThreadPoolExecutor(usable_cores()) as threads:
        # The last entry is usually the most crowded, and so begins first.
        return list(threads.map(partial(_attack, workspace, how), groups[::-1], starts[::-1]))[::-1]


def _attack(
    workspace: Workspace, how: Labelling, group: int, starts: tuple[Scene, Tensor]
) -> tuple[Labelled, Scene]:
    system, game, (scene, target) = workspace.system, workspace.game, starts

    def look(scene: Scene) -> tuple[SceneFeatures, Tensor]:
        seen = workspace.observe(scene)
        value = pick(game.value(how.critic(seen), seen.clearance), target)
        return seen, value.clamp(max=2 * game.ceiling)

    running = torch.ones_like(target, dtype=torch.bool)
    scenes, observations, masks, values, outcomes, ends = [], [], [], [], [], []
    for _ in range(how.steps):
        leaves = Scene(*(part.detach().requires_grad_() for part in scene))
        seen, value = look(leaves)
        gradient = Scene(*torch.autograd.grad(value.sum(), leaves, materialize_grads=True))
        seen, value = SceneFeatures(*(part.detach() for part in seen)), value.detach()
        margin = pick(seen.clearance, target)
        with torch.no_grad():
            command = workspace.command(scene, seen)
            disturbance = game.attack(scene, command, gradient, value.minimum(margin), how.rescale)
            step = advance(system, scene, command, disturbance)
        swept, escaped = pick(step.swept, target), ~pick(step.visible, target)
        if not system.has_obstacles:
            # The critic is only a guess out there, and one low guess would spread to every state
            # that can drift out. Obstacles need no such rule, as they pass out of range.
            running_off = workspace.is_unsampled(scene) & (swept >= margin)
            escaped = escaped | running_off & (value >= system.cap)
        effort = system.effort(disturbance)
        scenes.append(scene)
        observations.append(seen)
        masks.append(running)
        values.append(value)
        outcomes.append(Outcome(margin, swept, effort, escaped))
        # An undisturbed robot is followed through its failure, to see how deep that goes.
        ends.append(escaped | (swept <= 0) & (effort > 0))
        running = running & ~ends[-1]
        scene = step.after
    with torch.no_grad():
        values.append(look(scene)[1])
    returns = lambda_returns(
        game, outcomes, values[1:], ends, how.trace, how.give_up_rate
    ).flatten()

    shallow = system.clearance(scene).amin(-1) > -_DEEPEST_START
    running = running & shallow & (values[-1] < system.cap)
    workspace.memory[f"episodes {group}"] = [*scene.take(running), target[running]]
    used = torch.cat(masks) & returns.isfinite()
    labelled = Labelled(concatenate(observations), target.repeat(how.steps), returns)
    return labelled.take(used), join(scenes).take(used)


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
