"""The one interface behind which every kind of obstacle source sits."""

import cmath
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from leap_filter.plane import Floats, Mask, Points, as_points
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.inputs import Input, Instant, Reading
from leap_filter.sensing.own_body import OwnBody
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_MOVERS, NO_POINTS, NO_ROWS

HOW_TO_CLEAR = "if the way is clear, call the enable service with true"


class Jump(NamedTuple):
    """How the odometry's frame was shifted: a point `p` of the old one is `turn * p + shift`."""

    turn: complex = 1
    shift: complex = 0

    @classmethod
    def between(cls, old: tuple[float, float, float], new: tuple[float, float, float]) -> "Jump":
        """The shift that takes one pose to another, and all that is fixed to it."""
        turn = cmath.rect(1, new[2] - old[2])
        return cls(turn, complex(*new[:2]) - turn * complex(*old[:2]))

    def apply(self, points: Points) -> Points:
        return self.turn * points + self.shift


class Observation(NamedTuple):
    """What one source says is there now. The fields are those of a `Snapshot`, but for `seen`."""

    fixed: Floats = NO_ROWS
    discs: Floats = NO_ROWS
    suspects: Floats = NO_ROWS
    walls: Points = NO_POINTS
    seen: Mask | None = None
    """Which of 360 bearings from the robot's heading it watches; None if it cannot say."""
    clings: bool = False
    movers: Floats = NO_MOVERS
    possible_people: Points = NO_POINTS
    barred: Points = NO_POINTS
    faces_ahead: bool = False
    doubted: Points = NO_POINTS
    untouchable: Floats = NO_ROWS
    fence: Floats = NO_ROWS

    def without(self, are_gone: Callable[[Points], Mask]) -> "Observation":
        """Less some of its returns."""
        return self._replace(
            fixed=self.fixed[~are_gone(as_points(self.fixed))],
            walls=self.walls[~are_gone(self.walls)],
            possible_people=self.possible_people[~are_gone(self.possible_people)],
        )


class Refit(NamedTuple):
    """What a source is told when live parameters change."""

    robot: Robot
    body: OwnBody
    settings: NodeSettings
    known: Points
    """The returns that are known not to be the robot's own, in the robot's frame."""
    are_disowned: Callable[[Points], Mask]
    """Which points of the odometry's frame lie in an exclusion zone that is new."""


class Source(Input[Reading]):
    measures_returns: ClassVar[bool] = False
    """Whether it is a sensor on the robot, which may also see the robot itself."""

    @abstractmethod
    def observe(self, frames: Frames, now: Instant) -> Observation:
        """An `InputError` says why there is no observation."""

    def refit(self, refit: Refit) -> None:
        """Take on live parameters, and keep all that has been seen."""

    def restart(self, jump: Jump) -> None:
        """The pose or the clock has jumped, so no motion can be told from what came before."""

    def trust_again(self) -> None:
        """An operator has looked, and says that what has stopped answering is gone."""
