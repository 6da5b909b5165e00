"""Shows the certificate the surroundings, and finds what it demands of the next command."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.filtering.coverage import coverage_warning
from leap_filter.filtering.fit import Fit, unicycle_of
from leap_filter.filtering.qp import Vector, clip
from leap_filter.filtering.results import Array, Assessment
from leap_filter.filtering.safety_filter import SafetyFilter
from leap_filter.obstacles import are_moving, edge_distances
from leap_filter.robot import Robot
from leap_filter.sensing.geofence import fence_reach
from leap_filter.sensing.surroundings import Snapshot
from leap_filter.sensing.walls import covering_walls
from leap_filter.settings import NodeSettings

_CRAMPED = 1.2
"""Where what stands still holds the value under this many budgets, the movers are judged alone."""


class Threat(NamedTuple):
    row: Vector
    """`[*gain, least_rate]`, for the robot's `forward, left, turn`."""
    fallback: str
    """Why the fallback must steer; empty if it need not."""
    moves: bool
    """Whether something that moves is in range."""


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
        self.assessment: Assessment | None = None
        self.warning = ""

    def assess(self, around: Snapshot, applied: tuple[float, float, float] | None) -> Threat:
        """`applied` is the command that the robot has had, if this filter gave it one."""
        fit, laws, position = self.fit, self.safety.laws, np.array(around.pose[:2])
        # What lies beyond the sensing radius cannot change the value, but would cost time.
        rows = around.discs[~(edge_distances(around.discs, position) > fit.sensing_radius)]
        moves = bool(are_moving(rows).any())
        if moves:
            # Walls matter to a dodge. Otherwise they are for the QP's own rows and the brakes.
            rows = np.concatenate([rows, self._walls(around, rows, position)])
        moving, state = are_moving(rows), fit.state(around.pose)
        self._scene = state, fitted = state, fit.obstacles(rows, state)
        self._fallback: Vector | None = None
        shown = np.ones(len(rows), dtype=bool)
        mixed = moves and not moving.all()
        if mixed and laws.evaluate(state, fitted[~moving]).value <= _CRAMPED * self.safety.budget:
            shown = moving
        assessment = self.safety.assess(
            state,
            fitted[shown],
            time=around.time / fit.time if applied else None,
            applied=applied and fit.own_command(applied),
        )
        self.warning = assessment.warning and coverage_warning(
            self._system, state, fitted[shown], fit.speed
        )
        if moves and self._lookahead:
            state = fit.state(around.odometry.advanced(around.time + self._lookahead))
            fitted = fitted.copy()
            fitted[:, :2] += self._lookahead / fit.time * fitted[:, 2:4]
            later = laws.evaluate(state, fitted[shown])
            if later.value < assessment.value:
                assessment = replace(later, effort=assessment.effort)
            self._scene = state, fitted  # A dodge begins only then, so the fallback looks there.
        self.assessment = assessment
        least_rate, why = laws.demand(assessment)
        return Threat([*fit.gain(assessment), least_rate], why, moves)

    def fallback(self) -> Vector:
        """The fallback's command in the scene last assessed; empty if it is not finite."""
        if self._fallback is None:
            laws = self.safety.laws
            own = laws.fallback(*self._scene)
            usable = math.isfinite(sum(own))
            self._fallback = self.fit.command(clip(own, laws.low, laws.high)) if usable else []
        return self._fallback

    def _walls(self, around: Snapshot, discs: Array, position: Array) -> Array:
        fit, system = self.fit, self._system
        near = fence_reach(position, discs, self._reach, fit.speed * system.top_speed)
        fence = around.fence[edge_distances(around.fence, position) <= near]
        # The fence bounds the centre, so the body may reach beyond it.
        fence[:, 4] -= fit.radius
        if not len(around.walls):
            return fence
        reach = fit.sensing_radius if self._distant_walls else float(near) + self._reach
        points, here = around.walls[None], np.array([complex(*position)])
        walls = covering_walls(points, np.ones(points.shape, dtype=bool), here, reach)[0][0]
        return np.concatenate([walls, fence])
