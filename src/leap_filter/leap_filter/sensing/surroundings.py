"""Gathers the robot's odometry and every obstacle source into one scene."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from leap_filter.errors import InputError
from leap_filter.obstacles import COLUMNS, edge_distances
from leap_filter.perception import Geofence, blind_speed_limits, scan_obstacles
from leap_filter.sensing.frames import Frames, Lookup, RobotReading
from leap_filter.sensing.inputs import Instant, Latest
from leap_filter.sensing.sources import (
    NOT_FINITE,
    DiscSource,
    Rows,
    ScanSource,
    fence_rows,
    without_distant_walls,
)
from leap_filter.settings import NodeSettings
from leap_filter.systems import Unicycle

NO_SOURCE = (
    "no obstacle source is configured, so nothing can be avoided: set scan_topics, "
    "obstacle_topics, tracked_odom_topics or geofence"
)
_LARGEST = 1e9  # Beyond this a finite number is as useless as infinity, and can overflow.
_IMPOSSIBLE = 10  # A twist of this many times the robot's limits is a glitch, not a motion.


class Snapshot(NamedTuple):
    frame: str
    state: tuple[float, float, float]
    obstacles: Rows
    seen_speeds: tuple[float, float]
    """The speeds that the filter may add: zero toward a blind sector, otherwise infinite."""


class Surroundings:
    def __init__(
        self,
        settings: NodeSettings,
        system: Unicycle,
        resolve: Callable[[str], str] = str,
        lookup: Lookup | None = None,
    ) -> None:
        """`resolve` gives a topic's full name, and `lookup` asks tf2."""
        timeout = settings.source_timeout
        self._system = system
        self._frames = Frames(settings.frames, lookup)
        self._distant_walls = settings.distant_walls
        self._fence_frame = settings.geofence_frame
        self.fence = Geofence(settings.geofence) if settings.geofence else None
        self.odometry = Latest[RobotReading](resolve("odom"), timeout)
        self.tracked = [DiscSource(resolve(name), timeout) for name in settings.tracked_odom_topics]
        self.arrays = [DiscSource(resolve(name), timeout) for name in settings.obstacle_topics]
        self.scans = [ScanSource(resolve(name), timeout) for name in settings.scan_topics]
        self._inputs: list[Latest[Any]] = [self.odometry, *self.tracked, *self.arrays, *self.scans]
        self.topics = [source.topic for source in self._inputs]
        self.warning = ""
        """What was doubted in the latest odometry; empty if nothing."""
        self.jumps = 0
        """Counts the times that the pose or the clock jumped."""

    def receive_odometry(self, reading: RobotReading, now: Instant) -> None:
        numbers = (*reading.pose, *reading.twist)
        if not all(abs(number) < _LARGEST for number in numbers):
            self.odometry.refuse(f"{NOT_FINITE}, or an all-zero quaternion")
            return
        reading = self._believable(reading)
        if self.odometry.put(reading, reading.stamp, now) and not self._frames.record(
            reading._replace(stamp=self.odometry.stamp)
        ):
            self._restart()

    def forget(self) -> None:
        for source in self._inputs:
            source.forget()
        self._restart()

    def problem(self, now: Instant) -> str:
        """Names every input that is missing, stale or bad; empty if there is none."""
        if len(self._inputs) == 1 and not self.fence:
            return NO_SOURCE
        return "; ".join([problem for source in self._inputs if (problem := source.problem(now))])

    def snapshot(self, now: Instant) -> Snapshot:
        """The scene, advanced to `now`. An `InputError` says why there is none."""
        if problem := self.problem(now):
            raise InputError(problem)
        robot, frames = self.odometry.get(now), self._frames
        state = frames.pose_at(now.clock)
        parts = [source.rows(frames, now) for source in (*self.tracked, *self.arrays)]
        rows = np.concatenate([np.empty((0, COLUMNS)), *parts])
        seen = (-math.inf, math.inf)
        if self.scans:
            trackers = [scan.tracker(frames, robot.twist[2], now) for scan in self.scans]
            reach = self._system.sensing_radius
            scanned = scan_obstacles(trackers, state[:2], now.clock, reach)
            if not self._distant_walls:
                scanned = without_distant_walls(scanned, rows, state[:2], self._system)
            rows = np.concatenate([rows, scanned])
            low, high = blind_speed_limits(trackers, state[2], 0.0)
            seen = (float(low), float(high))
        if self.fence:
            walls = fence_rows(self.fence, self._fence_frame, frames, self._system, rows, now)
            rows = np.concatenate([rows, walls])
        # What lies beyond the sensing radius cannot change the value, but would cost time.
        gaps = edge_distances(rows, state[:2])
        return Snapshot(robot.frame, state, rows[~(gaps > self._system.sensing_radius)], seen)

    def _believable(self, reading: RobotReading) -> RobotReading:
        """Advancing a good pose by an impossible twist would spoil it, and look like a jump."""
        system = self._system
        limits = system.top_speed, system.top_speed, system.max_turn_rate
        forward, left, turn_rate = (
            rate if abs(rate) <= _IMPOSSIBLE * limit else 0.0
            for rate, limit in zip(reading.twist, limits, strict=True)
        )
        believed = reading._replace(twist=(forward, left, turn_rate))
        self.warning = ""
        if believed != reading:
            self.warning = (
                f"ignoring a speed or turn rate on {self.odometry.topic} of over "
                f"{_IMPOSSIBLE} times the robot's limit"
            )
        return believed

    def _restart(self) -> None:
        self.jumps += 1
        for scan in self.scans:
            scan.restart()
