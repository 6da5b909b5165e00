"""Stop and slow-down zones, as Nav2's collision monitor has them, to compare the filter with."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Floats
from leap_filter.simulation.messages import Message
from leap_filter.simulation.rooms.body import STILL, Velocity
from leap_filter.simulation.rooms.lidar import TOPIC, Lidar

_POINTS_TO_TRIGGER = 4


class Zones(NamedTuple):
    """A stop zone inside a slow-down zone."""

    shape: str
    """`circle` around the robot, or `box` ahead of it."""
    stop: float
    """How far the stop zone reaches beyond the body, in metres."""
    slow: float
    """The same for the slow-down zone."""
    ratio: float
    """The share of the command that the slow-down zone lets through."""

    def __str__(self) -> str:
        return (
            f"{self.shape}: stop within {self.stop:g} m, "
            f"{self.ratio:.0%} speed within {self.slow:g} m"
        )


CANDIDATES = [
    Zones(shape, stop, stop + beyond, ratio)
    for shape, stop, beyond, ratio in itertools.product(
        ("circle", "box"), (0.15, 0.4, 0.8), (0.4, 1.0), (0.3, 0.6)
    )
]


class Scaled(NamedTuple):
    command: Velocity
    action: str = "scale"
    reason: str = ""


class ZoneGuard:
    """Scales the whole command by the innermost zone that holds enough returns."""

    def __init__(self, zones: Zones, lidar: Lidar, robot_radius: float) -> None:
        self._zones, self._yaw, self._radius = zones, math.radians(lidar.yaw), robot_radius
        self._scale, self._asked = 0.0, STILL

    def receive(self, topic: str, message: Message, now: float) -> None:
        if topic == TOPIC:
            ranges = message.ranges
            bearings = self._yaw + np.linspace(message.angle_min, message.angle_max, len(ranges))
            # A range of 0 is some drivers' word for no return.
            inside = (ranges < self._edges(bearings)) & (ranges != 0)
            stop, slow = inside.sum(-1) >= _POINTS_TO_TRIGGER
            self._scale = 0.0 if stop else self._zones.ratio if slow else 1.0
        elif topic == "cmd_vel_in":
            self._asked = message.linear.x, message.linear.y, message.angular.z

    def tick(self, now: float) -> Scaled:
        forward, left, turn = (self._scale * part for part in self._asked)
        return Scaled((forward, left, turn))

    def _edges(self, bearings: Floats) -> Floats:
        """How far each of the two zones reaches along each bearing."""
        reaches = np.array([[self._zones.stop], [self._zones.slow]])
        ahead = self._radius + reaches
        if self._zones.shape != "box":
            return np.asarray(ahead)
        # A box reaches half as far beyond the body to each side as it does ahead.
        cos, sin = np.cos(bearings), np.abs(np.sin(bearings))
        return np.asarray((cos > 0) / np.maximum(cos / ahead, sin / (self._radius + reaches / 2)))
