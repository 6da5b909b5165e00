"""What training, the audit and the filter need to know about a system."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import torch
from pydantic import Field
from torch import Tensor

from leap_filter.config import StrictModel
from leap_filter.obstacles import COLUMNS


class Scene(NamedTuple):
    """A batch of robot states (..., n) with their obstacles (..., k, 5); k may be 0.

    Rates of change and gradients have the same shapes, so they are scenes too.
    """

    state: Tensor
    """The robot's states (..., n), in the order of the system's `state_names`."""
    obstacles: Tensor
    """Rows (..., k, 5) of `x, y, vx, vy, radius`, in metres and m/s."""

    @classmethod
    def without_obstacles(cls, state: Tensor) -> "Scene":
        """The scenes of `state` (..., n), with k = 0."""
        return cls(state, state.new_zeros(*state.shape[:-1], 0, COLUMNS))

    def moved(self, rates: "Scene", duration: float) -> "Scene":
        """These scenes after `duration` seconds at constant `rates`."""
        return Scene(
            self.state.add(rates.state, alpha=duration),
            self.obstacles.add(rates.obstacles, alpha=duration),
        )

    def dot(self, other: "Scene") -> Tensor:
        """The inner product (...) with `other`, as of a gradient with a rate."""
        return (self.state * other.state).sum(-1) + (self.obstacles * other.obstacles).sum((-1, -2))

    def take(self, index: Tensor | slice) -> "Scene":
        """The scenes at `index` along the first batch axis."""
        return Scene(self.state[index], self.obstacles[index])

    def detach(self) -> "Scene":
        """The same scenes, cut off from autograd."""
        return Scene(self.state.detach(), self.obstacles.detach())


class System(StrictModel, ABC):
    """Dynamics, limits, failure set and effort, as differentiable functions of batched tensors.

    A new system names its states and commands and writes the four abstract members. Its fields
    are its parameters: a training config sets them and the bundle stores them. The dynamics must
    be affine in the command. The defaults here suit an unbounded, additive disturbance whose
    effort is half its square.
    """

    state_names: ClassVar[tuple[str, ...]]
    """The names of the n numbers of a state."""
    command_names: ClassVar[tuple[str, ...]]
    """The names of the m numbers of a command."""
    robot_disturbances: ClassVar[int]
    """How many disturbance channels act on the robot."""
    obstacle_disturbances: ClassVar[int] = 0
    """How many act on each obstacle."""
    has_obstacles: ClassVar[bool] = False
    """Whether scenes hold obstacle rows. If so, the state starts with `x, y`."""
    finite_horizon: ClassVar[bool] = False
    """Whether the value counts only the failures that come within `horizon`."""

    cap: float = Field(default=10.0, gt=0)
    """The largest value that a certificate reports."""
    dt: float = Field(default=0.05, gt=0, le=1)
    """The step of training and audit rollouts, in seconds."""
    horizon: float = Field(default=6.0, gt=0, le=120)
    """The longest attack that is optimised, in seconds. Learned ones may run four times as long."""

    @property
    @abstractmethod
    def command_limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The lowest and the highest command."""

    def limits_in(self, state: Tensor) -> tuple[Tensor, Tensor]:
        """The lowest and the highest command (..., m) in each state, within `command_limits`."""
        zero = torch.zeros_like(state[..., 0])
        low, high = (
            torch.stack([zero + each for each in side], -1) for side in self.command_limits
        )
        return low, high

    @abstractmethod
    def state_rate(self, state: Tensor, command: Tensor, disturbance: Tensor) -> Tensor:
        """The state's time derivative, given the robot's own disturbance channels."""

    @abstractmethod
    def clearance(self, scene: Scene) -> Tensor:
        """The margin (..., targets) to each way of failing; at 0 or less it has failed.

        A system with obstacles has one target for each of them.
        """

    @abstractmethod
    def sample(self, count: int, generator: torch.Generator, obstacle_count: int = 0) -> Scene:
        """Random scenes that cover everywhere the certificate is to be used."""

    def features(self, scene: Scene) -> Tensor:
        """The networks' input (..., targets, features), best kept near unit size."""
        clearance = self.clearance(scene).unsqueeze(-1)
        state = scene.state.unsqueeze(-2) + torch.zeros_like(clearance)
        columns = [state, clearance]
        if not self.has_obstacles:
            # Where two margins are equal, nothing else would tell their targets apart.
            number = torch.ones_like(clearance).cumsum(-2)
            columns.append((number == number.transpose(-1, -2)).type_as(clearance))
        return torch.cat(columns, -1)

    def visible(self, scene: Scene) -> Tensor:
        """Which targets (..., targets) the certificate takes into account."""
        return torch.ones_like(self.clearance(scene), dtype=torch.bool)

    def disturbance_size(self, obstacle_count: int) -> int:
        """The length of a disturbance: the robot's channels, then each obstacle's in turn."""
        return self.robot_disturbances + obstacle_count * self.obstacle_disturbances

    def no_disturbance(self, scene: Scene) -> Tensor:
        """A disturbance (..., channels) of zeros that fits these scenes."""
        size = self.disturbance_size(scene.obstacles.shape[-2])
        return scene.state.new_zeros(*scene.state.shape[:-1], size)

    def rates(self, scene: Scene, command: Tensor, disturbance: Tensor) -> Scene:
        """The whole scene's time derivative."""
        return Scene(
            self.state_rate(scene.state, command, disturbance), torch.zeros_like(scene.obstacles)
        )

    def step(
        self,
        scene: Scene,
        command: Tensor,
        disturbance: Tensor | None = None,
        dt: float | None = None,
    ) -> Scene:
        """Advance by the midpoint rule, holding the command and the disturbance."""
        dt = self.dt if dt is None else dt
        if disturbance is None:
            disturbance = self.no_disturbance(scene)
        halfway = scene.moved(self.rates(scene, command, disturbance), dt / 2)
        return scene.moved(self.rates(halfway, command, disturbance), dt)

    def swept_clearance(self, before: Scene, after: Scene) -> Tensor:
        """The least clearance along one step, so that a hard push cannot jump over a failure."""
        halfway = Scene((before.state + after.state) / 2, (before.obstacles + after.obstacles) / 2)
        return torch.minimum(self.clearance(halfway), self.clearance(after))

    def effort(self, disturbance: Tensor) -> Tensor:
        """The rate at which a disturbance spends the budget."""
        return 0.5 * disturbance.square().sum(-1)

    def limit_disturbance(self, disturbance: Tensor) -> Tensor:
        """The nearest disturbance that the system admits."""
        return disturbance

    def lie_derivatives(self, scene: Scene, gradient: Scene) -> tuple[Tensor, Tensor]:
        """Split a value's undisturbed rate of change into `drift + gain @ command`."""
        size = len(self.command_names)
        batch = scene.state.shape[:-1]
        calm = self.no_disturbance(scene)
        drift = gradient.dot(self.rates(scene, scene.state.new_zeros(*batch, size), calm))
        units = torch.eye(size, dtype=drift.dtype, device=drift.device)
        gains = [gradient.dot(self.rates(scene, unit.expand(*batch, size), calm)) for unit in units]
        return drift, torch.stack(gains, -1) - drift.unsqueeze(-1)

    def disturbance_gain(self, scene: Scene, gradient: Scene) -> Tensor:
        """How fast each disturbance channel changes a value with this gradient."""
        command = scene.state.new_zeros(*scene.state.shape[:-1], len(self.command_names))
        with torch.enable_grad():
            disturbance = self.no_disturbance(scene).requires_grad_()
            rate = gradient.dot(self.rates(scene, command, disturbance))
            return torch.autograd.grad(rate.sum(), disturbance)[0]

    def worst_disturbance(self, scene: Scene, command: Tensor, gradient: Scene) -> Tensor:
        """The disturbance that minimises its effort plus the value's rate of change."""
        return -self.disturbance_gain(scene, gradient)


def uniform(generator: torch.Generator, low: float, high: float, *shape: int) -> Tensor:
    """Seeded uniform samples, for `System.sample`."""
    return low + (high - low) * torch.rand(shape, generator=generator)
