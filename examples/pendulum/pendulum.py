"""An inverted pendulum with a weak motor, which must not lean beyond a limit."""

from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor

from leap_filter.systems import Scene, System, uniform


class Pendulum(System):
    state_names: ClassVar[tuple[str, ...]] = ("angle", "rate")
    command_names: ClassVar[tuple[str, ...]] = ("torque",)
    robot_disturbances: ClassVar[int] = 1

    # Fields are parameters: the config may set them, and the bundle stores them.
    gravity: float = Field(default=4.0, gt=0)
    max_torque: float = Field(default=2.0, gt=0)
    max_angle: float = Field(default=0.8, gt=0)

    @property
    def command_limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (-self.max_torque,), (self.max_torque,)

    def state_rate(self, state: Tensor, command: Tensor, disturbance: Tensor) -> Tensor:
        angle, rate = state.unbind(-1)
        acceleration = self.gravity * angle.sin() + command[..., 0] + disturbance[..., 0]
        return torch.stack([rate, acceleration], -1)

    def clearance(self, scene: Scene) -> Tensor:
        # One margin for each way of failing: it can fall to either side.
        angle = scene.state[..., 0]
        return torch.stack([self.max_angle - angle, self.max_angle + angle], -1)

    def sample(self, count: int, generator: torch.Generator, obstacle_count: int = 0) -> Scene:
        angle = uniform(generator, -self.max_angle, self.max_angle, count)
        rate = uniform(generator, -2.5, 2.5, count)
        return Scene.without_obstacles(torch.stack([angle, rate], -1))
