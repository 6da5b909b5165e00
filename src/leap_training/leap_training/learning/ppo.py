"""One PPO, for the adversary and the fallback of LEAP and of the baselines alike."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from leap_filter.systems import Scene
from leap_training.learning.games import ClearanceGame, EffortGame, Game, Outcome, lambda_returns
from leap_training.learning.networks import PolicyNetwork, SceneFeatures, concatenate
from leap_training.learning.workspace import Metrics, Workspace, annealed
from leap_training.transitions import advance

_CLEARANCE_WEIGHT = 0.5


@dataclass(frozen=True)
class _Player:
    policy_name: str
    policy: PolicyNetwork
    critic_name: str
    game: Game
    is_adversary: bool


class _Experience(NamedTuple):
    seen: SceneFeatures
    actions: Tensor
    log_probabilities: Tensor
    values: Tensor
    returns: Tensor


def train_adversary(workspace: Workspace, iteration: int, progress: float) -> Metrics:
    """Look for the cheapest way to make the present fallback fail."""
    player = _Player("adversary", workspace.networks.adversary, "critic", workspace.game, True)
    return _iterate(workspace, player, iteration, progress)


def train_fallback(workspace: Workspace, iteration: int, progress: float) -> Metrics:
    """Raise the lowest margin ever met: LEAP's value, or the baselines' clearance."""
    policy = workspace.trainable_fallback.network
    game = ClearanceGame(
        workspace.system, workspace.config.disturbance_bound, workspace.config.discount
    )
    # The baselines' two players share one game, and so one critic.
    critic = "fallback_critic" if isinstance(workspace.game, EffortGame) else "critic"
    return _iterate(
        workspace, _Player("fallback", policy, critic, game, False), iteration, progress
    )


def _iterate(workspace: Workspace, player: _Player, iteration: int, progress: float) -> Metrics:
    settings = workspace.config.ppo
    counts = workspace.obstacle_counts
    with torch.no_grad():
        experience = _collect(workspace, player, counts[iteration % len(counts)])
    gains = experience.returns - experience.values
    advantages = -gains if player.is_adversary else gains
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-6)
    critic = workspace.networks.get_submodule(player.critic_name)
    rate = annealed(settings.learning_rate, 0.8 * progress)

    for _ in range(settings.epochs):
        for batch in workspace.batches(len(advantages), settings.batch_size):
            seen = experience.seen.take(batch)
            log_probability = _log_probability(
                player.policy.distribution(seen), experience.actions[batch]
            )
            log_ratio = (log_probability - experience.log_probabilities[batch]).clamp(-5, 5)
            objective = clipped_objective(log_ratio.exp(), advantages[batch], settings.clip)
            workspace.descend(player.policy_name, -objective.mean(), rate)

            output, margin = _worst_target(player.game, critic(seen), seen)
            error = player.game.error(output, margin, experience.returns[batch])
            workspace.descend(player.critic_name, error.square().mean(), rate)

    return {
        "return": experience.returns.mean().item(),
        "kl": (log_ratio.expm1() - log_ratio).mean().item(),
        "explained variance": 1 - (gains.var() / (experience.returns.var() + 1e-9)).item(),
        "steps": len(advantages),
    }


def clipped_objective(ratio: Tensor, advantage: Tensor, clip: float) -> Tensor:
    """PPO's surrogate, which gains nothing from moving a probability by more than `clip`."""
    return torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage)


def _log_probability(distribution: torch.distributions.Normal, action: Tensor) -> Tensor:
    # Without its constant term, which cancels in every ratio.
    deviations = (action - distribution.loc) / distribution.scale
    return (-deviations.square() / 2 - distribution.scale.log()).sum(-1)


def _worst_target(game: Game, output: Tensor, seen: SceneFeatures) -> tuple[Tensor, Tensor]:
    margins = seen.clearance.clamp(max=game.ceiling)
    worst = torch.where(seen.visible, game.value(output, margins), torch.inf).argmin(-1, True)
    return output.gather(-1, worst).squeeze(-1), margins.gather(-1, worst).squeeze(-1)


def _observe(workspace: Workspace, player: _Player, scene: Scene) -> SceneFeatures:
    seen = workspace.observe(scene)
    if player.is_adversary or not isinstance(workspace.game, EffortGame):
        return seen
    # LEAP's fallback guards the frozen critic's value; clearance adds a slope where that is flat.
    value = workspace.values(seen).clamp(0, workspace.system.cap).log1p()
    return seen._replace(clearance=value + _CLEARANCE_WEIGHT * seen.clearance)


def _collect(workspace: Workspace, player: _Player, obstacle_count: int) -> _Experience:
    settings, system, game = workspace.config.ppo, workspace.system, player.game
    networks = workspace.networks
    critic = networks.get_submodule(player.critic_name)
    key = f"episodes among {obstacle_count}"
    if key not in workspace.memory:
        ages = system.horizon * workspace.uniform(settings.episodes) / 2
        workspace.memory[key] = [*workspace.sample(settings.episodes, obstacle_count), ages]
    state, obstacles, age = workspace.memory[key]
    scene = Scene(state, obstacles)

    def value(seen: SceneFeatures) -> Tensor:
        return game.value(*_worst_target(game, critic(seen), seen))

    observations, actions, log_probabilities = [], [], []
    outcomes, next_values, ends = [], [], []
    for _ in range(settings.steps):
        seen = _observe(workspace, player, scene)
        distribution = player.policy.distribution(seen)
        action = distribution.loc + distribution.scale * workspace.normal(*distribution.loc.shape)
        if player.is_adversary:
            command, disturbance = workspace.command(scene, seen), game.admit(action)
        else:
            command = workspace.trainable_fallback.decode(action)
            disturbance = game.admit(networks.adversary(seen))
        step = advance(system, scene, command, disturbance)
        next_seen = _observe(workspace, player, step.after)

        age = age + system.dt
        timed_out = age >= system.horizon
        escaped = ~step.visible.any(-1)
        swept = step.swept
        if isinstance(game, EffortGame):
            # Waiting is free, so an adversary that is not charged for giving up never attacks.
            escaped = escaped | timed_out
        else:
            swept = next_seen.clearance
        margin, swept = (seen.least(each, game.ceiling) for each in (seen.clearance, swept))
        ended = escaped | timed_out | (step.swept.amin(-1) <= 0)

        observations.append(seen)
        actions.append(action)
        log_probabilities.append(_log_probability(distribution, action))
        outcomes.append(Outcome(margin, swept, system.effort(disturbance), escaped))
        next_values.append(value(next_seen))
        ends.append(ended)

        scene = step.after
        fresh = workspace.sample(int(ended.sum()), obstacle_count)
        scene.state[ended], scene.obstacles[ended], age[ended] = fresh.state, fresh.obstacles, 0

    workspace.memory[key] = [*scene, age]
    everything_seen = concatenate(observations)
    return _Experience(
        everything_seen,
        torch.cat(actions),
        torch.cat(log_probabilities),
        value(everything_seen),
        lambda_returns(game, outcomes, next_values, ends, settings.trace).flatten(),
    )
