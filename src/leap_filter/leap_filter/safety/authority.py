"""What the filter may add to the driver's command, by `authority`, `idle` and the blind sides."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from leap_filter.robot import Robot
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Sight, Snapshot
from leap_filter.verdict import Command

_OFF_HEADING = 0.03  # In radians. A smaller departure from the course may be the odometry's noise.
_OFF_LINE = 0.05  # In metres, likewise.


class Dodge(NamedTuple):
    """The driver's course at the moment when the filter first turned the robot from it."""

    start: complex
    heading: float
    velocity: complex
    """Forward and left: what the driver last asked for while it was not turning back."""


class Allowance(NamedTuple):
    """The commands that may leave. Zero is always one of them."""

    asked: Command
    """The driver's command, within the robot's limits and `max_blind_speed`."""
    low: Command
    high: Command
    speed: float
    """The most of forward and sideways speed together, in m/s."""
    keeps_path: bool = False
    """Whether only a share of `asked` may leave."""
    may_reverse: bool = False
    """Whether the robot may move against the direction of `asked`."""
    turns_back: bool = False
    """Whether the driver is turning back from a dodge, whose speed may therefore be kept."""

    def nearest(self, proposal: Sequence[float]) -> Command:
        """The allowed command that is most like `proposal`."""
        forward, left, turn = map(min, map(max, proposal, self.low), self.high)
        ahead, aside, about = self.asked
        if self.keeps_path:
            pairs = (forward, ahead), (left, aside), (turn, about)
            share = min((part / whole for part, whole in pairs if whole), default=0.0)
            return share * ahead, share * aside, share * about
        if not self.may_reverse and forward * ahead + left * aside < 0:
            left = 0.0
        if (speed := math.hypot(forward, left)) > self.speed:
            return forward * self.speed / speed, left * self.speed / speed, turn
        return forward, left, turn


def allowance(
    command: Command, dodge: Dodge | None, snapshot: Snapshot, robot: Robot, settings: NodeSettings
) -> Allowance:
    """For the driver's `command`, with the `dodge` that the last check left."""
    authority, sight = settings.authority, snapshot.sight
    keeps_path = authority == "brake"
    # Open space or dark walls ahead must not slow the driver, as a masked rear does.
    open_sides = sight._replace(ahead=True) if snapshot.faces_ahead else sight
    forward, left, turn = robot.limited(command, keeps_path, open_sides, settings.max_blind_speed)
    asked, speed = (forward, left, turn), math.hypot(forward, left)
    goes_nowhere = is_resting(asked[:2], robot.low[:2], robot.high[:2], settings.dead_band)
    turns = not is_resting(asked[2:], robot.low[2:], robot.high[2:], settings.dead_band)
    holds = goes_nowhere and not turns and settings.idle == "hold"

    if keeps_path or holds or (goes_nowhere and authority != "evade"):
        return Allowance(asked, *_box(asked, 0.0, 0.0, 0.0, 0.0, sight), speed, keeps_path)
    may_turn = 0.0 if settings.keep_heading else robot.max_turn_rate
    if authority == "evade":
        limits = robot.max_speed, robot.max_reverse_speed, robot.max_side_speed, may_turn
        return Allowance(asked, *_box(asked, *limits, sight), math.inf, may_reverse=True)

    ahead, behind, turns_back = 0.0, 0.0, False
    if authority == "dodge" and dodge and turns and _turns_back(asked, dodge, snapshot.pose):
        speed, turns_back = max(speed, abs(dodge.velocity)), True
        ahead = max(dodge.velocity.real, 0.0) * (forward > 0)
        behind = max(-dodge.velocity.real, 0.0) * (forward < 0)
    # An added turn swings no part of the robot faster than the robot may go.
    may_turn = min(may_turn, speed / robot.footprint.reach)
    box = _box(asked, ahead, behind, min(robot.max_side_speed, speed), may_turn, sight)
    return Allowance(asked, *box, speed, turns_back=turns_back)


def dodge_after(
    sent: Command, allowed: Allowance, dodge: Dodge | None, pose: tuple[float, float, float]
) -> Dodge | None:
    """A dodge lasts while the filter adds a turn or a sidestep, or the driver turns back."""
    if allowed.turns_back:
        return dodge
    forward, left, turn = allowed.asked
    if min(left, 0) <= sent[1] <= max(left, 0) and min(turn, 0) <= sent[2] <= max(turn, 0):
        return None
    start, heading = dodge[:2] if dodge else (complex(*pose[:2]), pose[2])
    return Dodge(start, heading, complex(forward, left))


def is_resting(
    command: Sequence[float], low: Sequence[float], high: Sequence[float], dead_band: float
) -> bool:
    """Whether a command is zero, give or take that share of each limit."""
    limits = map(max, map(abs, low), map(abs, high))
    return all(abs(part) <= dead_band * limit for part, limit in zip(command, limits, strict=True))


def _turns_back(asked: Command, dodge: Dodge, pose: tuple[float, float, float]) -> bool:
    """Whether the driver still goes the same way, and turns toward its old heading or line."""
    forward, left, turn = asked
    same_way = forward * dodge.velocity.real + left * dodge.velocity.imag > 0
    # Both are positive if the robot is off to the side that the driver turns away from.
    away = -math.copysign(1.0, turn)
    off_heading = away * math.remainder(pose[2] - dodge.heading, math.tau)
    course = cmath.rect(1, dodge.heading + cmath.phase(dodge.velocity))
    off_line = away * ((complex(*pose[:2]) - dodge.start) / course).imag
    return same_way and (off_heading > _OFF_HEADING or off_line > _OFF_LINE)


def _box(
    asked: Command, ahead: float, behind: float, aside: float, about: float, sight: Sight
) -> tuple[Command, Command]:
    """From zero to `asked`, widened to these speeds and this turn rate, but to no blind side."""
    forward, left, turn = asked
    low = min(forward, -behind * sight.behind), min(left, -aside * sight.right), min(turn, -about)
    high = max(forward, ahead * sight.ahead), max(left, aside * sight.left), max(turn, about)
    return low, high
