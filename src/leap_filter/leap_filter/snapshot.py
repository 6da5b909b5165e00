"""The robot and all that is round it at one moment: what every decision rests on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.obstacles import COLUMNS
from leap_filter.plane import Floats, Points

AGE, AGILITY = COLUMNS, COLUMNS + 1
"""A mover's row is an obstacle row, the seconds since it was measured, and the share of a walker's
starts and turns to allow for."""
DOUBTFUL = 0.25
"""The agility of what is not known to move: clutter often seems to, and a post may be a person."""

NO_ROWS = np.zeros((0, COLUMNS))
NO_MOVERS = np.zeros((0, AGILITY + 1))
NO_POINTS = np.zeros(0, dtype=np.complex128)


def mover_rows(rows: Floats, age: ArrayLike, agility: ArrayLike = 1.0) -> Floats:
    movers = np.empty((len(rows), AGILITY + 1))
    movers[:, :AGE], movers[:, AGE], movers[:, AGILITY] = rows, age, agility
    return movers


class RobotReading(NamedTuple):
    stamp: float
    frame: str
    body_frame: str
    pose: tuple[float, float, float]
    twist: tuple[float, float, float]
    """Forward speed, sideways speed and turn rate, in the body's frame."""
    tilt: tuple[float, float] = (0.0, 0.0)
    """The body's roll and pitch."""

    def advanced(self, time: float) -> tuple[float, float, float]:
        (x, y, heading), (forward, left, turn_rate) = self.pose, self.twist
        age = time - self.stamp
        midway = heading + turn_rate * age / 2
        cos, sin = math.cos(midway), math.sin(midway)
        return (
            x + age * (forward * cos - left * sin),
            y + age * (forward * sin + left * cos),
            heading + turn_rate * age,
        )


class Sight(NamedTuple):
    """Which sides of the robot some sensor watches."""

    ahead: bool = True
    left: bool = True
    behind: bool = True
    right: bool = True


class Origin(NamedTuple):
    """The rows that one source gave to a snapshot."""

    topic: str
    fixed: Floats
    movers: Floats
    fence: Floats
    is_map: bool


class Snapshot(NamedTuple):
    """The robot and all round it at `time`, in the odometry's frame."""

    time: float
    odometry: RobotReading
    pose: tuple[float, float, float]
    fixed: Floats = NO_ROWS
    """Obstacle rows for every place where something was measured, moving or not."""
    discs: Floats = NO_ROWS
    """Obstacle rows for the things that are tracked, with their velocities."""
    suspects: Floats = NO_ROWS
    """The same for what seems to move, but is not confirmed."""
    walls: Points = NO_POINTS
    """The returns that belong to no disc."""
    fence: Floats = NO_ROWS
    """Wall rows that bound the robot's centre, and not its outline."""
    sight: Sight = Sight()
    clings: bool = False
    """Some of `fixed` turns with the robot, so steering away from it would never end."""
    movers: Floats = NO_MOVERS
    """All that moves, seems to move or may set off, as `mover_rows`."""
    possible_people: Points = NO_POINTS
    """The returns of things that are no larger than a few people."""
    barred: Points = NO_POINTS
    """Unit vectors in the robot's own frame, toward which a sensor has failed."""
    faces_ahead: bool = False
    """Some sensor looks ahead, though too few of its beams may answer there for `sight`."""
    doubted: Points = NO_POINTS
    """Those of `fixed` at which a return would be only if its reading were late."""
    untouchable: Floats = NO_ROWS
    """Obstacle rows that no `contact_zone` lets the robot touch: people, and a map's cells."""
    origins: Sequence[Origin] = ()
