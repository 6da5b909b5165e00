"""What a scenario provides, so that one loop can run any of them in a batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache, wraps
from typing import Any, ClassVar, Generic, TypeVar, cast

from torch import Tensor
from typing_extensions import Self

from leap_filter.config import StrictModel
from leap_filter.random_streams import RandomStreams
from leap_filter.systems import Scene, System, make_system

_shipped_system = cache(make_system)


@dataclass(frozen=True)
class World:
    """A batch of episodes at one instant. Every field is a tensor with one row an episode."""

    collided: Tensor
    finished: Tensor
    """The task is done. Either flag ends the episode."""

    def take(self, episodes: Tensor) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[episodes] for f in fields(self)})


WorldT = TypeVar("WorldT", bound=World)
_Method = TypeVar("_Method", bound=Callable[..., Any])


def also_takes_dice(method: _Method) -> _Method:
    """Keeps `dice=` working, which was the first release's name for the argument `rng`."""

    @wraps(method)
    def call(*arguments: Any, **named: Any) -> Any:
        if "dice" in named and "rng" not in named:
            named["rng"] = named.pop("dice")
        return method(*arguments, **named)

    return cast(_Method, call)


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
    def start(self, rng: RandomStreams) -> WorldT:
        """The world at time zero."""

    @abstractmethod
    def scene(self, world: WorldT) -> Scene:
        """What the filter sees."""

    @abstractmethod
    def nominal(self, world: WorldT) -> Tensor:
        """The command that the robot would follow without a filter."""

    @abstractmethod
    def advance(self, world: WorldT, command: Tensor, rng: RandomStreams) -> WorldT:
        """The world `dt` later."""

    def metrics(self, world: WorldT) -> dict[str, Tensor]:
        """The task's own figures (episodes,), read as an episode ends."""
        return {}
