"""A LaserScan topic: its returns, those that it remembers, its movers and its blind sectors."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.errors import InputError
from leap_filter.footprint import gap_and_normal
from leap_filter.jit import jit
from leap_filter.obstacles import point_rows
from leap_filter.plane import Floats, Points, as_pairs, as_points
from leap_filter.robot import Robot
from leap_filter.sensing.blind_spots import BlindSpots, Mount
from leap_filter.sensing.frames import Frames, Transform, check_level
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.memory import Memory
from leap_filter.sensing.messages import frame_of, seconds
from leap_filter.sensing.scan import MAX_SCAN_POINTS, read_scan
from leap_filter.sensing.scan_tracker import ScanTracker, Tracked
from leap_filter.sensing.source import NO_ROWS, Jump, Observation, Source
from leap_filter.settings import NodeSettings

_DEEPEST_MEMORY = 0.03
"""A remembered point that lies deeper than this in the robot is not there."""
_BYSTANDER_GRID = 0.1
_DIGEST_PERIOD = 0.09
_FASTEST_SCANS = 0.002  # Stamps nearer together than this say nothing of the lidar's rate.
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

    def __init__(self, topic: str, robot: Robot, settings: NodeSettings) -> None:
        super().__init__(topic, settings.timeout_of(topic))
        self._robot, self._personal_space = robot, settings.personal_space
        self._mover_seen_at = -math.inf
        self._memory, self._tracker = Memory(robot), ScanTracker()
        self._latest: Beams | None = None
        self._observation = Observation()
        self._whole, self._digested_at = NO_ROWS, -math.inf
        self._blind_spots = BlindSpots(robot.footprint)

    def receive(self, message: Any, now: Instant) -> None:
        numbers = (float(getattr(message, name)) for name in Beams._fields[2:])
        beams = Beams(frame_of(message), message.ranges, *numbers)
        self.put(beams, seconds(message.header.stamp), now)

    def restart(self, jump: Jump) -> None:
        self._tracker, self._digested_at = ScanTracker(), -math.inf
        self._memory.move(jump)
        if self._latest:
            # Placed afresh by the new pose, the same scan would be off by the motion since.
            old = self._observation
            fixed = old.fixed.copy()
            fixed[:, :2] = as_pairs(jump.apply(as_points(fixed)))
            self._observation = old._replace(
                fixed=fixed, suspects=NO_ROWS, walls=jump.apply(old.walls)
            )

    def observe(self, frames: Frames, now: Instant) -> Observation:
        beams = self.get(now)
        if beams is not self._latest:
            placement = frames.locate_sensor(beams.frame, self.stamp, self.topic)
            try:
                if not self._glance(beams, placement, frames):
                    self._digest(beams, placement, frames)
            except InputError as error:
                self.refuse(f"is unusable: {error}")
                raise InputError(self.problem(now)) from error
            self._latest = beams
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

    def _glance(self, beams: Beams, placement: Transform, frames: Frames) -> bool:
        """Add a fast lidar's returns to the last digest, if that will do. Tracking is costly."""
        if not _FASTEST_SCANS < self.stamp - self._digested_at < _DIGEST_PERIOD:
            return False
        try:
            ranges = np.asarray(beams.ranges, dtype=np.float64)
        except (TypeError, ValueError):
            return False  # The digest says what is wrong.
        if ranges.ndim != 1 or len(ranges) > MAX_SCAN_POINTS:
            return False
        sense, (x, y, heading) = math.copysign(1, placement[2, 2]), frames.pose_at(self.stamp)
        yaw, footprint = math.atan2(placement[1, 0], placement[0, 0]), self._robot.footprint
        rows = _returns(
            np.ascontiguousarray(ranges),
            (beams.range_min, beams.range_max),
            complex(placement[0, 3], placement[1, 3]),
            yaw + sense * beams.angle_min,
            sense * beams.angle_increment + frames.path[-1].twist[2] * beams.time_increment,
            (complex(x, y), cmath.rect(1, heading), footprint.corners, footprint.radius),
        )
        self._observation = self._observation._replace(fixed=np.concatenate([rows, self._whole]))
        return len(rows) > 0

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
        footprint, remembered = self._robot.footprint, (self._memory.points - position) / facing
        (too_close,) = np.nonzero(np.asarray(beams.ranges) == -np.inf)
        step = sense * beams.angle_increment + turn_rate * beams.time_increment
        scan, working, touching = self._blind_spots.outlook(
            scan,
            step * (np.size(beams.ranges) - 1),
            Mount((complex(*pose[:2]) - position) / facing, pose[2] - heading),
            beams.range_min,
            scan.first_bearing + step * too_close,
            remembered,
        )
        self._tracker.update(scan, pose, self.stamp)
        tracked = self._tracker.latest
        assert tracked

        view, possible = tracked.view, footprint.gaps(remembered) > -_DEEPEST_MEMORY
        recalled = self._memory.recall(view, working, beams.range_min, possible)
        standing = view.points[tracked.still]
        self._memory.add(standing, position)
        points = np.concatenate([view.points[view.hit], recalled, position + facing * touching])
        around = view.cell_toward(np.zeros(1, dtype=np.intp), heading + _DEGREES)
        seen = Observation(
            point_rows(points),
            walls=np.concatenate([standing, recalled]),
            seen=(working & view.known[0])[around],
        )
        self._observation = self._with_bystanders(seen, tracked)
        self._whole, self._digested_at = self._observation.fixed, self.stamp
        self.warning = ""
        if beams.range_max < self._robot.stopping_distance + footprint.reach:
            self.warning = f"{self.topic} sees less far than the robot needs to stop from top speed"

    def _with_bystanders(self, seen: Observation, tracked: Tracked) -> Observation:
        """Where something has lately moved, all that is of a person's size may be a person."""
        view, still, tracks, small = tracked
        if tracks.confirmed.any():
            self._mover_seen_at = self.stamp
        if not self._personal_space or abs(self.stamp - self._mover_seen_at) > COMPANY_TIME:
            return seen
        # A lidar sees a person's shins or waist, but not their feet and elbows.
        seen.fixed[np.flatnonzero(small[view.hit]), 4] = self._personal_space
        # And whoever stands may take a step.
        places = view.points[small & still]
        spread_out = np.unique(np.rint(places / _BYSTANDER_GRID), return_index=True)[1]
        bystanders = point_rows(places[spread_out])
        bystanders[:, 4] = self._personal_space
        return seen._replace(suspects=bystanders)


@jit(
    "f8[:, ::1](f8[::1], UniTuple(f8, 2), c16, f8, f8, Tuple((c16, c16, c16[::1], f8)))",
    allocates=True,
)
def _returns(
    ranges: Floats,
    limits: tuple[float, float],
    origin: complex,
    first_bearing: float,
    step: float,
    robot: tuple[complex, complex, Points, float],
) -> Floats:
    """Obstacle rows for the valid returns outside a robot's `position, facing, corners, radius`."""
    position, facing, corners, radius = robot
    rows, count = np.zeros((len(ranges), 5)), 0
    ray, turn = cmath.rect(1.0, first_bearing), cmath.rect(1.0, step)
    for distance in ranges:
        if limits[0] <= distance <= limits[1] and 0 < distance < math.inf:
            point = origin + distance * ray
            if gap_and_normal(corners, radius, (point - position) * facing.conjugate())[0] > 0:
                rows[count, 0], rows[count, 1] = point.real, point.imag
                count += 1
        ray *= turn
    return rows[:count]
