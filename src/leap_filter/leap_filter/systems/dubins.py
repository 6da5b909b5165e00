"""A car at unit speed that steers around the unit disc at the origin."""

import math
from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor

from leap_filter.systems.base import Scene, System, uniform

STEERING_PER_DISTURBANCE = 2.0
"""A full disturbance overrules a full command."""


class Dubins(System):
    state_names: ClassVar[tuple[str, ...]] = ("x", "y", "heading")
    command_names: ClassVar[tuple[str, ...]] = ("steering",)
    robot_disturbances: ClassVar[int] = 1

    cap: float = Field(default=8.0, gt=0)
    horizon: float = Field(default=8.0, gt=0, le=120)

    @property
    def command_limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (-1.0,), (1.0,)

    def state_rate(self, state: Tensor, command: Tensor, disturbance: Tensor) -> Tensor:
        heading = state[..., 2:]
        steering = (command + STEERING_PER_DISTURBANCE * disturbance).clamp(-1, 1)
        return torch.cat([heading.cos(), heading.sin(), steering], -1)

    def clearance(self, scene: Scene) -> Tensor:
        return torch.hypot(scene.state[..., :1], scene.state[..., 1:2]) - 1

    def features(self, scene: Scene) -> Tensor:
        x, y, heading = scene.state.unbind(-1)
        distance = (x * x + y * y + 1e-9).sqrt()
        ahead = -(x * heading.cos() + y * heading.sin())
        left = x * heading.sin() - y * heading.cos()
        root = ((distance - 1).clamp(min=0) + 1e-2).sqrt()
        columns = [2 * ahead / distance, 2 * left / distance, ahead / 2, left / 2, 2 * root - 2]
        return torch.stack(columns, -1).unsqueeze(-2)

    def effort(self, disturbance: Tensor) -> Tensor:
        return super().effort(STEERING_PER_DISTURBANCE * disturbance)

    def limit_disturbance(self, disturbance: Tensor) -> Tensor:
        return disturbance.clamp(-1, 1)

    def worst_disturbance(self, scene: Scene, command: Tensor, gradient: Scene) -> Tensor:
        # Steering beyond the stops costs effort and turns nothing.
        steering = (command - gradient.state[..., 2:]).clamp(-1, 1)
        return (steering - command) / STEERING_PER_DISTURBANCE

    def sample(self, count: int, generator: torch.Generator, obstacle_count: int = 0) -> Scene:
        distance = 1 + 6 * uniform(generator, 0, 1, count).square()
        bearing, heading = uniform(generator, -math.pi, math.pi, 2, count)
        state = torch.stack([distance * bearing.cos(), distance * bearing.sin(), heading], -1)
        return Scene.without_obstacles(state)
