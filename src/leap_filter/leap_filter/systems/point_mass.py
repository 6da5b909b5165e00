"""A planar double integrator among others like it, which it expects to coast."""

import math
from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor

from leap_filter.systems.among_discs import AmongDiscs
from leap_filter.systems.base import Scene, uniform

_SLOWING_RATE = 2.0
"""How fast the speed may approach its limit, in 1/s."""


class PointMass(AmongDiscs):
    state_names: ClassVar[tuple[str, ...]] = ("x", "y", "vx", "vy")
    command_names: ClassVar[tuple[str, ...]] = ("ax", "ay")
    robot_disturbances: ClassVar[int] = 2
    obstacle_disturbances: ClassVar[int] = 2

    max_acceleration: float = Field(default=1.0, gt=0)
    """The limit on each axis, in m/s²."""

    @property
    def command_limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (-self.max_acceleration,) * 2, (self.max_acceleration,) * 2

    @property
    def sight_speed(self) -> float:
        """The speed at which, meeting its like head-on, it alone can still brake in time."""
        gap = self.sensing_radius - self.robot_radius - self.obstacle_radius
        return math.sqrt(2 * self.max_acceleration * gap) / 2

    def within_sight(self, state: Tensor, command: Tensor) -> Tensor:
        """`command`, less whatever would pass `sight_speed`. Filter the result as usual.

        No certificate knows of an agent beyond the sensing radius, and two fast ones are past
        saving when they first see each other.
        """
        velocity = state[..., 2:]
        course = torch.nn.functional.normalize(velocity, dim=-1)
        allowed = _SLOWING_RATE * (self.sight_speed - (velocity * course).sum(-1, keepdim=True))
        excess = ((command * course).sum(-1, keepdim=True) - allowed).clamp(min=0)
        return (command - excess * course).clamp(-self.max_acceleration, self.max_acceleration)

    def state_rate(self, state: Tensor, command: Tensor, disturbance: Tensor) -> Tensor:
        return torch.cat([state[..., 2:], command + disturbance], -1)

    def obstacle_rates(self, obstacles: Tensor, disturbance: Tensor) -> Tensor:
        constant_radius = torch.zeros_like(obstacles[..., 4:])
        return torch.cat([obstacles[..., 2:4], disturbance, constant_radius], -1)

    def features(self, scene: Scene) -> Tensor:
        """Relative motion on the world's axes, to which the acceleration limits are tied."""
        east, north = self.offsets(scene).unbind(-1)
        vx, vy = (scene.obstacles[..., 2:4] - scene.state[..., None, 2:]).unbind(-1)
        distance = torch.hypot(east, north).clamp(min=1e-6)
        east, north = east / distance, north / distance
        contact = scene.obstacles[..., 4] + self.robot_radius
        gap = (distance - contact).clamp(max=self.sensing_radius)
        columns = [
            east,
            north,
            vx,
            vy,
            vx * east + vy * north,
            vy * east - vx * north,
            gap - 1,
            (gap.clamp(min=0) + 0.05).log(),
            1 / (contact + 0.5),
        ]
        return torch.stack(columns, -1)

    def sample_state(self, count: int, generator: torch.Generator) -> Tensor:
        speed = uniform(generator, 0, self.obstacle_speed, count)
        course = uniform(generator, -math.pi, math.pi, count)
        origin = torch.zeros(count)
        return torch.stack([origin, origin, speed * course.cos(), speed * course.sin()], -1)
