"""All that a guard may know of a room: late, noisy scans and noisy odometry, as ROS messages."""

import math
from collections import deque

from numpy.random import Generator

from leap_filter.plane import Points
from leap_filter.simulation.messages import CLOCK_START, Message, odometry
from leap_filter.simulation.rooms.body import Body, Pose
from leap_filter.simulation.rooms.history import PoseHistory, Poses
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.legs import Legs
from leap_filter.simulation.rooms.lidar import TOPIC, Lidar

RATE = 20.0
"""How often the odometry and a command are sent, and the guard is ticked, in Hz."""
ODOMETRY_NOISE = 0.005
"""In metres and in radians."""

_ROUNDING = 1e-9


def filter_parameters(lidar: Lidar | None = None) -> dict[str, object]:
    """What tells a `VelocityFilter` of the rooms' lidar and rate."""
    return (lidar or Lidar()).parameters | {"rate": RATE}


class Sensors:
    def __init__(self, layout: Layout, lidar: Lidar, odometry_noise: float, rng: Generator) -> None:
        self.walls = layout.walls
        """What the lidar sees besides the discs. It changes as another robot moves."""
        self._lidar, self._noise, self._rng = lidar, odometry_noise, rng
        self._legs = Legs(layout) if lidar.legs else None
        self._radii = self._legs.radii if self._legs else layout.radii
        self._history = PoseHistory(math.ceil(abs(lidar.timing.duration) * RATE) + 2)
        self._scans: deque[tuple[float, Message]] = deque()
        # The robot stood still before the start, so that a scan is there for the first tick.
        self._next_scan = CLOCK_START - lidar.latency

    def arrivals(self, body: Body, discs: Points, now: float) -> list[tuple[str, Message]]:
        """The messages that reach the guard at this tick, with their topics."""
        messages, takes_time = [], bool(self._lidar.timing.duration)
        discs = self._legs.follow(discs) if self._legs else discs
        if takes_time:
            self._history.record(now, body.pose, discs)
        while self._next_scan <= now + _ROUNDING:
            before_the_start = self._next_scan < CLOCK_START - _ROUNDING
            end = self._next_scan if takes_time or before_the_start else now
            if before_the_start:
                messages.append(("odom", self._odometry(body, end)))
            if scan := self._scan(body, discs, end):
                self._scans.append((end + self._lidar.latency, scan))
            self._next_scan += self._lidar.period
        messages.append(("odom", self._odometry(body, now)))
        while self._scans and self._scans[0][0] <= now + _ROUNDING:
            messages.append((TOPIC, self._scans.popleft()[1]))
        return messages

    def _odometry(self, body: Body, time: float) -> Message:
        position, heading = body.pose
        x, y, turn = self._rng.normal(0, self._noise, 3).tolist()
        pose = position.real + x, position.imag + y, heading + turn
        stamp = time + self._lidar.timing.clock_ahead
        return odometry(stamp, "odom", "base_link", pose, body.velocity)

    def _scan(self, body: Body, discs: Points, end: float) -> Message | None:
        """The scan that is over at `end`, unless the lidar has fallen silent."""
        lidar = self._lidar.for_one_scan(self._rng)
        pose: Pose | Poses = body.pose
        if lidar.timing.duration:
            pose, discs = self._history.at(lidar.timing.beam_times(end, len(lidar.bearings)))
        measured = lidar.measure(pose, self.walls, discs, self._radii, self._rng)
        ranges = lidar.failure.spoil(measured, lidar.robot_bearings, end - CLOCK_START)
        return None if ranges is None else lidar.message(ranges, lidar.timing.stamp(end, self._rng))
