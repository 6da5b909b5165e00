"""Fits a certificate to a robot of any size and speed, by changing the units of length and time."""

import math

import numpy as np

from leap_filter.certificate import Bundle, Certificate
from leap_filter.errors import ConfigError
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.results import Array, Assessment
from leap_filter.obstacles import SMALLEST_WALL_RADIUS
from leap_filter.robot import Robot
from leap_filter.systems import Unicycle

_WALKING_SPEED = 1.2
_DODGE_TIME = 0.8
"""The certificate knows no inertia, so it may count only on a speed that is gained this soon."""
_FASTEST = 2.0
_WIDEST_TURNS = 1.15
_USUAL_RESPONSE = 0.36
"""The shipped budgets were chosen on bases that respond this slowly, so they allow for it."""
_LONGEST_RESPONSE = 1.0
_LARGEST_GROWTH = 3.0
"""No robot is to be more than this many times the certificate's, in the certificate's units."""


def unicycle_of(certificate: Certificate, name: str) -> Unicycle:
    system = certificate.system
    if not isinstance(system, Unicycle):
        raise ConfigError(
            f"The certificate '{name}' commands {', '.join(system.command_names)}, "
            "but the node drives a unicycle, by speed and turn rate. Use it through SafetyFilter."
        )
    return system


class Fit:
    """In the new units the robot is as fast as the certificate's, and turns at least as fast.

    What it has in size beyond the certificate's is added to every obstacle.
    """

    def __init__(self, system: Unicycle, robot: Robot) -> None:
        self._system, self._robot = system, robot
        self.radius = reach = max(robot.footprint.reach, system.robot_radius)
        """Of the disc that stands for the robot, in metres."""
        usable = max(_DODGE_TIME * min(robot.max_accel, robot.max_decel), system.max_speed)
        # Wider turns would make the robot flee sooner and further than its speed is worth.
        nimble = max(_WIDEST_TURNS * robot.max_turn_rate / system.max_turn_rate, 1.0)
        self.speed = min(min(robot.max_speed, usable) / system.max_speed, nimble, _FASTEST)
        self.length = max(
            1.0,
            self.speed * system.max_turn_rate / robot.max_turn_rate,
            reach / (_LARGEST_GROWTH * system.robot_radius),
        )
        self.time = self.length / self.speed
        # The base's delay, and most of the time that it takes to reach a dodge's speed.
        rise = self.speed * system.max_speed / robot.max_accel
        self._response = response = min(robot.command_delay + 0.75 * rise, _LONGEST_RESPONSE)
        self.lookahead = min(max(2 * (response - _USUAL_RESPONSE * self.time), 0.0), response)
        """How far ahead the scene is to be judged too, in seconds; 0 for a base that is quick."""
        self._growth = self.radius / self.length - system.robot_radius
        self._units = np.array([self.length] * 2 + [self.speed] * 2 + [self.length])
        self.sensing_radius = (system.sensing_radius + max(self._growth, 0)) * self.length

    def state(self, pose: tuple[float, float, float]) -> Array:
        return np.array([pose[0] / self.length, pose[1] / self.length, pose[2]])

    def obstacles(self, rows: Array, state: Array) -> Array:
        """`state` is the robot's, in the certificate's units already."""
        fitted: Array = rows / self._units
        fitted[:, 4] = np.maximum(fitted[:, 4] + self._growth, 0.0)
        if self.length > 1 and (walls := rows[:, 4] >= SMALLEST_WALL_RADIUS).any():
            # A wall is known by its radius, so it keeps that, and its edge stays in place.
            away, lost = fitted[walls, :2] - state[:2], rows[walls, 4:] - fitted[walls, 4:]
            fitted[walls, :2] += lost * away / np.linalg.norm(away, axis=1, keepdims=True)
            fitted[walls, 4] = rows[walls, 4]
        return fitted

    def own_command(self, command: tuple[float, float, float]) -> Vector:
        return [command[0] / self.speed, command[2] * self.time]

    def command(self, own: Vector) -> Vector:
        """The robot's `forward, left, turn` for one of the certificate's commands."""
        return [own[0] * self.speed, 0.0, own[1] / self.time]

    def gain(self, assessment: Assessment) -> Vector:
        """How fast each of `forward, left, turn` changes the value, in the certificate's time."""
        (by_speed, by_turn), heading = assessment.gain.tolist(), assessment.state[2]
        by_left = assessment.slope[1] * math.cos(heading) - assessment.slope[0] * math.sin(heading)
        return [by_speed / self.speed, by_left / self.speed, by_turn * self.time]

    def shortfalls(self) -> list[str]:
        """Sentences for the log, on where the certificate cannot help this robot."""
        system, robot = self._system, self._robot
        fastest, notes = self.speed * system.obstacle_speed, []
        if self.speed < 1 and fastest < _WALKING_SPEED:
            notes.append(
                f"At this robot's speed the certificate covers only what moves at up to "
                f"{fastest:.2g} m/s. The robot brakes for what is faster, but may not get out of "
                "its way."
            )
        if robot.max_reverse_speed < 0.99 * (reverse := self.speed * system.max_reverse_speed):
            notes.append(
                f"The certificate counts on reversing at {reverse:.2g} m/s, "
                "which this robot cannot. It still brakes, but the budget promises less."
            )
        if self._response == _LONGEST_RESPONSE:
            notes.append(
                "The certificate knows no inertia, and this robot is slow to respond. It still "
                "brakes in time, but may dodge too late."
            )
        return notes


def audit_summary(certificate: Certificate) -> str | None:
    audit = certificate.manifest.audit if isinstance(certificate, Bundle) else None
    return audit.summary() if audit else None
