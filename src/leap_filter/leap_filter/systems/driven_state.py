"""The state of `DrivenBase`, by name, and the range of robots that it covers."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

LEAD = 0.4
"""A driver that asks for a turn is taken to want the heading that this many seconds of it give."""
COURSE_MEMORY = 4.0
"""The course is the mean of the wanted velocity over about this many seconds: a dodge's length."""
SLOWEST = 0.2
"""The least top speed that training covers, in m/s."""
WIDEST_BERTH = 0.45
"""A large budget adds at most this to a mover's radius, in metres. More would close corridors."""


class Range(NamedTuple):
    """The top of the range that training covers, in metres, seconds and radians."""

    reach: float = 0.7
    half_width: float = 0.5
    speed: float = 2.0
    side_speed: float = 1.0
    turn_rate: float = 2.0
    """A faster turn would startle the people nearby."""
    accels: tuple[float, float] = (0.4, 4.0)
    turn_accels: tuple[float, float] = (0.8, 8.0)
    delay: float = 0.4
    turning_radius: float = 1.5


LARGEST = Range()


class DrivenState(NamedTuple):
    """In metres, seconds and radians. Each field is a number, or a tensor of them."""

    x: Any
    y: Any
    heading: Any
    forward: Any
    left: Any
    turn: Any
    half_length: Any
    half_width: Any
    radius: Any
    """The outline is the box with this added all round, so a round robot has no box."""
    accel: Any
    turn_accel: Any
    delay: Any
    turning_radius: Any
    passing_side: Any
    """1 to keep to the right of what comes the other way, and -1 to keep to the left."""
    authority: Any
    """0 for `steer`, 1 for `dodge` and 2 for `evade`."""
    max_speed: Any
    """This and the next three are what the authority allows now, and not the robot's limits."""
    max_reverse_speed: Any
    max_side_speed: Any
    max_turn_rate: Any
    asked_forward: Any
    asked_left: Any
    asked_turn: Any
    course_x: Any
    """The velocity that the driver has lately wanted, in the world's frame."""
    course_y: Any
    time_left: Any
    """Of the horizon. A filter always gives the whole of it."""


def named(state: Tensor) -> DrivenState:
    return DrivenState(*state.unbind(-1))


def asked_command(own: DrivenState) -> Tensor:
    """The driver's command (..., 3). However far it has been turned, its own turn has a limit."""
    turn = own.asked_turn.clamp(-LARGEST.turn_rate, LARGEST.turn_rate)
    return torch.stack([own.asked_forward, own.asked_left, turn], -1)


def command_box(own: DrivenState) -> tuple[Tensor, Tensor]:
    """The lowest and the highest command (..., 3). The driver's own is always within them."""
    asked = asked_command(own)
    low = -torch.stack([own.max_reverse_speed, own.max_side_speed, own.max_turn_rate], -1)
    high = torch.stack([own.max_speed, own.max_side_speed, own.max_turn_rate], -1)
    return torch.minimum(low, asked), torch.maximum(high, asked)
