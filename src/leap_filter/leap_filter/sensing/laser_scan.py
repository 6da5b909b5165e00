"""A LaserScan topic: its returns, those that it remembers, its movers and its blind sectors."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from leap_filter.errors import InputError
from leap_filter.obstacles import point_rows
from leap_filter.plane import Floats, Indices, Mask, Points, as_pairs, as_points
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames, Transform, check_level
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.memory import Memory
from leap_filter.sensing.messages import seconds
from leap_filter.sensing.scan import Scan, read_scan
from leap_filter.sensing.scan_tracker import ScanTracker
from leap_filter.sensing.source import NO_ROWS, Jump, Observation, Source

_NARROWEST_OPENING = math.radians(4)
"""Fewer silent beams in a row than this are lost readings, not open space."""
_DEEPEST_MEMORY = 0.03
"""A remembered point that lies deeper than this in the robot is not there."""
_TOUCHING = 0.005
COMPANY_TIME = 30.0
"""For this many seconds after something has moved, what stands still may be a person too."""
_DEGREES = np.radians(np.arange(360))


class Beams(NamedTuple):
    frame: str
    ranges: ArrayLike
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float


class LaserScanSource(Source[Beams]):
    """A scan waits for the next tick, when the robot's pose is sure to exist."""

    message_type = "sensor_msgs/LaserScan"

    def __init__(self, topic: str, timeout: float, robot: Robot, personal_space: float) -> None:
        super().__init__(topic, timeout)
        self._robot, self._personal_space = robot, personal_space
        self._mover_seen_at = -math.inf
        self._memory, self._tracker = Memory(robot), ScanTracker()
        self._digested: Beams | None = None
        self._observation = Observation()
        # A beam that has never answered may be masked, whatever its silence is spelt as.
        self._has_answered = np.zeros(360, dtype=bool)
        self._sends_infinity = False

    def receive(self, message: Any, now: Instant) -> None:
        numbers = (float(getattr(message, name)) for name in Beams._fields[2:])
        beams = Beams(message.header.frame_id, message.ranges, *numbers)
        self.put(beams, seconds(message.header.stamp), now)

    def restart(self, jump: Jump) -> None:
        self._tracker = ScanTracker()
        self._memory.move(jump)
        if self._digested:
            # Placed afresh by the new pose, the same scan would be off by the motion since.
            old = self._observation
            fixed = old.fixed.copy()
            fixed[:, :2] = as_pairs(jump.apply(as_points(fixed)))
            self._observation = old._replace(
                fixed=fixed, suspects=NO_ROWS, walls=jump.apply(old.walls)
            )

    def observe(self, frames: Frames, now: Instant) -> Observation:
        beams = self.get(now)
        if beams is not self._digested:
            placement = frames.locate_sensor(beams.frame, self.stamp, self.topic)
            try:
                self._digest(beams, placement, frames)
            except InputError as error:
                self.refuse(f"is unusable: {error}")
                raise InputError(self.problem(now)) from error
            self._digested = beams
        if self._tracker.latest is None:
            return self._observation
        tracks = self._tracker.latest.tracks
        if not (alive := tracks.alive).any():
            return self._observation
        rows = tracks.rows(now.clock)
        return self._observation._replace(
            discs=rows[tracks.confirmed],
            suspects=np.concatenate([self._observation.suspects, rows[alive & ~tracks.confirmed]]),
        )

    def _digest(self, beams: Beams, placement: Transform, frames: Frames) -> None:
        check_level(placement, f"its frame '{beams.frame}'")
        # Seen from above, a lidar that hangs upside down sweeps clockwise.
        sense, turn_rate = math.copysign(1, placement[2, 2]), frames.path[-1].twist[2]
        scan = read_scan(
            beams.ranges,
            angle_min=sense * beams.angle_min,
            angle_increment=sense * beams.angle_increment,
            range_min=beams.range_min,
            range_max=beams.range_max,
            time_increment=beams.time_increment,
            turn_rate=turn_rate,
        )
        pose = placement[0, 3], placement[1, 3], math.atan2(placement[1, 0], placement[0, 0])
        x, y, heading = frames.pose_at(self.stamp)
        position, facing = complex(x, y), cmath.rect(1, heading)
        mount, mount_yaw = (complex(*pose[:2]) - position) / facing, pose[2] - heading

        blind, touching = self._on_the_body(beams, scan, mount, mount_yaw, sense)
        blind |= self._behind_the_too_near(scan, pose, beams.range_min)
        step = sense * beams.angle_increment + turn_rate * beams.time_increment
        scan, working, seen = self._interpret(scan, blind, step * (np.size(beams.ranges) - 1))
        self._tracker.update(scan, pose, self.stamp)
        assert self._tracker.latest
        view, still, tracks, small = self._tracker.latest

        gaps = self._robot.footprint.gaps((self._memory.points - position) / facing)
        recalled = self._memory.recall(view, working, beams.range_min, gaps > -_DEEPEST_MEMORY)
        standing = view.points[still]
        self._memory.add(standing, position)
        points = np.concatenate([view.points[view.hit], recalled, position + facing * touching])
        fixed = point_rows(points)
        if tracks.confirmed.any():
            self._mover_seen_at = self.stamp
        bystanders = NO_ROWS
        if self._personal_space and abs(self.stamp - self._mover_seen_at) < COMPANY_TIME:
            # A lidar sees a person's shins or waist, but not their feet and elbows.
            fixed[np.flatnonzero(small[view.hit]), 4] = self._personal_space
            # And whoever stands may take a step.
            places = view.points[small & still]
            bystanders = point_rows(places[np.unique(np.rint(places / 0.1), return_index=True)[1]])
            bystanders[:, 4] = self._personal_space
        self._observation = Observation(
            fixed,
            suspects=bystanders,
            walls=np.concatenate([standing, recalled]),
            seen=seen[view.cell_toward(np.zeros(1, dtype=np.intp), heading + _DEGREES)],
        )
        self.warning = ""
        if beams.range_max < self._robot.stopping_distance + self._robot.footprint.reach:
            self.warning = f"{self.topic} sees less far than the robot needs to stop from top speed"

    def _on_the_body(
        self, beams: Beams, scan: Scan, mount: complex, yaw: float, sense: float
    ) -> tuple[Mask, Points, as_pairs, as_points]:
        """The cells that the robot itself fills, and where something is too close to measure."""
        footprint = self._robot.footprint
        (near,) = np.nonzero(scan.ranges < footprint.reach + abs(mount))
        returns = mount + scan.ranges[near] * np.exp(1j * (yaw + scan.bearings[near]))
        own = np.zeros(len(scan.ranges), dtype=bool)
        own[near] = footprint.gaps(returns) <= 0
        # Minus infinity may be anywhere within range_min, so it counts as right at the outline.
        (close,) = np.nonzero(np.asarray(beams.ranges) == -np.inf)
        if not len(close):
            return own, returns[:0]
        rays = np.exp(1j * (yaw + sense * (beams.angle_min + beams.angle_increment * close[:720])))
        rays = rays[footprint.gaps(mount + beams.range_min * rays) > 0]
        places = mount + np.linspace(0, beams.range_min, 64) * rays[:, None]
        outside = footprint.gaps(places) > _TOUCHING
        outside[:, -1] = True
        return own, places[np.arange(len(rays)), outside.argmax(1)]

    def _behind_the_too_near(
        self, scan: Scan, pose: tuple[float, float, float], range_min: float
    ) -> Mask:
        """The silent cells that something remembered within `range_min` may be blocking."""
        offsets = self._memory.points - complex(*pose[:2])
        bearings = np.angle(offsets[np.abs(offsets) < range_min]) - pose[2] - scan.first_bearing
        cells = len(scan.ranges)
        blocked = np.zeros(cells, dtype=bool)
        if len(bearings):
            blocked[np.rint(bearings / math.tau * cells).astype(np.intp) % cells] = True
            blocked = ndimage.maximum_filter1d(blocked, cells // 36 + 1, mode="wrap")
        return blocked & ~np.isfinite(scan.ranges)

    def _interpret(self, scan: Scan, blind: Mask, span: float) -> tuple[Scan, Mask, Mask]:
        """The scan less its blind cells and with open space as +inf; its working and seeing cells."""
        ranges: Floats = np.where(blind, np.nan, scan.ranges)
        known, width = ~np.isnan(ranges), math.tau / len(ranges)
        degree: Indices = np.floor(np.degrees(scan.bearings)).astype(np.intp) % 360
        self._has_answered[degree[known]] = True
        self._sends_infinity = self._sends_infinity or bool(np.isinf(ranges).any())
        turned = math.copysign(width, span) * np.arange(len(ranges))
        in_view = ((turned + width / 2) % math.tau <= abs(span) + width) & ~blind
        working = self._has_answered[degree] & in_view | known
        if not self._sends_infinity:
            # This lidar spells open space as it does a lost reading, so only the width tells.
            run = 2 * math.ceil(_NARROWEST_OPENING / width / 2) + 1
            silent = ndimage.minimum_filter1d(in_view & ~known, run, mode="wrap")
            ranges[ndimage.maximum_filter1d(silent, run, mode="wrap")] = np.inf
        return scan._replace(ranges=ranges), working, working & ~np.isnan(ranges)
