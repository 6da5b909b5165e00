"""The geometry shared by every round robot that moves in the plane among discs."""

import math
from abc import abstractmethod
from typing import ClassVar

import torch
from pydantic import Field, model_validator
from torch import Tensor
from typing_extensions import Self

from leap_filter.obstacles import SMALLEST_WALL_RADIUS, WALL_RADIUS
from leap_filter.systems.base import Scene, System, uniform

_LARGEST_SAMPLED_RADIUS = 3.0


class AmongDiscs(System):
    """A system whose state starts with `x, y` and which fails when it overlaps any disc."""

    has_obstacles: ClassVar[bool] = True
    """Always true."""

    dt: float = Field(default=0.1, gt=0, le=1)
    """The step of training and audit rollouts, in seconds."""
    robot_radius: float = Field(default=0.3, gt=0)
    """The radius of a circle around the whole robot, in metres."""
    sensing_radius: float = Field(default=3.0, gt=0)
    """Obstacles further away than this are ignored, in metres."""
    obstacle_radius: float = Field(default=0.3, gt=0, lt=SMALLEST_WALL_RADIUS)
    """The radius of the usual obstacle, in metres."""
    obstacle_speed: float = Field(default=1.0, ge=0)
    """The fastest obstacle that training sees, in m/s."""
    top_speed_share: float = Field(default=0.0, ge=0, le=1)
    """The share of training scenes in which every disc moves at nearly `obstacle_speed`."""
    odd_size_share: float = Field(default=0.2, ge=0, le=1)
    """The share of training discs that are smaller or larger than usual, up to 3 m."""
    wall_share: float = Field(default=0.0, ge=0, le=1)
    """The share of training obstacles that are walls. At 0 the certificate knows no walls."""

    @model_validator(mode="after")
    def _sees_before_it_touches(self) -> Self:
        if self.sensing_radius <= self.robot_radius + self.obstacle_radius:
            raise ValueError("sensing_radius must exceed robot_radius plus obstacle_radius")
        return self

    @abstractmethod
    def obstacle_rates(self, obstacles: Tensor, disturbance: Tensor) -> Tensor:
        """The rows' time derivative, given each obstacle's own channels (..., k, channels)."""

    @abstractmethod
    def sample_state(self, count: int, generator: torch.Generator) -> Tensor:
        """Random robot states at the origin."""

    def rates(self, scene: Scene, command: Tensor, disturbance: Tensor) -> Scene:
        """The time derivative of the state and of every row. No disturbance moves a wall."""
        own = disturbance[..., : self.robot_disturbances]
        others = disturbance[..., self.robot_disturbances :].unflatten(
            -1, (scene.obstacles.shape[-2], self.obstacle_disturbances)
        )
        movable = scene.obstacles[..., 4:] < SMALLEST_WALL_RADIUS
        return Scene(
            self.state_rate(scene.state, command, own),
            self.obstacle_rates(scene.obstacles, others * movable),
        )

    def radius_in(self, state: Tensor) -> float:
        """The radius of a circle round the whole robot in this one state, in metres."""
        return self.robot_radius

    def offsets(self, scene: Scene) -> Tensor:
        """The vectors (..., k, 2) from the robot to each obstacle's centre, in the world frame."""
        return scene.obstacles[..., :2] - scene.state[..., None, :2]

    def clearance(self, scene: Scene) -> Tensor:
        """The gap (..., k) between the robot and each disc, in metres."""
        return _length(self.offsets(scene)) - scene.obstacles[..., 4] - self.robot_radius

    def swept_clearance(self, before: Scene, after: Scene) -> Tensor:
        """The least gap (..., k) along a straight step from `before` to `after`, in metres."""
        nearest = nearest_between(self.offsets(before), self.offsets(after))
        return _length(nearest) - before.obstacles[..., 4] - self.robot_radius

    def visible(self, scene: Scene) -> Tensor:
        """Which discs (..., k) lie within `sensing_radius`."""
        # An oversized disc counts from its edge, or a wall would never come into range.
        oversize = (scene.obstacles[..., 4] - self.obstacle_radius).clamp(min=0)
        return _length(self.offsets(scene)) - oversize <= self.sensing_radius

    def sample(self, count: int, generator: torch.Generator, obstacle_count: int = 0) -> Scene:
        """Random scenes with the robot at the origin, and every disc within `sensing_radius`."""

        def draw(low: float = 0, high: float = 1) -> Tensor:
            return uniform(generator, low, high, count, obstacle_count)

        odd_radius = draw(math.log(0.02), math.log(_LARGEST_SAMPLED_RADIUS)).exp()
        radius = torch.where(draw() < self.odd_size_share, odd_radius, self.obstacle_radius)
        is_wall = draw() < self.wall_share
        # A lone wall is quickly learnt, so the first obstacle is more often a disc.
        is_wall[:, :1] &= draw()[:, :1] < self.wall_share
        radius = torch.where(is_wall, WALL_RADIUS, radius)

        reach = self.sensing_radius - self.robot_radius - radius.clamp(max=self.obstacle_radius)
        # Scenes with few obstacles are only hard at close range; crowded ones are hard anyway.
        gap = 0.999 * reach * draw() ** torch.where(is_wall, 2.0, 1.5 if obstacle_count < 3 else 1)
        bearing = draw(-math.pi, math.pi)
        if obstacle_count > 1:
            # Doors and corridors, which chance alone would seldom build.
            narrow = is_wall[:, -2:].all(-1) & (draw()[:, 0] < 0.3)
            gap[narrow, -2:] = draw(0, 0.5)[narrow, -2:]
            facing = bearing[:, -2] + math.pi + draw(-1, 1)[:, 0] ** 3
            bearing[narrow, -1] = facing[narrow]
        # A few overlap already, so that the fallback knows the way out.
        gap = torch.where(draw() < 0.015, draw(-self.robot_radius, 0), gap)
        distance = gap + radius + self.robot_radius
        # Some come straight for the robot, where the value is lowest and changes fastest.
        course = torch.where(
            draw() < 0.25, bearing + math.pi + draw(-0.6, 0.6), draw(-math.pi, math.pi)
        )
        speed = self.obstacle_speed * draw(-0.05, 1.05).clamp(0, 1) * ~is_wall
        if self.top_speed_share:
            # The hardest crowds, which chance would almost never build from several discs.
            all_fast = (draw()[:, :1] < self.top_speed_share) & ~is_wall
            speed = torch.where(all_fast, self.obstacle_speed * draw(0.9, 1), speed)
        columns = [
            distance * bearing.cos(),
            distance * bearing.sin(),
            speed * course.cos(),
            speed * course.sin(),
            radius,
        ]
        return Scene(self.sample_state(count, generator), torch.stack(columns, -1))


def nearest_between(start: Tensor, end: Tensor) -> Tensor:
    """The point of each segment that is nearest the origin."""
    travel = end - start
    share = (-(start * travel).sum(-1) / (travel.square().sum(-1) + 1e-12)).clamp(0, 1)
    return start + share.detach().unsqueeze(-1) * travel


def _length(vectors: Tensor) -> Tensor:
    length: Tensor = torch.linalg.vector_norm(vectors, dim=-1)
    return length
