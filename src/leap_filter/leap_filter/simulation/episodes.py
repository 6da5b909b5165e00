"""Runs a batch of episodes, one for each seed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic

import torch
from torch import Tensor

from leap_filter.random_streams import RandomStreams
from leap_filter.simulation.base import Scenario, WorldT
from leap_filter.systems import Scene

Guard = Callable[[Scene, Tensor, Tensor], Tensor]
"""Maps `scene, nominal, episodes` to commands; `episodes` indexes the seeds still running."""


class WorldGuard(ABC, Generic[WorldT]):
    """A guard that senses the world for itself, in place of taking the scenario's scene."""

    @abstractmethod
    def command(self, world: WorldT, nominal: Tensor, episodes: Tensor, time: float) -> Tensor:
        """The commands of the episodes that are still running."""


@dataclass(frozen=True)
class Step(Generic[WorldT]):
    """One step of the episodes that were still running."""

    episodes: Tensor
    nominal: Tensor
    command: Tensor
    time: float
    world: WorldT
    """The world at `time`, after the command."""
    ended: Tensor


@dataclass(frozen=True)
class Outcomes:
    """How each episode went, in the order of the seeds."""

    safe: Tensor
    finished: Tensor
    """The task was done in time and without a collision."""
    time: Tensor
    """When the episode ended, in seconds: by collision, by finishing or at the time limit."""
    intervention: Tensor
    """The mean distance from the nominal command, each channel divided by its range."""
    metrics: dict[str, Tensor]


def simulate(
    scenario: Scenario[WorldT],
    seeds: Sequence[int],
    guard: Guard | WorldGuard[WorldT] | None = None,
) -> Iterator[Step[WorldT]]:
    """Yield every step. An episode leaves the batch once it has ended."""
    rng = RandomStreams(seeds)
    world = scenario.start(rng)
    episodes = torch.arange(len(rng))
    last = round(scenario.duration / scenario.dt)
    for count in range(1, last + 1):
        nominal = scenario.nominal(world)
        if isinstance(guard, WorldGuard):
            command = guard.command(world, nominal, episodes, (count - 1) * scenario.dt)
        else:
            command = guard(scenario.scene(world), nominal, episodes) if guard else nominal
        world = scenario.advance(world, command, rng)
        ended = world.collided | world.finished | (count == last)
        yield Step(episodes, nominal, command, count * scenario.dt, world, ended)
        if ended.all():
            return
        if ended.any():
            world, episodes = world.take(~ended), episodes[~ended]
            rng.keep(~ended)


def rollout(
    scenario: Scenario[WorldT],
    seeds: Sequence[int],
    guard: Guard | WorldGuard[WorldT] | None = None,
) -> Outcomes:
    """Run every episode to its end; without a guard the robot is unfiltered."""
    low, high = torch.tensor(scenario.system.command_limits, dtype=torch.float64)
    changed, time = torch.zeros(2, len(seeds), dtype=torch.float64)
    safe, finished = torch.zeros(2, len(seeds), dtype=torch.bool)
    metrics: dict[str, Tensor] = {}
    for step in simulate(scenario, seeds, guard):
        change = ((step.command - step.nominal) / (high - low)).norm(dim=-1)
        changed[step.episodes] += scenario.dt * change.reshape(len(change), -1).mean(1)
        if step.ended.any():
            episodes, world = step.episodes[step.ended], step.world.take(step.ended)
            time[episodes] = step.time
            safe[episodes], finished[episodes] = ~world.collided, world.finished & ~world.collided
            for name, figure in scenario.metrics(world).items():
                metrics.setdefault(name, figure.new_zeros(len(seeds)))[episodes] = figure
    return Outcomes(safe, finished, time, changed / time, metrics)
