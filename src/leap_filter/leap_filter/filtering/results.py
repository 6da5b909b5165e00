"""What a filter step returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from leap_filter.plane import Floats


class Action(IntEnum):
    """What the filter did. `str(action)` is its name in lower case."""

    PASS = 0
    """The command is the nominal one, bit for bit."""
    LIMIT = 1
    """The nominal command was safe once clipped to the limits."""
    ADJUST = 2
    """The command is the safe one nearest to the nominal, in shares of each command's range."""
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

    state: Floats
    """The robot's state (n,)."""
    obstacles: Floats
    """The obstacle rows (k, 5)."""
    value: float
    """The certificate's value. Higher is safer."""
    drift: float
    """The value changes at `drift + gain @ command`, with the obstacles' motion included."""
    gain: Floats
    """What a unit of each command (m,) adds to the value's rate, per second."""
    effort: EffortBounds = field(default_factory=EffortBounds)
    """In `budget_qp`, the `lower` and `upper` bound on the disturbance effort spent."""
    warning: str = ""
    """Says what in the scene the certificate was not trained for, if anything."""
    slope: Sequence[float] = ()
    """The value's gradient with respect to the state."""
    may_stand: bool = False
    """In `VelocityFilter`: nothing that moves lowers the value, so there is no reason to flee."""


@dataclass(frozen=True, eq=False)
class FilterResult:
    """The outcome of one step of a `SafetyFilter`."""

    command: Floats
    """What to send to the robot (m,), in the order of the system's `command_names`."""
    value: float
    """The certificate's value. Higher is safer."""
    action: Action
    """What the filter did to the nominal command."""
    reason: str = ""
    """Why the command is not simply the nominal one; empty on `Action.PASS`."""
    warning: str = ""
    """Says what in the scene the certificate was not trained for, if anything."""
