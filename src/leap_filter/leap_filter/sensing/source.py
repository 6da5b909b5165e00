"""The one interface behind which every kind of obstacle source sits."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from leap_filter.obstacles import COLUMNS
from leap_filter.plane import Floats, Mask, Points
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.inputs import Input, Instant, Reading

NO_ROWS = np.zeros((0, COLUMNS))
NO_POINTS = np.zeros(0, dtype=np.complex128)


class Jump(NamedTuple):
    """How the odometry's frame was shifted: a point `p` of the old one is `turn * p + shift`."""

    turn: complex = 1
    shift: complex = 0

    def apply(self, points: Points) -> Points:
        return self.turn * points + self.shift


class Observation(NamedTuple):
    """What one source says is there now, in the odometry's frame."""

    fixed: Floats = NO_ROWS
    """Obstacle rows for every place where something was measured, moving or not."""
    discs: Floats = NO_ROWS
    """Obstacle rows for the things that are tracked, with their velocities."""
    suspects: Floats = NO_ROWS
    """The same for what seems to move but is not confirmed: enough to brake for, not to flee."""
    walls: Points = NO_POINTS
    """The returns that belong to no disc."""
    seen: Mask | None = None
    """Which of 360 bearings from the robot's heading it watches; None if it cannot say."""
    clings: bool = False
    """Some of `fixed` turns with the robot, so steering away from it would never end."""


class Source(Input[Reading]):
    @abstractmethod
    def observe(self, frames: Frames, now: Instant) -> Observation:
        """An `InputError` says why there is no observation."""

    def restart(self, jump: Jump) -> None:
        """The pose or the clock has jumped, so no motion can be told from what came before."""
