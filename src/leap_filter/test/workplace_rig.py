"""A robot with the default certificate and a noisy lidar, among walls that a test draws."""

import numpy as np

from leap_filter import VelocityFilter
from leap_filter.simulation.messages import Message, header
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.layouts import Layout, rectangle
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.sensors import RATE, filter_parameters
from leap_filter.simulation.rooms.world import run_room

ROUND = {
    "robot_radius": 0.2,
    "max_speed": 0.6,
    "max_reverse_speed": 0.3,
    "max_turn_rate": 1.5,
    "max_accel": 2.0,
    "max_decel": 2.0,
    "max_turn_accel": 4.0,
    "command_delay": 0.15,
}
HALL = rectangle(-4 - 4j, 8 + 4j)


def box(length, width, ahead=0.0):
    x, y = length / 2, width / 2
    return [[ahead + x, y], [ahead - x, y], [ahead - x, -y], [ahead + x, -y]]


TRUCK = ROUND | {"robot_radius": None, "footprint": box(0.9, 0.6), "max_decel": 1.0}


def guard_for(robot, lidar=None, **parameters):
    return VelocityFilter(robot | filter_parameters(lidar) | parameters)


def layout(seconds, walls=(), posts=(), start=0j, heading=0.0):
    """Each post is its place and its radius."""
    places = np.array([place for place, _ in posts], dtype=complex)
    return Layout(
        Pose(start, heading),
        seconds,
        np.concatenate([HALL, *walls]),
        np.array([radius for _, radius in posts]),
        np.zeros(len(posts)),
        np.stack([places, places], -1),
    )


def drive(guard, room, driver, robot=None, seed=0, lidar=None):
    """`driver` is a command to hold, or a function. The run also has `verdicts` and `speeds`."""
    verdicts, tick = [], guard.tick

    def noted(now):
        verdicts.append(tick(now))
        return verdicts[-1]

    guard.tick = noted
    steer = driver if callable(driver) else lambda time, pose: driver
    run = run_room(robot or guard.robot, room, steer, guard, seed=seed, lidar=lidar or Lidar())
    guard.tick = tick
    run.verdicts, run.places = verdicts, np.array([pose.position for pose in run.path])
    run.speeds = RATE * np.abs(np.diff(run.places))
    run.sent = np.array([verdict.command or (0, 0, 0) for verdict in verdicts])
    return run


def grid(cells, resolution=0.05, origin=0j, yaw=0.0, frame="odom", time=1.0):
    """An OccupancyGrid. Row 0 is the one at its origin."""
    cells = np.asarray(cells)
    pose = Message(
        position=Message(x=origin.real, y=origin.imag, z=0.0),
        orientation=Message(x=0.0, y=0.0, z=np.sin(yaw / 2), w=np.cos(yaw / 2)),
    )
    info = Message(resolution=resolution, width=cells.shape[1], height=len(cells), origin=pose)
    return Message(header=header(time, frame), info=info, data=cells.ravel().tolist())


def speed_limit(limit, percentage=False):
    return Message(speed_limit=limit, percentage=percentage)
