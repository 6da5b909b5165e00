"""Puts a robot and its surroundings in the terms of a certificate's system."""

import math
from abc import ABC, abstractmethod

import numpy as np

from leap_filter.certificate import Certificate
from leap_filter.errors import ConfigError
from leap_filter.filtering.driven import Build, course_after, driven_state, most_pressing
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.results import Assessment
from leap_filter.obstacles import are_moving, edge_distances
from leap_filter.plane import Floats, Points
from leap_filter.robot import Robot
from leap_filter.safety.authority import Allowance
from leap_filter.sensing.geofence import fence_reach
from leap_filter.sensing.walls import covering_walls, nearest_by_bearing
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_POINTS, NO_ROWS, Snapshot
from leap_filter.systems import DrivenBase, MobileBase, Unicycle
from leap_filter.systems import driven_state as driven
from leap_filter.systems.among_walkers import lag_of
from leap_filter.systems.driven_features import FIXED_REACH
from leap_filter.systems.mobile_base import LARGEST, SHORTEST_LAG, SLOWEST, Figures
from leap_filter.verdict import Command

Drivable = DrivenBase | MobileBase | Unicycle

_WALL_REACH = 4.0  # In metres: how far off `mobile_base` is shown what stands.
_DODGE_TIME = 2.0  # In seconds before a meeting, by when its dodge is mostly settled.
_TOO_SLOW = (
    f"The certificate was trained for robots of {SLOWEST:g} m/s and more. This one still brakes, "
    "but may not get out of the way."
)
_TOO_SLUGGISH = (
    "This robot is slower to respond or turn than any that the certificate was trained for. It "
    "still brakes in time, but may dodge too late."
)


def drivable(certificate: Certificate, name: str) -> Drivable:
    system = certificate.system
    if not isinstance(system, Drivable):
        raise ConfigError(
            f"The certificate '{name}' commands {', '.join(system.command_names)}, "
            "but the node drives a unicycle, by speed and turn rate. Use it through SafetyFilter."
        )
    return system


def adapter_for(system: Drivable, robot: Robot, settings: NodeSettings) -> "Adapter":
    if isinstance(system, DrivenBase):
        return DrivenBaseAdapter(system, robot, settings.passing_side)
    if isinstance(system, MobileBase):
        return MobileBaseAdapter(system, robot)
    return UnicycleAdapter(system, robot, settings.distant_walls)


class Adapter(ABC):
    """Translates between the real robot and the system that the certificate was trained on."""

    system: Drivable
    inflation: float
    """What the robot has in size beyond the system's, which is added to every obstacle."""
    value_counts_walls = True
    """Whether touching what stands is a failure to the system, as touching a mover is."""
    shortfalls: list[str]
    """Sentences for the log, on where the certificate cannot help this robot."""

    @abstractmethod
    def state(self, snapshot: Snapshot, allowed: Allowance, authority: int) -> Floats:
        """The robot's state, as the system has it."""

    @abstractmethod
    def obstacles(self, snapshot: Snapshot, discs: Floats) -> Floats:
        """New rows for the `discs` in range, the returns that stand still, and the geofence."""

    def berth(self, budget: float, default_budget: float) -> float:
        """The metres that this budget adds to each mover's radius."""
        return 0.0

    def restart(self) -> None:  # noqa: B027
        """Forget the past, since the pose has jumped."""

    def take_over(self, old: "Adapter") -> None:  # noqa: B027
        """Keep what the adapter for the robot's earlier figures knew of the past."""

    def to_system(self, command: Command) -> Vector:
        """The certificate's command for the robot's `forward, left, turn`."""
        return list(command)

    def to_robot(self, own: Vector, assessment: Assessment, asked: Command) -> Vector:
        """The robot's `forward, left, turn` for the fallback's command, while this is `asked`."""
        return own

    def gain(self, assessment: Assessment) -> Vector:
        """How fast each of `forward, left, turn` changes the value."""
        gain: Vector = assessment.gain.tolist()
        return gain


class DrivenBaseAdapter(Adapter):
    """This system's state holds the robot's figures, what it may do, and its driver's course."""

    system: DrivenBase
    value_counts_walls = False

    def __init__(self, system: DrivenBase, robot: Robot, passing_side: str) -> None:
        self.system, most, outline = system, driven.LARGEST, _box_round(robot)
        known = tuple(map(min, outline, (most.reach, most.half_width, most.reach)))
        self.inflation = outline[2] - known[2] + math.dist(outline[:2], known[:2])
        self._inner_radius = min(outline[:2]) + outline[2]
        accel, turn_accel = min(robot.max_accel, robot.max_decel), robot.max_turn_accel
        self._build: Build = (
            *(known[0], known[1], known[2]),
            min(max(accel, most.accels[0]), most.accels[1]),
            min(max(turn_accel, most.turn_accels[0]), most.turn_accels[1]),
            min(robot.command_delay, most.delay),
            min(robot.min_turning_radius, most.turning_radius),
            1.0 if passing_side == "right" else -1.0,
        )
        is_weak = accel < most.accels[0] or turn_accel < most.turn_accels[0]
        is_weak |= robot.min_turning_radius > most.turning_radius
        self.shortfalls = [_TOO_SLOW] * (robot.max_speed < driven.SLOWEST)
        self.shortfalls += [_TOO_SLUGGISH] * (is_weak or robot.command_delay > most.delay)
        self._covered: tuple[Points, Floats] = NO_POINTS, NO_ROWS
        self.restart()

    def berth(self, budget: float, default_budget: float) -> float:
        """How much further than the default this budget lets a walker stray during a dodge.

        This fallback passes as near as it dares, so head-on an earlier start buys no room.
        """
        spreads = math.sqrt(2 * budget) - math.sqrt(2 * default_budget)
        return min(max(spreads, 0.0) * self.system.spread(_DODGE_TIME), driven.WIDEST_BERTH)

    def restart(self) -> None:
        self._course, self._driven_at = 0j, -math.inf

    def take_over(self, old: Adapter) -> None:
        assert isinstance(old, DrivenBaseAdapter)
        self._course, self._driven_at = old._course, old._driven_at

    def state(self, snapshot: Snapshot, allowed: Allowance, authority: int) -> Floats:
        pose, elapsed = snapshot.pose, max(snapshot.time - self._driven_at, 0.0)
        self._course = course_after(self._course, allowed.asked, pose[2], elapsed)
        # A driver who has stopped may go on in any direction.
        self._driven_at = snapshot.time if any(allowed.asked) else -math.inf
        given = self._build, authority, allowed, self._course, self.system.horizon
        return np.array(driven_state(pose, snapshot.odometry.twist, *given))

    def obstacles(self, snapshot: Snapshot, discs: Floats) -> Floats:
        """The fallback is also shown what only seems to move, since proof takes precious time."""
        position, suspects = complex(*snapshot.pose[:2]), snapshot.suspects
        if snapshot.walls is not self._covered[0]:
            self._covered = (
                snapshot.walls,
                nearest_by_bearing(snapshot.walls, position, FIXED_REACH),
            )
        moves = discs[:, 2:4].any(1)
        movers = np.concatenate([discs[moves], suspects[are_moving(suspects)]])
        fence = snapshot.fence.copy()
        fence[:, 4] -= self._inner_radius
        pressing = most_pressing(movers, position, self._course)
        return np.concatenate([pressing, discs[~moves], self._covered[1], fence])

    def to_robot(self, own: Vector, assessment: Assessment, asked: Command) -> Vector:
        """What the fallback passed is still the driver's, if that has changed since the tick."""
        shown = driven.DrivenState(*assessment.state.tolist())
        passed = shown.asked_forward, shown.asked_left, shown.asked_turn
        return [
            new if part == old else part for part, old, new in zip(own, passed, asked, strict=True)
        ]


class MobileBaseAdapter(Adapter):
    """The robot's size, limits and lags are part of this system's state."""

    system: MobileBase

    def __init__(self, system: MobileBase, robot: Robot) -> None:
        self.system = system
        turn_rate = min(robot.max_turn_rate, LARGEST.max_turn_rate)
        self.figures = figures = Figures(
            *_box_round(robot),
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
        self.shortfalls = [_TOO_SLOW] * (robot.max_speed < SLOWEST)
        self.shortfalls += [_TOO_SLUGGISH] * (figures[-2:] != known[-2:])

    def state(self, snapshot: Snapshot, allowed: Allowance, authority: int) -> Floats:
        """A dodge never goes toward a blind side, so the certificate must not count on one."""
        known, sight = self._trained, snapshot.sight
        usable = known._replace(
            max_reverse_speed=known.max_reverse_speed * sight.behind,
            max_side_speed=known.max_side_speed * (sight.left and sight.right),
        )
        return np.array([*snapshot.pose, *snapshot.odometry.twist, *usable])

    def obstacles(self, snapshot: Snapshot, discs: Floats) -> Floats:
        position = complex(*snapshot.pose[:2])
        if snapshot.walls is not self._covered[0]:
            self._covered = (
                snapshot.walls,
                nearest_by_bearing(snapshot.walls, position, _WALL_REACH),
            )
        fence = snapshot.fence.copy()
        fence[:, 4] -= self.figures.inner_radius
        return np.concatenate([discs, self._covered[1], fence])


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
            "brakes, but the budget promises less. The certificate driven_base fits any robot."
        ] * bool(lacking)

    def state(self, snapshot: Snapshot, allowed: Allowance, authority: int) -> Floats:
        return np.array(snapshot.pose)

    def obstacles(self, snapshot: Snapshot, discs: Floats) -> Floats:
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
        return np.concatenate([discs, self._covered[1] if len(snapshot.walls) else NO_ROWS, fence])

    def to_system(self, command: Command) -> Vector:
        return [command[0], command[2]]

    def to_robot(self, own: Vector, assessment: Assessment, asked: Command) -> Vector:
        return [own[0], 0.0, own[1]]

    def gain(self, assessment: Assessment) -> Vector:
        (by_speed, by_turn), heading = assessment.gain.tolist(), assessment.state[2]
        by_left = assessment.slope[1] * math.cos(heading) - assessment.slope[0] * math.sin(heading)
        return [by_speed, by_left, by_turn]


def _box_round(robot: Robot) -> tuple[float, float, float]:
    """Half the length and width of the least box about the origin, or a round robot's radius."""
    corners, radius = robot.footprint.corners, robot.footprint.radius
    length, width = (float(np.abs(part).max(initial=0)) for part in (corners.real, corners.imag))
    return length, width, radius
