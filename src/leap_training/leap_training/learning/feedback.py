"""The last fit, which lowers the critic where it is unsure or where an optimised attack beat it."""

import torch
from torch import Tensor

from leap_filter.systems import Scene
from leap_training.audit.rollouts import Attacks, open_loop, play
from leap_training.audit.search import cheapest_attacks, learned_attackers
from leap_training.learning.exported import LiveCertificate
from leap_training.learning.fitting import AsymmetricLoss, fit_critic
from leap_training.learning.labels import Labelled, Labelling, attack_and_label, fresh_starts
from leap_training.learning.networks import SceneFeatures
from leap_training.learning.workspace import Metrics, Workspace, annealed
from leap_training.transitions import join

_TRACE = 0.98
_SMALL_ERROR = 0.09
_ADVERSARY_STEPS = 12
_ADVERSARY_RATE = 3e-3
_CANDIDATES_PER_CHASE = 6
_CHASED_VALUES = (0.2, 0.6)
"""As shares of `refine.focus`, which puts them around the budget."""
_CLEARLY_CHEAPER = 0.85


def feed_back(workspace: Workspace, iteration: int, progress: float) -> Metrics:
    settings, networks = workspace.config.feedback, workspace.networks
    groups = range(len(workspace.obstacle_counts))
    if iteration == 0:
        networks.frozen_critic.load_state_dict(networks.critic.state_dict())
        for group, found in enumerate(_search(workspace) if settings.states else ()):
            workspace.memory[f"attacks {group}"] = found

    if settings.chases:
        crowded = max(groups, key=workspace.obstacle_counts.__getitem__)
        if found := _chase(workspace, workspace.obstacle_counts[crowded]):
            known = workspace.memory[f"attacks {crowded}"]
            known[:] = map(torch.cat, zip(known, found, strict=True))

    bounds = []
    for group in groups if settings.states else ():
        *seen, target, cost, disturbance = workspace.memory[f"attacks {group}"]
        bounds.append(Labelled(SceneFeatures(*seen), target, cost))
        _teach_adversary(workspace, bounds[-1].seen, disturbance, progress)
    # Labels from the critic being fitted would pile caution upon caution, until it read 0.
    how = Labelling(networks.frozen_critic, 2 * workspace.config.refine.steps, _TRACE)
    labelled = [each for each, _ in attack_and_label(workspace, how)]
    rate = annealed(settings.learning_rate, progress)
    caution = AsymmetricLoss(settings.caution, _SMALL_ERROR)
    return fit_critic(workspace, labelled, rate, caution, bounds)


def _search(workspace: Workspace) -> list[list[Tensor]]:
    live, count = LiveCertificate(workspace), workspace.config.feedback.states
    batches = [fresh_starts(workspace, count, each)[0] for each in workspace.obstacle_counts]
    found = cheapest_attacks(
        workspace.system, live.scene_fallback, batches, workspace.generator, learned_attackers(live)
    )
    return [_along(workspace, *each) for each in zip(batches, found, strict=True)]


@torch.no_grad()
def _chase(workspace: Workspace, obstacle_count: int) -> list[Tensor]:
    """Attacks down the critic's gradient, played to the end, that cost clearly less than it said.

    Refinement looks only a second or two ahead, so it misses the rare chase into a dead end.
    Playing finds most of those, at a small part of the cost of optimising.
    """
    live, count = LiveCertificate(workspace), workspace.config.feedback.chases
    scene = workspace.sample(_CANDIDATES_PER_CHASE * count, obstacle_count)
    value = live.scene_value(scene)
    low, high = (share * workspace.config.refine.focus for share in _CHASED_VALUES)
    rows = ((value > low) & (value < high)).nonzero()[:count, 0]
    starts, bar = scene.take(rows), _CLEARLY_CHEAPER * value[rows]
    attacker = learned_attackers(live)[0]
    attacks, _ = play(workspace.system, live.scene_fallback, starts, attacker, give_up_at=bar)
    cheaper = attacks.cost < bar
    return _along(workspace, starts.take(cheaper), attacks.take(cheaper)) if cheaper.any() else []


def _along(workspace: Workspace, starts: Scene, attacks: Attacks) -> list[Tensor]:
    """The states along the attacks, with the target, the cost still to pay and the push."""
    system, live = workspace.system, LiveCertificate(workspace)
    # An unsuccessful attack has 0 steps, so all but its first state drop out below.
    _, visits = play(
        system,
        live.scene_fallback,
        starts,
        open_loop(attacks.disturbances),
        attacks.steps,
        longest=min(attacks.disturbances.shape[1], workspace.config.feedback.attack_steps),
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
    workspace: Workspace, seen: SceneFeatures, disturbance: Tensor, progress: float
) -> None:
    """PPO's adversary knew an earlier fallback; the audit needs one that knows this one."""
    if not len(disturbance):
        return
    for _ in range(_ADVERSARY_STEPS):
        rows = workspace.random_rows(workspace.config.refine.batch_size, len(disturbance))
        guess = workspace.networks.adversary(seen.take(rows))
        loss = torch.nn.functional.smooth_l1_loss(guess, disturbance[rows], beta=0.2)
        workspace.descend("adversary", loss, annealed(_ADVERSARY_RATE, progress))
