"""A planar lidar that casts its beams at wall segments and discs."""

import cmath
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator

from leap_filter.plane import Floats, Points, cross, dot
from leap_filter.robot import Robot
from leap_filter.simulation.messages import Message, laser_scan
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.layouts import room_scale

TOPIC = "scan"
FRAME = "laser"


@dataclass(frozen=True)
class Lidar:
    field_of_view: float = 360
    """In degrees, centred ahead."""
    resolution: float = 1.0
    """Degrees between beams."""
    noise: float = 0.01
    """The standard deviation of a range, in metres."""
    dropout: float = 0.01
    """The share of readings that come back as NaN."""
    range_min: float = 0.1
    range_max: float = 8.0
    period: float = 0.1
    """Seconds between scans."""
    latency: float = 0.05
    """Seconds from a scan's stamp to its arrival."""
    mount: complex = 0j
    """Where it sits on the robot, facing ahead."""

    @classmethod
    def for_robot(cls, robot: Robot, mount: complex = 0j) -> Self:
        """One whose range has grown with the robot's rooms."""
        return cls(range_max=cls.range_max * max(1.0, room_scale(robot)), mount=mount)

    @cached_property
    def bearings(self) -> Floats:
        beams = round(self.field_of_view / self.resolution)
        return np.radians(self.resolution * (np.arange(beams) - (beams - 1) / 2))

    @cached_property
    def _beams(self) -> Points:
        return np.asarray(np.exp(1j * self.bearings))

    @property
    def parameters(self) -> dict[str, object]:
        """What tells a `VelocityFilter` of this lidar."""
        xyz = [self.mount.real, self.mount.imag, 0.0]
        return {"scan_topics": [TOPIC], "frames": {FRAME: {"xyz": xyz}}}

    def measure(
        self, pose: Pose, walls: Points, discs: Points, radii: Floats, rng: Generator
    ) -> Floats:
        """Ranges by REP 117 from a robot at `pose`, to walls (k, 2) and discs."""
        turn = cmath.rect(1, -pose.heading)
        ends = (walls - pose.position) * turn - self.mount
        centres = (discs - pose.position) * turn - self.mount
        ranges = np.minimum(self._to_walls(ends), self._to_discs(centres, radii))
        ranges += self.noise * rng.standard_normal(len(ranges))
        ranges[ranges > self.range_max] = np.inf
        ranges[ranges < self.range_min] = -np.inf
        ranges[rng.random(len(ranges)) < self.dropout] = np.nan
        return ranges

    def message(self, ranges: Floats, time: float) -> Message:
        return laser_scan(time, FRAME, self.bearings, ranges, self.range_min, self.range_max)

    def _to_walls(self, ends: Points) -> Floats:
        # A beam that meets a wall is a positive mix of its ends; the weights add up to 1 / range.
        area = cross(ends[:, :1], ends[:, 1:])
        area[area == 0] = np.inf
        first = cross(self._beams, ends[:, 1:] / area)
        second = cross(ends[:, :1] / area, self._beams)
        nearness = ((first + second) * (np.minimum(first, second) >= 0)).max(0, initial=0)
        return np.asarray(1 / np.maximum(nearness, 1e-9))

    def _to_discs(self, centres: Points, radii: Floats) -> Floats:
        ahead = dot(centres[:, None], self._beams)
        tangents = np.sqrt(np.maximum(np.abs(centres) ** 2 - radii**2, 0))[:, None]
        chords = np.sqrt(np.maximum(ahead**2 - tangents**2, 0))
        return np.asarray(np.where(ahead > tangents, ahead - chords, np.inf).min(0, initial=np.inf))
