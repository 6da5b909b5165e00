"""What a filter step returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Action(IntEnum):
    """What the filter did. `str(action)` is its name in lower case."""

    PASS = 0
    """The command is the nominal one, bit for bit."""
    LIMIT = 1
    """The nominal command was safe once clipped to the limits."""
    ADJUST = 2
    """The command is the safe one nearest to the nominal."""
    FALLBACK = 3
    """The fallback policy steers."""
    STOP = 4
    """The command is zero, because the certificate gave no usable answer."""
    HOLD = 5
    """A zero command was kept although the filter would have moved the robot."""
    ESCAPE = 6
    """The robot is leaving a tight spot under the nominal command, guarded by clearance alone."""
    BRAKE = 7
    """The braking check slowed the command. Only `VelocityFilter` has that check."""

    def __str__(self) -> str:
        return self.name.lower()

    def __format__(self, specification: str) -> str:
        return format(str(self), specification)


class EffortBounds(NamedTuple):
    """Bounds on the disturbance effort spent since the value was last at or above the budget."""

    lower: float = 0.0
    upper: float = 0.0


@dataclass(frozen=True, eq=False)
class Assessment:
    """All that the filter can work out before it sees the nominal command."""

    state: Array
    obstacles: Array
    value: float
    drift: float
    """The value changes at `drift + gain @ command`, with the obstacles' motion included."""
    gain: Array
    effort: EffortBounds = field(default_factory=EffortBounds)
    warning: str = ""
    """Says what in the scene the certificate was not trained for, if anything."""
    slope: Sequence[float] = ()
    """The value's gradient with respect to the state."""


@dataclass(frozen=True, eq=False)
class FilterResult:
    command: Array
    value: float
    action: Action
    reason: str = ""
    """Why the command is not simply the nominal one; empty on `Action.PASS`."""
    warning: str = ""
    """Says what in the scene the certificate was not trained for, if anything."""
