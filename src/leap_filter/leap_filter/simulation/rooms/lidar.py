"""A planar lidar that casts its beams at wall segments and discs."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from typing_extensions import Self

from leap_filter.plane import Floats, Points
from leap_filter.robot import Robot
from leap_filter.simulation.messages import Message, laser_scan
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.habits import Failure, Ghosts, Losses, ScanTiming, Spelling
from leap_filter.simulation.rooms.history import Poses
from leap_filter.simulation.rooms.layouts import room_scale
from leap_filter.simulation.rooms.rays import Hits, cast

TOPIC = "scan"
FRAME = "laser"
POST_RADIUS = 0.005


@dataclass(frozen=True)
class Lidar:
    """A simulated lidar. By default it is cleaner than any real one."""

    field_of_view: float = 360
    """In degrees, centred on the way that it faces."""
    resolution: float = 1.0
    """Degrees between beams."""
    noise: float = 0.01
    """The standard deviation of a range, in metres."""
    dropout: float = 0.01
    """The share of readings that are lost, each by itself."""
    range_min: float = 0.1
    range_max: float = 8.0
    period: float = 0.1
    """Seconds between scans."""
    latency: float = 0.05
    """Seconds from the end of a scan to its arrival."""
    mount: complex = 0j
    """Where it sits on the robot."""
    yaw: float = 0.0
    """Which way it faces, in degrees. A scan all round begins and ends opposite."""
    beam_spread: int = 0
    """Each scan has up to so many beams more or fewer."""
    posts: tuple[complex, ...] = ()
    """Where thin posts of the chassis stand in its view, on the robot."""
    legs: bool = False
    """It sees each walker as two swinging legs, and not as one disc."""
    spelling: Spelling = field(default_factory=Spelling)
    """The values for no return, a lost beam and too near, and false range limits."""
    losses: Losses = field(default_factory=Losses)
    """Beams lost in bursts, at grazing angles, at long range, and on dark walls."""
    ghosts: Ghosts = field(default_factory=Ghosts)
    """Stray -inf, speckle, and mixed pixels at edges."""
    timing: ScanTiming = field(default_factory=ScanTiming)
    """Beams fired in turn, a false `time_increment`, and late, jittery or offset stamps."""
    failure: Failure = field(default_factory=Failure)
    """From a given time: no scans, or one value in a sector or all round."""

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
        return np.asarray(np.exp(1j * self.robot_bearings))

    @property
    def robot_bearings(self) -> Floats:
        """The `bearings` from the robot's heading, and not from the lidar's."""
        return self.bearings + math.radians(self.yaw)

    @property
    def parameters(self) -> dict[str, object]:
        """What tells a `VelocityFilter` of this lidar."""
        frame = {"xyz": [self.mount.real, self.mount.imag, 0.0]}
        if self.yaw:
            frame["rpy"] = [0.0, 0.0, math.radians(self.yaw)]
        return {"scan_topics": [TOPIC], "frames": {FRAME: frame}}

    def for_one_scan(self, rng: Generator) -> Self:
        """This lidar, with the number of beams that its motor's speed gives it this time."""
        if not self.beam_spread:
            return self
        beams = len(self.bearings) + int(rng.integers(-self.beam_spread, self.beam_spread + 1))
        return replace(self, resolution=self.field_of_view / beams, beam_spread=0)

    def measure(
        self, pose: Pose | Poses, walls: Points, discs: Points, radii: Floats, rng: Generator
    ) -> Floats:
        """Ranges as the driver spells them, from a robot at `pose`, to walls (k, 2) and discs.

        In a scan, each of the n beams has a pose of its own, and the discs are (m, n).
        """
        hits = self._cast(pose, walls, discs, radii)
        true = hits.ranges + self.noise * rng.standard_normal(len(hits.ranges))
        lost = rng.random(len(true)) < self.dropout
        lost |= self.losses.draw(hits, self.range_max, rng)
        self.ghosts.haunt(true, self.range_min, self.range_max, rng)
        ranges = np.where(true > self.range_max, self.spelling.no_return, true)
        ranges[true < self.range_min] = self.spelling.too_near
        ranges[lost] = self.spelling.lost
        ranges[self.ghosts.stray_beams(len(ranges), rng)] = -np.inf
        return ranges

    def message(self, ranges: Floats, time: float) -> Message:
        limits = self.spelling.claimed_limits or (self.range_min, self.range_max)
        increment = self.timing.time_increment(len(ranges))
        return laser_scan(time, FRAME, self.bearings, ranges, *limits, increment)

    def _cast(self, pose: Pose | Poses, walls: Points, discs: Points, radii: Floats) -> Hits:
        turn = np.exp(-1j * np.atleast_1d(pose.heading))
        ends = (walls[..., None] - pose.position) * turn - self.mount
        centres = ((discs[:, None] if discs.ndim == 1 else discs) - pose.position) * turn
        if self.posts:
            posts = np.repeat(np.array(self.posts)[:, None], centres.shape[1], 1)
            centres = np.concatenate([centres, posts])
            radii = np.append(radii, [POST_RADIUS] * len(posts))
        return cast(self._beams, ends, centres - self.mount, radii)
