"""Each kind of obstacle source, as rows in the odometry's frame at the present time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leap_filter.errors import InputError
from leap_filter.obstacles import COLUMNS, SMALLEST_WALL_RADIUS, edge_distances
from leap_filter.perception import Geofence, ScanTracker, fence_reach, read_scan
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.inputs import Instant, Latest
from leap_filter.systems import Unicycle

Rows = NDArray[np.float64]

MAX_MESSAGE_OBSTACLES = 1000
TOO_MANY_OBSTACLES = f"holds more than the limit of {MAX_MESSAGE_OBSTACLES:,} obstacles"
NOT_FINITE = "holds NaN or infinity"

_STEEPEST_TILT = math.radians(30)


class Discs(NamedTuple):
    frame: str
    table: Rows
    """Rows of `x, y, z, vx, vy, vz, radius`, on the frame's axes."""


class DiscSource(Latest[Discs]):
    """An ObstacleArray topic, or the odometry of one obstacle."""

    def receive(self, frame: str, values: ArrayLike, stamp: float, now: Instant) -> None:
        table = np.array(values, dtype=np.float64).reshape(-1, 7)
        if len(table) > MAX_MESSAGE_OBSTACLES:
            self.refuse(TOO_MANY_OBSTACLES)
        elif not np.isfinite(table).all():
            self.refuse(NOT_FINITE)
        elif (table[:, 6] < 0).any():
            self.refuse("holds a negative radius")
        else:
            self.put(Discs(frame, table), stamp, now)

    def rows(self, frames: Frames, now: Instant) -> Rows:
        frame, table = self.get(now)
        if not len(table):
            return np.zeros((0, COLUMNS))
        placement = frames.locate(frame, self.stamp, self.topic)
        onto_ground = placement[:2, :3].T
        velocity = table[:, 3:6] @ onto_ground
        position = table[:, :3] @ onto_ground + placement[:2, 3]
        return np.hstack([position + velocity * (now.clock - self.stamp), velocity, table[:, 6:]])


class Sweep(NamedTuple):
    frame: str
    ranges: ArrayLike
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float = 0.0


class ScanSource(Latest[Sweep]):
    """A LaserScan topic. A scan waits for the next tick, when the robot's pose is sure to exist."""

    def __init__(self, topic: str, timeout: float) -> None:
        super().__init__(topic, timeout)
        self.restart()

    def restart(self) -> None:
        """Forget all motion seen so far."""
        self._tracker = ScanTracker()
        self._digested: Sweep | None = None

    def tracker(self, frames: Frames, turn_rate: float, now: Instant) -> ScanTracker:
        sweep = self.get(now)
        if sweep is not self._digested:
            try:
                self._digest(sweep, frames, turn_rate)
            except _Unreadable as error:
                self.refuse(f"is unusable: {error}")
                raise InputError(self.problem(now)) from error
            self._digested = sweep
        return self._tracker

    def _digest(self, sweep: Sweep, frames: Frames, turn_rate: float) -> None:
        placement = frames.locate(sweep.frame, self.stamp, self.topic)
        if abs(placement[2, 2]) < math.cos(_STEEPEST_TILT):
            raise _Unreadable(f"its frame '{sweep.frame}' is tilted by more than 30 degrees")
        # Seen from above, a lidar that hangs upside down sweeps clockwise.
        sense = math.copysign(1, placement[2, 2])
        pose = placement[0, 3], placement[1, 3], math.atan2(placement[1, 0], placement[0, 0])
        try:
            scan = read_scan(
                sweep.ranges,
                angle_min=sense * sweep.angle_min,
                angle_increment=sense * sweep.angle_increment,
                range_min=sweep.range_min,
                range_max=sweep.range_max,
                time_increment=sweep.time_increment,
                turn_rate=turn_rate,
            )
        except InputError as error:
            raise _Unreadable(str(error)) from error
        self._tracker.update(scan, pose, self.stamp)


class _Unreadable(Exception):
    """The scan itself is at fault, so that trying it again is pointless."""


def without_distant_walls(
    scanned: Rows, others: Rows, position: ArrayLike, system: Unicycle
) -> Rows:
    """A scan's rows, less the walls that lie beyond the reach of a geofence."""
    here, radius = np.asarray(position, dtype=np.float64), system.robot_radius
    reach = fence_reach(here, np.concatenate([others, scanned]), radius, system.top_speed)
    gaps = edge_distances(scanned, here) - radius
    return np.asarray(scanned[(scanned[:, 4] < SMALLEST_WALL_RADIUS) | (gaps <= reach)])


def fence_rows(
    fence: Geofence, frame: str, frames: Frames, system: Unicycle, others: Rows, now: Instant
) -> Rows:
    position, radius = np.array(frames.pose_at(now.clock)[:2]), system.robot_radius
    reach = fence_reach(position, others, radius, system.top_speed)
    if not frame:
        return fence.walls(position, radius, reach)
    placement = frames.locate(frame, now.clock, "the geofence")
    if abs(placement[2, 2]) < math.cos(_STEEPEST_TILT):
        raise InputError(f"the geofence's frame '{frame}' is tilted by more than 30 degrees")
    # The nearest rigid motion: even a slight tilt would shift a wall's far-away centre.
    left, _, right = np.linalg.svd(placement[:2, :2])
    turn, origin = left @ right, placement[:2, 3]
    rows = fence.walls((position - origin) @ turn, radius, reach)
    rows[:, :2] = rows[:, :2] @ turn.T + origin
    return rows
