"""What every sensor's memory shares: how far it reaches, and how long odometry can place it."""

from leap_filter.robot import Robot

PATIENCE = 0.6
"""How long a remembered place outlives readings that should have shown it, in seconds."""
TRUSTED_TRAVEL = 3.0
"""After this many metres beyond the robot's own length, odometry no longer places a point."""
DEEPEST = 0.03
"""A remembered point that lies deeper than this in the robot is not there."""

_SPARE_RANGE = 0.7
_STEP = 0.1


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
