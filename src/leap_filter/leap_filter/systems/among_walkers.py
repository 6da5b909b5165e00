"""What the systems share in which a box-shaped robot moves among people who may swerve."""

from typing import ClassVar, TypeVar

import torch
from pydantic import Field, model_validator
from torch import Tensor
from typing_extensions import Self

from leap_filter.obstacles import SMALLEST_WALL_RADIUS
from leap_filter.systems.among_discs import AmongDiscs, nearest_between
from leap_filter.systems.base import Scene

Number = TypeVar("Number", float, Tensor)

_USUAL_CHANGE = 1.2  # In m/s or rad/s: a dodge seldom changes a rate by more.
_RAMP_SHARE = 0.4  # Of a ramp's time. A lag starts faster than a ramp, and ends more slowly.
_NOT_USED = {
    "robot_radius": "the robot's size is part of the state",
    "top_speed_share": "each walker's speed is drawn by itself",
}


def lag_of(delay: Number, most: Number, acceleration: Number) -> Number:
    """The lag that loses as much way as the delay and a ramp do, over a dodge's change of rate."""
    change = (most + _USUAL_CHANGE - abs(most - _USUAL_CHANGE)) / 2
    return delay + _RAMP_SHARE * change / acceleration


class AmongWalkers(AmongDiscs):
    """The state starts with the pose, the velocity, and the outline: a box with a radius round it.

    What has no velocity at all cannot be disturbed.
    """

    command_names: ClassVar[tuple[str, ...]] = ("forward", "left", "turn")
    robot_disturbances: ClassVar[int] = 2
    obstacle_disturbances: ClassVar[int] = 4
    # Or a slow push, which costs next to nothing, would hold the value down in any closed room.
    finite_horizon: ClassVar[bool] = True

    cap: float = Field(default=8.0, gt=0)
    horizon: float = Field(default=3.0, gt=0, le=120)
    sensing_radius: float = Field(default=7.0, gt=0)
    obstacle_radius: float = Field(default=0.3, gt=0, lt=SMALLEST_WALL_RADIUS)
    obstacle_speed: float = Field(default=2.2, ge=0)
    odd_size_share: float = Field(default=0.25, ge=0, le=1)
    wall_share: float = Field(default=0.3, ge=0, le=1)
    slip_disturbance: float = Field(default=0.05, gt=0)
    """How fast a unit disturbance shifts the robot, in m/s."""
    # These two are what `leap_training.walkers` fits to the recordings that docs/budget.md credits.
    obstacle_drift_disturbance: float = Field(default=0.13, ge=0)
    """How fast a unit disturbance shifts a mover, in m/s."""
    obstacle_swerve_disturbance: float = Field(default=0.22, ge=0)
    """How fast a unit disturbance changes a mover's velocity, in m/s²."""

    @model_validator(mode="after")
    def _sets_nothing_in_vain(self) -> Self:
        for name, instead in _NOT_USED.items():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name} has no effect here, since {instead}")
        return self

    def radius_in(self, state: Tensor) -> float:
        return float(state[6:8].norm() + state[8])

    def spread(self, time: Number, moves: bool = True) -> Number:
        """The gap that an effort of ½ closes within `time`. An effort J closes √(2J) times it."""
        drift, swerve = self.obstacle_drift_disturbance, self.obstacle_swerve_disturbance
        variance = self.slip_disturbance**2 * time
        if moves:
            variance = variance + drift**2 * time + swerve**2 * time**3 / 3
        root: Number = variance**0.5
        return root

    def obstacle_rates(self, obstacles: Tensor, disturbance: Tensor) -> Tensor:
        push = disturbance * moves(obstacles).unsqueeze(-1)
        columns = [
            obstacles[..., 2:4].add(push[..., :2], alpha=self.obstacle_drift_disturbance),
            self.obstacle_swerve_disturbance * push[..., 2:],
            torch.zeros_like(push[..., :1]),
        ]
        return torch.cat(columns, -1)

    def clearance(self, scene: Scene) -> Tensor:
        return gaps(scene, *from_the_robot(scene, self.offsets(scene)))

    def swept_clearance(self, before: Scene, after: Scene) -> Tensor:
        end = self.offsets(after)
        nearest = nearest_between(self.offsets(before), end)
        return torch.minimum(*(gaps(after, *from_the_robot(after, at)) for at in (nearest, end)))


def moves(obstacles: Tensor) -> Tensor:
    return obstacles[..., 2:4].abs().sum(-1) > 0


def from_the_robot(scene: Scene, vectors: Tensor) -> tuple[Tensor, Tensor]:
    """The parts ahead and to the left of `vectors` (..., k, 2), which are in the world's frame."""
    heading, (east, north) = scene.state[..., 2:3], vectors.unbind(-1)
    cos, sin = heading.cos(), heading.sin()
    return east * cos + north * sin, north * cos - east * sin


def gaps(scene: Scene, x: Tensor, y: Tensor) -> Tensor:
    """From the outline to the edges of the obstacles, were they at these places in its frame."""
    half_length, half_width, radius = scene.state[..., 6:9, None].unbind(-2)
    ahead, beside = x.abs() - half_length, y.abs() - half_width
    outside = (ahead.clamp(min=0) ** 2 + beside.clamp(min=0) ** 2 + 1e-12).sqrt()
    return outside + torch.maximum(ahead, beside).clamp(max=0) - radius - scene.obstacles[..., 4]
