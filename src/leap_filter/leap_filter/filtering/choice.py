"""Chooses the manoeuvre that is least at risk from people, for the least of the driver's way lost.

The weights were tuned together on simulated crossings, as docs/crowds.md describes.
"""

import math

import numpy as np

from leap_filter.filtering.manoeuvres import (
    COS,
    DURATION,
    FORWARD,
    HALF_LENGTH,
    HALF_WIDTH,
    HEADING,
    LEFT,
    LENGTH,
    REVERSE,
    SIDE,
    SIN,
    STEERING,
    STEP,
    THEN,
    TIME,
    TURN_RATE,
    VX,
    VY,
    Singles,
    X,
    Y,
    gaps_along,
    least_margin,
    roll_out,
    turn_command,
)
from leap_filter.jit import jit
from leap_filter.plane import Floats

SHORTEST_DODGE = 0.4
_RISK_WEIGHT = 90.0  # In metres of the way, for each unit of risk.
_LEAST_SPEED = 0.25  # Changes of speed are measured against the driver's, or against this.
_ASIDE, _FACING_AWAY = 2.0, 0.15
_UNASKED, _UNASKED_TURN = 0.08, 0.3
_CHANGE_OF_MIND = 0.08
_ANY_CHANGE = 0.02  # Or every slight gain that the search turns up would make the robot twitch.
_AT_A_LIMIT, _TURNING_BACK = 0.15, 0.05
_FAINT_TURN = 0.1  # As a share of the limit.
_TAIL, _CERTAIN = 0.06, 0.3
_WALL_ROOM = 0.03
_NEVER = 1e3
_TURNING_ROOM, _HEMMED_IN = 0.2, 0.5
_NEAREST = 2  # The last row of the scratch space: each step's least gap to what is fixed.

MOVERS, STANDING, FIXED = range(3)
MOVER_SCALE, MOVER_SHIFT, STANDING_SCALE, STANDING_SHIFT = range(4)
"""The rows of `odds`, which turn the gap at each step into the log odds that nobody is touched."""

Rows = tuple[Floats, Floats, Floats]
Situation = tuple[Singles, Singles, Floats, Floats, Rows]
"""Room for a path, the odds, the robot's velocity and figures, and the three kinds of rows."""
Past = tuple[bool, float, float]
"""Whether a dodge is under way, a factor on the weight of risk, and `DodgeMemory.turned`."""


@jit(finite=True)
def _risk_of(log_odds: float) -> float:
    return 1 / (_CERTAIN + math.exp(min(log_odds + _TAIL * max(log_odds, 0.0) ** 2, 30.0)))


@jit(finite=True)
def _stop_at_walls(path: Singles, fixed: Floats, figures: Floats, scratch: Singles) -> float:
    """The braking check lets no robot past what is fixed, so the path ends there. Says when."""
    gaps, room, nearest = scratch[0], scratch[1], scratch[_NEAREST]
    room[:], nearest[:] = 1.0, 1e3
    for which in range(len(fixed)):
        gaps_along(gaps, path, fixed[which], figures)
        needed = np.float32(min(_WALL_ROOM, gaps[0] - _WALL_ROOM / 3))
        for index in range(len(gaps)):
            room[index] = min(room[index], gaps[index] - needed)
            nearest[index] = min(nearest[index], gaps[index])
    blocked_at = _NEVER
    for index in range(1, len(room)):
        if room[index] < 0 or blocked_at < _NEVER:
            blocked_at = min(blocked_at, path[TIME, index])
            for part in (X, Y, COS, SIN):
                path[part, index] = path[part, index - 1]
            path[VX, index] = path[VY, index] = 0.0
            nearest[index] = nearest[index - 1]
    return blocked_at


@jit(finite=True)
def _hemmed_in(nearest: Singles, figures: Floats) -> float:
    """From 0 to 1. A dodge may end at any moment, and the driver then needs room to turn back."""
    length, width = figures[HALF_LENGTH], figures[HALF_WIDTH]
    wanted = _TURNING_ROOM + math.sqrt(length**2 + width**2) - min(length, width)
    worst = total = 0.0
    for index, gap in enumerate(nearest):
        lacking = min(max(1 - gap / wanted, 0.0), 1.0)
        worst, total = max(worst, lacking * (1 - index / len(nearest))), total + lacking
    return (worst + total / len(nearest)) / 2


@jit(finite=True)
def _risks(situation: Situation, scratch: Singles) -> tuple[float, float]:
    """The path's risk from all who move, and from the nearest who stands."""
    path, odds, _, figures, rows = situation
    gaps, moving, standing = scratch[0], 0.0, 1e3
    for which in range(len(rows[MOVERS])):
        gaps_along(gaps, path, rows[MOVERS][which], figures)
        moving += _risk_of(least_margin(gaps, odds[MOVER_SCALE], odds[MOVER_SHIFT]))
    for which in range(len(rows[STANDING])):
        gaps_along(gaps, path, rows[STANDING][which], figures)
        standing = min(standing, least_margin(gaps, odds[STANDING_SCALE], odds[STANDING_SHIFT]))
    return moving, _risk_of(standing)


@jit(finite=True)
def _detour(path: Singles, driver: Floats, scale: float) -> float:
    """The share of the driver's way that the path loses. To outrun the driver gains nothing."""
    wanted = complex(driver[THEN + FORWARD], driver[THEN + LEFT])
    facing = complex(math.cos(driver[THEN + HEADING]), math.sin(driver[THEN + HEADING]))
    speed = abs(wanted)
    along, lost = facing * (wanted / speed if speed > 1e-6 else 1.0), 0.0
    for index in range(path.shape[1]):
        gained = path[VX, index] * along.real + path[VY, index] * along.imag
        lost += path[STEP, index] * max(speed - gained, 0.0)
    way = scale * path[TIME, -1]
    aside = (path[Y, -1] * along.real - path[X, -1] * along.imag) / way
    turned = 1 - path[COS, -1] * facing.real - path[SIN, -1] * facing.imag
    share: float = lost / way + _ASIDE * aside**2 + _FACING_AWAY * turned
    return share


@jit(finite=True)
def _apart(first: Floats, second: Floats, scale: float, turn_weight: float) -> float:
    speeds = (first[FORWARD] - second[FORWARD]) ** 2 + (first[LEFT] - second[LEFT]) ** 2
    apart: float = speeds / scale**2 + turn_weight * (first[HEADING] - second[HEADING]) ** 2
    return apart


@jit(finite=True)
def _abruptness(manoeuvre: Floats, turned: float, situation: Situation) -> float:
    """How startling its first command looks: near a limit, or against the latest turn."""
    path, _, velocity, figures, _ = situation
    turn = turn_command(manoeuvre[HEADING], velocity[2], figures, path[STEERING, 0])
    turn /= figures[TURN_RATE]
    back = min(manoeuvre[FORWARD], 0.0) / max(figures[REVERSE], _LEAST_SPEED)
    side = manoeuvre[LEFT] / max(figures[SIDE], _LEAST_SPEED)
    against = min(max(-turn * turned / _FAINT_TURN, 0.0), 1.0)
    abruptness: float = _AT_A_LIMIT * (turn**4 + back**4 + side**4) + _TURNING_BACK * against
    return abruptness


_SITUATION = "Tuple((f4[:, ::1], f4[:, ::1], f8[::1], f8[::1], UniTuple(f8[:, ::1], 3)))"


@jit(f"UniTuple(f8, 3)(f8[::1], {_SITUATION})", allocates=True)
def risks(manoeuvre: Floats, situation: Situation) -> tuple[float, float, float]:
    """About the chance of touching a mover, and a bystander; and when a wall ends the path."""
    path, _, velocity, figures, rows = situation
    scratch = np.empty((_NEAREST + 1, path.shape[1]), np.float32)
    roll_out(path, manoeuvre, velocity, figures)
    blocked_at = _stop_at_walls(path, rows[FIXED], figures, scratch)
    moving, standing = _risks(situation, scratch)
    return moving, standing, blocked_at


@jit(f"i8(f8[:, ::1], i8, f8[:, ::1], Tuple((b1, f8, f8)), {_SITUATION})", allocates=True)
def choose(options: Floats, given: int, box: Floats, past: Past, situation: Situation) -> int:
    """The best of `options`, whose speeds it clips to `box`.

    The first is the driver's, and the second the dodge under way, if there is one. Those
    from `given` on are offsets, each of which becomes a change to the best so far.
    """
    (path, _, velocity, figures, rows), (dodging, care, turned) = situation, past
    driver, scratch = options[0], np.empty((_NEAREST + 1, path.shape[1]), np.float32)
    scale = max(math.hypot(driver[THEN + FORWARD], driver[THEN + LEFT]), _LEAST_SPEED)
    weight = care * _RISK_WEIGHT / (scale * path[TIME, -1])
    best, lowest = 0, math.inf
    for index in range(len(options)):
        option, cost = options[index], 0.0
        if index >= given:
            for part in range(LENGTH):
                option[part] += options[best, part]
            option[DURATION] = min(max(option[DURATION], SHORTEST_DODGE), path[TIME, -1])
        if index:
            for part in (FORWARD, LEFT):
                option[part] = min(max(option[part], box[0, part]), box[1, part])
            cost = _UNASKED * _apart(option, driver, scale, _UNASKED_TURN)
            if dodging and index > 1:
                cost += _ANY_CHANGE + _CHANGE_OF_MIND * _apart(option, options[1], scale, 1.0)
            cost += _abruptness(option, turned, situation)
        roll_out(path, option, velocity, figures)
        # Walls and risk take the time, and seldom make a path cheaper.
        if cost + _detour(path, driver, scale) >= lowest:
            continue
        _stop_at_walls(path, rows[FIXED], figures, scratch)
        moving, standing = _risks(situation, scratch)
        cost += _detour(path, driver, scale) + weight * (moving + standing)
        cost += _HEMMED_IN * _hemmed_in(scratch[_NEAREST], figures)
        if cost < lowest:
            best, lowest = index, cost
    return best
