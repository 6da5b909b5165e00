"""The path on which a robot comes to rest, if it gets one more command and then only zeros."""

import math
from typing import NamedTuple

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats
from leap_filter.verdict import Command

TIME, X, Y, COS, SIN, FORWARD, LEFT, TURN, TRAVEL = range(9)
"""A path's columns. `TRAVEL` is the furthest that any part of the outline has moved."""
MOST_STEPS = 1000
"""No real robot's stop takes more poses. A command whose stop would is refused."""

_STRIDE = 0.015  # Metres between poses at first, which is under the least useful margin.
_STRIDE_GROWTH = 0.03  # And this share of the travel more, which the margin's growth covers.
_WIDEST_TURN = 0.15  # Radians between poses, within which an arc is as good as its chord.
_LONGEST_STEP = 0.02  # In seconds, while commands still change: one tick at the default rate.
_STEPS_OF_DELAY = 300  # However long the delay, it leaves most of the poses for the stop.
_SETTLED = 0.001  # A lag never ends, so a path does when this many metres of it are left.


class Response(NamedTuple):
    """One way in which a base may follow commands: dead time, limited acceleration, then lag."""

    dead_time: float
    lag: float
    accel: float
    decel: float
    turn_accel: float
    keeps_curve: bool
    """Whether speed and turn rate reach a command together, or each as soon as it can."""


@jit("f8(f8, f8, f8, f8)")
def ramped(rate: float, wanted: float, rise: float, fall: float) -> float:
    """`rate` moved toward `wanted`, by at most `rise` away from zero and `fall` toward it."""
    if rate * wanted < 0 and abs(rate) < fall:
        rate, rise = 0.0, rise * (1 - abs(rate) / fall)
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
        ramped(speed.real, wanted.real, rise, fall), ramped(speed.imag, wanted.imag, rise, fall)
    ), ramped(turn, wanted_turn, twist, twist)


@jit()
def _ramp_at(sent: Floats, when: float, measured: Floats, base: Response) -> tuple[complex, float]:
    """What a lagging base is heading for, which only the commands that it was sent can tell."""
    if not base.lag or not len(sent) or sent[0, 0] > when:
        return complex(measured[0], measured[1]), measured[2]
    latest = len(sent) - 1
    while sent[latest, 0] > when:
        latest -= 1
    row = sent[latest]
    wanted = complex(row[1], row[2])
    return _follow(complex(row[4], row[5]), row[6], wanted, row[3], base, when - row[0])


@jit()
def stopping_path(
    path: Floats,
    start: Floats,
    sent: Floats,
    command: Command,
    hold: float,
    base: Response,
    swing: float,
) -> int:
    """Fill `path` from the present on, and return its length, or 0 if it has no room for all.

    `start` is `time, x, y, heading, forward, left, turn`. `sent` has a row for each earlier
    command: its time, itself, and the velocity that the ones before had ramped up to. All those
    times are at most 0, which is now. `command` lasts for `hold`.
    """
    time, place, heading = start[0], complex(start[1], start[2]), start[3]
    speed, turn = complex(start[4], start[5]), start[6]
    ramp, ramp_turn = _ramp_at(sent, time - base.dead_time, start[4:], base)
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
        ramping = length(ramp) + swing * abs(ramp_turn)
        if time >= release and ramping == 0 and pace * base.lag < _SETTLED:
            return count
        dt = (_STRIDE + _STRIDE_GROWTH * travel) / (max(pace, ramping) + 1e-9)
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
                wanted, wanted_turn = ramp, ramp_turn
        next_ramp, next_ramp_turn = _follow(ramp, ramp_turn, wanted, wanted_turn, base, dt)
        mean, mean_turn = (ramp + next_ramp) / 2, (ramp_turn + next_ramp_turn) / 2
        next_speed, next_turn = ramp, ramp_turn = next_ramp, next_ramp_turn
        if base.lag:
            decay = math.exp(-dt / base.lag)
            next_speed = mean + decay * (speed - mean)
            next_turn = mean_turn + decay * (turn - mean_turn)
        step = dt * mean + base.lag * (speed - next_speed)
        turned = dt * mean_turn + base.lag * (turn - next_turn)
        place += step * complex(math.cos(heading + turned / 2), math.sin(heading + turned / 2))
        if time >= 0:
            travel += length(step) + swing * abs(turned)
        time, heading, speed, turn = later, heading + turned, next_speed, next_turn
    return 0
