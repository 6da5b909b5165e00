"""The one interface behind which every kind of obstacle source sits."""

import cmath
from abc import abstractmethod
from typing import NamedTuple

from leap_filter.plane import Floats, Mask, Points
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.inputs import Input, Instant, Reading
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


class Source(Input[Reading]):
    @abstractmethod
    def observe(self, frames: Frames, now: Instant) -> Observation:
        """An `InputError` says why there is no observation."""

    def restart(self, jump: Jump) -> None:
        """The pose or the clock has jumped, so no motion can be told from what came before."""

    def trust_again(self) -> None:
        """An operator has looked, and says that what has stopped answering is gone."""
