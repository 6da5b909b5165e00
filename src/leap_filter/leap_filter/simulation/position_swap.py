"""Point masses trade places, each behind its own filter, through actuators that lag."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import torch
from pydantic import NonNegativeFloat
from torch import Tensor

from leap_filter.controllers.nominal import accelerate_toward
from leap_filter.random_streams import RandomStreams
from leap_filter.simulation.base import Scenario, World
from leap_filter.systems import PointMass, Scene

RING_SPACING = 3.0
JITTER = 0.2
GOAL_RADIUS = 0.2
# Over a third of all shuffles are derangements, so these fail once in 10^12 episodes.
_SHUFFLES = 64


@dataclass(frozen=True)
class PositionSwapWorld(World):
    states: Tensor
    goals: Tensor
    acceleration: Tensor
    """What the actuators deliver."""
    memory: Tensor
    """The share of it that outlasts a step."""
    hit: Tensor
    """Which agents have touched another."""
    arrived: Tensor
    """Which agents have reached their goals."""
    steps: Tensor


class PositionSwap(Scenario[PositionSwapWorld]):
    system_name: ClassVar[str] = "position_swap"
    dt: ClassVar[float] = 0.05
    duration: ClassVar[float] = 15.0
    rings: ClassVar[int] = 1
    """The agents start on concentric circles, the nth holding 6n of them."""

    lag: NonNegativeFloat | tuple[NonNegativeFloat, ...] = 0.0
    """The actuators' time constant, in seconds: one, or one for each seed. No filter models it."""

    @property
    def system(self) -> PointMass:
        return cast(PointMass, super().system)

    def start(self, rng: RandomStreams) -> PositionSwapWorld:
        places = [
            (ring * RING_SPACING * math.cos(angle), ring * RING_SPACING * math.sin(angle))
            for ring in range(1, self.rings + 1)
            for angle in (math.tau * index / (6 * ring) for index in range(6 * ring))
        ]
        count, episodes = len(places), torch.arange(len(rng))
        jitter = rng.uniform(-JITTER, JITTER, count, 2)
        starts = jitter + jitter.new_tensor(places)
        shuffles = rng.uniform(0, 1, _SHUFFLES, count).argsort(-1)
        first_derangement = (shuffles != torch.arange(count)).all(-1).int().argmax(-1)
        nobody = torch.zeros(len(rng), count, dtype=torch.bool)
        return PositionSwapWorld(
            collided=nobody[:, 0],
            finished=nobody[:, 0],
            states=torch.cat([starts, torch.zeros_like(starts)], -1),
            goals=starts[episodes.unsqueeze(-1), shuffles[episodes, first_derangement]],
            acceleration=torch.zeros_like(starts),
            memory=(-self.dt / starts.new_tensor(self.lag)).exp().expand(len(rng)),
            hit=nobody,
            arrived=nobody,
            steps=torch.zeros_like(episodes),
        )

    def scene(self, world: PositionSwapWorld) -> Scene:
        count = world.states.shape[1]
        others = (torch.arange(count).unsqueeze(-1) + torch.arange(1, count)) % count
        rows = self._as_obstacles(world.states).index_select(1, others.flatten())
        return Scene(world.states, rows.unflatten(1, others.shape))

    def nominal(self, world: PositionSwapWorld) -> Tensor:
        return accelerate_toward(world.states, world.goals, self.system.max_acceleration)

    def advance(
        self, world: PositionSwapWorld, command: Tensor, rng: RandomStreams
    ) -> PositionSwapWorld:
        system = self.system
        command = command.clamp(-system.max_acceleration, system.max_acceleration)
        acceleration = torch.lerp(command, world.acceleration, world.memory[:, None, None])
        states = system.step(Scene.without_obstacles(world.states), acceleration, dt=self.dt).state

        first, second = torch.triu_indices(states.shape[1], states.shape[1], 1)
        before, after = (
            Scene(
                instant.index_select(1, first),
                self._as_obstacles(instant).index_select(1, second).unsqueeze(-2),
            )
            for instant in (world.states, states)
        )
        episode, pair = (system.swept_clearance(before, after)[..., 0] <= 0).nonzero().unbind(-1)
        hit = world.hit.clone()
        hit[episode, first[pair]] = hit[episode, second[pair]] = True
        arrived = world.arrived | ((states[..., :2] - world.goals).norm(dim=-1) <= GOAL_RADIUS)
        return PositionSwapWorld(
            collided=hit.any(-1),
            finished=arrived.all(-1),
            states=states,
            goals=world.goals,
            acceleration=acceleration,
            memory=world.memory,
            hit=hit,
            arrived=arrived,
            steps=world.steps + 1,
        )

    def _as_obstacles(self, states: Tensor) -> Tensor:
        return torch.nn.functional.pad(states, (0, 1), value=self.system.robot_radius)


class TenfoldPositionSwap(PositionSwap):
    """Sixty agents on four circles, each still 3 m from its neighbours, with four times as long.

    An episode runs on after a collision, so that it also says how each agent fared.
    """

    rings: ClassVar[int] = 4
    duration: ClassVar[float] = rings * PositionSwap.duration

    def advance(
        self, world: PositionSwapWorld, command: Tensor, rng: RandomStreams
    ) -> PositionSwapWorld:
        world = super().advance(world, command, rng)
        over = world.finished | (world.steps == round(self.duration / self.dt))
        return replace(world, collided=world.collided & over)

    def metrics(self, world: PositionSwapWorld) -> dict[str, Tensor]:
        return {
            "agents_safe": (~world.hit).double().mean(-1),
            "agents_finished": (world.arrived & ~world.hit).double().mean(-1),
        }
