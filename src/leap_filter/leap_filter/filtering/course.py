"""Guesses where the driver wants to go, so that a dodge can lose as little of that as possible."""

import math

from leap_filter.filtering.qp import Vector

LEAD = 0.4
"""A driver that asks for a turn is taken to want the heading that this many seconds of it give."""
_TURNING = 0.2
_AFTER_A_DODGE = 1.5
_HEADING_MEMORY, _SPEED_MEMORY = 3.0, 10.0


class Course:
    """A driver that a dodge has turned aside slows down to turn back, yet still wants to go on.

    Only then is anything remembered. At all other times the course is the present command's.
    """

    def __init__(self) -> None:
        self.heading = 0.0
        """In the odometry's frame."""
        self.velocity = 0j
        """Forward and left."""
        self.dodged_at = self._time = -math.inf

    def follow(self, asked: Vector, heading: float, time: float) -> None:
        elapsed, self._time = max(time - self._time, 0.0), time
        velocity, lead = complex(asked[0], asked[1]), LEAD * asked[2]
        remembered = self.velocity * math.exp(-elapsed / _SPEED_MEMORY)
        turns_back = (
            0 <= time - self.dodged_at < _AFTER_A_DODGE
            and abs(asked[2]) > _TURNING
            and abs(velocity) < abs(remembered)
            and (velocity * remembered.conjugate()).real >= 0
        )
        self.velocity = remembered if turns_back else velocity
        # A driver's turn rate has a limit, so the turn still to come may be wider than it shows.
        further = math.remainder(self.heading - heading, math.tau) - lead
        if turns_back and further * lead > 0 and abs(velocity) < abs(remembered) / 2:
            lead += further * math.exp(-elapsed / _HEADING_MEMORY)
        self.heading = heading + lead
