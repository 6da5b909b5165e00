"""Shows the certificate the surroundings, and finds what it demands of the next command."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.errors import InputError
from leap_filter.filtering.arguments import MAX_OBSTACLES
from leap_filter.filtering.coverage import untrained_warning
from leap_filter.filtering.fit import Fit, unicycle_of
from leap_filter.filtering.qp import Vector, clip
from leap_filter.filtering.results import Array, Assessment
from leap_filter.filtering.safety_filter import SafetyFilter
from leap_filter.obstacles import are_moving, edge_distances
from leap_filter.plane import Points
from leap_filter.robot import Robot
from leap_filter.sensing.geofence import fence_reach
from leap_filter.sensing.source import NO_POINTS, NO_ROWS
from leap_filter.sensing.surroundings import Snapshot
from leap_filter.sensing.walls import covering_walls
from leap_filter.settings import NodeSettings

_CRAMPED = 1.2
"""Where what stands still holds the value under this many budgets, the movers are judged alone."""
_STANDING_PERIOD = 0.2
_OWN_SHARE = 0.9
"""Movers are to blame only if they bring the value under this share of what it is without them."""
_REPORTING_PERIOD = 0.25  # Of the effort spent, where it is only reported and steers nothing.


class Threat(NamedTuple):
    row: Vector
    """`[*gain, least_rate]`, for the robot's `forward, left, turn`."""
    fallback: str
    """Why the fallback must steer; empty if it need not."""
    moves: bool
    """Whether something that moves is to blame for the value."""


class Threats:
    def __init__(
        self, certificate: Certificate, robot: Robot, settings: NodeSettings, foresees: bool
    ) -> None:
        """If it `foresees`, the scene is also judged as it will be once the base has responded."""
        self._system = unicycle_of(certificate, settings.certificate)
        self._reach, self._distant_walls = robot.footprint.reach, settings.distant_walls
        self.fit = Fit(self._system, robot)
        self._lookahead = self.fit.lookahead if foresees else 0.0
        self.safety = SafetyFilter(
            certificate, state_noise=settings.pose_noise, credit_effort=settings.credit_effort
        )
        if not settings.credit_effort:
            self.safety.effort.period = _REPORTING_PERIOD / self.fit.time
        self.assessment: Assessment | None = None
        self.warning = ""
        self._covered: tuple[Points, Array] = NO_POINTS, NO_ROWS
        self._standing, self._standing_at = math.inf, -math.inf

    def assess(self, around: Snapshot, applied: tuple[float, float, float] | None) -> Threat:
        """`applied` is the command that the robot has had, if this filter gave it one."""
        fit, laws, rows = self.fit, self.safety.laws, around.discs
        state, moves = fit.state(around.pose), False
        if len(rows):
            # What lies beyond the sensing radius cannot change the value, but would cost time.
            rows = rows[edge_distances(rows, around.pose[:2]) <= fit.sensing_radius]
            if moves := bool(are_moving(rows).any()):
                # Walls matter to a dodge. Otherwise they are for the QP's own rows and the brakes.
                rows = np.concatenate([rows, self._walls(around, rows)])
        if len(rows) > MAX_OBSTACLES:
            raise InputError(f"{len(rows)} obstacles exceed the limit of {MAX_OBSTACLES}.")
        shown = whole = fit.obstacles(rows, state)
        standing = math.inf
        if moves and not (moving := are_moving(rows)).all():
            if not 0 <= around.time - self._standing_at < _STANDING_PERIOD:
                self._standing = laws.evaluate(state, whole[~moving]).value
                self._standing_at = around.time
            if self._standing > _CRAMPED * self.safety.budget:
                standing = self._standing
            else:
                shown = whole[moving]
        self.warning = untrained_warning(self._system, shown, fit.speed)
        assessment = self.safety.adopt(
            laws.evaluate(state, shown),
            time=around.time / fit.time if applied else None,
            applied=applied and fit.own_command(applied),
        )
        if moves and self._lookahead:
            state = fit.state(around.odometry.advanced(around.time + self._lookahead))
            # A dodge begins only then, so that is also where the fallback looks.
            whole, shown = (_advanced(each, self._lookahead / fit.time) for each in (whole, shown))
            if (later := laws.evaluate(state, shown)).value < assessment.value:
                assessment = replace(later, effort=assessment.effort)
        self.assessment, self._scene = assessment, (state, whole)
        self._fallback: Vector | None = None
        least_rate, why = laws.demand(assessment)
        return Threat(
            [*fit.gain(assessment), least_rate],
            why,
            moves and assessment.value < _OWN_SHARE * standing,
        )

    def fallback(self) -> Vector:
        """The fallback's command in the scene last assessed; empty if it is not finite."""
        if self._fallback is None:
            laws = self.safety.laws
            own = laws.fallback(*self._scene)
            usable = math.isfinite(sum(own))
            self._fallback = self.fit.command(clip(own, laws.low, laws.high)) if usable else []
        return self._fallback

    def _walls(self, around: Snapshot, discs: Array) -> Array:
        fit, position = self.fit, np.array(around.pose[:2])
        fence, reach = around.fence, fit.sensing_radius
        if len(fence) or not self._distant_walls:
            near = fence_reach(position, discs, self._reach, fit.speed * self._system.top_speed)
            fence = fence[edge_distances(fence, position) <= near]
            # The fence bounds the centre, so the body may reach beyond it.
            fence[:, 4] -= fit.radius
            reach = reach if self._distant_walls else float(near) + self._reach
        if len(around.walls) and around.walls is not self._covered[0]:
            self._covered = around.walls, covering_walls(around.walls, complex(*position), reach)
        return np.concatenate([self._covered[1], fence]) if len(around.walls) else fence


def _advanced(rows: Array, time: float) -> Array:
    later = rows.copy()
    later[:, :2] += time * rows[:, 2:4]
    return later
