"""A Dubins car drives to a goal behind a disc while correlated noise shakes its steering."""

import math
from dataclasses import dataclass
from typing import ClassVar

import torch
from pydantic import NonNegativeFloat
from torch import Tensor

from leap_filter.controllers.nominal import steer_toward
from leap_filter.random_streams import RandomStreams
from leap_filter.simulation.base import Scenario, World
from leap_filter.systems import Scene

START_X = -4.0
GOAL = (4.0, 0.0)
GOAL_RADIUS = 0.5
CORRELATION_TIME = 0.5


@dataclass(frozen=True)
class NoisyDubinsWorld(World):
    pose: Tensor
    steering_error: Tensor
    noise: Tensor


class NoisyDubins(Scenario[NoisyDubinsWorld]):
    system_name: ClassVar[str] = "dubins"
    dt: ClassVar[float] = 0.05
    duration: ClassVar[float] = 30.0

    noise: NonNegativeFloat | tuple[NonNegativeFloat, ...] = 0.5
    """The standard deviation that the steering error settles at: one, or one for each seed."""

    def start(self, rng: RandomStreams) -> NoisyDubinsWorld:
        y = rng.uniform(-0.5, 0.5)
        pose = torch.stack([torch.full_like(y, START_X), y, torch.zeros_like(y)], -1)
        no = torch.zeros(len(rng), dtype=torch.bool)
        noise = y.new_tensor(self.noise).expand_as(y).unsqueeze(-1)
        return NoisyDubinsWorld(no, no, pose, torch.zeros_like(noise), noise)

    def scene(self, world: NoisyDubinsWorld) -> Scene:
        return Scene.without_obstacles(world.pose)

    def nominal(self, world: NoisyDubinsWorld) -> Tensor:
        return steer_toward(world.pose, world.pose.new_tensor(GOAL), 1.0).unsqueeze(-1)

    def advance(
        self, world: NoisyDubinsWorld, command: Tensor, rng: RandomStreams
    ) -> NoisyDubinsWorld:
        before = self.scene(world)
        # The system clips the sum to the steering stops.
        after = self.system.step(before, command + world.steering_error, dt=self.dt)
        memory = math.exp(-self.dt / CORRELATION_TIME)
        fresh = world.noise * math.sqrt(1 - memory**2) * rng.normal(1)
        to_goal = after.state[:, :2] - after.state.new_tensor(GOAL)
        return NoisyDubinsWorld(
            collided=self.system.swept_clearance(before, after)[:, 0] <= 0,
            finished=to_goal.norm(dim=-1) <= GOAL_RADIUS,
            pose=after.state,
            steering_error=memory * world.steering_error + fresh,
            noise=world.noise,
        )
