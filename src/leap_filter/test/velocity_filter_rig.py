"""A `VelocityFilter` in made-up time, with geometry that can be worked out by hand.

Unless a test says otherwise, the robot has radius 0.3 m and goes 0.6 m/s forward, 0.3 m/s backward
and 1.5 rad/s round. The certificate's value is its gap to the nearest disc, with a budget of 0.5 m
and an alpha of 1, and the fallback reverses.
"""

import cmath
import math

import numpy as np
from filter_examples import Gap

from leap_filter import VelocityFilter
from leap_filter.safety.braking import GENTLE
from leap_filter.safety.clearance import MARGIN_GROWTH
from leap_filter.simulation.messages import CLOCK_START, Message, laser_scan, odometry, twist

QUARTER = math.pi / 2
ZERO = (0.0, 0.0, 0.0)
LIDAR = {"obstacle_topics": [], "scan_topics": ["scan"]}
SHIPPED = {"certificate": "diff_drive", "budget": None, "alpha": None}
MOBILE = SHIPPED | {"certificate": "mobile_base"}
DEFAULT = SHIPPED | {"certificate": "driven_base"}
CLEAR = [math.inf] * 360
BEAMS = np.exp(1j * np.radians(np.arange(-180, 180)))
CHARGING = (0.9, 0, -0.5, 0, 0.3)
"""Someone who comes from ahead, and is inside the budget with a gap of 0.3 m."""
STEP = 0.04


def stoppable_speed(gap, decel=0.8, delay=0.25):
    """The speed that leaves the margin if held for the delay and two ticks, then braked gently."""
    travel, held, braking = (gap - 0.02) / (1 + MARGIN_GROWTH), delay + 0.04, GENTLE * decel
    return braking * (math.sqrt(held**2 + 2 * travel / braking) - held)


def returns(by_degrees):
    """A scan from -180 degrees on, in which only the given beams return."""
    return [by_degrees.get(degrees, math.inf) for degrees in range(-180, 180)]


def room(pose, west=-math.inf, east=math.inf, south=-math.inf, north=math.inf, sense=1):
    """A scan from -180 degrees on, of straight walls at these coordinates."""
    x, y, heading = pose
    beams = np.exp(1j * (heading + sense * np.radians(np.arange(-180, 180)) + 1e-9))
    ranges = np.minimum(
        (np.where(beams.real > 0, east, west) - x) / beams.real,
        (np.where(beams.imag > 0, north, south) - y) / beams.imag,
    )
    return np.where(ranges < 8, ranges, np.inf)


def disc(pose, centre, radius):
    """A scan from -180 degrees on, of one disc."""
    along = (centre - complex(*pose[:2])) / (BEAMS * cmath.rect(1, pose[2]))
    chord = np.sqrt(np.maximum(radius**2 - along.imag**2, 0))
    return np.where((along.real > 0) & (chord > 0), along.real - chord, math.inf)


class Bench:
    """Times are in seconds from the start. Commands and twists are `forward, left, turn`."""

    def __init__(self, **parameters):
        parameters = {"obstacle_topics": ["people"], "budget": 0.5, "alpha": 1} | parameters
        self.guard = VelocityFilter(parameters, None if "certificate" in parameters else Gap())

    def receive(self, time, topic, message):
        self.guard.receive(topic, message, CLOCK_START + time)

    def odometry(self, time, pose=ZERO, rates=ZERO, frame="odom", child="base", topic="odom"):
        self.receive(time, topic, odometry(CLOCK_START + time, frame, child, pose, rates))

    def people(self, time, rows=(), frame="odom", stamp=None):
        """Rows are `x, y, vx, vy, radius`, or `x, y, z, vx, vy, vz, radius`."""
        obstacles = []
        for row in rows:
            x, y, z, vx, vy, vz, radius = row if row[5:] else (*row[:2], 0, *row[2:4], 0, row[4])
            position, velocity = Message(x=x, y=y, z=z), Message(x=vx, y=vy, z=vz)
            obstacles.append(Message(position=position, velocity=velocity, radius=radius))
        stamp = CLOCK_START + (time if stamp is None else stamp)
        header = odometry(stamp, frame, "", ZERO, ZERO).header
        self.receive(time, "people", Message(header=header, obstacles=obstacles))

    def scan(self, time, ranges, frame="base", start=-180, range_min=0.1, stamp=None, topic="scan"):
        """The beams are a degree apart, from `start` degrees on."""
        bearings = np.radians(start + np.arange(len(ranges)))
        stamp = CLOCK_START + (time if stamp is None else stamp)
        message = laser_scan(stamp, frame, bearings, np.array(ranges), range_min, 8.0)
        self.receive(time, topic, message)

    def tick(self, time):
        return self.guard.tick(CLOCK_START + time)

    def snapshot(self, time):
        self.tick(time)
        return self.guard.snapshot

    def command(self, time, forward, left=0.0, turn=0.0):
        self.receive(time, "cmd_vel_in", twist(forward, left, turn))
        return self.guard.answer(CLOCK_START + time)

    def among(self, rows, time=0.0):
        """Stand at the origin, among these discs."""
        self.odometry(time)
        self.people(time, rows)
        return self

    def drive(self, asked, seconds, sense, pose=ZERO, reports_twist=True):
        """The poses (n, 3) of a base with the robot's figures, whose stick is held at `asked`.

        `sense(time, pose)` gives the filter the obstacles. `sent` keeps what the base was told.
        """
        robot, rates, poses, self.sent = self.guard.robot, np.zeros(3), [pose], []
        waiting = [ZERO] * int(robot.command_delay / STEP)
        for time in np.arange(0, seconds, STEP).tolist():
            self.odometry(time, pose, rates if reports_twist else ZERO)
            sense(time, pose)
            self.receive(time, "cmd_vel_in", twist(*asked))
            self.sent.append(self.tick(time).command)
            waiting.append(self.sent[-1])
            change = waiting.pop(0) - rates
            most = np.where(change * rates < 0, robot.max_decel, robot.max_accel)
            most[2] = robot.max_turn_accel
            rates = rates + np.clip(change, -STEP * most, STEP * most)
            moved = STEP * complex(*rates[:2]) * cmath.rect(1, pose[2] + STEP * rates[2] / 2)
            pose = pose[0] + moved.real, pose[1] + moved.imag, pose[2] + STEP * rates[2]
            poses.append(pose)
        return np.array(poses)
