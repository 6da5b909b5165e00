"""Reckless drives through the emulated room, and a bench that makes them in made-up time."""

import cmath
import json
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

pytest.importorskip("unitree_sdk2py")

from leap_filter import VelocityFilter
from leap_filter.parameter_file import read_parameters
from leap_filter.resources import config_path
from leap_filter.simulation.messages import twist
from leap_filter.simulation.solids import Box
from leap_hw_bridge.emulators.faults import LabSettings
from leap_hw_bridge.emulators.gait import Trot
from leap_hw_bridge.emulators.go2_body import MOVE, Go2Body
from leap_hw_bridge.emulators.go2_sensors import EmulatedSensors
from leap_hw_bridge.emulators.room import FURNITURE, WALLS, EmulatedRoom, Walk
from leap_hw_bridge.go2.sensors import CLOUD_TOPIC, ODOMETRY_TOPIC

_HALL_WALLS = [(4.1 * 1j**quarter, quarter * math.pi / 2) for quarter in range(4)]
FORWARD, SIDEWAYS = 0.6, 0.4
LOOK_TIME, TICK = 1.5, 0.02
"""The robot stands for so long before it is driven, as it does while it is being enabled."""
HALL = {"a wall": [Box(x, 0.2, 8.4, 0, 2.5, yaw) for x, yaw in _HALL_WALLS]}
TOPICS = {ODOMETRY_TOPIC: "odom", CLOUD_TOPIC: "cloud"}


class Drive(NamedTuple):
    start: tuple[float, float, float]
    driver: Callable[[Go2Body], tuple[float, float, float]]
    walks: tuple[Walk, ...] = ()
    things: dict = WALLS | FURNITURE
    seconds: float = 9.0

    def room(self):
        return EmulatedRoom(self.things, self.walks)


def drive_at(target, course, distance, side, **more):
    """At full speed from `distance` away. `side` is 0 to go forward, and ±1 to go left or right.

    The driver keeps aiming at the target, and pushes on once there.
    """
    start, offset = target - cmath.rect(distance, course), side * math.pi / 2

    def driver(go2):
        ahead = go2.seen(target + cmath.rect(0.3, course))
        turn = 1.5 * math.remainder(cmath.phase(ahead) - offset, math.tau)
        return FORWARD * (not side), SIDEWAYS * side, min(max(turn, -1.0), 1.0)

    return Drive((start.real, start.imag, course - offset), driver, **more)


def wall(rng, side):
    target, course = ((-4 - 1j, math.pi), (-1.5 - 3j, -math.pi / 2))[rng.integers(2)]
    return drive_at(target, course + rng.uniform(-0.5, 0.5), 1.8, side)


def dining_table(rng, side):
    """At a leg: the robot fits under the top."""
    return drive_at(1.45 + 1.35j, rng.uniform(0.2, 1.4), 1.8, side)


def low_table(rng, side):
    target = 1.9 - 1.5j + 1j * rng.uniform(-0.5, 0.5)
    return drive_at(target, rng.uniform(-0.4, 0.4), 1.8, side)


def walker(rng, side, angle):
    """Someone paces at `angle` to the robot's course, and would meet it in the room's middle."""
    speed, way = rng.uniform(0.7, 1.3), cmath.rect(1, angle + rng.uniform(-0.2, 0.2))
    meeting = 3.3 / speed + rng.uniform(-0.3, 0.3)
    distance = 0.88 * (SIDEWAYS if side else FORWARD) * (meeting - 0.2)
    walks = (Walk(-3.3 * way, 3.0 * way, speed),)
    return drive_at(3.0 + 0j, 0.0, 3 + distance, side, walks=walks, things=HALL)


KINDS = {
    "wall": wall,
    "dining table": dining_table,
    "low table": low_table,
    "walker, head on": lambda rng, side: walker(rng, side, math.pi),
    # Across a sidestep, this one comes from ahead. The lidar cannot see one from behind.
    "walker, crossing": lambda rng, side: walker(
        rng, side, (side or rng.choice([-1, 1])) * math.pi / 2
    ),
}


def numbered(number):
    """Each kind in turn, forward and then sideways. Return its name too."""
    rng, name = np.random.default_rng(number), list(KINDS)[number % len(KINDS)]
    side = (0, 1, 0, -1)[number // len(KINDS) % 4]
    return f"{name}, {'sideways' if side else 'forward'}", KINDS[name](rng, side)


def from_behind(number):
    """Across a sidestep, someone walks at the robot's tail."""
    return walker(np.random.default_rng(number), 1, -math.pi / 2)


def crossing(side):
    """Through the empty room, to well short of the far wall."""
    return drive_at(3 + 0j, 0.0, 5.8 if not side else 4.0, side, things=WALLS)


class Bench:
    """The shipped filter on the emulator's own messages, with no wire in between."""

    def __init__(self, drive, seed=0, lab=None, lying=False, **parameters):
        self.drive, self.time, self.verdicts = drive, 0.0, []
        self.lab = LabSettings(go2_clock=1000.0, **lab or {})
        self.go2 = Go2Body(drive.start, lying, 0.0, Trot())
        self.sensors = EmulatedSensors(self.go2, EmulatedRoom(drive.things), 0.0, seed)
        self.guard = VelocityFilter(read_parameters(config_path("go2.yaml")) | parameters)

    def run(self):
        self.advance(LOOK_TIME, lambda _: (0.0, 0.0, 0.0))
        self.verdicts, self.sensors.room = [], self.drive.room()
        self.advance(self.drive.seconds, self.drive.driver)
        return self.sensors.room

    def advance(self, seconds, driver):
        for _ in range(round(seconds / TICK)):
            self.time += TICK
            now = self.lab.go2_clock + self.time
            for topic, message in self.sensors.advance(self.time, self.lab):
                if topic in TOPICS:
                    self.guard.receive(TOPICS[topic], message, now)
            # The command of the tick before stands for the time that the wires take.
            if self.verdicts and (command := self.verdicts[-1].command):
                self.go2.handle(MOVE, json.dumps(dict(zip("xyz", command, strict=True))), self.time)
            self.guard.receive("cmd_vel_in", twist(*driver(self.go2)), now)
            self.verdicts.append(self.guard.tick(now))

    @property
    def changed(self):
        return np.mean([verdict.sent != verdict.asked for verdict in self.verdicts])
