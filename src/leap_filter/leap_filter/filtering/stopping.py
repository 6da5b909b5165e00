"""The path on which a robot comes to rest, if it gets one more command and then only zeros."""

import math
from typing import NamedTuple

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats

TIME, X, Y, COS, SIN, FORWARD, LEFT, TURN, TRAVEL = range(9)
"""A path's columns. `TRAVEL` is the furthest that any part of the outline has moved."""
MOST_STEPS = 1000

_STRIDE = 0.015
_STRIDE_GROWTH = 0.03
"""Poses lie this far apart, plus this share of the travel, which the margin's growth covers."""
_WIDEST_TURN = 0.15
_LONGEST_STEP = 0.02
_STEPS_OF_DELAY = 300


class Response(NamedTuple):
    """One way in which a base may follow its commands."""

    dead_time: float
    accel: float
    decel: float
    turn_accel: float
    keeps_curve: bool
    """Whether speed and turn rate reach a command together, or each as soon as it can."""


@jit()
def _toward(rate: float, wanted: float, rise: float, fall: float) -> float:
    most = rise if (wanted - rate) * rate >= 0 else fall
    return wanted if abs(wanted - rate) <= most else rate + math.copysign(most, wanted - rate)


@jit()
def _follow(
    speed: complex, turn: float, wanted: complex, wanted_turn: float, base: Response, dt: float
) -> tuple[complex, float]:
    if base.keeps_curve:
        slowing = ((wanted - speed) * speed.conjugate()).real < 0
        needed = max(
            length(wanted - speed) / (base.decel if slowing else base.accel),
            abs(wanted_turn - turn) / base.turn_accel,
        )
        if needed <= dt:
            return wanted, wanted_turn
        return speed + dt / needed * (wanted - speed), turn + dt / needed * (wanted_turn - turn)
    rise, fall, twist = dt * base.accel, dt * base.decel, dt * base.turn_accel
    return complex(
        _toward(speed.real, wanted.real, rise, fall), _toward(speed.imag, wanted.imag, rise, fall)
    ), _toward(turn, wanted_turn, twist, twist)


@jit()
def stopping_path(
    path: Floats,
    start: Floats,
    sent: Floats,
    command: Floats,
    hold: float,
    base: Response,
    swing: float,
) -> int:
    """Fill `path` from the present on, and return its length, or 0 if it has no room for all.

    `start` is `time, x, y, heading, forward, left, turn`, and `sent` has rows of `time, forward,
    left, turn`, oldest first. Their times are at most 0, which is now. `command` lasts for `hold`.
    """
    time, place, heading = start[0], complex(start[1], start[2]), start[3]
    speed, turn = complex(start[4], start[5]), start[6]
    release = base.dead_time + hold
    shortest = (release - time) / _STEPS_OF_DELAY
    count, travel, heard = 0, 0.0, 0
    while count < len(path):
        if time >= 0:
            row = path[count]
            row[TIME], row[X], row[Y], row[TRAVEL] = time, place.real, place.imag, travel
            row[COS], row[SIN] = math.cos(heading), math.sin(heading)
            row[FORWARD], row[LEFT], row[TURN] = speed.real, speed.imag, turn
            count += 1
        pace = length(speed) + swing * abs(turn)
        if time >= release and pace == 0:
            return count
        dt = (_STRIDE + _STRIDE_GROWTH * travel) / (pace + 1e-9)
        wanted, wanted_turn = 0j, 0.0
        if time >= release:
            dt = min(dt, _WIDEST_TURN / (abs(turn) + 1e-9), 2 * _LONGEST_STEP + time / 20)
            later = time + dt
        else:
            boundary = 0.0 if time < 0 else base.dead_time if time < base.dead_time else release
            later = min(time + max(min(dt, _LONGEST_STEP), shortest), boundary)
            dt = later - time
            # When the command that acts now was sent.
            when = time + dt / 2 - base.dead_time
            while heard < len(sent) and sent[heard, 0] <= when:
                heard += 1
            if when >= 0:
                wanted, wanted_turn = complex(command[0], command[1]), command[2]
            elif heard:
                wanted = complex(sent[heard - 1, 1], sent[heard - 1, 2])
                wanted_turn = sent[heard - 1, 3]
            else:  # Nothing is known of what drove it then.
                wanted, wanted_turn = speed, turn
        next_speed, next_turn = _follow(speed, turn, wanted, wanted_turn, base, dt)
        step, turned = dt * (speed + next_speed) / 2, dt * (turn + next_turn) / 2
        place += step * complex(math.cos(heading + turned / 2), math.sin(heading + turned / 2))
        if time >= 0:
            travel += length(step) + swing * abs(turned)
        time, heading, speed, turn = later, heading + turned, next_speed, next_turn
    return 0
