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
from leap_filter.safety.authority import Allowance
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Snapshot

_TOLERANCE = 3e-5  # Of a command's range: far finer than any base can follow.
FORESEEN = "dodging, since the driver's course came too near someone's"
_SLIDING = "the command leads too near an obstacle"
_UNUSABLE = Decision([0.0] * 3, Action.STOP, laws.UNUSABLE)


class Steering:
    """Its command is only a proposal: the safety check has the last word."""

    def __init__(self, robot: Robot, settings: NodeSettings, foresight: Foresight | None) -> None:
        self._robot, self._foresight = robot, foresight
        self._room = settings.margin, settings.personal_space
        self._qp = CommandQP(robot.ranges, 1 + MOST_ROWS, _TOLERANCE)
        self._last_fallback: tuple[Snapshot, tuple[Vector, Allowance], Vector] | None = None

    def propose(
        self,
        allowed: Allowance,
        snapshot: Snapshot,
        constraint: Constraint,
        fallback: Callable[[], Vector],
    ) -> Decision:
        """Foresight picks a target, and the QP the nearest command. Failing that, it falls back."""
        asked = list(allowed.asked)
        (*gain, least_rate), fallback_reason, from_movers = constraint
        if math.isnan(least_rate):
            return _UNUSABLE
        if allowed.keeps_path:
            return Decision(asked, Action.PASS)
        if not from_movers:
            # Nothing that stands still is a reason to flee, so staying put must always do.
            least_rate, fallback_reason = min(least_rate, 0.0), ""
        dodge = self._dodge(allowed, snapshot, fallback if fallback_reason else None)
        target = dodge or asked
        speeds_up = from_movers or dodge is not None
        if not fallback_reason:
            rows = [[*gain, least_rate]] if least_rate > -math.inf else []
            too_fast = not all(meets(row, target) for row in rows)
            flees = speeds_up and (too_fast or dodge is not None)
            command = self._nearest(
                target, rows, snapshot, allowed if flees else _no_faster(allowed)
            )
            if command == asked or not (command or from_movers or dodge):
                return Decision(asked, Action.PASS)  # If OSQP gave up, the brakes still hold.
            if command:
                why = laws.TOO_FAST if too_fast else FORESEEN if dodge else _SLIDING
                return Decision(command, Action.ADJUST, why)
        # Below the budget foresight steers, having had the fallback's command as one choice.
        if not (wanted := target if self._foresight else fallback()):
            return _UNUSABLE
        why = fallback_reason or laws.NO_COMMAND
        return self._fall_back(wanted, why, snapshot, allowed if speeds_up else _no_faster(allowed))

    def _dodge(
        self, allowed: Allowance, snapshot: Snapshot, fallback: Callable[[], Vector] | None
    ) -> Vector | None:
        if not self._foresight:
            return None
        box = list(allowed.low), list(allowed.high)
        dodge = self._foresight.dodge(list(allowed.asked), snapshot, box, fallback)
        return dodge and clip(dodge, *box)

    def _fall_back(
        self, wanted: Vector, why: str, snapshot: Snapshot, allowed: Allowance
    ) -> Decision:
        """Where the rows conflict the budget gives way, but what is fixed still binds."""
        target = list(allowed.nearest(wanted))
        if math.dist(target, wanted) > 1e-6:
            why += laws.HELD_BACK
        last = self._last_fallback
        if not (last and last[0] is snapshot and last[1] == (target, allowed)):
            command = self._nearest(target, [], snapshot, allowed) or target
            last = self._last_fallback = snapshot, (target, allowed), command
        return Decision(last[2], Action.FALLBACK, why)

    def _nearest(
        self, target: Vector, rows: list[Vector], snapshot: Snapshot, allowed: Allowance
    ) -> Vector | None:
        """The QP: the command nearest `target` that meets `rows` and slides along what is fixed."""
        if not snapshot.clings:
            rows = rows + sliding_rows(self._robot, *self._room, snapshot, target)
        command: Vector | None = target
        if not all(meets(row, target) for row in rows):
            command = self._qp.solve(target, rows, list(allowed.low), list(allowed.high))
        return command and list(allowed.nearest(command))


def _no_faster(allowed: Allowance) -> Allowance:
    """Only what moves is a reason to add speed, whatever the authority would allow."""
    (forward, left, _), low, high = allowed.asked, allowed.low, allowed.high
    speed = math.hypot(forward, left)
    return allowed._replace(
        low=(min(forward, 0.0), max(low[1], -speed), low[2]),
        high=(max(forward, 0.0), min(high[1], speed), high[2]),
        speed=speed,
    )
