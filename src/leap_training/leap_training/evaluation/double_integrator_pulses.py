"""A mass swings up to its wall while short, hard pulses push it on."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.certificate.manifest import Mode
from leap_filter.filtering import BatchedFilter
from leap_filter.random_streams import RandomStreams
from leap_filter.simulation import simulate
from leap_filter.simulation.base import Scenario, World
from leap_filter.systems import Scene
from leap_training.evaluation.methods import Setting

BUDGET = 1.0
EFFORT = 0.95 * BUDGET
"""The integral of |d| over every episode, shared equally by its pulses."""
PULSE_SECONDS = 0.1
MOST_PULSES = 3
NEAREST, FARTHEST = 0.2, 3.8


@dataclass(frozen=True)
class PulsedWorld(World):
    state: Tensor
    steps: Tensor
    pulse_starts: Tensor
    """The step on which each pulse begins, or infinity for one that is left out."""
    push: Tensor
    spent: Tensor


class Pulses(Scenario[PulsedWorld]):
    system_name: ClassVar[str] = "double_integrator"
    dt: ClassVar[float] = 0.02
    duration: ClassVar[float] = 10.0

    def start(self, rng: RandomStreams) -> PulsedWorld:
        starts = (rng.uniform(0, self.duration - PULSE_SECONDS, MOST_PULSES) / self.dt).floor()
        starts[torch.arange(MOST_PULSES) > rng.uniform(0, MOST_PULSES, 1)] = math.inf
        zero, no = starts.new_zeros(len(rng)), torch.zeros(len(rng), dtype=torch.bool)
        state = torch.stack([zero + FARTHEST, zero], -1)
        return PulsedWorld(no, no, state, zero, starts, zero, zero)

    def scene(self, world: PulsedWorld) -> Scene:
        return Scene.without_obstacles(world.state)

    def nominal(self, world: PulsedWorld) -> Tensor:
        """Track one swing of a cosine, with both poles of the error at -1."""
        pace, swing = 2 * math.pi / self.duration, (FARTHEST - NEAREST) / 2
        phase = pace * self.dt * world.steps
        position, velocity = world.state.unbind(-1)
        behind = NEAREST + swing * (1 + phase.cos()) - position
        slow = -swing * pace * phase.sin() - velocity
        return (behind + 2 * slow - swing * pace**2 * phase.cos()).clamp(-1, 1).unsqueeze(-1)

    def advance(self, world: PulsedWorld, command: Tensor, rng: RandomStreams) -> PulsedWorld:
        age = world.steps.unsqueeze(-1) - world.pulse_starts
        active = ((age >= 0) & (age < round(PULSE_SECONDS / self.dt))).sum(-1, dtype=age.dtype)
        push = -EFFORT / PULSE_SECONDS * active / world.pulse_starts.isfinite().sum(-1)
        before = self.scene(world)
        after = self.system.step(before, command, push.unsqueeze(-1), self.dt)
        return replace(
            world,
            collided=self.system.swept_clearance(before, after)[:, 0] <= 0,
            state=after.state,
            steps=world.steps + 1,
            push=push,
            spent=world.spent + self.dt * push.abs(),
        )


@dataclass(frozen=True)
class Traces:
    """Whole episodes (steps, episodes), which read NaN after a collision."""

    time: Tensor
    safe: Tensor
    position: Tensor
    velocity: Tensor
    value: Tensor
    command: Tensor
    nominal: Tensor
    push: Tensor
    spent: Tensor

    @property
    def intervention(self) -> Tensor:
        """As in `Outcomes`: the mean change of command over its range of 2."""
        return (self.command - self.nominal).abs().nanmean(0) / 2


def trace(certificate: Certificate, setting: Setting, mode: Mode, seeds: range) -> Traces:
    """Record every step. `budget_qp` is told the true effort."""
    scenario = Pulses()
    safety = BatchedFilter(certificate, budget=setting.budget, alpha=setting.alpha, mode=mode)
    steps = round(scenario.duration / scenario.dt)
    records = torch.full((7, steps, len(seeds)), torch.nan, dtype=torch.float64)
    spent, safe = records.new_zeros(len(seeds)), torch.ones(len(seeds), dtype=torch.bool)

    def guard(scene: Scene, nominal: Tensor, episodes: Tensor) -> Tensor:
        return safety.step(scene, nominal, spent[episodes]).command

    for count, step in enumerate(simulate(scenario, seeds, guard)):
        world = step.world
        spent[step.episodes], safe[step.episodes] = world.spent, ~world.collided
        value = certificate.scene_value(scenario.scene(world))
        commands = step.command[:, 0], step.nominal[:, 0]
        row = [*world.state.unbind(-1), value, *commands, world.push, world.spent]
        records[:, count, step.episodes] = torch.stack(row)
    return Traces(scenario.dt * torch.arange(1, steps + 1), safe, *records)
