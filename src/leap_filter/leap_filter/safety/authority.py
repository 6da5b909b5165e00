"""What the filter may add to the driver's command, by `authority`, `idle` and the blind sides.

These are plain functions of numbers, so that training's simulator can compile the very same rule.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple, get_args

from leap_filter.jit import jitable
from leap_filter.robot import Robot, clipped, followable, limited
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Sight
from leap_filter.verdict import Authority, Command

BRAKE, STEER, DODGE, EVADE = range(4)
"""The authorities, in the order of `Authority`."""

_OFF_HEADING = 0.03  # In radians. A smaller departure from the course may be the odometry's noise.
_OFF_LINE = 0.05  # In metres, likewise.

Pose = tuple[float, float, float]


class Mandate(NamedTuple):
    """All that the robot's figures and the user's settings say of what may be added."""

    authority: int
    low: Command
    high: Command
    reach: float
    blind_speed: float
    dead_band: float
    holds_at_rest: bool
    keeps_heading: bool
    turning_radius: float
    speed_limit: float
    """What a site allows here, in m/s."""


def mandate_of(robot: Robot, settings: NodeSettings) -> Mandate:
    return Mandate(
        get_args(Authority).index(settings.authority),
        robot.low,
        robot.high,
        robot.footprint.reach,
        settings.max_blind_speed,
        settings.dead_band,
        settings.idle == "hold",
        settings.keep_heading,
        robot.min_turning_radius,
        math.inf,
    )


class Dodge(NamedTuple):
    """The driver's course at the moment when the filter first turned the robot from it."""

    start: complex
    heading: float
    velocity: complex
    """Forward and left: what the driver last asked for while it was not turning back."""


NO_DODGE = Dodge(0j, 0.0, 0j)


class Allowance(NamedTuple):
    """The commands that may leave. Zero is always one of them."""

    asked: Command
    """The driver's command, within the robot's limits, `max_blind_speed` and the speed limit."""
    low: Command
    high: Command
    speed: float
    """The most of forward and sideways speed together, in m/s."""
    keeps_path: bool
    """Whether only a share of `asked` may leave."""
    may_reverse: bool
    """Whether the robot may move against the direction of `asked`."""
    turns_back: bool
    """Whether the driver is turning back from a dodge, whose speed may therefore be kept."""
    turning_radius: float


@jitable
def allowance(
    command: Command, dodge: Dodge, pose: Pose, sight: Sight, faces_ahead: bool, mandate: Mandate
) -> Allowance:
    """For the driver's `command`, with the `dodge` that the last check left."""
    authority, low, high, blind = mandate.authority, mandate.low, mandate.high, mandate.blind_speed
    keeps_path = authority == BRAKE
    # Open space or dark walls ahead must not slow the driver, as a masked rear does.
    least = _toward(low[0], sight.behind, blind), _toward(low[1], sight.right, blind), low[2]
    ahead = _toward(high[0], sight.ahead or faces_ahead, blind)
    most = ahead, _toward(high[1], sight.left, blind), high[2]
    radius, limit, band = mandate.turning_radius, mandate.speed_limit, mandate.dead_band
    asked = _no_faster(followable(limited(command, least, most, keeps_path), radius), limit)
    forward, left, _ = asked
    speed = math.hypot(forward, left)
    goes_nowhere = is_resting(asked[:2], low[:2], high[:2], band)
    turns = not is_resting(asked[2:], low[2:], high[2:], band)
    holds = goes_nowhere and not turns and mandate.holds_at_rest

    # Who backs up straight, as a recovery or an undocking does, has chosen that line.
    backs_up = forward < 0 and not turns and is_resting(asked[1:2], low[1:2], high[1:2], band)
    keeps_path |= backs_up and not goes_nowhere and authority != EVADE

    if keeps_path or holds or (goes_nowhere and authority != EVADE):
        least, most = _box(asked, 0.0, 0.0, 0.0, 0.0, sight)
        return Allowance(asked, least, most, speed, keeps_path, False, False, radius)
    may_turn = 0.0 if mandate.keeps_heading else high[2]
    if authority == EVADE:
        ahead, behind, aside = min(high[0], limit), min(-low[0], limit), min(high[1], limit)
        least, most = _box(asked, ahead, behind, aside, may_turn, sight)
        return Allowance(asked, least, most, limit, False, True, False, radius)

    ahead, behind = 0.0, 0.0
    turns_back = authority == DODGE and turns and _turns_back(asked, dodge, pose)
    if turns_back:
        speed = min(max(speed, abs(dodge.velocity)), limit)
        ahead = min(max(dodge.velocity.real, 0.0), speed) * (forward > 0)
        behind = min(max(-dodge.velocity.real, 0.0), speed) * (forward < 0)
    # An added turn swings no part of the robot faster than the robot may go.
    may_turn = min(may_turn, speed / mandate.reach)
    least, most = _box(asked, ahead, behind, min(high[1], speed), may_turn, sight)
    return Allowance(asked, least, most, speed, False, False, turns_back, radius)


@jitable
def nearest_allowed(allowed: Allowance, proposal: Sequence[float]) -> Command:
    """The allowed command that is most like `proposal`."""
    forward, left, turn = clipped(proposal, allowed.low, allowed.high)
    ahead, aside, about = allowed.asked
    if allowed.keeps_path:
        share = 1.0
        for part, whole in ((forward, ahead), (left, aside), (turn, about)):
            share = min(share, part / whole) if whole else share
        return share * ahead, share * aside, share * about
    if not allowed.may_reverse and forward * ahead + left * aside < 0:
        left = 0.0
    speed = math.hypot(forward, left)
    if speed > allowed.speed:
        forward, left = forward * allowed.speed / speed, left * allowed.speed / speed
    return followable((forward, left, turn), allowed.turning_radius)


@jitable
def dodge_after(sent: Command, allowed: Allowance, dodge: Dodge, pose: Pose) -> Dodge:
    """A dodge lasts while the filter adds a turn or a sidestep, or the driver turns back."""
    if allowed.turns_back:
        return dodge
    forward, left, turn = allowed.asked
    if min(left, 0) <= sent[1] <= max(left, 0) and min(turn, 0) <= sent[2] <= max(turn, 0):
        return NO_DODGE
    if dodge.velocity:
        return Dodge(dodge.start, dodge.heading, complex(forward, left))
    return Dodge(complex(pose[0], pose[1]), pose[2], complex(forward, left))


@jitable
def is_resting(
    command: Sequence[float], low: Sequence[float], high: Sequence[float], dead_band: float
) -> bool:
    """Whether a command is zero, give or take that share of each limit."""
    resting = True
    for axis in range(len(command)):
        resting &= abs(command[axis]) <= dead_band * max(abs(low[axis]), abs(high[axis]))
    return resting


@jitable
def _no_faster(command: Command, limit: float) -> Command:
    """All parts are scaled alike, so that a slowed robot keeps its path."""
    speed = math.hypot(command[0], command[1])
    if speed <= limit:
        return command
    return command[0] * limit / speed, command[1] * limit / speed, command[2] * limit / speed


@jitable
def _toward(limit: float, is_watched: bool, blind_speed: float) -> float:
    return limit if is_watched else min(max(limit, -blind_speed), blind_speed)


@jitable
def _turns_back(asked: Command, dodge: Dodge, pose: Pose) -> bool:
    """Whether the driver still goes the same way, and turns toward its old heading or line."""
    forward, left, turn = asked
    if forward * dodge.velocity.real + left * dodge.velocity.imag <= 0:
        return False
    # Both are positive if the robot is off to the side that the driver turns away from.
    away = -math.copysign(1.0, turn)
    off_heading = away * ((pose[2] - dodge.heading + math.pi) % math.tau - math.pi)
    course = cmath.rect(1.0, dodge.heading + cmath.phase(dodge.velocity))
    off_line = away * ((complex(pose[0], pose[1]) - dodge.start) / course).imag
    return off_heading > _OFF_HEADING or off_line > _OFF_LINE


@jitable
def _box(
    asked: Command, ahead: float, behind: float, aside: float, about: float, sight: Sight
) -> tuple[Command, Command]:
    """From zero to `asked`, widened to these speeds and this turn rate, but to no blind side."""
    forward, left, turn = asked
    low = min(forward, -behind * sight.behind), min(left, -aside * sight.right), min(turn, -about)
    high = max(forward, ahead * sight.ahead), max(left, aside * sight.left), max(turn, about)
    return low, high
