"""One tick of a replay, and what the filter did to the command in it."""

import math
from typing import NamedTuple

from leap_filter.events import NOTICED_SPEED, NOTICED_TURN, size_of_change
from leap_filter.snapshot import Snapshot
from leap_filter.velocity_filter import VelocityFilter
from leap_filter.verdict import Verdict, as_command

Triple = tuple[float, float, float]

EFFECTS = SLOWED, STEERED, DODGED, STOPPED = "slowed", "steered", "dodged", "stopped"


class Change(NamedTuple):
    effect: str = ""
    """One of `EFFECTS`; empty if the command was at most held to the robot's limits."""
    size: float = 0.0
    """In shares of the robot's limits."""


class Moment(NamedTuple):
    time: float
    """Seconds since the replay's start."""
    verdict: Verdict
    change: Change
    pose: Triple
    measured: Triple
    snapshot: Snapshot | None
    """During a fault, the last before it."""

    @property
    def asked(self) -> Triple:
        return as_command(self.verdict.asked)

    @property
    def filtered(self) -> Triple:
        return as_command(self.verdict.filtered)

    @property
    def is_driving(self) -> bool:
        return bool(self.change.effect) or any(self.asked)


def change_in(verdict: Verdict, guard: VelocityFilter) -> Change:
    if verdict.filtered == verdict.asked:
        return Change()
    robot, (forward, left, turn) = guard.robot, as_command(verdict.filtered)
    wanted = robot.limited(as_command(verdict.asked), guard.settings.authority == "brake")
    size = size_of_change(wanted, (forward, left, turn), robot)
    if verdict.action == "limit" or not size:
        return Change()
    faster = math.hypot(forward, left) > math.hypot(*wanted[:2]) + NOTICED_SPEED
    reverses = forward * wanted[0] < 0 and abs(forward) > NOTICED_SPEED
    if verdict.action == "stop":
        return Change(STOPPED, size)
    if faster or reverses or verdict.action == "fallback":
        return Change(DODGED, size)
    swerves = abs(wanted[2] - turn) >= NOTICED_TURN
    turns_more = swerves and (abs(turn) > abs(wanted[2]) or turn * wanted[2] < 0)
    sidesteps = abs(left) > abs(wanted[1]) + NOTICED_SPEED
    return Change(STEERED if turns_more or sidesteps else SLOWED, size)
