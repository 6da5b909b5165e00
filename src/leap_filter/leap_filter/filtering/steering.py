"""Proposes a command: the nearest that keeps up the certificate's value and clears what is fixed."""

import math
import os

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.filtering import laws
from leap_filter.filtering.coverage import coverage_warning
from leap_filter.filtering.fit import Fit, unicycle_of
from leap_filter.filtering.laws import Decision
from leap_filter.filtering.qp import CommandQP, Vector, clip, meets
from leap_filter.filtering.results import Action, Array, Assessment
from leap_filter.filtering.safety_filter import SafetyFilter
from leap_filter.filtering.sliding import MOST_ROWS, sliding_rows
from leap_filter.obstacles import are_moving, edge_distances
from leap_filter.robot import Robot
from leap_filter.sensing.geofence import fence_reach
from leap_filter.sensing.surroundings import Snapshot
from leap_filter.sensing.walls import covering_walls
from leap_filter.settings import NodeSettings

LOOK = float(os.environ.get("LOOK", 1))
WALLS = os.environ.get("WALLS", "fallback")

_SLIDING = "the command leads too near an obstacle"


class Steering:
    """`assess` evaluates the certificate, so that `propose` can answer each command at once."""

    def __init__(
        self, certificate: Certificate, robot: Robot, settings: NodeSettings, lookahead: float
    ) -> None:
        """The certificate is shown the scene as it will be in `lookahead` seconds."""
        self._robot, self._settings, self._lookahead = robot, settings, lookahead * LOOK
        self.fit = Fit(unicycle_of(certificate, settings.certificate), robot)
        self.safety = SafetyFilter(
            certificate, state_noise=settings.pose_noise, credit_effort=settings.credit_effort
        )
        self._qp = CommandQP(robot.ranges, 1 + MOST_ROWS)
        self.assessment: Assessment | None = None
        self.warning = ""

    def assess(self, around: Snapshot, applied: tuple[float, float, float] | None) -> None:
        """`applied` is the command that the robot has had, if this filter gave it one."""
        fit, ahead = self.fit, self._lookahead
        self._around = around
        self._pose = around.odometry.advanced(around.time + ahead) if ahead else around.pose
        discs = around.discs
        if len(discs):
            discs = discs.copy()
            discs[:, :2] += ahead * discs[:, 2:4]
            # What lies beyond the sensing radius cannot change the value, but would cost time.
            discs = discs[~(edge_distances(discs, self._pose[:2]) > fit.sensing_radius)]
        self._discs, self._moving = discs, are_moving(discs)
        self.assessment = whole = self.safety.assess(
            fit.state(self._pose),
            fit.obstacles(discs),
            time=around.time / fit.time if applied else None,
            applied=applied and fit.own_command(applied),
        )
        self._of_movers = whole if self._moving.any() else None
        if self._of_movers and not self._moving.all():
            self._of_movers = self.safety.laws.evaluate(whole.state, whole.obstacles[self._moving])
        system = self.safety.certificate.system
        self.warning = whole.warning and coverage_warning(
            system, whole.state, whole.obstacles, fit.speed
        )
        self._fallback: Vector | None = None
        self._walled = None

    def propose(self, asked: Vector) -> Decision:
        """`asked` is within the robot's limits."""
        assessment, robot = self.assessment, self._robot
        assert assessment
        least_rate, why = self.safety.laws.demand(assessment)
        if math.isnan(least_rate):
            return Decision([0.0] * 3, Action.STOP, laws.UNUSABLE)
        if self._settings.authority == "brake":
            return Decision(asked, Action.PASS)
        if not self._threatens(asked):
            # Nothing that stands still is a reason to flee, so staying put must always do.
            rows = [[*self.fit.gain(assessment), min(least_rate, 0.0)]] if len(self._discs) else []
            return self._nearest(asked, rows, *self._box(asked, dodging=False)) or Decision(
                [0.0] * 3, Action.ADJUST, _SLIDING
            )
        low, high = self._box(asked, dodging=True)
        if WALLS == "all":
            assessment = self.safety.laws.evaluate(assessment.state, self._with_walls())
            least_rate, why = self.safety.laws.demand(assessment)
        row = [*self.fit.gain(assessment), least_rate]
        if not why and (decision := self._nearest(asked, [row], low, high)):
            return decision
        return self._fall_back(why or laws.NO_COMMAND, low, high)

    def _threatens(self, asked: Vector) -> bool:
        """Whether what moves would alone make the certificate object to the command."""
        if self._of_movers is None:
            return False
        least_rate, why = self.safety.laws.demand(self._of_movers)
        return bool(why) or not meets([*self.fit.gain(self._of_movers), least_rate], asked)

    def _box(self, asked: Vector, dodging: bool) -> tuple[Vector, Vector]:
        """No speed is added but for a dodge, and none ever toward a blind side."""
        (forward, left, _), sight = asked, self._around.sight
        low, high = self._robot.low, self._robot.high
        if not dodging:
            low[1], high[1] = clip(
                [low[1], high[1]], *([s * math.hypot(forward, left)] * 2 for s in (-1, 1))
            )
        if not (dodging and self._settings.authority == "evade"):
            sight = sight._replace(ahead=False, behind=False)
        for axis, (less, more) in enumerate(
            ((sight.behind, sight.ahead), (sight.right, sight.left))
        ):
            low[axis] = low[axis] if less else min(asked[axis], 0.0)
            high[axis] = high[axis] if more else max(asked[axis], 0.0)
        return low, high

    def _nearest(
        self, target: Vector, rows: list[Vector], low: Vector, high: Vector
    ) -> Decision | None:
        """The QP, with the certificate's `rows` and those for fixed obstacles."""
        reason = laws.TOO_FAST if not all(meets(row, target) for row in rows) else _SLIDING
        rows = [row for row in rows if row[-1] > -math.inf]
        rows += sliding_rows(self._robot, self._settings.margin, self._around, target)
        if all(meets(row, target) for row in rows):
            return Decision(target, Action.PASS)
        command = self._qp.solve(target, rows, low, high)
        return command and Decision(command, Action.ADJUST, reason)

    def _fall_back(self, why: str, low: Vector, high: Vector) -> Decision:
        assert self.assessment
        if self._fallback is None:
            own = self.safety.laws.fallback(self.assessment.state, self._with_walls())
            self._fallback = (
                self.fit.command(clip(own, self.safety.laws.low, self.safety.laws.high))
                if math.isfinite(sum(own))
                else []
            )
        if not self._fallback:
            return Decision([0.0] * 3, Action.STOP, laws.UNUSABLE)
        allowed = clip(self._fallback, low, high)
        why += laws.HELD_BACK * (math.dist(allowed, self._fallback) > 1e-6)
        decision = self._nearest(allowed, [], low, high)
        return Decision(decision.command if decision else allowed, Action.FALLBACK, why)

    def _with_walls(self) -> Array:
        """The discs and the walls that a dodge must reckon with, in the certificate's units."""
        around, robot, position = self._around, self._robot, np.array(self._pose[:2])
        if WALLS == "none":
            return self.fit.obstacles(self._discs)
        near = fence_reach(position, self._discs, robot.footprint.reach, self.fit.speed * 0.6)
        reach = (
            self.fit.sensing_radius
            if self._settings.distant_walls
            else near + robot.footprint.reach
        )
        points = around.walls[None]
        walls = covering_walls(
            points, np.ones(points.shape, bool), np.array([complex(*position)]), reach
        )[0][0]
        fence = around.fence[edge_distances(around.fence, position) <= near]
        # The fence bounds the centre, so for the whole body it stands further out.
        fence[:, 4] -= max(
            robot.footprint.reach, self.fit.length * self.safety.certificate.system.robot_radius
        )
        return self.fit.obstacles(np.concatenate([self._discs, walls, fence]))
