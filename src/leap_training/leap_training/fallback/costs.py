"""What the fallback is taught to avoid. Every cost is in seconds of the driver's way."""

import math
from typing import NamedTuple

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.sensing.tracking.track import PAUSE_TIME
from leap_filter.verdict import Command
from leap_training.fallback.tracking import is_shown
from leap_training.fallback.world import (
    LEADER,
    LINE,
    PARKED,
    STEP,
    Record,
    dot,
    gap_to,
    unit,
)


class Costs(NamedTuple):
    contact: float
    """Of a contact. A graze costs about half that, a central hit twice, a near miss a little."""
    change: float
    """Of a second in which the command is not the driver's."""
    jerk: float
    """Of changing the speed by the driver's pace, or the turn rate by 1.4 rad/s, in one step."""
    lane: float
    """Of a second half a metre or more from the line that the driver follows."""
    reverse: float
    """Of a second of going backward unasked."""
    side: float
    """Of a second half a metre to the left, before meeting someone head-on or from behind."""
    danger: float
    """Of a second with a `danger` of 1."""
    shaping: float
    """Of raising the `danger` by 1. Lowering it pays the same back, so only the learning gains."""


_NEAR = 0.35  # In metres. A meeting's cost begins at this gap, and is whole as deep in a contact.
_GRAZE, _GRAZE_SHARE = 0.04, 0.6  # Within about so many metres of touching, it jumps by this share.
_DRIVING = 0.1  # In m/s toward someone, from which on a contact is the robot's doing.
_IN_LANE, _OUT_OF_LANE = 0.08, 0.5  # In metres from the line.
_UNNOTICED = 0.02  # A smaller change of a command, in m/s and rad/s, is none.
_HALTED = 0.8  # In seconds. The safety check halts a robot about this long before a meeting.
_FORESEEN = 6.0  # In seconds. Few walkers keep a course for longer.
_TO_SPARE = 0.1  # In metres. The robot needs this beyond its width between a wall and a walker.
_ALONG = 0.4  # A course with a smaller slope than this leads along a corridor.
_FACE_TO_FACE = 1.0  # In metres between two robots: too near for either to set off again.


@jit()
def way_lost(world: Record, start: complex) -> float:
    """Over the step from `start`. Going faster than the driver wants gains nothing."""
    if world.driver in (LEADER, PARKED):
        return float(STEP * length(world.velocity - world.asked) / world.pace)
    gained = length(world.trip - start) - length(world.trip - world.place)
    if world.driver == LINE or not world.gain:
        gained = min(world.place.real, world.trip) - min(start.real, world.trip)
    return float(max(STEP - gained / world.pace, 0.0))


@jit()
def manners_cost(
    world: Record, walkers: Record, asked: Command, proposal: Command, sent: Command, prices: Costs
) -> float:
    """Of one step, given the commands of the driver, of the fallback and of the safety check."""
    rate = prices.reverse * (sent[0] < -_UNNOTICED)
    for axis in range(3):
        departure = abs(proposal[axis] - asked[axis])
        rate += prices.change * ((departure > _UNNOTICED) + departure) / 2
    if world.driver == LINE:
        aside = abs(world.place.imag)
        world.went_aside |= aside > _OUT_OF_LANE
        rate += prices.lane * min(max(aside - _IN_LANE, 0) / (_OUT_OF_LANE - _IN_LANE), 1.2)
    if world.keeps_right * (walkers[0].place.real - world.place.real) > 0:
        rate += prices.side * min(max(world.place.imag / _OUT_OF_LANE, 0.0), 1.0)
    change = length(complex(sent[0], sent[1]) - world.sent) / max(world.pace, 0.4)
    jerk = change**2 + (sent[2] - world.sent_turn) ** 2 / 2
    return float(STEP * rate + prices.jerk * jerk)


@jit()
def danger(world: Record, walkers: Record) -> float:
    """A sum over those who will not make way. Each adds 1 for a central hit that is due at once.

    A dodge shows in this at once, while the contact that it saves lies seconds ahead. Making for
    a gap that is too narrow counts as worse than a central hit, or that gap would be a trap.
    """
    total, velocity = 0.0, world.velocity * unit(world.heading)
    for walker in walkers[: world.walkers]:
        if walker.is_present and is_shown(walker) and not walker.heed:
            offset = walker.place - world.place
            time = _until_nearest(offset, walker.velocity - velocity)
            closing = walker.velocity - velocity * (max(time - _HALTED, 0.0) / (time + 1e-9))
            time = _until_nearest(offset, closing)
            size = world.half_width + world.radius + walker.radius + _NEAR
            miss = offset + time * closing
            share = length(miss) / size
            if share < 1 and time and _is_the_wrong_side(world, walker, miss.imag < 0):
                share = -share
            total += max(1 - share, 0.0) * (1 - time / _FORESEEN)
    return total


@jit()
def _is_the_wrong_side(world: Record, walker: Record, passes_north: bool) -> bool:
    """Whether the robot fits past someone who walks along a corridor only on their other side."""
    if world.has_twin or not world.north:  # Two robots are to keep right, and share the room.
        return False
    needed = 2 * (world.half_width + world.radius) + walker.radius + _TO_SPARE
    fits_north = world.north - walker.place.imag > needed
    fits_south = walker.place.imag - world.south > needed
    goes_along = abs(walker.velocity.imag) < _ALONG * abs(walker.velocity.real)
    here, there = (fits_north, fits_south) if passes_north else (fits_south, fits_north)
    return bool(goes_along and there and not here)


@jit()
def _until_nearest(offset: complex, closing: complex) -> float:
    return min(max(-dot(offset, closing) / (dot(closing, closing) + 1e-3), 0.0), _FORESEEN)


@jit()
def is_deadlocked(world: Record, twin: Record) -> bool:
    """Two robots that halt face to face are no movers to each other, so the node steers neither."""
    offset, size = twin.place - world.place, world.half_width + world.radius + twin.radius
    is_in_the_way = 0 < offset.real < size + _FACE_TO_FACE and abs(offset.imag) < size
    return bool(world.has_twin and is_in_the_way and twin.stood > PAUSE_TIME)


@jit()
def contact_cost(world: Record, walker: Record, facing: complex, prices: Costs) -> float:
    """What a meeting costs more, now that it has come this near.

    All or nothing would tell the learner little, as most choices would then change no outcome.
    """
    offset = walker.place - world.place
    if max(abs(offset.real), abs(offset.imag)) > 2:
        walker.severity = 0.0
        return 0.0
    seen = offset * facing.conjugate()
    gap = gap_to(world, seen) - walker.radius
    if gap > _NEAR:
        walker.severity *= gap < 2 * _NEAR
        return 0.0
    severity = _GRAZE_SHARE / (1 + math.exp(gap / _GRAZE))
    severity += (1 - _GRAZE_SHARE) * min((_NEAR - gap) / (2 * _NEAR), 1.0) ** 2
    worse, walker.severity = max(severity - walker.severity, 0.0), max(severity, walker.severity)
    drives_into = gap < 0 and dot(world.velocity, seen) > _DRIVING * length(seen)
    world.touched, world.drove_into = world.touched or gap < 0, world.drove_into or drives_into
    if gap < -_NEAR / 2:  # Whoever has run the robot over leaves the scene.
        walker.is_present, walker.is_ignored = False, True
        # A hit costs more the more central it is, or half a dodge would seem worth nothing.
        closing = walker.velocity - world.velocity * facing
        miss = abs((offset * closing.conjugate()).imag) / (length(closing) + 1e-9)
        worse += max(1 - miss / (world.half_width + world.radius + walker.radius), 0.0)
    return float(prices.contact * worse * (1 + drives_into))
