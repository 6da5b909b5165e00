"""A door that is hardly wider than the robot, and a driver who keeps to its middle."""

import cmath
import math

import numpy as np
from numpy.random import Generator

from leap_filter.robot import Robot
from leap_filter.simulation.rooms.body import Pose, Velocity
from leap_filter.simulation.rooms.drivers import Driver, turn_rate
from leap_filter.simulation.rooms.layouts import Layout, rectangle

SPARE = 0.05
"""Between the robot and each jamb, in metres."""
_APPROACH = 1.5  # In metres from the start to the wall, and from there to the goal.
_LOOKAHEAD = 0.6  # In metres, which is the default of Nav2's pure pursuit controller.
_PATIENCE = 12.0  # In seconds beyond those that the way takes. A robot that needs more is stuck.


def narrow_door(rng: Generator, robot: Robot, backward: bool, company: bool) -> Layout:
    """The robot drives along y = 0. With `company`, someone walks to and fro behind it."""
    half = robot.footprint.radius + np.abs(robot.footprint.corners.imag).max(initial=0) + SPARE
    far = _APPROACH + rng.uniform(0.03, 0.3)
    walls = [rectangle(complex(_APPROACH, side * half), complex(far, side * 4)) for side in (-1, 1)]
    pace = min(rng.uniform(0.2, 0.6), robot.max_reverse_speed if backward else robot.max_speed)
    start = Pose(1j * rng.uniform(-0.03, 0.03), rng.uniform(-0.05, 0.05) + math.pi * backward)
    tour = rng.uniform(-2.8, -1.8) + np.array([[-3j, 3j]])[: int(company)]
    return Layout(
        start,
        2 * _APPROACH / pace + _PATIENCE,
        np.concatenate([rectangle(-4 - 4j, 6 + 4j), *walls]),
        radii=np.full(len(tour), 0.2),
        speeds=rng.uniform(0.6, 1.2, len(tour)),
        tours=tour,
        targets=np.array([2 * _APPROACH + 0j]),
        reverses=np.array([backward]),
        pace=pace,
    )


def lane_keeper(robot: Robot, layout: Layout) -> Driver:
    """Steers for y = 0 at the layout's pace, until it is level with the target."""
    sense = -1 if layout.reverses[0] else 1

    def drive(_: float, pose: Pose) -> Velocity | None:
        if pose.position.real > layout.targets[0].real:
            return None
        aim = complex(_LOOKAHEAD, -pose.position.imag) * cmath.rect(sense, -pose.heading)
        return sense * layout.pace, 0.0, turn_rate(robot, cmath.phase(aim))

    return drive
