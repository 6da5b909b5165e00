"""One sonar or infrared sensor: what its readings put in the robot's way, and what it watches."""

import cmath
import math
from typing import TypeVar

import numpy as np

from leap_filter.footprint import gap_and_normal
from leap_filter.plane import Mask, Points, as_points
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.memory_limits import PATIENCE
from leap_filter.sensing.own_body import OwnBody
from leap_filter.sensing.sonar.cone import Cone, FloorEchoes
from leap_filter.sensing.sonar.echoes import Echoes
from leap_filter.sensing.sonar.reading import NOTHING, TOO_NEAR, RangeReading
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_POINTS

Place = TypeVar("Place", complex, Points)

_BLIND = np.zeros(360, dtype=bool)
_IN_THE_WAY = 0.06
_STANDING_SPEED, _STANDING_TURN_RATE = 0.01, 0.02
_UPRIGHT = math.radians(80)
_SHORT_SIGHTED = "sees less far than the robot needs to stop from top speed"
_HEARS_ITSELF = "hears the robot itself, and so nothing beyond"
_REMEMBERS = "remembers something close by that it no longer hears: turn or back away to look"
_SHADOWED = "may have something within its min_range: back away to let it look"


class Ranger:
    def __init__(self, robot: Robot, settings: NodeSettings, timeout: float) -> None:
        self._timeout = timeout
        self.echoes = Echoes(robot)
        self.fit(robot, settings)
        self.touching = NO_POINTS
        """Where on the outline something may be too near to measure, in the robot's frame."""
        self.seen: Mask = _BLIND
        self.warning = ""
        self.trusted_at = -math.inf
        """The stamp from which its time-out runs."""
        self.failing = False
        self._too_near_at, self._says_too_near = -math.inf, False
        self._position, self._facing = 0j, 1 + 0j

    def fit(self, robot: Robot, settings: NodeSettings) -> None:
        self._robot, self._own = robot, OwnBody(robot.footprint, settings.exclusion_zones)
        self._min_height, self._max_height = settings.min_height, settings.max_height
        self.echoes.robot = robot

    def hear(self, reading: RangeReading, cone: Cone, frames: Frames, stamp: float) -> None:
        """Take in a reading that was made along `cone`."""
        (x, y, heading), (forward, left, turn) = frames.pose_at(stamp), frames.path[-1].twist
        self._position, self._facing = complex(x, y), cmath.rect(1, heading)
        standing = math.hypot(forward, left) < _STANDING_SPEED and abs(turn) < _STANDING_TURN_RATE
        # Many drivers cannot tell too near from no echo, or from a failure.
        blind = 0.0 if self._says_too_near else reading.min_range
        shadowed = self.echoes.any_within(cone, reading.min_range)
        if (echo := reading.echo) is None:
            # One failure is forgiven outright, or it would outlast a slow sensor's time-out.
            if shadowed or (not self.failing and stamp - self.trusted_at <= self._timeout):
                self.trusted_at = stamp
            self.failing = True
            if shadowed:
                self.seen, self.warning = _BLIND, _SHADOWED
            return
        self.trusted_at, self.failing = stamp, False
        self.echoes.follow(self._position, self._facing, standing)
        floor = cone.floor(self._min_height)
        self._look_out(cone, min(reading.max_range, floor.nearest))
        if echo == TOO_NEAR:
            self._too_near(reading.min_range, cone, floor, stamp)
            return
        if not 0 <= stamp - self._too_near_at < PATIENCE:
            self.touching = NO_POINTS
        self.echoes.deny(cone, blind, echo, reading.max_range, stamp)
        if echo != NOTHING and not floor.nearest <= echo <= floor.furthest:
            self._remember(cone, echo, floor)
        if blind and shadowed:
            self.seen, self.warning = _BLIND, _SHADOWED
        elif echo > self._robot.footprint.reach and self._is_hemmed_in():
            self.warning = _REMEMBERS

    def _is_hemmed_in(self) -> bool:
        gaps = self._robot.footprint.gaps(self._on_robot(self.echoes.points))
        return bool((gaps < _IN_THE_WAY).any())

    def _too_near(self, min_range: float, cone: Cone, floor: FloorEchoes, stamp: float) -> None:
        self._says_too_near, self.seen = True, _BLIND
        if min_range >= floor.nearest:
            return
        if min_range:
            self._remember(cone, min_range, floor)
        # Straight up or down, there is no side of the robot to hold back.
        if abs(cone.elevation) < _UPRIGHT:
            self._too_near_at, self.touching = stamp, self._at_the_outline(cone)
            self.warning = "has something too near to measure"

    def _remember(self, cone: Cone, distance: float, floor: FloorEchoes) -> None:
        arc = cone.arc(distance, floor.top, self._max_height)
        own = self._own.holds(self._on_robot(as_points(arc)))
        if not own.all():
            self.echoes.add(cone, distance, arc[~own])
        elif len(own):
            self.seen, self.warning = _BLIND, _HEARS_ITSELF

    def _look_out(self, cone: Cone, reach: float) -> None:
        """It watches its bearings only if it would hear something there in time to stop."""
        robot, origin = self._robot, complex(*cone.apex[:2])
        if (rise := float(cone.axis[2])) > 0:
            reach = min(reach, (self._max_height - cone.apex[2]) / rise)
        enough = 2 * (robot.footprint.reach + robot.stopping_distance) + abs(self._on_robot(origin))
        ahead = min(max(reach * math.cos(cone.elevation), 0), enough)
        end = self._on_robot(origin + cmath.rect(ahead, cone.azimuth))
        if cone.spread == math.pi or robot.footprint.gaps(end) < robot.stopping_distance:
            self.seen, self.warning = _BLIND, _SHORT_SIGHTED
            return
        middle = math.degrees(cone.azimuth - cmath.phase(self._facing))
        aside = np.abs((np.arange(360) - middle + 180) % 360 - 180)
        self.seen, self.warning = aside <= math.degrees(cone.spread) + 0.5, ""

    def _at_the_outline(self, cone: Cone) -> Points:
        """Where the cone leaves the footprint: the nearest that anything can be."""
        footprint, start = self._robot.footprint, self._on_robot(complex(*cone.apex[:2]))
        gap, outward = gap_and_normal(footprint.corners, footprint.radius, start)
        start -= max(gap, 0) * outward
        return footprint.first_outside(start, cone.rays(footprint.reach) / self._facing)

    def _on_robot(self, points: Place) -> Place:
        return (points - self._position) / self._facing
