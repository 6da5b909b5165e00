"""A robot that takes a forward speed and a turn rate, among discs that keep their velocity."""

import math
from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor

from leap_filter.systems.among_discs import AmongDiscs
from leap_filter.systems.base import Scene, uniform


class Unicycle(AmongDiscs):
    state_names: ClassVar[tuple[str, ...]] = ("x", "y", "heading")
    command_names: ClassVar[tuple[str, ...]] = ("speed", "turn_rate")
    robot_disturbances: ClassVar[int] = 2
    obstacle_disturbances: ClassVar[int] = 3

    horizon: float = Field(default=15.0, gt=0, le=120)
    max_speed: float = Field(default=0.6, gt=0)
    """The forward speed limit, in m/s."""
    max_reverse_speed: float = Field(default=0.3, ge=0)
    """The backward speed limit, in m/s."""
    max_turn_rate: float = Field(default=1.5, gt=0)
    """The turn rate limit, in rad/s."""
    speed_disturbance: float = Field(default=0.3, gt=0)
    """What a unit disturbance adds to the robot's speed, in m/s."""
    turn_disturbance: float = Field(default=0.5, gt=0)
    """What a unit disturbance adds to the robot's turn rate, in rad/s."""
    obstacle_drift_disturbance: float = Field(default=0.2, ge=0)
    """How fast a unit disturbance shifts an obstacle, in m/s."""
    obstacle_turn_disturbance: float = Field(default=1.5, ge=0)
    """How fast a unit disturbance turns an obstacle's velocity, in rad/s."""

    @property
    def command_limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (-self.max_reverse_speed, -self.max_turn_rate), (self.max_speed, self.max_turn_rate)

    @property
    def top_speed(self) -> float:
        return max(self.max_speed, self.max_reverse_speed)

    def state_rate(self, state: Tensor, command: Tensor, disturbance: Tensor) -> Tensor:
        heading = state[..., 2]
        speed = command[..., 0].add(disturbance[..., 0], alpha=self.speed_disturbance)
        turn_rate = command[..., 1].add(disturbance[..., 1], alpha=self.turn_disturbance)
        return torch.stack([speed * heading.cos(), speed * heading.sin(), turn_rate], -1)

    def obstacle_rates(self, obstacles: Tensor, disturbance: Tensor) -> Tensor:
        _, _, vx, vy, radius = obstacles.unbind(-1)
        drift_x, drift_y, turn = disturbance.unbind(-1)
        turn = self.obstacle_turn_disturbance * turn
        columns = [
            vx.add(drift_x, alpha=self.obstacle_drift_disturbance),
            vy.add(drift_y, alpha=self.obstacle_drift_disturbance),
            -turn * vy,
            turn * vx,
            torch.zeros_like(radius),
        ]
        return torch.stack(columns, -1)

    def features(self, scene: Scene) -> Tensor:
        """Each obstacle as seen from the robot, so that shifting or turning the world is moot."""
        x, y, heading = scene.state.unsqueeze(-2).unbind(-1)
        obstacle_x, obstacle_y, vx, vy, radius = scene.obstacles.unbind(-1)
        east, north = obstacle_x - x, obstacle_y - y
        distance = torch.hypot(east, north).clamp(min=1e-6)
        east, north = east / distance, north / distance
        cos, sin = heading.cos(), heading.sin()
        contact = radius + self.robot_radius
        gap = (distance - contact).clamp(-0.5, self.sensing_radius)
        vx, vy = vx / self.max_speed, vy / self.max_speed
        columns = [
            east * cos + north * sin,
            north * cos - east * sin,
            vx * cos + vy * sin,
            vy * cos - vx * sin,
            vx * east + vy * north,
            vy * east - vx * north,
            vx * vx + vy * vy,
            gap - 1,
            # Close range gets its own scale: the value rises from zero within centimetres.
            (gap.clamp(min=0) + 0.05).log(),
            1 / (contact + 0.5),
        ]
        return torch.stack(columns, -1)

    def sample_state(self, count: int, generator: torch.Generator) -> Tensor:
        heading = uniform(generator, -math.pi, math.pi, count, 1)
        return torch.cat([torch.zeros(count, 2), heading], -1)
