"""A mass on a line that must not reach the wall at the origin."""

from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor

from leap_filter.systems.base import Scene, System, uniform


class DoubleIntegrator(System):
    state_names: ClassVar[tuple[str, ...]] = ("p", "v")
    command_names: ClassVar[tuple[str, ...]] = ("acceleration",)
    robot_disturbances: ClassVar[int] = 1

    cap: float = Field(default=4.0, gt=0)
    max_acceleration: float = Field(default=1.0, gt=0)
    """The command's limit in either direction, in m/s²."""

    @property
    def command_limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (-self.max_acceleration,), (self.max_acceleration,)

    def state_rate(self, state: Tensor, command: Tensor, disturbance: Tensor) -> Tensor:
        return torch.cat([state[..., 1:], command + disturbance], -1)

    def clearance(self, scene: Scene) -> Tensor:
        return scene.state[..., :1]

    def features(self, scene: Scene) -> Tensor:
        position, velocity = scene.state.unbind(-1)
        # The value rises as a root of the distance, which a plain input would blur at the wall.
        root = (position.clamp(min=0) + 1e-2).sqrt()
        return torch.stack([position / 2 - 1, velocity, 2 * root - 2], -1).unsqueeze(-2)

    def sample(self, count: int, generator: torch.Generator, obstacle_count: int = 0) -> Scene:
        position, velocity = uniform(generator, 0, 4, count), uniform(generator, -3, 2, count)
        return Scene.without_obstacles(torch.stack([position, velocity], -1))
