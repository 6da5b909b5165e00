"""Gives the driver a way out of places where no command can reach the budget."""

import math

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.errors import ConfigError
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.results import Assessment
from leap_filter.obstacles import are_moving
from leap_filter.plane import Floats
from leap_filter.systems import Unicycle

PATIENCE = 1.5
"""How long the fallback may try to regain the budget before the driver gets a turn, in seconds."""
_APPROACH_TIME = 1.0  # The robot may close the room that it has left in no less than this.
_TURN_PREVIEWS = np.array([0.0, 0.15, 0.3])  # A real base keeps rolling while it starts to turn.
_NEW_OBSTACLE_JUMP = 0.1  # A gap that shrinks by this much at once is not the driver's doing.
_LEAST_FLOOR = 0.05  # However near one obstacle is, no other may be approached beyond this.
_BLOCKED_SHARE = 0.25  # With less of its speed than this, a command counts as blocked.


class Escape:
    """Guards a round robot by its clearance alone, which turning on the spot never changes.

    The robot is confined from when it starts below the budget, overlaps something, or outlasts
    the fallback's patience, until standing obstacles no longer hold its value below the budget.
    Meanwhile it keeps half of the best clearance that it has had, and never deepens an overlap.
    """

    def __init__(self, certificate: Certificate) -> None:
        if not isinstance(certificate.system, Unicycle):
            raise ConfigError(
                "escape needs a robot that can stop and turn on the spot: a unicycle."
            )
        self._certificate = certificate
        self._robot_radius = certificate.system.robot_radius
        self.reset()

    def reset(self) -> None:
        self._now = 0.0
        self._last_safe = self._fallback_until = -math.inf
        self._floor: float | None = None
        self._nearest = math.inf
        self._threatened = False

    @property
    def confined(self) -> bool:
        # A dodge must not be slowed, but in an overlap the fallback cannot be trusted.
        return self._floor is not None and (not self._threatened or self._nearest <= 0)

    def observe(self, assessment: Assessment, budget: float, elapsed: float) -> None:
        self._now += elapsed
        if not assessment.value <= budget:
            self._last_safe, self._fallback_until, self._floor = self._now, -math.inf, None
            return
        before = self._nearest
        moving, (_, gaps) = are_moving(assessment.obstacles), self._bearings_and_gaps(assessment)
        nearest = self._nearest = float(gaps[~moving].min(initial=math.inf))
        if self._floor is None and nearest > 0 and self._now - self._last_safe <= PATIENCE:
            return
        state, rows, value = assessment.state, assessment.obstacles, self._certificate.value
        if moving.all() or (moving.any() and value(state, rows[~moving]) > budget):
            self._floor = None
            return
        self._threatened = bool(moving.any() and value(state, rows[moving]) <= budget)
        if self._floor is None or nearest < before - _NEW_OBSTACLE_JUMP:
            self._floor = min(nearest, nearest / 2)
        else:
            self._floor = max(self._floor, nearest - abs(nearest) / 2)

    def drive(self, assessment: Assessment, nominal: Vector) -> Vector | None:
        """The nominal command, slowed as needed, or None if it is the fallback's turn."""
        if self._threatened or not any(nominal):
            return None
        waiting = self._now < self._fallback_until
        command = self.slowed(assessment, nominal, only_away=waiting)
        if abs(command[0]) >= _BLOCKED_SHARE * abs(nominal[0]):
            return command
        if not waiting:
            self._fallback_until = self._now + PATIENCE
        return None

    def slowed(self, assessment: Assessment, command: Vector, *, only_away: bool = False) -> Vector:
        """`command` at the highest speed that keeps the floor under every obstacle."""
        bearings, gaps = self._bearings_and_gaps(assessment)
        floor = max(
            self._nearest if only_away or self._floor is None else self._floor, _LEAST_FLOOR
        )
        headings = assessment.state[2] + command[1] * _TURN_PREVIEWS
        closing = (command[0] * np.cos(bearings[:, None] - headings)).max(-1)
        allowed = np.maximum(gaps - floor, 0) / _APPROACH_TIME
        too_fast = closing > allowed + 1e-9
        share = (allowed[too_fast] / closing[too_fast]).min(initial=1.0)
        return [command[0] * float(share), command[1]]

    def _bearings_and_gaps(self, assessment: Assessment) -> tuple[Floats, Floats]:
        rows = assessment.obstacles
        east, north = (rows[:, :2] - assessment.state[:2]).T
        return np.arctan2(north, east), np.hypot(east, north) - rows[:, 4] - self._robot_radius
