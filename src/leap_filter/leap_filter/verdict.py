"""What `VelocityFilter` answers."""

import math
from typing import Literal, NamedTuple

Mode = Literal["switch_qp", "switch", "cbf_qp", "budget_qp"]
"""The laws by which a verdict can be reached."""
Authority = Literal["brake", "steer", "dodge", "evade"]
"""What the filter may do to a command. Each allows all that those before it do."""
Velocity = tuple[float, float, float, float, float, float]
"""A Twist: linear x, y, z, then angular x, y, z."""
STILL: Velocity = (0.0,) * 6
Command = tuple[float, float, float]
"""The part of a Twist that a ground robot can follow: `forward, left, turn`."""
ZERO: Command = (0.0, 0.0, 0.0)


def as_velocity(forward: float, left: float, turn: float) -> Velocity:
    # Adding zero turns -0.0 into 0.0.
    return forward + 0.0, left + 0.0, 0.0, 0.0, 0.0, turn + 0.0


def as_command(velocity: Velocity) -> Command:
    return velocity[0], velocity[1], velocity[5]


class Verdict(NamedTuple):
    """What `VelocityFilter` decided, and why.

    Each velocity is a Twist's six numbers: linear x, y, z in m/s, then angular x, y, z in rad/s.
    """

    action: str
    """`pass`, `limit`, `adjust`, `fallback`, `hold`, `brake`, `bypass`, `idle` or `stop`."""
    reason: str = ""
    """Why the command is not simply the one that was asked for."""
    asked: Velocity = STILL
    """The driver's command."""
    filtered: Velocity = STILL
    """What the filter allows."""
    sent: Velocity | None = None
    """What goes to the robot, which differs in shadow mode; None for silence."""
    value: float = math.nan
    """The certificate's value; NaN while the inputs do not allow one."""
    warnings: tuple[str, ...] = ()
    """Why the robot, though it may move, is less protected than it could be."""

    @property
    def command(self) -> tuple[float, float, float] | None:
        """What goes to the robot, as `forward, left, turn`; None for silence."""
        return self.sent and as_command(self.sent)
