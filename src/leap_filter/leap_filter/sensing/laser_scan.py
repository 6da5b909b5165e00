"""One planar lidar: its returns, those that it remembers, its movers and its blind sectors."""

import cmath
import math
from typing import Any

import numpy as np

from leap_filter.errors import InputError
from leap_filter.obstacles import point_rows
from leap_filter.plane import Points
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames, Mount, Transform, check_level
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.lidar.blank import BlankSectors
from leap_filter.sensing.lidar.blind_spots import BlindSpots
from leap_filter.sensing.lidar.carried import CarriedReturns
from leap_filter.sensing.lidar.memory import ScanMemory
from leap_filter.sensing.lidar.timing import ScanTimingEstimator
from leap_filter.sensing.memory_limits import DEEPEST, LEAVING_TIME
from leap_filter.sensing.own_body import CARRIED_REACH, OwnBody
from leap_filter.sensing.ranging import TRACKING_PERIOD, RangingSource
from leap_filter.sensing.scan import Beams, checked_beams, whole_degrees
from leap_filter.sensing.sight import CONE, barred_by, is_watched, surround
from leap_filter.sensing.source import HOW_TO_CLEAR, Jump, Observation, Refit
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_POINTS

_FASTEST_SCANS = 0.002  # Stamps nearer together than this say nothing of the lidar's rate.
_DEGREES = np.radians(np.arange(360))
_IN_THE_WAY = 0.2  # In metres from the outline. What is further off holds nobody up.
_DEAD = f"Its returns vanished all at once, as when a lidar fails: {HOW_TO_CLEAR}."


class LaserScanSource(RangingSource[Beams]):
    message_type = "sensor_msgs/LaserScan"

    def __init__(self, topic: str, robot: Robot, body: OwnBody, settings: NodeSettings) -> None:
        super().__init__(topic, robot, body, settings)
        self.timing = ScanTimingEstimator()
        self._blind_spots = BlindSpots(self.own_body, settings.empty_scan)
        self._blank, self._memory = BlankSectors(), ScanMemory(robot)
        self._carried = CarriedReturns(robot.footprint)
        self._whole, self._whole_at = Observation(), -math.inf

    def read(self, message: Any) -> Beams:
        beams = checked_beams(*(getattr(message, name) for name in Beams._fields))
        if beams.ranges.ndim != 1:
            raise InputError(f"The scan's ranges have shape {beams.ranges.shape}, and are no list.")
        return beams

    def content(self, reading: Beams) -> bytes:
        return reading.ranges.tobytes()

    def put(self, reading: Beams, stamp: float, now: Instant) -> bool:
        if kept := super().put(reading, stamp, now):
            self.timing.note(reading, self.stamp, now.clock)
        return kept

    def refit(self, refit: Refit) -> None:
        super().refit(refit)
        self._blind_spots.refit(refit)
        self._memory.fit(refit.robot)
        self._memory.forget(refit.are_disowned(self._memory.points))
        self._carried.reach = refit.robot.footprint.reach + CARRIED_REACH
        self._whole = self._whole.without(refit.are_disowned)

    def restart(self, jump: Jump) -> None:
        super().restart(jump)
        self._whole_at = -math.inf
        self._memory.move(jump)
        self._blank.restart()
        self.timing.restart()

    def trust_again(self) -> None:
        super().trust_again()
        self._blank = BlankSectors()
        self._memory.forget_the_silent()

    def digest(self, reading: Beams, placement: Transform, frames: Frames) -> Observation:
        check_level(placement, f"its frame '{self.frame}'")
        beams, mount = reading, Mount.of(placement, frames.pose_at(self.stamp))
        if placement[2, 2] < 0:  # Seen from above, a lidar that hangs upside down scans clockwise.
            beams = beams._replace(
                angle_min=-beams.angle_min, angle_increment=-beams.angle_increment
            )
        # A fast lidar's every return reaches the brakes, but tracking each scan is costly.
        early = _FASTEST_SCANS < self.stamp - self._whole_at < TRACKING_PERIOD
        if early and len(points := self._returns(beams, mount, frames)):
            rows = np.concatenate([point_rows(points), self._whole.fixed])
            return self._whole._replace(fixed=rows)
        self._whole_at = -math.inf
        self._whole, self._whole_at = self._digest_whole(beams, mount, frames), self.stamp
        return self._whole

    def _returns(self, beams: Beams, mount: Mount, frames: Frames) -> Points:
        scan = self._blind_spots.returns(beams, mount)
        scan, origin, yaw, _ = self.timing.place(scan, beams.span, mount, self.stamp, frames)
        hit = scan.ranges < np.inf
        return np.asarray(origin + scan.ranges[hit] * np.exp(1j * (yaw + scan.bearings[hit])))

    def _digest_whole(self, beams: Beams, mount: Mount, frames: Frames) -> Observation:
        x, y, heading = frames.pose_at(self.stamp)
        position, facing, footprint = complex(x, y), cmath.rect(1, heading), self.robot.footprint
        remembered = (self._memory.points - position) / facing
        raw, working, watched, pressed = self._blind_spots.visibility(beams, mount, remembered)
        self.timing.learn(raw, beams.span, mount, self.stamp, frames)
        scan, origin, yaw, time = self.timing.place(raw, beams.span, mount, self.stamp, frames)
        tracked = self.track(scan, (origin.real, origin.imag, yaw), age=self.stamp - time)
        view = tracked.view

        blank, cells = self._blank.update(raw, yaw, tracked), raw.cells_toward(_DEGREES)
        lost = [each[working[cells[each]]] for each in blank.lost]
        sectors = [np.exp(1j * (mount.yaw + _DEGREES[each])) for each in lost if len(each)]
        if not len(view.points) and any(map(surround, sectors)):
            raise InputError(_DEAD)
        failed = blank.silent[whole_degrees(raw.bearings)]

        toward = raw.cells_toward(np.angle(self._memory.points - origin) - yaw)
        possible = footprint.gaps(remembered) > -DEEPEST
        recalled = self._memory.update(
            tracked, position, beams.range_min, working[toward], failed[toward], possible
        )
        carried = self._carried.update(raw, mount, position, heading)
        silent = (self._memory.silent_since(self.stamp - LEAVING_TIME) - position) / facing
        self.warning = self._warning(beams, sectors, silent, carried)

        seen = (watched & ~failed)[raw.cells_toward(_DEGREES - mount.yaw)]
        observation = self.observation(view.points, recalled, self._memory.points, seen, position)
        # Without +inf, a corridor that outruns the lidar's range looks just like a masked sector.
        in_view = (
            working if self._blind_spots.sends_infinity or raw.in_view is None else raw.in_view
        )
        ahead = in_view[raw.cells_toward(CONE - mount.yaw)]
        observation = observation._replace(faces_ahead=bool(is_watched(ahead)))
        if len(pressed):
            # What may be anywhere along these beams counts as right at the robot's outline.
            edge = footprint.first_outside(mount.place, np.exp(1j * (mount.yaw + pressed)))
            rows = np.concatenate([observation.fixed, point_rows(position + facing * edge)])
            observation = observation._replace(fixed=rows)
        barred = np.concatenate([NO_POINTS, *map(barred_by, sectors)])
        return observation._replace(clings=len(pressed) + len(carried) > 0, barred=barred)

    def _warning(self, beams: Beams, sectors: list[Points], silent: Points, carried: Points) -> str:
        """All points are in the robot's frame."""
        if sectors:
            return (
                f"{self.topic} has gone blank {_side(np.concatenate(sectors))}, so the robot may "
                f"not move that way: {HOW_TO_CLEAR}"
            )
        if len(silent := silent[self.robot.footprint.gaps(silent) < _IN_THE_WAY]):
            return (
                f"{self.topic} no longer shows something {_side(silent)} that was not seen to "
                f"leave, so the robot keeps clear of it: {HOW_TO_CLEAR}"
            )
        if len(carried):
            # Rounded, so that noise does not make each scan's warning a new one.
            x, y = np.round([carried[0].real, carried[0].imag], 1) + 0.0
            return (
                f"{self.topic} shows something near ({x:g}, {y:g}) m that turns with the robot: "
                "if it is a part of the robot, add it to footprint or exclusion_zones"
            )
        if beams.range_max < self.robot.stopping_distance + self.robot.footprint.reach:
            return f"{self.topic} sees less far than the robot needs to stop from top speed"
        return ""


def _side(points: Points) -> str:
    sides = ("ahead", "on the left", "behind", "on the right")
    return sides[round(cmath.phase(points.sum()) / (math.pi / 2)) % 4]
