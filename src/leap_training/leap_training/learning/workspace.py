"""Everything that training changes, in one place, so that a checkpoint holds all of it."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor, nn

from leap_filter.certificate import Bundle
from leap_filter.errors import ConfigError
from leap_filter.systems import DrivenBase, Scene, System
from leap_training.fallback.policy import Policy
from leap_training.learning.games import ClearanceGame, EffortGame, Game
from leap_training.learning.muon import optimisers_for
from leap_training.learning.networks import (
    Fallback,
    PolicyNetwork,
    SceneFeatures,
    TargetNetwork,
    observe,
)
from leap_training.learning.settings import TrainingConfig

if TYPE_CHECKING:
    from leap_training.fallback.ppo import CrowdTraining

Metrics = dict[str, float]

_LAST_RATE_SHARE = 0.01
_BOX_SAMPLES = 4096


class Networks(nn.Module):
    def __init__(self, system: System, config: TrainingConfig) -> None:
        super().__init__()
        example = system.sample(1, torch.Generator(), int(system.has_obstacles))
        features = system.features(example).shape[-1]
        wide, narrow = config.network.critic_width, config.network.policy_width
        self.fallback: Fallback | Policy = (
            Policy(system, config.crowd.width).eval()
            if isinstance(system, DrivenBase)
            else Fallback(system, features, narrow)
        )
        self.adversary = PolicyNetwork(
            features, narrow, system.robot_disturbances, system.obstacle_disturbances
        )
        self.critic = TargetNetwork(features, wide)
        self.fallback_critic = TargetNetwork(features, wide)
        self.fails_unaided = TargetNetwork(features, wide)
        self.is_reached = TargetNetwork(features, wide)
        self.frozen_critic = TargetNetwork(features, wide)


class Workspace:
    def __init__(self, system: System, config: TrainingConfig, device: torch.device) -> None:
        self.system = system
        self.config = config
        self.device = device
        self.game: Game = (
            EffortGame(system, config.network.effort_scale)
            if config.method == "leap"
            else ClearanceGame(system, config.disturbance_bound, config.discount)
        )
        self.obstacle_counts = config.obstacle_counts if system.has_obstacles else (0,)
        self.guide = None if config.refine.guide is None else _guide(config.refine.guide, system)
        self.generator = torch.Generator().manual_seed(config.seed)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(config.seed)
            self.networks = Networks(system, config).to(device)
        self.memory: dict[str, Any] = {}
        """Tensors that a stage keeps from one iteration to the next."""
        self._optimisers = {
            name: optimisers_for(network) for name, network in self.networks.named_children()
        }
        self.crowd: CrowdTraining | None = None
        """Trains the fallback of a `DrivenBase`, which the later stages leave as it is."""
        if isinstance(policy := self.networks.fallback, Policy):
            from leap_training.fallback import ppo  # Its imports take seconds.

            self.crowd = ppo.CrowdTraining(policy, config.crowd, config.seed)

    @property
    def trainable_fallback(self) -> Fallback:
        """For the stages that improve the fallback against the critic."""
        assert isinstance(self.networks.fallback, Fallback)
        return self.networks.fallback

    def command(
        self, scene: Scene, seen: SceneFeatures | None = None, dtype: torch.dtype = torch.float32
    ) -> Tensor:
        """The fallback's. `seen` is what `observe` gives for the scene, if that is at hand."""
        fallback = self.networks.fallback
        if isinstance(fallback, Policy):
            return fallback.command(scene.state, scene.obstacles, scene.obstacles).to(dtype)
        command: Tensor = fallback(seen or self.observe(scene), dtype)
        return command

    def sample(self, count: int, obstacle_count: int) -> Scene:
        scene = self.system.sample(count, self.generator, obstacle_count)
        return Scene(*(part.to(self.device, torch.float32) for part in scene))

    def is_unsampled(self, scene: Scene) -> Tensor:
        """Whether each state lies outside the box that the system's samples fill."""
        low, high = self._sampled_box
        return ((scene.state < low) | (scene.state > high)).any(-1)

    @cached_property
    def _sampled_box(self) -> tuple[Tensor, Tensor]:
        generator = torch.Generator().manual_seed(0)
        states = self.system.sample(_BOX_SAMPLES, generator, self.obstacle_counts[0]).state
        return states.amin(0).to(self.device), states.amax(0).to(self.device)

    def uniform(self, *shape: int) -> Tensor:
        return torch.rand(shape, generator=self.generator).to(self.device)

    def normal(self, *shape: int) -> Tensor:
        return torch.randn(shape, generator=self.generator).to(self.device)

    def batches(self, count: int, size: int) -> Iterator[Tensor]:
        order = torch.randperm(count, generator=self.generator).to(self.device)
        yield from order.tensor_split(max(1, round(count / size)))

    def interleaved_batches(self, counts: list[int], size: int) -> list[tuple[int, Tensor]]:
        """Batches from several groups in a random order. Groups differ in shape, so cannot mix."""
        batches = [
            (group, batch)
            for group, count in enumerate(counts)
            for batch in self.batches(count, size)
        ]
        return [batches[place] for place in self.uniform(len(batches)).argsort().tolist()]

    def random_rows(self, count: int, among: int) -> Tensor:
        return torch.randint(among, (count,), generator=self.generator).to(self.device)

    def observe(self, scene: Scene) -> SceneFeatures:
        return observe(self.system, scene)

    def values(self, seen: SceneFeatures) -> Tensor:
        """The critic's value (..., targets) for each target."""
        return self.game.value(self.networks.critic(seen), seen.clearance)

    def descend(self, name: str, loss: Tensor, rate: float) -> None:
        """One gradient step on the network called `name`."""
        descend(self._optimisers[name], loss, rate)

    def state(self) -> dict[str, Any]:
        return {
            "networks": self.networks.state_dict(),
            "optimisers": {
                name: [each.state_dict() for each in pair]
                for name, pair in self._optimisers.items()
            },
            "generator": self.generator.get_state(),
            "memory": self.memory,
            **({"crowd": self.crowd.state()} if self.crowd else {}),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.networks.load_state_dict(state["networks"])
        for name, pair in self._optimisers.items():
            for optimiser, stored in zip(pair, state["optimisers"][name], strict=True):
                optimiser.load_state_dict(stored)
        self.generator.set_state(state["generator"].cpu())
        self.memory = state["memory"]
        if self.crowd:
            self.crowd.restore(state["crowd"])


def _guide(name_or_folder: str, system: System) -> Bundle:
    guide = Bundle(name_or_folder)
    if guide.manifest.method not in ("hj", "hji") or guide.system.state_names != system.state_names:
        raise ConfigError(
            f"refine.guide is '{name_or_folder}', but must be an HJ or HJI bundle for a system "
            f"with the states {', '.join(system.state_names)}."
        )
    return guide


def descend(optimisers: list[torch.optim.Optimizer], loss: Tensor, rate: float) -> None:
    for optimiser in optimisers:
        optimiser.param_groups[0]["lr"] = rate
        optimiser.zero_grad()
    torch.autograd.backward(loss)
    for optimiser in optimisers:
        optimiser.step()


def annealed(rate: float, progress: float) -> float:
    """A step size that falls along a cosine as `progress` goes from 0 to 1."""
    fall = (1 + math.cos(math.pi * min(progress, 1))) / 2
    return rate * (_LAST_RATE_SHARE + (1 - _LAST_RATE_SHARE) * fall)
