"""Proposes the command nearest the driver's that keeps the value up and clears what is fixed."""

import math
from collections.abc import Callable

from leap_filter.filtering import laws
from leap_filter.filtering.laws import Decision
from leap_filter.filtering.qp import CommandQP, Vector, clip, meets
from leap_filter.filtering.results import Action
from leap_filter.filtering.sliding import MOST_ROWS, sliding_rows
from leap_filter.filtering.threats import Threat
from leap_filter.robot import Robot
from leap_filter.sensing.sight import Sight
from leap_filter.sensing.surroundings import Snapshot

_TOLERANCE = 3e-5  # Of a command's range: far finer than any base can follow.
_SLIDING = "the command leads too near an obstacle"
_UNUSABLE = Decision([0.0] * 3, Action.STOP, laws.UNUSABLE)


class Steering:
    def __init__(self, robot: Robot, authority: str, margin: float) -> None:
        self._robot, self._authority, self._margin = robot, authority, margin
        self._qp = CommandQP(robot.ranges, 1 + MOST_ROWS, _TOLERANCE)
        self._last_dodge: tuple[Snapshot, tuple[Vector, Vector], Vector] | None = None

    def propose(
        self, asked: Vector, around: Snapshot, threat: Threat, fallback: Callable[[], Vector]
    ) -> Decision:
        """`asked` is within the robot's limits."""
        *gain, least_rate = threat.row
        if math.isnan(least_rate):
            return _UNUSABLE
        if self._authority == "brake":
            return Decision(asked, Action.PASS)
        if not threat.moves:
            # Nothing that stands still is a reason to flee, so staying put must always do.
            threat = Threat([*gain, min(least_rate, 0.0)], "", False)
        objects = least_rate > -math.inf and not meets(threat.row, asked)
        speeds_up = threat.moves and self._authority == "evade"
        if not threat.fallback:
            rows = [threat.row] if least_rate > -math.inf else []
            command = self._nearest(asked, rows, around, asked, speeds_up and objects)
            if command == asked or not (command or threat.moves):
                return Decision(asked, Action.PASS)  # If OSQP gave up, the brakes still hold.
            if command:
                return Decision(command, Action.ADJUST, laws.TOO_FAST if objects else _SLIDING)
        # Where the rows conflict the budget gives way, but what is fixed binds the fallback too.
        if not (wanted := fallback()):
            return _UNUSABLE
        box = self._box(asked, around.sight, speeds_up)
        allowed = clip(wanted, *box)
        why = threat.fallback or laws.NO_COMMAND
        if math.dist(allowed, wanted) > 1e-6:
            why += laws.HELD_BACK
        last = self._last_dodge
        if not (last and last[0] is around and last[1] == box):
            command = self._nearest(allowed, [], around, asked, speeds_up) or allowed
            last = self._last_dodge = around, box, command
        return Decision(last[2], Action.FALLBACK, why)

    def _nearest(
        self, target: Vector, rows: list[Vector], around: Snapshot, asked: Vector, speeds_up: bool
    ) -> Vector | None:
        if not around.clings:
            rows = rows + sliding_rows(self._robot, self._margin, around, target)
        if all(meets(row, target) for row in rows):
            return target
        command = self._qp.solve(target, rows, *self._box(asked, around.sight, speeds_up))
        speed = math.hypot(*asked[:2])
        if command and not speeds_up and (total := math.hypot(*command[:2])) > speed:
            # The box bounds each axis alone, so a sidestep could add to the speed.
            command[:2] = [part * speed / total for part in command[:2]]
        return command

    def _box(self, asked: Vector, sight: Sight, speeds_up: bool) -> tuple[Vector, Vector]:
        """The lowest and highest command. Only a dodge adds speed, and never to a blind side."""
        (forward, left, _), low, high = asked, self._robot.low, self._robot.high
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
        return low, high
