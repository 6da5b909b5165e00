"""The two or three coordinates on which a small system's values depend, and a grid over them.

They are polar about an obstacle, so failure and the sensing radius lie on grid lines. Cells shrink
toward contact, where J is steepest.
"""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor

from leap_filter.errors import ConfigError, InputError
from leap_filter.systems import DoubleIntegrator, Dubins, Scene, System, Unicycle

_USUAL_SPEED_SHARE = 0.7


@dataclass(frozen=True)
class Axis:
    """A coordinate's range. With `fine` set, cells are smallest at 0 and widen as a root."""

    low: float
    high: float
    cells: int
    periodic: bool = False
    fine: float | None = None

    @property
    def size(self) -> int:
        return self.cells + (not self.periodic)

    def nodes(self) -> Tensor:
        low, high = self._warp(torch.tensor([self.low, self.high], dtype=torch.float64)).unbind()
        even = low + (high - low) * torch.arange(self.size, dtype=torch.float64) / self.cells
        return even if self.fine is None else even * (even.abs() + 2 * math.sqrt(self.fine))

    def index(self, coordinate: Tensor) -> Tensor:
        """The fractional node number, which may lie beyond either end."""
        low, high = self._warp(coordinate.new_tensor([self.low, self.high])).unbind()
        return (self._warp(coordinate) - low) / (high - low) * self.cells

    def _warp(self, coordinate: Tensor) -> Tensor:
        if self.fine is None:
            return coordinate
        return coordinate / ((coordinate.abs() + self.fine).sqrt() + math.sqrt(self.fine))


def _angle(cells: int) -> Axis:
    return Axis(-math.pi, math.pi, cells, periodic=True)


@dataclass(frozen=True)
class Reduction(ABC):
    """Maps scenes to coordinates and back. The first coordinate is always the clearance."""

    system: System

    @abstractmethod
    def axes(self, signed: bool) -> tuple[Axis, ...]:
        """The usual grid. A `signed` one reaches into the failure set, for HJ and HJI values."""

    @abstractmethod
    def coordinates(self, scene: Scene) -> tuple[Tensor, ...]:
        """Each coordinate (..., targets)."""

    @abstractmethod
    def place(self, *coordinates: Tensor) -> Scene:
        """Scenes that have these coordinates."""

    @property
    def conditions(self) -> str:
        """What the grid assumes, to follow the system's name in a sentence."""
        return ""

    def sample(self, count: int, generator: torch.Generator) -> Scene:
        """Random scenes that the grid covers, spread as in training."""
        return self.system.sample(count, generator)

    def disturbance_limits(self, scene: Scene, command: Tensor) -> tuple[Tensor, Tensor] | None:
        """The range of each channel over which it acts linearly, if that is bounded."""
        return None


@dataclass(frozen=True)
class Line(Reduction):
    """The double integrator as it is."""

    def axes(self, signed: bool) -> tuple[Axis, ...]:
        if signed:
            return Axis(-2, 6, 160), Axis(-4.5, 3, 150)
        return Axis(0, 6, 120, fine=0.0005), Axis(-4.5, 3, 150, fine=0.3)

    def coordinates(self, scene: Scene) -> tuple[Tensor, ...]:
        return scene.state[..., :1], scene.state[..., 1:]

    def place(self, *coordinates: Tensor) -> Scene:
        return Scene.without_obstacles(torch.stack(coordinates, -1))


@dataclass(frozen=True)
class CarAndPost(Reduction):
    """The Dubins car's clearance, and the obstacle's bearing from its heading."""

    def axes(self, signed: bool) -> tuple[Axis, ...]:
        gap = Axis(-0.9, 9, 140, fine=0.5) if signed else Axis(0, 9, 140, fine=0.005)
        return gap, _angle(240)

    def coordinates(self, scene: Scene) -> tuple[Tensor, ...]:
        x, y, heading = scene.state.split(1, -1)
        return self.system.clearance(scene), torch.atan2(-y, -x) - heading

    def place(self, *coordinates: Tensor) -> Scene:
        gap, bearing = coordinates
        return Scene.without_obstacles(torch.stack([-1 - gap, torch.zeros_like(gap), -bearing], -1))

    def disturbance_limits(self, scene: Scene, command: Tensor) -> tuple[Tensor, Tensor]:
        # Against a steep enough value the worst disturbance steers to the stop.
        low, high = (
            self.system.worst_disturbance(
                scene, command, Scene(torch.full_like(scene.state, slope), scene.obstacles)
            )
            for slope in (math.inf, -math.inf)
        )
        return low, high


@dataclass(frozen=True)
class RobotAndDisc(Reduction):
    """A unicycle's clearance from one disc, its bearing, and its course off the line of sight."""

    system: Unicycle
    speed: float

    def axes(self, signed: bool) -> tuple[Axis, ...]:
        reach = self.system.sensing_radius - self._contact
        gap = Axis(-0.8 * self._contact, reach, 48, fine=0.5) if signed else None
        plane = gap or Axis(0, reach, 40, fine=0.03), _angle(64)
        return (*plane, _angle(48)) if self.speed else plane

    def coordinates(self, scene: Scene) -> tuple[Tensor, ...]:
        vx, vy, radius = scene.obstacles[..., 2:].unbind(-1)
        seen = self.system.visible(scene)
        unlike = (torch.hypot(vx, vy) - self.speed).abs() > 0.1 * self.speed
        if (seen & (unlike | ((radius - self.system.obstacle_radius).abs() > 1e-3))).any():
            raise InputError(
                f"This grid holds only discs of radius {self.system.obstacle_radius:g} m "
                f"that move at {self.speed:g} m/s."
            )
        east, north = self.system.offsets(scene).unbind(-1)
        sight = torch.atan2(north, east)
        plane = self.system.clearance(scene), sight - scene.state[..., 2:]
        # A padding row stands still, where its course would have no gradient.
        course = torch.atan2(vy, torch.where(seen, vx, 1.0)) - sight
        return (*plane, course) if self.speed else plane

    def place(self, *coordinates: Tensor) -> Scene:
        gap, bearing = coordinates[:2]
        zero = torch.zeros_like(gap)
        course = coordinates[2] if self.speed else zero
        velocity = self.speed * course.cos(), self.speed * course.sin()
        disc = [gap + self._contact, zero, *velocity, zero + self.system.obstacle_radius]
        return Scene(torch.stack([zero, zero, -bearing], -1), torch.stack(disc, -1).unsqueeze(-2))

    def sample(self, count: int, generator: torch.Generator) -> Scene:
        usual = {"wall_share": 0.0, "odd_size_share": 0.0, "obstacle_speed": 1.0}
        state, discs = self.system.model_copy(update=usual).sample(2 * count + 20, generator, 1)
        speed = discs[..., 2:4].norm(dim=-1, keepdim=True)
        discs[..., 2:4] *= self.speed / speed
        return Scene(state, discs).take(speed.flatten() > 0).take(slice(count))

    @property
    def conditions(self) -> str:
        return f" against one disc at {self.speed:g} m/s"

    @property
    def _contact(self) -> float:
        return self.system.robot_radius + self.system.obstacle_radius


def reduce_system(system: System, speed: float | None = None) -> Reduction | None:
    """The system's reduction, or None if it has none. A subclass may differ, so it has none."""
    speed = disc_speed(system, speed)
    if type(system) is Unicycle:
        return RobotAndDisc(system, speed)
    kinds: dict[type[System], type[Line | CarAndPost]] = {
        DoubleIntegrator: Line,
        Dubins: CarAndPost,
    }
    return kinds[type(system)](system) if type(system) in kinds else None


def disc_speed(system: System, speed: float | None) -> float:
    """The given speed once checked, or a brisk one among those that training saw."""
    if speed is None:
        return round(_USUAL_SPEED_SHARE * getattr(system, "obstacle_speed", 0.0), 1)
    if not system.has_obstacles:
        raise ConfigError("This system has no obstacles, so it takes no obstacle speed.")
    if not 0 <= speed < math.inf:
        raise ConfigError(f"The obstacle's speed is {speed}, but must be 0 or more.")
    return speed


def interpolate(table: Tensor, axes: tuple[Axis, ...], coordinates: tuple[Tensor, ...]) -> Tensor:
    """Read a table of node values multilinearly. Beyond an axis's end it is constant."""
    corners = []
    for axis, coordinate in zip(axes, coordinates, strict=True):
        index = axis.index(coordinate)
        index = index if axis.periodic else index.clamp(0, axis.cells)
        below = index.detach().floor()
        share, node = index - below, below.long()
        corners.append([(node % axis.size, 1 - share), ((node + 1) % axis.size, share)])
    total = torch.zeros_like(coordinates[0])
    for corner in itertools.product(*corners):
        nodes, weights = zip(*corner, strict=True)
        total = total + math.prod(weights, start=table[nodes])
    return total
