"""The braking check: it slows any command after which the robot could no longer stop in time."""

import math
from typing import NamedTuple

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.obstacles import point_rows
from leap_filter.plane import Floats
from leap_filter.robot import Robot
from leap_filter.safety.clearance import (
    MARGIN_GROWTH,
    Shape,
    fixed_slack,
    mover_slack,
    person_slack,
    scrapes,
    straying,
)
from leap_filter.safety.sent import SentCommands
from leap_filter.safety.stopping import MOST_STEPS, TIME, TRAVEL, Response, X, Y, stopping_path
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import AGE, NO_MOVERS, NO_POINTS, NO_ROWS, Snapshot
from leap_filter.verdict import ZERO, Command

GENTLE = 0.8
"""The share of its brakes with which the robot plans to stop. The rest is in reserve."""


class Objection(NamedTuple):
    """Why a command may not leave whole."""

    reason: str = ""
    setting: str = ""
    """The parameter whose rule it breaks."""
    obstacle: str = ""
    """The kind of thing that it breaks the rule against."""
    row: Floats | None = None
    """That thing's obstacle row."""


NO_OBJECTION = Objection()

_FIXED, _FENCE, _UNTOUCHABLE, _PERSON, _MOVER = range(5)
_OBJECTIONS = (
    ("the robot could not stop clear of an obstacle", "margin", "fixed"),
    ("the robot could not stop within the geofence", "geofence", "geofence"),
    ("the robot could not stop clear of what it may not touch", "personal_space", "person"),
    (
        "the robot could not keep personal_space from what may be a person",
        "personal_space",
        "person",
    ),
    (
        "the robot could not stop for something that moves, or may come round a corner",
        "max_mover_accel",
        "mover",
    ),
)
_CLEAR = -1, -1  # In place of the kind and the index of the row that objects.
_NOISE = 0.003  # A measured velocity's noise alone moves a path by this much, in metres.
_BEYOND_SAVING = 0.5  # If even a stop loses this share of the margin, nothing else will do.
_RESOLUTION = 1 / 64  # Of the command. Each halving of this costs one more path.
_SPLITS = ((1, 0), (0.5, 0.5), (0, 1), (0, 0))  # Shares of the delay: dead time, and lag.

Rows = tuple[Floats, Floats, Floats, Floats, Floats]
"""The obstacle rows of each kind, in the order above."""
Why = tuple[int, int]
"""The kind of a row that objects, and its index."""
Motion = tuple[Floats, Floats, Floats, Floats, float]
"""The two starts, the commands sent, the bases, room for two paths, and the command's duration."""


class BrakingCheck:
    """Nobody knows how a base splits its delay, so a command must pass for each of several bases.

    The first base has the command at once and brakes gently. That bounds the command itself, and
    keeps it smooth. The others start from the measured velocity and the commands on their way.
    """

    def __init__(self, robot: Robot, settings: NodeSettings) -> None:
        self._hold = 2 / settings.rate  # The longest time until the next check, if one is late.
        self._sent = SentCommands(robot, settings.timeout_of("odom"))
        self._starts = np.zeros((2, 7))
        self._paths = np.empty((2, MOST_STEPS, TRAVEL + 1))
        self.refit(robot, settings)
        # This compiles, or loads, the kernels now and not while the robot drives.
        motion = self._starts, self._sent.rows(0.0), self._bases, self._paths, self._hold
        rows = NO_ROWS, NO_ROWS, NO_ROWS, NO_ROWS, NO_MOVERS
        passing_shares(ZERO, rows, self._shape, motion, self._ranges, True)

    def refit(self, robot: Robot, settings: NodeSettings) -> None:
        """Take on live parameters. The commands on their way stay."""
        footprint, delay = robot.footprint, robot.command_delay
        self._shape = Shape(
            footprint.corners,
            footprint.radius,
            footprint.swing,
            settings.margin,
            settings.personal_space,
            settings.max_mover_speed,
            settings.max_mover_accel,
            robot.contact_zone.corners if robot.contact_zone else NO_POINTS,
            settings.contact_speed,
        )
        rates = robot.max_accel, robot.max_decel, robot.max_turn_accel
        self._bases = np.array(
            [
                (delay, 0, *(GENTLE * rate for rate in rates), True),
                (delay, 0, *rates, True),
                *((dead * delay, lag * delay, *rates, False) for dead, lag in _SPLITS),
            ]
        )
        self._ranges = np.array(robot.ranges)
        self._sent.robot = robot
        self._snapshot: Snapshot | None = None
        self._last: tuple[Snapshot, tuple[Command, bool], tuple[Command, Objection]] | None = None

    def note_sent(self, command: Command | None, time: float, snapshot: Snapshot | None) -> None:
        """Tell it of all that goes to the robot."""
        if self._last and command != self._last[2][0]:
            self._last = None
        self._sent.add(command, time, snapshot.odometry.twist if snapshot else (0.0, 0.0, 0.0))

    def slowed(
        self, command: Command, snapshot: Snapshot, time: float, keep_path: bool
    ) -> tuple[Command, Objection]:
        """The most of `command` that passes, and why it is less; zero always passes.

        With `keep_path`, speed and turn rate are scaled alike.
        """
        if not any(command):
            return command, NO_OBJECTION
        # A dodge asks for the same command again, which stays good until the next tick.
        if not (self._last and self._last[0] is snapshot and self._last[1] == (command, keep_path)):
            self._last = (
                snapshot,
                (command, keep_path),
                self._check(command, snapshot, time, keep_path),
            )
        return self._last[2]

    def _check(
        self, command: Command, snapshot: Snapshot, time: float, keep_path: bool
    ) -> tuple[Command, Objection]:
        if snapshot is not self._snapshot:
            odometry = snapshot.odometry
            self._starts[0, 1:4] = snapshot.pose
            self._starts[1] = (
                min(odometry.stamp - snapshot.time, 0),
                *odometry.pose,
                *odometry.twist,
            )
            people = point_rows(snapshot.possible_people)
            untouchable = snapshot.untouchable if len(self._shape.contact_zone) else NO_ROWS
            self._rows = snapshot.fixed, snapshot.fence, untouchable, people, snapshot.movers
            self._snapshot = snapshot
        hold = self._hold + max(time - snapshot.time, 0.0)
        motion = self._starts, self._sent.rows(time), self._bases, self._paths, hold
        speed, turn, why = passing_shares(
            command, self._rows, self._shape, motion, self._ranges, keep_path
        )
        if why == _CLEAR:
            return command, NO_OBJECTION
        kind, index = why
        objection = Objection(*_OBJECTIONS[kind], self._rows[kind][index] if index >= 0 else None)
        return (speed * command[0], speed * command[1], turn * command[2]), objection


@jit()
def _slack(kind: int, path: Floats, row: Floats, shape: Shape, way: complex) -> float:
    if kind == _MOVER:
        return mover_slack(path, row, shape)
    if kind == _PERSON:
        return person_slack(path, row, shape, way) if way else 0.0
    return fixed_slack(path, row, shape, kind != _FENCE, kind == _FIXED)


@jit()
def _objection(index: int, command: Command, rows: Rows, shape: Shape, motion: Motion) -> Why:
    """The obstacle that rules the command out for one of the bases, if any does."""
    starts, sent, bases, paths, hold = motion
    radius, swing, margin = shape.radius, shape.swing, shape.margin
    start, figures = starts[min(index, 1)], bases[index]
    dead_time = figures[0]
    if index == 0:
        start[4], start[5], start[6] = command
        hold, dead_time = hold + dead_time, 0.0
    base = Response(dead_time, figures[1], figures[2], figures[3], figures[4], figures[5] > 0)
    path = paths[0, : stopping_path(paths[0], start, sent, command, hold, base, swing)]
    if not len(path):
        return _FIXED, -1
    west, east, south, north = path[0, X], path[0, X], path[0, Y], path[0, Y]
    for pose in path:
        west, east = min(west, pose[X]), max(east, pose[X])
        south, north = min(south, pose[Y]), max(north, pose[Y])
    reach, braking = radius + swing + margin + MARGIN_GROWTH * path[-1, TRAVEL], paths[1, :0]
    way = complex(command[0], command[1]) / (math.hypot(command[0], command[1]) + 1e-12)
    for kind in range(len(rows)):
        for number, row in enumerate(rows[kind]):
            furthest = reach + row[4]
            if kind == _PERSON:
                furthest += shape.personal_space
            elif kind == _MOVER:
                furthest += length(complex(row[2], row[3])) * path[-1, TIME]
                furthest += straying(row, shape, row[AGE] + path[-1, TIME])
            if max(west - row[0], row[0] - east, south - row[1], row[1] - north) > furthest:
                continue
            if index == 0 and kind == _FIXED and scrapes(path[0], row, shape):
                return kind, number
            slack = _slack(kind, path, row, shape, way)
            if slack > -1e-9:
                continue
            if index == 0 or (kind <= _UNTOUCHABLE and slack < -_BEYOND_SAVING * margin):
                return kind, number
            # What the commands on their way have lost already is not this one's fault.
            if not len(braking):
                steps = stopping_path(paths[1], start, sent, (0.0, 0.0, 0.0), hold, base, swing)
                braking = paths[1, :steps]
            noise = 0.0 if kind == _MOVER else _NOISE
            if not len(braking) or slack < _slack(kind, braking, row, shape, way) - noise:
                return kind, number
    return _CLEAR


@jit()
def _between(known: Command, goal: Command, share: float) -> Command:
    return (
        known[0] + share * (goal[0] - known[0]),
        known[1] + share * (goal[1] - known[1]),
        known[2] + share * (goal[2] - known[2]),
    )


@jit()
def _furthest(
    known: Command, goal: Command, rows: Rows, shape: Shape, motion: Motion
) -> tuple[float, Why]:
    """How much of the way from a command that passes to another passes, and why not all."""
    share, why, index, content = 1.0, _CLEAR, 0, 0
    # Each base in turn lowers the share to one that it passes, until all pass the same one.
    while content < len(motion[2]) and share > 0:
        objection = _objection(index, _between(known, goal, share), rows, shape, motion)
        if objection != _CLEAR:
            fails, share, why, content = share, 0.0, objection, 0
            while fails - share > _RESOLUTION:
                middle = (share + fails) / 2
                objection = _objection(index, _between(known, goal, middle), rows, shape, motion)
                if objection != _CLEAR:
                    fails, why = middle, objection
                else:
                    share = middle
        index, content = (index + 1) % len(motion[2]), content + 1
    return share, why


@jit()
def passing_shares(
    command: Command, rows: Rows, shape: Shape, motion: Motion, ranges: Floats, keep_path: bool
) -> tuple[float, float, Why]:
    """The shares of the speed and of the turn rate that pass, and what objects to any more."""
    forward, left, turn = command
    both, why = _furthest((0.0, 0.0, 0.0), command, rows, shape, motion)
    if why == _CLEAR or keep_path or not (turn and (forward or left)):
        return both, both, why
    # A robot that may not go on may still turn, and one that may not turn may still go on.
    known = both * forward, both * left, both * turn
    turning = _furthest(known, (known[0], known[1], turn), rows, shape, motion)[0]
    speed, gained = (
        math.hypot(forward / ranges[0], left / ranges[1]),
        turning * abs(turn) / ranges[2],
    )
    if turning < 1:
        going = _furthest(known, (forward, left, known[2]), rows, shape, motion)[0]
        if going * speed > gained:
            return both + going * (1 - both), both, why
    return both, both + turning * (1 - both), why
