"""The safety check: it holds any proposal to the authority, and then to a speed that can stop."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from leap_filter.robot import Robot
from leap_filter.safety.authority import (
    NO_DODGE,
    Allowance,
    allowance,
    dodge_after,
    mandate_of,
    nearest_allowed,
)
from leap_filter.safety.braking import NO_OBJECTION, BrakingCheck, Objection
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Snapshot
from leap_filter.verdict import ZERO, Command

_NOT_FINITE = Objection("the proposed command is not finite")
_BARRED = Objection(
    "a sensor has gone blank that way: if it is clear, call the enable service with true"
)


class Checked(NamedTuple):
    command: Command
    objection: Objection = NO_OBJECTION
    """Empty unless the command is less than what the authority allowed of the proposal."""


class SafetyCheck:
    """It only takes away. Nothing upstream can waive a rule, or give it another to follow."""

    def __init__(self, robot: Robot, settings: NodeSettings) -> None:
        self.mandate = mandate_of(robot, settings)
        self._braking = BrakingCheck(robot, settings)
        self.dodge = NO_DODGE
        """The dodge under way, as the commands that passed this check show it."""
        self._has_checked = False

    def refit(self, robot: Robot, settings: NodeSettings) -> None:
        """Take on live parameters. A dodge that began under other limits is over."""
        mandate = mandate_of(robot, settings)._replace(speed_limit=self.mandate.speed_limit)
        if mandate != self.mandate:
            self.mandate, self.dodge = mandate, NO_DODGE
        self._braking.refit(robot, settings)

    def allowance(self, asked: Command, snapshot: Snapshot) -> Allowance:
        """What `checked` will let through at most, so that a proposal can keep within it."""
        pose, sight, faces_ahead = snapshot.pose, snapshot.sight, snapshot.faces_ahead
        return allowance(asked, self.dodge, pose, sight, faces_ahead, self.mandate)

    def checked(
        self, asked: Command, proposal: Sequence[float], snapshot: Snapshot, time: float
    ) -> Checked:
        """What may go to the robot, when its driver has `asked` and the filter has a `proposal`."""
        if not all(map(math.isfinite, proposal)):
            return Checked(ZERO, _NOT_FINITE)
        allowed = self.allowance(asked, snapshot)
        command = forward, left, turn = nearest_allowed(allowed, proposal)
        # A car cannot turn any tighter for being slowed.
        barred, keeps_path = snapshot.barred, allowed.keeps_path or allowed.turning_radius > 0
        if is_barred := len(barred) and (forward * barred.real + left * barred.imag).max() > 0:
            command = ZERO if keeps_path else (0.0, 0.0, turn)
        command, objection = self._braking.slowed(command, snapshot, time, keeps_path)
        self.dodge = dodge_after(command, allowed, self.dodge, snapshot.pose)
        self._has_checked = True
        return Checked(command, _BARRED if is_barred else objection)

    def note_sent(self, command: Command | None, time: float, snapshot: Snapshot | None) -> None:
        """Tell it of all that goes to the robot; None is silence. Any stop ends a dodge."""
        if not self._has_checked:
            self.dodge = NO_DODGE
        self._has_checked = False
        self._braking.note_sent(command, time, snapshot)
