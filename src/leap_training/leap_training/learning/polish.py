"""The paper's last stage: two classifiers and an n-step critic, from deterministic rollouts."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from leap_filter.systems import Scene
from leap_training.learning.networks import SceneFeatures, concatenate
from leap_training.learning.workspace import Metrics, Workspace, annealed
from leap_training.transitions import advance, share_before_contact

_ABSENT_LOGIT = 30.0


class Estimates(NamedTuple):
    """The three networks' verdicts on a scene. Any one target can make it fail."""

    fails_unaided: Tensor
    is_reached: Tensor
    critic_output: Tensor


class _Rollouts(NamedTuple):
    seen: SceneFeatures
    """Every step of every episode, step by step: (steps * episodes, ...)."""
    running: Tensor
    cost: Tensor
    failed: Tensor


def estimate(workspace: Workspace, seen: SceneFeatures) -> Estimates:
    networks = workspace.networks
    return Estimates(
        -seen.least(-networks.fails_unaided(seen), _ABSENT_LOGIT),
        -seen.least(-networks.is_reached(seen), _ABSENT_LOGIT),
        seen.least(networks.critic(seen), _ABSENT_LOGIT),
    )


def blend(
    fails_unaided: Tensor, is_reached: Tensor, feasible: Tensor, threshold: float, cap: float
) -> Tensor:
    """The paper's estimate, from the two probabilities and the critic's cost."""
    return (fails_unaided < threshold) * (is_reached * feasible + (1 - is_reached) * cap)


def blended_value(workspace: Workspace, seen: SceneFeatures) -> Tensor:
    estimates, cap = estimate(workspace, seen), workspace.system.cap
    return blend(
        estimates.fails_unaided.sigmoid(),
        estimates.is_reached.sigmoid(),
        workspace.game.value(estimates.critic_output, seen.clearance).clamp(0, cap),
        workspace.config.polish.failure_threshold,
        cap,
    )


def n_step_returns(cost: Tensor, value: Tensor, terminal: Tensor, n: int) -> Tensor:
    """Up to `n` steps of cost (steps, episodes), then the value there; terminal states give 0."""
    returns = value * ~terminal
    for _ in range(n):
        returns = (cost + torch.cat([returns[1:], torch.zeros_like(returns[:1])])) * ~terminal
    return returns


def polish(workspace: Workspace, iteration: int, progress: float) -> Metrics:
    settings, game = workspace.config.polish, workspace.game
    counts = workspace.obstacle_counts
    starts = workspace.sample(settings.episodes, counts[iteration % len(counts)])
    rate = annealed(settings.learning_rate, progress)
    with torch.no_grad():
        calm, attacked = (_roll_out(workspace, starts, flag) for flag in (False, True))

    metrics: Metrics = {"steps": int(calm.running.sum() + attacked.running.sum())}
    for name, rollouts in (("fails_unaided", calm), ("is_reached", attacked)):
        classifier = workspace.networks.get_submodule(name)
        labels = rollouts.failed.expand_as(rollouts.running).flatten().float()
        # Each episode counts once, or the long uneventful ones would drown the failures.
        weights = (rollouts.running / rollouts.running.sum(0)).flatten()
        for batch in _batches(workspace, rollouts.running):
            seen = rollouts.seen.take(batch)
            logit = -seen.least(-classifier(seen), _ABSENT_LOGIT)
            weight = weights[batch] / weights[batch].mean()
            loss = binary_cross_entropy_with_logits(logit, labels[batch], weight)
            workspace.descend(name, loss, rate)
        metrics[f"{name} loss"] = loss.item()

    with torch.no_grad():
        shape = attacked.running.shape
        estimates = Estimates(*(part.view(shape) for part in estimate(workspace, attacked.seen)))
        doomed = estimates.fails_unaided.sigmoid() >= settings.failure_threshold
        value = game.value(estimates.critic_output, attacked.seen.clearance).clamp(0, game.ceiling)
        returns = n_step_returns(attacked.cost, value, doomed | ~attacked.running, settings.n_steps)
    reachable = attacked.running & attacked.failed & (estimates.is_reached > 0)
    for batch in _batches(workspace, reachable):
        seen = attacked.seen.take(batch)
        output = seen.least(workspace.networks.critic(seen), _ABSENT_LOGIT)
        target = returns.flatten()[batch].clamp(max=game.ceiling)
        loss = game.error(output, seen.clearance.amin(-1), target).square().mean()
        workspace.descend("critic", loss, rate)
        metrics["critic loss"] = loss.item()
    return metrics


def _batches(workspace: Workspace, chosen: Tensor) -> list[Tensor]:
    rows = chosen.flatten().nonzero().squeeze(-1)
    size = workspace.config.polish.batch_size
    return [rows[batch] for batch in workspace.batches(len(rows), size) if len(batch)]


def _roll_out(workspace: Workspace, scene: Scene, attacked: bool) -> _Rollouts:
    system, networks = workspace.system, workspace.networks
    running = torch.ones_like(scene.state[:, 0], dtype=torch.bool)
    failed = ~running
    observations, still_running, costs = [], [], []
    for _ in range(round(system.horizon / system.dt)):
        seen = workspace.observe(scene)
        disturbance = attacked * workspace.game.admit(networks.adversary(seen))
        step = advance(system, scene, workspace.command(scene, seen), disturbance)
        share = share_before_contact(seen.clearance, step.swept).amin(-1)
        observations.append(seen)
        still_running.append(running)
        costs.append(system.effort(disturbance) * system.dt * share)
        hit = running & (step.swept.amin(-1) <= 0)
        failed = failed | hit
        running = running & ~hit & step.visible.any(-1)
        if not running.any():
            break
        scene = Scene(
            torch.where(running[:, None], step.after.state, scene.state),
            torch.where(running[:, None, None], step.after.obstacles, scene.obstacles),
        )
    return _Rollouts(
        concatenate(observations), torch.stack(still_running), torch.stack(costs), failed
    )
