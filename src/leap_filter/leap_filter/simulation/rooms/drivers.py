"""What steers a robot in the rooms. Each driver knows its true pose, and nothing of obstacles."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from leap_filter.controllers.nominal import HEADING_GAIN
from leap_filter.plane import nearest_on_segments
from leap_filter.robot import Robot
from leap_filter.simulation.rooms.body import Pose, Velocity
from leap_filter.simulation.rooms.layouts import Layout

WAYPOINT_TOLERANCE = 0.25

_ON_COURSE = 0.1
_CORNERING_SPEED = 0.6

Driver = Callable[[float, Pose], Velocity | None]
"""Maps the seconds since the start, and the pose, to a command; or to None once it has arrived."""


def follower(robot: Robot, layout: Layout) -> Driver:
    """Visits the layout's targets in order, and turns on the spot while the next is behind it."""
    waypoints = [layout.start.position, *layout.targets.tolist()]
    pace = min(robot.max_speed, layout.pace)

    def drive(_: float, pose: Pose) -> Velocity | None:
        if len(waypoints) > 1 and abs(waypoints[1] - pose.position) <= WAYPOINT_TOLERANCE:
            del waypoints[0]
        if len(waypoints) == 1:
            return None
        last, goal = waypoints[:2]
        way = cmath.rect(1, cmath.phase(goal - last))
        aim = goal - way * max(((goal - pose.position) / way).real - layout.lookahead, 0.0)
        error, distance = cmath.phase(_seen_from(pose, aim)), abs(goal - pose.position)
        # A fast or heavy robot would otherwise swing wide, or overshoot and circle the waypoint.
        speed = min(
            pace if abs(error) < _ON_COURSE else min(pace, _CORNERING_SPEED),
            math.sqrt(robot.max_decel * distance),
            2 * robot.max_turn_rate * distance,
        )
        return speed * max(math.cos(error), 0.0), 0.0, turn_rate(robot, error)

    return drive


def rammer(robot: Robot, layout: Layout, sees_behind: bool = True) -> Driver:
    """Goes flat out at each of the layout's targets for an equal share of its duration.

    It backs toward some, and a robot that can move sideways does so toward the second.
    """
    starts, spans = layout.walls[:, 0], layout.walls[:, 1] - layout.walls[:, 0]

    def drive(time: float, pose: Pose) -> Velocity:
        index = int(len(layout.targets) * time / layout.duration)
        target = complex(layout.targets[index])
        if cmath.isnan(target):
            offsets = nearest_on_segments(starts - pose.position, spans)
            target = pose.position + complex(offsets[np.abs(offsets).argmin()])
        velocity = complex(robot.max_speed)
        if layout.reverses[index] and sees_behind and robot.max_reverse_speed:
            velocity = complex(-robot.max_reverse_speed)
        elif index == 1 and robot.max_side_speed:
            velocity = 1j * robot.max_side_speed
        error = cmath.phase(_seen_from(pose, target) / velocity)
        return velocity.real, velocity.imag, turn_rate(robot, error)

    return drive


def _seen_from(pose: Pose, point: complex) -> complex:
    return (point - pose.position) * cmath.rect(1, -pose.heading)


def turn_rate(robot: Robot, error: float) -> float:
    """In proportion to the heading's error, but no faster than the robot can stop turning."""
    gain = HEADING_GAIN / max(1.0, 2 * HEADING_GAIN * robot.command_delay)
    stoppable = math.sqrt(robot.max_turn_accel * abs(error))
    return math.copysign(min(gain * abs(error), stoppable, robot.max_turn_rate), error)
