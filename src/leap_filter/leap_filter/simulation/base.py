"""What a scenario provides, so that one loop can run any of them in a batch."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np
import torch
from torch import Tensor

from leap_filter.config import StrictModel
from leap_filter.errors import ConfigError
from leap_filter.systems import Scene, System, make_system

_NUMBERS_PER_REFILL = 512
_shipped_system = cache(make_system)


class Dice:
    """One stream of float64 random numbers for each episode, fixed by its seed alone.

    Every call advances every stream. Draw on each step, whether or not an episode needs the
    number, or what one episode gets will depend on what happens in the others.
    """

    def __init__(self, seeds: Sequence[int]) -> None:
        if len(seeds) == 0 or min(seeds) < 0:
            raise ConfigError("A simulation needs at least one seed, and none may be negative.")
        distinct, streams = np.unique(np.asarray(seeds), return_inverse=True)
        self._generators = [np.random.default_rng(seed) for seed in distinct]
        self._streams = torch.from_numpy(streams)
        self._unused = torch.empty(len(distinct), 0, dtype=torch.float64)

    def __len__(self) -> int:
        return len(self._streams)

    def uniform(self, low: float, high: float, *shape: int) -> Tensor:
        """Samples of shape (episodes, *shape)."""
        count = int(np.prod(shape))
        if self._unused.shape[1] < count:
            fresh = np.stack([g.random(count + _NUMBERS_PER_REFILL) for g in self._generators])
            self._unused = torch.cat([self._unused, torch.from_numpy(fresh)], 1)
        drawn, self._unused = self._unused[:, :count], self._unused[:, count:]
        return low + (high - low) * drawn[self._streams].reshape(len(self), *shape)

    def normal(self, *shape: int) -> Tensor:
        """Standard normal samples of shape (episodes, *shape)."""
        samples: Tensor = torch.special.ndtri(self.uniform(0, 1, *shape).clamp(min=1e-300))
        return samples

    def keep(self, episodes: Tensor) -> None:
        """Drop the other episodes."""
        self._streams = self._streams[episodes]


@dataclass(frozen=True)
class World:
    """A batch of episodes at one instant. Every field is a tensor with one row an episode."""

    collided: Tensor
    finished: Tensor
    """The task is done. Either flag ends the episode."""

    def take(self, episodes: Tensor) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[episodes] for f in fields(self)})


WorldT = TypeVar("WorldT", bound=World)


class Scenario(StrictModel, ABC, Generic[WorldT]):
    """A task's rules. Its fields are its settings, and all that changes lives in its world.

    Where several agents each run a filter, scenes and commands have the batch shape
    (episodes, agents) instead of (episodes,).
    """

    system_name: ClassVar[str]
    dt: ClassVar[float]
    duration: ClassVar[float]

    @property
    def system(self) -> System:
        """The dynamics and sizes of the task, whichever certificate is on trial."""
        return _shipped_system(self.system_name)

    @abstractmethod
    def start(self, dice: Dice) -> WorldT:
        """The world at time zero."""

    @abstractmethod
    def scene(self, world: WorldT) -> Scene:
        """What the filter sees."""

    @abstractmethod
    def nominal(self, world: WorldT) -> Tensor:
        """The command that the robot would follow without a filter."""

    @abstractmethod
    def advance(self, world: WorldT, command: Tensor, dice: Dice) -> WorldT:
        """The world `dt` later."""

    def metrics(self, world: WorldT) -> dict[str, Tensor]:
        """The task's own figures (episodes,), read as an episode ends."""
        return {}
