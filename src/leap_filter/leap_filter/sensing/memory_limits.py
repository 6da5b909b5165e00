"""What every sensor's memory shares: how evidence adds up, and how far odometry can place it."""

import numpy as np

from leap_filter.plane import Floats, Mask
from leap_filter.robot import Robot

PATIENCE = 0.6
"""How long a remembered place outlives readings that should have shown it, in seconds."""
TRUSTED_TRAVEL = 3.0
"""After this many metres beyond the robot's own length, odometry no longer places a point."""
DEEPEST = 0.03
"""A remembered point that lies deeper than this in the robot is not there."""

SEEN_ONCE = 3.0
"""So many contrary readings in a row forget a place that was seen once."""
NEARER = 0.02
"""A sensor that has come this much nearer to a thing, in metres, may have lost it by that."""
LEAVING_TIME, LEAVING_REACH = 1.5, 0.7
"""Whoever leaves a place is seen to move within so many seconds and metres of it."""

_SEEN_OFTEN = 8.0  # In readings, as are the next two. Someone who stood is forgotten in a second.
_FOUND_AGAIN = 6.0  # What has come back once will be missed again, and for longer.
_MOST_PATIENCE = 24.0  # What answers half the time misses so many once in 16 million readings.
_SPARE_RANGE = 0.7
_STEP = 0.1


def strengthened(patience: Floats, was_missed: Mask) -> Floats:
    """How many contrary readings in a row forget each place, now that it has been seen again."""
    gain = np.where(was_missed, _FOUND_AGAIN, patience < _SEEN_OFTEN)
    return np.minimum(patience + gain, _MOST_PATIENCE)


def remembered_range(robot: Robot) -> float:
    """A little beyond where the robot could stop."""
    return robot.footprint.reach + robot.stopping_distance + _SPARE_RANGE


def trusted_travel(robot: Robot) -> float:
    return TRUSTED_TRAVEL + 2 * robot.footprint.reach + robot.stopping_distance


class TravelCounter:
    """Counts travel in steps, so that a standing robot's noise adds none."""

    def __init__(self) -> None:
        self._anchor: complex | None = None

    def restart(self) -> None:
        """The pose has jumped, which is no travel."""
        self._anchor = None

    def to(self, position: complex) -> float:
        """The metres of the step that ends here, or 0 while that is unfinished."""
        if self._anchor is None:
            self._anchor = position
        if (step := abs(position - self._anchor)) <= _STEP:
            return 0.0
        self._anchor = position
        return step
