"""A slow robot crosses a crowd whose members each swerve at it once they are near."""

import math
from dataclasses import dataclass
from typing import ClassVar, cast

import torch
from torch import Tensor

from leap_filter.controllers.nominal import drive_toward, swerve_toward
from leap_filter.random_streams import RandomStreams
from leap_filter.simulation.base import Scenario, World
from leap_filter.systems import Scene, Unicycle

AGENT_SPEED = 0.9
AGENT_TURN_RATE = 2.0
LONGEST_DELAY = 1.5
LUNGE_DURATION = 0.5
# Corners as (x, y), and the point that strays head for, in metres.
START_AREA = ((-5.0, 3.0), (5.0, 14.0))
ARENA = ((-5.0, -2.0), (5.0, 14.0))
MIDDLE = (0.0, 6.0)
FINISH_Y = 12.0


@dataclass(frozen=True)
class CrowdWorld(World):
    pose: Tensor
    agents: Tensor
    """The agents' obstacle rows."""
    near: Tensor
    """Which agents were within the sensing radius a step ago."""
    until_lunge: Tensor
    """Seconds until each agent's lunge starts; negative once it has."""


class Crowd(Scenario[CrowdWorld]):
    system_name: ClassVar[str] = "crowd"
    dt: ClassVar[float] = 0.05
    duration: ClassVar[float] = 40.0
    agent_count: ClassVar[int] = 5
    stretch: ClassVar[float] = 1.0
    """The factor on the arena's lengths."""

    @property
    def system(self) -> Unicycle:
        return cast(Unicycle, super().system)

    def start(self, rng: RandomStreams) -> CrowdWorld:
        low, high = self.stretch * torch.tensor(START_AREA, dtype=torch.float64)
        position = low + (high - low) * rng.uniform(0, 1, self.agent_count, 2)
        course = rng.uniform(-math.pi, math.pi, self.agent_count, 1)
        radius = torch.full_like(course, self.system.obstacle_radius)
        velocity = AGENT_SPEED * torch.cat([course.cos(), course.sin()], -1)
        no = torch.zeros(len(rng), dtype=torch.bool)
        return CrowdWorld(
            collided=no,
            finished=no,
            pose=low.new_tensor([0, 0, math.pi / 2]).repeat(len(rng), 1),
            agents=torch.cat([position, velocity, radius], -1),
            near=no.unsqueeze(-1).repeat(1, self.agent_count),
            until_lunge=low.new_full((len(rng), self.agent_count), -math.inf),
        )

    def scene(self, world: CrowdWorld) -> Scene:
        return Scene(world.pose, world.agents)

    def nominal(self, world: CrowdWorld) -> Tensor:
        # The goal is a line, so the shortest way there is straight along +y.
        ahead = world.pose[:, :2] + world.pose.new_tensor([0, 1])
        return drive_toward(world.pose, ahead, self.system.max_speed, self.system.max_turn_rate)

    def advance(self, world: CrowdWorld, command: Tensor, rng: RandomStreams) -> CrowdWorld:
        system, before = self.system, self.scene(world)
        near = system.visible(before)
        delay = rng.uniform(0, LONGEST_DELAY, self.agent_count)
        until_lunge = torch.where(near & ~world.near, delay, world.until_lunge)
        lunging = (until_lunge <= 0) & (until_lunge > -LUNGE_DURATION)

        low, high = self.stretch * world.pose.new_tensor(ARENA)
        position = world.agents[..., :2]
        straying = ((position < low) | (position > high)).any(-1) & ~near
        middle = self.stretch * world.pose.new_tensor(MIDDLE)
        goal = torch.where(straying.unsqueeze(-1), middle, world.pose[:, None, :2])
        turn_rate = swerve_toward(world.agents, goal, AGENT_TURN_RATE, self.dt)
        turn_rate = turn_rate * (straying | lunging)

        disturbance = system.no_disturbance(before)
        each_agent = disturbance[:, system.robot_disturbances :].view(*near.shape, -1)
        each_agent[..., -1] = turn_rate / system.obstacle_turn_disturbance
        command = command.clamp(*command.new_tensor(system.command_limits))
        after = system.step(before, command, disturbance, self.dt)
        return CrowdWorld(
            collided=(system.swept_clearance(before, after) <= 0).any(-1),
            finished=after.state[:, 1] >= self.stretch * FINISH_Y,
            pose=after.state,
            agents=after.obstacles,
            near=near,
            until_lunge=until_lunge - self.dt,
        )


class TenfoldCrowd(Crowd):
    """Ten times the agents on ten times the area; the course and the time limit grow to match."""

    agent_count: ClassVar[int] = 10 * Crowd.agent_count
    stretch: ClassVar[float] = math.sqrt(10)
    duration: ClassVar[float] = stretch * Crowd.duration
