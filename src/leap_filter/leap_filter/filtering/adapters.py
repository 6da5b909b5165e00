"""Puts a robot and its surroundings in the terms of a certificate's system."""

import math
from abc import ABC, abstractmethod

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.errors import ConfigError
from leap_filter.filtering.nearby import WALL_REACH
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.results import Assessment
from leap_filter.obstacles import edge_distances
from leap_filter.plane import Floats, Points
from leap_filter.robot import Robot
from leap_filter.sensing.geofence import fence_reach
from leap_filter.sensing.walls import covering_walls, nearest_by_bearing
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_POINTS, NO_ROWS, Snapshot
from leap_filter.systems import MobileBase, Unicycle
from leap_filter.systems.mobile_base import LARGEST, SHORTEST_LAG, SLOWEST, Figures, lag_of


def drivable(certificate: Certificate, name: str) -> MobileBase | Unicycle:
    system = certificate.system
    if not isinstance(system, MobileBase | Unicycle):
        raise ConfigError(
            f"The certificate '{name}' commands {', '.join(system.command_names)}, "
            "but the node drives a unicycle, by speed and turn rate. Use it through SafetyFilter."
        )
    return system


def adapter_for(system: MobileBase | Unicycle, robot: Robot, settings: NodeSettings) -> "Adapter":
    if isinstance(system, MobileBase):
        return MobileBaseAdapter(system, robot)
    return UnicycleAdapter(system, robot, settings.distant_walls)


class Adapter(ABC):
    """Translates between the real robot and the system that the certificate was trained on."""

    system: MobileBase | Unicycle
    inflation: float
    """What the robot has in size beyond the system's, which is added to every obstacle."""
    shortfalls: list[str]
    """Sentences for the log, on where the certificate cannot help this robot."""

    @abstractmethod
    def state(self, snapshot: Snapshot) -> Floats:
        """The robot's state, as the system has it."""

    @abstractmethod
    def walls(self, snapshot: Snapshot, discs: Floats) -> Floats:
        """Rows for the returns that stand still, and for the geofence."""

    @abstractmethod
    def to_system(self, command: tuple[float, float, float]) -> Vector:
        """The certificate's command for the robot's `forward, left, turn`."""

    @abstractmethod
    def to_robot(self, own: Vector) -> Vector:
        """The robot's `forward, left, turn` for one of the certificate's commands."""

    @abstractmethod
    def gain(self, assessment: Assessment) -> Vector:
        """How fast each of `forward, left, turn` changes the value."""


class MobileBaseAdapter(Adapter):
    """The robot's size, limits and lags are part of this system's state."""

    system: MobileBase

    def __init__(self, system: MobileBase, robot: Robot) -> None:
        self.system, corners = system, robot.footprint.corners
        turn_rate = min(robot.max_turn_rate, LARGEST.max_turn_rate)
        self.figures = figures = Figures(
            float(np.abs(corners.real).max(initial=0)),
            float(np.abs(corners.imag).max(initial=0)),
            robot.footprint.radius,
            *(robot.max_speed, robot.max_reverse_speed, robot.max_side_speed, turn_rate),
            *(
                max(lag_of(robot.command_delay, most, acceleration), SHORTEST_LAG)
                for most, acceleration in (
                    (robot.max_speed, min(robot.max_accel, robot.max_decel)),
                    (turn_rate, robot.max_turn_accel),
                )
            ),
        )
        self._trained = known = Figures(*map(min, figures, LARGEST))
        self.inflation = figures.radius - known.radius
        self.inflation += math.dist(figures[:2], known[:2])
        self._covered: tuple[Points, Floats] = NO_POINTS, NO_ROWS
        self.shortfalls = []
        if robot.max_speed < SLOWEST:
            self.shortfalls.append(
                f"The certificate was trained for robots of {SLOWEST:g} m/s and more. This one "
                "still brakes, but may not get out of the way."
            )
        if figures[-2:] != known[-2:]:
            self.shortfalls.append(
                "This robot is slower to respond than any that the certificate was trained for. "
                "It still brakes in time, but may dodge too late."
            )

    def state(self, snapshot: Snapshot) -> Floats:
        """A dodge never goes toward a blind side, so the certificate must not count on one."""
        known, sight = self._trained, snapshot.sight
        usable = known._replace(
            max_reverse_speed=known.max_reverse_speed * sight.behind,
            max_side_speed=known.max_side_speed * (sight.left and sight.right),
        )
        return np.array([*snapshot.pose, *snapshot.odometry.twist, *usable])

    def walls(self, snapshot: Snapshot, discs: Floats) -> Floats:
        position = complex(*snapshot.pose[:2])
        if snapshot.walls is not self._covered[0]:
            self._covered = snapshot.walls, nearest_by_bearing(snapshot.walls, position, WALL_REACH)
        fence = snapshot.fence.copy()
        fence[:, 4] -= self.figures.inner_radius
        return np.concatenate([self._covered[1], fence])

    def to_system(self, command: tuple[float, float, float]) -> Vector:
        return list(command)

    def to_robot(self, own: Vector) -> Vector:
        return own

    def gain(self, assessment: Assessment) -> Vector:
        gain: Vector = assessment.gain.tolist()
        return gain


class UnicycleAdapter(Adapter):
    """A unicycle is round, and knows neither inertia nor sideways speed."""

    system: Unicycle

    def __init__(self, system: Unicycle, robot: Robot, distant_walls: bool) -> None:
        self.system, self._distant_walls = system, distant_walls
        self._reach = robot.footprint.reach
        self.inflation = max(self._reach - system.robot_radius, 0.0)
        self._covered: tuple[Points, Floats] = NO_POINTS, NO_ROWS
        lacking = [
            f"{name} {needed:g}"
            for name in ("max_speed", "max_reverse_speed", "max_turn_rate")
            if getattr(robot, name) < 0.99 * (needed := getattr(system, name))
        ]
        self.shortfalls = [
            f"The certificate counts on {' and '.join(lacking)}, which this robot lacks. It still "
            "brakes, but the budget promises less. The certificate mobile_base fits any robot."
        ] * bool(lacking)

    def state(self, snapshot: Snapshot) -> Floats:
        return np.array(snapshot.pose)

    def walls(self, snapshot: Snapshot, discs: Floats) -> Floats:
        system, position = self.system, np.array(snapshot.pose[:2])
        fence, reach = snapshot.fence, system.sensing_radius + self.inflation
        if len(fence) or not self._distant_walls:
            near = fence_reach(position, discs, self._reach, system.top_speed)
            fence = fence[edge_distances(fence, position) <= near]
            # The fence bounds the centre, so the body may reach beyond it.
            fence[:, 4] -= system.robot_radius + self.inflation
            reach = reach if self._distant_walls else float(near) + self._reach
        if len(snapshot.walls) and snapshot.walls is not self._covered[0]:
            self._covered = (
                snapshot.walls,
                covering_walls(snapshot.walls, complex(*position), reach),
            )
        return np.concatenate([self._covered[1], fence]) if len(snapshot.walls) else fence

    def to_system(self, command: tuple[float, float, float]) -> Vector:
        return [command[0], command[2]]

    def to_robot(self, own: Vector) -> Vector:
        return [own[0], 0.0, own[1]]

    def gain(self, assessment: Assessment) -> Vector:
        (by_speed, by_turn), heading = assessment.gain.tolist(), assessment.state[2]
        by_left = assessment.slope[1] * math.cos(heading) - assessment.slope[0] * math.sin(heading)
        return [by_speed, by_left, by_turn]
