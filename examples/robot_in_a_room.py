"""Lets a reckless driver loose with a TurtleBot 4 in a simulated room, without and with the filter.

The driver goes flat out at walls, corners and posts. The filter sees them through a noisy lidar.
"""

import numpy as np

from leap_filter import VelocityFilter
from leap_filter.parameter_file import read_parameters
from leap_filter.simulation.rooms.drivers import rammer
from leap_filter.simulation.rooms.layouts import furnished_room
from leap_filter.simulation.rooms.sensors import filter_parameters
from leap_filter.simulation.rooms.world import run_room

ROBOT = "turtlebot4"  # Or another shipped robot, or the path of your own parameter file.
SEED = 3  # Chooses the room.

# filter_parameters() tells the filter of the simulated lidar.
safety = VelocityFilter(read_parameters(ROBOT) | filter_parameters())
robot = safety.robot
room = furnished_room(np.random.default_rng(SEED), robot)

for name, guard in (("No filter", None), ("With the filter", safety)):
    run = run_room(robot, room, rammer(robot, room), guard, seed=SEED)
    metres = np.abs(np.diff([pose.position for pose in run.path])).sum()
    ending = "crashed" if run.crashed else f"kept {100 * run.least_clearance:.1f} cm clear"
    print(f"{name}: drove {metres:.1f} m and {ending}.")
