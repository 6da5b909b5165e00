"""A robot with one simulated cloud sensor, in made-up time, among solids.

The robot is 0.6 m long and 0.4 m wide, so its nose is 0.3 m ahead of its origin.
"""

import cmath
import math

import numpy as np
from scipy.spatial.transform import Rotation
from velocity_filter_rig import SHIPPED, ZERO, Bench

from leap_filter.simulation.cloud_sensors import (
    OPTICAL,
    DepthCamera,
    RingLidar,
    SparseLidar,
    placed,
    point_cloud,
)
from leap_filter.simulation.messages import CLOCK_START, Message, odometry, twist
from leap_filter.simulation.solids import Box, Cylinder

NOSE = 0.3
PERIOD = 0.1
ROBOT = SHIPPED | {
    "obstacle_topics": [],
    "cloud_topics": ["cloud"],
    "footprint": "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]",
    "max_speed": 0.8,
    "max_accel": 2.0,
    "max_decel": 2.0,
    "max_turn_accel": 3.0,
    "command_delay": 0.1,
    "max_height": 1.0,
    "authority": "brake",
}


def pitched(down):
    """A camera's optical frame, looking `down` by so many radians."""
    return OPTICAL[0] - down, 0.0, OPTICAL[2]


# Each is a sensor's maker, its mount's `xyz` and `rpy`, and the origin's height over the floor.
RIGS = {
    "rings": (lambda **k: RingLidar(**{"columns": 360} | k), (0.1, 0, 0.35), ZERO, 0.0),
    "camera": (
        lambda **k: DepthCamera(**{"width": 96, "height": 54} | k),
        (0.25, 0, 0.3),
        OPTICAL,
        0.0,
    ),
    # As many rays a second as the Go2's, whose clouds come half as often again.
    "go2": (
        lambda **k: SparseLidar(**{"count": 2100} | k),
        (0.289, 0, -0.047),
        (0, 2.878, 0),
        0.32,
    ),
}


def table(edge, top=0.75, thickness=0.03):
    """Its near edge lies across the robot's way, at x = `edge`. Its legs are far to the sides."""
    legs = [Cylinder(complex(edge + x, y), 0.025, 0, top) for x in (0.1, 0.8) for y in (-0.9, 0.9)]
    return [Box(edge + 0.45, 0.9, 2.0, top - thickness, top), *legs]


def walls(west=-3.0, east=6.0, half_width=3.0):
    middle, length = (west + east) / 2, east - west
    return [
        *(Box(x, 0.2, 2 * half_width, 0, 2.5) for x in (west - 0.1, east + 0.1)),
        *(Box(complex(middle, y * (half_width + 0.1)), length, 0.2, 0, 2.5) for y in (-1, 1)),
    ]


def person(place):
    return [Cylinder(place, 0.18, 0, 1.75)]


class CloudBench(Bench):
    """The sensor is really turned by `askew` on its mount, and the body by `sway(time)`."""

    def __init__(self, kind="rings", *, sensor=None, xyz=None, rpy=None, askew=ZERO, **parameters):
        make, usual_xyz, usual_rpy, self.height = RIGS[kind]
        xyz, rpy = xyz or usual_xyz, rpy or usual_rpy
        frames = {"sensor": {"xyz": list(xyz), "rpy": list(rpy)}}
        super().__init__(**ROBOT | {"frames": frames} | parameters)
        self.sensor = make(**sensor or {})
        self.mount = placed(xyz, askew) @ placed(ZERO, rpy)
        self.sway, self.reports_sway = lambda time: (0.0, 0.0), True
        self.time, self.pose, self.rates, self._sent = 0.0, ZERO, np.zeros(3), ZERO
        self.verdicts = []

    def points(self, solids):
        x, y, heading = self.pose
        body = placed((x, y, self.height), (*self.sway(self.time), heading))
        return self.sensor.points(body @ self.mount, solids)

    def message(self, points, frame="sensor"):
        return point_cloud(CLOCK_START + self.time, frame, np.asarray(points, dtype=float))

    def step(self, cloud, asked=ZERO, moves=True):
        """Give the filter a message and a command, and let the robot follow for one period."""
        report = odometry(CLOCK_START + self.time, "odom", "base", self.pose, self.rates)
        tilt = self.sway(self.time) if self.reports_sway else (0, 0)
        x, y, z, w = Rotation.from_euler("xyz", (*tilt, self.pose[2])).as_quat().tolist()
        report.pose.pose.orientation = Message(x=x, y=y, z=z, w=w)
        self.receive(self.time, "odom", report)
        if cloud is not None:
            self.receive(self.time, "cloud", cloud)
        self.receive(self.time, "cmd_vel_in", twist(*asked))
        verdict = self.tick(self.time)
        self.verdicts.append(verdict)
        if moves:
            self._follow(np.array(verdict.command))
        self.time += PERIOD
        return verdict

    def _follow(self, command):
        """At once, as hard as the robot can. The period stands for its delay."""
        rates = self.rates + np.clip(command - self.rates, -2 * PERIOD, 2 * PERIOD)
        forward, left, turn = PERIOD * (self.rates + rates) / 2
        x, y, heading = self.pose
        moved = complex(forward, left) * cmath.rect(1, heading + turn / 2)
        self.pose, self.rates = (x + moved.real, y + moved.imag, heading + turn), rates

    def run(self, solids, seconds, asked=ZERO):
        """`solids` may be a function of the time. Return the last verdict."""
        for _ in range(round(seconds / PERIOD)):
            scene = solids(self.time) if callable(solids) else solids
            self.step(self.message(self.points(scene)), asked)
        return self.verdicts[-1]

    @property
    def fixed(self):
        rows = self.guard.snapshot.fixed
        return rows[:, 0] + 1j * rows[:, 1]

    @property
    def actions(self):
        return {verdict.action for verdict in self.verdicts}

    def gap_to(self, place):
        return np.abs(self.fixed - place).min(initial=math.inf)
