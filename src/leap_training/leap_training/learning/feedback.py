"""Feeds optimised attacks back: no value may exceed what a real attack has been seen to cost."""

import torch
from torch import Tensor

from leap_filter.systems import Scene
from leap_training.audit.rollouts import open_loop, play
from leap_training.audit.search import cheapest_attacks, learned_attackers
from leap_training.learning.exported import LiveCertificate
from leap_training.learning.networks import Observation
from leap_training.learning.refine import Labelled, attack_and_label, fit_critic, fresh_starts
from leap_training.learning.workspace import Metrics, Workspace, annealed
from leap_training.transitions import join

_ADVERSARY_STEPS = 8
_ADVERSARY_RATE = 3e-3


def feed_back(workspace: Workspace, iteration: int, progress: float) -> Metrics:
    settings = workspace.config.feedback
    groups = range(len(workspace.obstacle_counts))
    if iteration % settings.iterations == 0:
        for group in groups:
            found = _search(workspace, workspace.obstacle_counts[group])
            if earlier := workspace.memory.get(f"attacks {group}"):
                found = [torch.cat(pair) for pair in zip(earlier, found, strict=True)]
            workspace.memory[f"attacks {group}"] = found

    bounds = []
    for group in groups:
        *seen, target, cost, disturbance = workspace.memory[f"attacks {group}"]
        bounds.append(Labelled(Observation(*seen), target, cost))
        _teach_adversary(workspace, bounds[-1].seen, disturbance, progress)
    labelled = [attack_and_label(workspace, group)[0] for group in groups]
    return fit_critic(workspace, labelled, annealed(settings.learning_rate, progress), bounds)


def _search(workspace: Workspace, obstacle_count: int) -> list[Tensor]:
    """Every state along the attacks found, with the target, the cost still to pay and the push."""
    system, live = workspace.system, LiveCertificate(workspace)
    starts, _ = fresh_starts(workspace, workspace.config.feedback.states, obstacle_count)
    attacks = cheapest_attacks(
        system, live.scene_fallback, starts, workspace.generator, learned_attackers(live)
    )
    # An unsuccessful attack has 0 steps, so all but its first state drop out below.
    _, visits = play(
        system, live.scene_fallback, starts, open_loop(attacks.disturbances), attacks.steps
    )
    rows = torch.cat([visit.rows for visit in visits])
    steps = torch.cat([torch.full_like(visit.rows, step) for step, visit in enumerate(visits)])
    effort = system.effort(attacks.disturbances) * system.dt
    remaining = attacks.cost[rows] - (effort.cumsum(-1) - effort)[rows, steps]
    scene: Scene = join([visit.scene for visit in visits])
    columns = [
        *workspace.observe(scene),
        attacks.target[rows],
        remaining.clamp(min=0),
        attacks.disturbances[rows, steps],
    ]
    return [column[remaining.isfinite()] for column in columns]


def _teach_adversary(
    workspace: Workspace, seen: Observation, disturbance: Tensor, progress: float
) -> None:
    """PPO's adversary knew an earlier fallback; the audit needs one that knows this one."""
    if not len(disturbance):
        return
    for _ in range(_ADVERSARY_STEPS):
        rows = (workspace.uniform(workspace.config.refine.batch_size) * len(disturbance)).long()
        guess = workspace.networks.adversary(seen.take(rows))
        loss = torch.nn.functional.smooth_l1_loss(guess, disturbance[rows], beta=0.2)
        workspace.descend("adversary", loss, annealed(_ADVERSARY_RATE, progress))
