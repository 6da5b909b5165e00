"""Proposes the command nearest the driver's that keeps the value up and clears what is fixed."""

import math
from collections.abc import Callable

from leap_filter.filtering import laws
from leap_filter.filtering.assessor import Constraint
from leap_filter.filtering.foresight import Foresight
from leap_filter.filtering.laws import Decision
from leap_filter.filtering.qp import CommandQP, Vector, clip, meets
from leap_filter.filtering.results import Action
from leap_filter.filtering.sliding import MOST_ROWS, sliding_rows
from leap_filter.robot import Robot
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Sight, Snapshot

_TOLERANCE = 3e-5  # Of a command's range: far finer than any base can follow.
FORESEEN = "dodging, since the driver's course came too near someone's"
_SLIDING = "the command leads too near an obstacle"
_UNUSABLE = Decision([0.0] * 3, Action.STOP, laws.UNUSABLE)


class Steering:
    """Its command is only a proposal: the braking check has the last word."""

    def __init__(self, robot: Robot, settings: NodeSettings, foresight: Foresight | None) -> None:
        self._robot, self._foresight = robot, foresight
        self._authority, self._margin = settings.authority, settings.margin
        self._keep_heading = settings.keep_heading
        self._qp = CommandQP(robot.ranges, 1 + MOST_ROWS, _TOLERANCE)
        self._last_fallback: tuple[Snapshot, tuple[Vector, ...], Vector] | None = None

    def propose(
        self,
        asked: Vector,
        snapshot: Snapshot,
        constraint: Constraint,
        fallback: Callable[[], Vector],
    ) -> Decision:
        """Foresight picks a target, and the QP the nearest command. Failing that, it falls back.

        `asked` is within the robot's limits.
        """
        (*gain, least_rate), fallback_reason, from_movers = constraint
        if math.isnan(least_rate):
            return _UNUSABLE
        if self._authority == "brake":
            return Decision(asked, Action.PASS)
        if not from_movers:
            # Nothing that stands still is a reason to flee, so staying put must always do.
            least_rate, fallback_reason = min(least_rate, 0.0), ""
        dodge = self._dodge(asked, snapshot, fallback if fallback_reason else None)
        target = dodge or asked
        speeds_up = self._authority == "evade" and (from_movers or dodge is not None)
        if not fallback_reason:
            rows = [[*gain, least_rate]] if least_rate > -math.inf else []
            too_fast = not all(meets(row, target) for row in rows)
            flees = speeds_up and (too_fast or dodge is not None)
            command = self._nearest(target, rows, snapshot, asked, flees)
            if command == asked or not (command or from_movers or dodge):
                return Decision(asked, Action.PASS)  # If OSQP gave up, the brakes still hold.
            if command:
                why = laws.TOO_FAST if too_fast else FORESEEN if dodge else _SLIDING
                return Decision(command, Action.ADJUST, why)
        # Below the budget foresight steers, having had the fallback's command as one choice.
        if not (wanted := target if self._foresight else fallback()):
            return _UNUSABLE
        why = fallback_reason or laws.NO_COMMAND
        return self._fall_back(wanted, why, snapshot, asked, speeds_up)

    def _dodge(
        self, asked: Vector, snapshot: Snapshot, fallback: Callable[[], Vector] | None
    ) -> Vector | None:
        if not self._foresight:
            return None
        box = self._box(asked, snapshot.sight, self._authority == "evade")
        dodge = self._foresight.dodge(asked, snapshot, box, fallback)
        return dodge and clip(dodge, *box)

    def _fall_back(
        self, wanted: Vector, why: str, snapshot: Snapshot, asked: Vector, speeds_up: bool
    ) -> Decision:
        """Where the rows conflict the budget gives way, but what is fixed still binds."""
        box = self._box(asked, snapshot.sight, speeds_up)
        allowed = clip(wanted, *box)
        if math.dist(allowed, wanted) > 1e-6:
            why += laws.HELD_BACK
        last = self._last_fallback
        if not (last and last[0] is snapshot and last[1] == (allowed, *box)):
            command = self._nearest(allowed, [], snapshot, asked, speeds_up) or allowed
            last = self._last_fallback = snapshot, (allowed, *box), command
        return Decision(last[2], Action.FALLBACK, why)

    def _nearest(
        self, target: Vector, rows: list[Vector], snapshot: Snapshot, asked: Vector, speeds_up: bool
    ) -> Vector | None:
        """The QP: the command nearest `target` that meets `rows` and slides along what is fixed."""
        if not snapshot.clings:
            rows = rows + sliding_rows(self._robot, self._margin, snapshot, target)
        command: Vector | None = target
        if not all(meets(row, target) for row in rows):
            command = self._qp.solve(target, rows, *self._box(asked, snapshot.sight, speeds_up))
        speed = math.hypot(*asked[:2])
        if command and not speeds_up and (total := math.hypot(*command[:2])) > speed:
            # The box bounds each axis alone, so a sidestep could add to the speed.
            return [command[0] * speed / total, command[1] * speed / total, command[2]]
        return command

    def _box(self, asked: Vector, sight: Sight, speeds_up: bool) -> tuple[Vector, Vector]:
        """The lowest and highest command. Only a dodge adds speed, and never to a blind side."""
        (forward, left, turn), low, high = asked, self._robot.low, self._robot.high
        if not speeds_up:
            speed = math.hypot(forward, left)
            low[1], high[1] = max(low[1], -speed), min(high[1], speed)
        if not (speeds_up and sight.behind):
            low[0] = min(forward, 0.0)
        if not (speeds_up and sight.ahead):
            high[0] = max(forward, 0.0)
        if not sight.right:
            low[1] = min(left, 0.0)
        if not sight.left:
            high[1] = max(left, 0.0)
        if self._keep_heading:
            low[2], high[2] = min(turn, 0.0), max(turn, 0.0)
        return low, high
