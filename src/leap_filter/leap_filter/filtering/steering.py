"""The commands among which the law chooses on a robot: allowed ones that slide along walls."""

import math

from leap_filter.filtering.adapters import Adapter
from leap_filter.filtering.laws import Decision, Laws
from leap_filter.filtering.qp import CommandQP, Vector, meets
from leap_filter.filtering.results import Action, Assessment
from leap_filter.filtering.sliding import MOST_ROWS, is_docking, sliding_rows
from leap_filter.robot import Robot
from leap_filter.safety.authority import Allowance, nearest_allowed
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Snapshot

_TOLERANCE = 3e-5  # Of a command's range: far finer than any base can follow.


class Steering:
    """A `CommandSpace` of `forward, left, turn`. The safety check has the last word on each."""

    correction = Action.ADJUST, "the command leads too near an obstacle"

    def __init__(self, laws: Laws, adapter: Adapter, robot: Robot, settings: NodeSettings) -> None:
        self._laws = laws
        self._qp = CommandQP(robot.ranges, MOST_ROWS + 3, _TOLERANCE)  # A barrier, and a car's two.
        self.refit(adapter, robot, settings)

    def refit(self, adapter: Adapter, robot: Robot, settings: NodeSettings) -> None:
        """Take on live parameters."""
        self._adapter, self._robot = adapter, robot
        self._room = settings.margin, settings.personal_space
        self._qp.rescale(robot.ranges)
        self._last: tuple[Snapshot, tuple[Vector, Allowance], Vector] | None = None

    def propose(self, allowed: Allowance, snapshot: Snapshot, assessment: Assessment) -> Decision:
        """What the law in force makes of the driver's command."""
        if allowed.keeps_path:
            return Decision(list(allowed.asked), Action.PASS)
        self._allowed, self._snapshot, self._may_stand = allowed, snapshot, assessment.may_stand
        return self._laws.decide(assessment, list(allowed.asked), self)

    def gain(self, assessment: Assessment) -> Vector:
        return self._adapter.gain(assessment)

    def translated(self, fallback: Vector, assessment: Assessment) -> Vector:
        return self._adapter.to_robot(fallback, assessment, self._allowed.asked)

    def clipped(self, command: Vector) -> Vector:
        return list(nearest_allowed(self._allowed, command))

    def nearest(self, target: Vector, barrier: Vector | None) -> Vector | None:
        snapshot, allowed, last = self._snapshot, self._allowed, self._last
        # Between two ticks the fallback's command stays the same, and so does its answer.
        if not barrier and last and last[0] is snapshot and last[1] == (target, allowed):
            return last[2]
        command: Vector | None = self.clipped(target)
        assert command
        slides = not (snapshot.clings or is_docking(self._robot, snapshot, command))
        rows = sliding_rows(self._robot, *self._room, snapshot, command) if slides else []
        rows += [barrier] if barrier else []
        if not all(meets(row, command) for row in rows):
            # Only a mover is a reason to add speed, whatever the authority would allow.
            flees = barrier and not (self._may_stand or meets(barrier, command))
            box = allowed if flees else _no_faster(allowed, command)
            if radius := allowed.turning_radius:
                # A car's commands are two cones, one for each gear. It stays in its gear.
                gear = math.copysign(1.0, command[0] or allowed.asked[0] or 1.0)
                rows += [[gear, 0.0, side * radius, 0.0] for side in (-1, 1)]
            solved = self._qp.solve(command, rows, list(box.low), list(box.high))
            if solved:
                command = list(nearest_allowed(box, solved))
            elif barrier and not self._may_stand:
                command = None  # Otherwise OSQP has only given up, and the brakes still hold.
        if command and not barrier:
            self._last = snapshot, (target, allowed), command
        return command


def _no_faster(allowed: Allowance, command: Vector) -> Allowance:
    (forward, left, _), low, high = command, allowed.low, allowed.high
    speed = math.hypot(forward, left)
    return allowed._replace(
        low=(min(forward, 0.0), max(low[1], -speed), low[2]),
        high=(max(forward, 0.0), min(high[1], speed), high[2]),
        speed=speed,
    )
