"""The braking check: it slows any command after which the robot could no longer stop in time."""

from collections import deque

import numpy as np

from leap_filter.filtering.clearance import MARGIN_GROWTH, MOVER_SPREAD, fixed_slack, mover_slack
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.stopping import (
    MOST_STEPS,
    TIME,
    TRAVEL,
    Response,
    X,
    Y,
    ramped,
    stopping_path,
)
from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_filter.robot import Robot
from leap_filter.sensing.surroundings import Snapshot

GENTLE = 0.8
"""The share of its brakes with which the robot plans to stop. The rest is in reserve."""

_CLEAR, _FIXED, _FENCE, _MOVER = range(4)
_REASONS = {
    _FIXED: "the robot could not stop clear of an obstacle",
    _FENCE: "the robot could not stop within the geofence",
    _MOVER: "the robot could not stop before something that moves reaches it",
}
_NOISE = 0.003  # A measured velocity's noise alone moves a path by this much, in metres.
_BEYOND_SAVING = 0.03  # If even a stop loses this much of the margin, nothing else will do.
_HALVINGS = 6
_SPLITS = ((1, 0), (0.5, 0.5), (0, 1), (0, 0))  # Shares of the delay: dead time, and lag.

# What a check looks at: three kinds of rows; the outline; and how the robot has moved and may.
Rows = tuple[Floats, Floats, Floats]
Shape = tuple[Points, float, float, float]
Motion = tuple[Floats, Floats, Floats, Floats, float]


class BrakingCheck:
    """Nobody knows how a base splits its delay, so a command must pass for each of several bases.

    The first base has the command at once and brakes gently. That bounds the command itself, and
    keeps it smooth. The others start from the measured velocity and the commands on their way.
    """

    def __init__(self, robot: Robot, margin: float, hold: float) -> None:
        """`hold` is the longest time until the next check."""
        self._robot, self._hold = robot, hold
        footprint, delay = robot.footprint, robot.command_delay
        self._shape = footprint.corners, footprint.radius, footprint.swing, margin
        rates = robot.max_accel, robot.max_decel, robot.max_turn_accel
        self._bases = np.array(
            [
                (delay, 0, *(GENTLE * rate for rate in rates), True),
                (delay, 0, *rates, True),
                *((dead * delay, lag * delay, *rates, False) for dead, lag in _SPLITS),
            ]
        )
        self._weights = 1 / np.array(robot.ranges)
        self._sent: deque[tuple[float, ...]] = deque()
        self._paths = np.empty((2, MOST_STEPS, TRAVEL + 1))

    def note_sent(
        self, command: tuple[float, float, float] | None, time: float, around: Snapshot | None
    ) -> None:
        """Tell it of all that goes to the robot. After silence, someone else may be driving."""
        sent, robot = self._sent, self._robot
        if command is None or (sent and time < sent[-1][0]):
            sent.clear()
        if command is not None and not sent:
            sent.append((time, *command, *(around.odometry.twist if around else (0.0,) * 3)))
        elif command is not None and sent[-1][1:4] != command:
            last, elapsed = sent[-1], time - sent[-1][0]
            rises = [elapsed * robot.max_accel] * 2 + [elapsed * robot.max_turn_accel]
            falls = [elapsed * robot.max_decel] * 2 + rises[2:]
            sent.append((time, *command, *map(ramped, last[4:], last[1:4], rises, falls)))
        while len(sent) > 1 and sent[1][0] < time - self._robot.command_delay - 0.5:
            sent.popleft()

    def slowed(
        self, command: Vector, around: Snapshot, time: float, keep_path: bool
    ) -> tuple[Vector, str]:
        """The most of `command` that passes, and why it is less; zero always passes.

        With `keep_path`, speed and turn rate are scaled alike.
        """
        if not any(command):
            return command, ""
        odometry, late = around.odometry, max(time - around.time, 0.0)
        starts = np.array(
            [
                (0.0, *around.pose, *command),
                (min(odometry.stamp - around.time, 0.0), *odometry.pose, *odometry.twist),
            ]
        )
        sent = np.array(self._sent).reshape(-1, 7)
        sent[:, 0] -= time
        speed, turn, why = _shares(
            np.array(command),
            (around.fixed, around.fence, np.concatenate([around.discs, around.suspects])),
            self._shape,
            (starts, sent, self._bases, self._paths, self._hold + late),
            self._weights,
            keep_path,
        )
        if why == _CLEAR:
            return command, ""
        return [speed * command[0], speed * command[1], turn * command[2]], _REASONS[why]


@jit()
def _slack(kind: int, path: Floats, row: Floats, shape: Shape) -> float:
    corners, radius, _, margin = shape
    if kind == _MOVER:
        return mover_slack(path, row, corners, radius, margin)
    if kind == _FENCE:
        return fixed_slack(path, row, corners[:0], 0.0, margin)
    return fixed_slack(path, row, corners, radius, margin)


@jit()
def _objection(command: Floats, rows: Rows, shape: Shape, motion: Motion) -> int:
    """The kind of obstacle that rules the command out, if any does."""
    starts, sent, bases, paths, hold = motion
    _, radius, swing, margin = shape
    for index in range(len(bases)):
        dead_time, lag, accel, decel, turn_accel, keeps_curve = bases[index]
        start, lasts = starts[min(index, 1)], hold
        if index == 0:
            start[4:], lasts, dead_time = command, hold + dead_time, 0.0
        base = Response(dead_time, lag, accel, decel, turn_accel, keeps_curve > 0)
        path = paths[0, : stopping_path(paths[0], start, sent, command, lasts, base, swing)]
        if not len(path):
            return _FIXED
        braking = paths[1, :0]
        reach = radius + swing + margin + (1 + MARGIN_GROWTH) * path[-1, TRAVEL]
        for kind in (_FIXED, _FENCE, _MOVER):
            group = rows[kind - 1]
            for number in range(len(group)):
                east, north = group[number, 0] - path[0, X], group[number, 1] - path[0, Y]
                furthest = reach + group[number, 4]
                if kind == _MOVER:
                    speed = abs(group[number, 2]) + abs(group[number, 3]) + MOVER_SPREAD
                    furthest += speed * path[-1, TIME]
                if east**2 + north**2 > furthest**2:
                    continue
                slack = _slack(kind, path, group[number], shape)
                if slack > -1e-9:
                    continue
                if index == 0 or (kind != _MOVER and slack < -_BEYOND_SAVING):
                    return kind
                # What the commands on their way have lost already is not this one's fault.
                if not len(braking):
                    steps = stopping_path(paths[1], start, sent, 0 * command, lasts, base, swing)
                    braking = paths[1, :steps]
                if not len(braking) or slack < _slack(kind, braking, group[number], shape) - _NOISE:
                    return kind
    return _CLEAR


@jit()
def _furthest(known: Floats, goal: Floats, rows: Rows, shape: Shape, motion: Motion) -> float:
    """How much of the way from a command that passes to one that may not is found to pass."""
    if _objection(goal, rows, shape, motion) == _CLEAR:
        return 1.0
    share, step = 0.0, 0.5
    for _ in range(_HALVINGS):
        if _objection(known + (share + step) * (goal - known), rows, shape, motion) == _CLEAR:
            share += step
        step /= 2
    return share


@jit(
    "Tuple((f8, f8, i8))(f8[::1], UniTuple(f8[:, ::1], 3), Tuple((c16[::1], f8, f8, f8)),"
    " Tuple((f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8)), f8[::1], b1)"
)
def _shares(
    command: Floats, rows: Rows, shape: Shape, motion: Motion, weights: Floats, keep_path: bool
) -> tuple[float, float, int]:
    """The shares of the speed and of the turn rate that pass, and what objects to the whole."""
    why = _objection(command, rows, shape, motion)
    if why == _CLEAR:
        return 1.0, 1.0, why
    both = _furthest(0 * command, command, rows, shape, motion)
    if keep_path:
        return both, both, why
    # A robot that may not go on may still turn, and one that may not turn may still go on.
    known, turning, going = both * command, both * command, command.copy()
    turning[2], going[2] = command[2], known[2]
    turn = _furthest(known, turning, rows, shape, motion)
    speed = _furthest(known, going, rows, shape, motion) if command[2] else 0.0
    weighted = weights * command
    if turn * abs(weighted[2]) >= speed * np.hypot(weighted[0], weighted[1]):
        return both, both + turn * (1 - both), why
    return both + speed * (1 - both), both, why
