"""One 3-D lidar or depth camera, which sends PointCloud2."""

import bisect
import math
from collections import deque
from typing import Any

import numpy as np

from leap_filter.errors import InputError
from leap_filter.plane import Floats, Points
from leap_filter.robot import Robot
from leap_filter.sensing.cloud.cropping import Band, CroppedCloud, Cropper
from leap_filter.sensing.cloud.deskew import deskewed
from leap_filter.sensing.cloud.floor import DISTANCES, Floor
from leap_filter.sensing.cloud.layout import Cloud, Coordinates, read_cloud, read_times
from leap_filter.sensing.cloud.memory import CloudMemory, LevelledCloud
from leap_filter.sensing.cloud.occupancy import SHIN
from leap_filter.sensing.cloud.overhangs import possible_tops
from leap_filter.sensing.cloud.rays import rays_to, sample_returns
from leap_filter.sensing.cloud.silence import MANY_RETURNS, Silence
from leap_filter.sensing.cloud.sparse_tracker import SparseTracker
from leap_filter.sensing.cloud.view import GATHER_TIME, CloudView
from leap_filter.sensing.frames import Frames, Transform
from leap_filter.sensing.intruders import Intruders
from leap_filter.sensing.own_body import OwnBody
from leap_filter.sensing.ranging import TRACKING_PERIOD, RangingSource
from leap_filter.sensing.scan import MAX_CELLS
from leap_filter.sensing.source import HOW_TO_CLEAR, Jump, Observation, Refit
from leap_filter.sensing.tracking.view import View
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_POINTS

_LEAST_RANGE_HEEDED = 10.0
_HIGHEST_FLOOR = 0.05  # Above the robot's origin, which a mount that is a little off may put it.
_LOWEST_SENSOR = 0.03
_NOT_METRES = 100.0
_MOST_GATHERED = 64
_COMPARED = 4096  # So many points, from all over a cloud, tell it from the one before.

TimedCloud = tuple[Cloud, Coordinates | None]


class PointCloudSource(RangingSource[TimedCloud]):
    message_type = "sensor_msgs/PointCloud2"

    def __init__(self, topic: str, robot: Robot, body: OwnBody, settings: NodeSettings) -> None:
        super().__init__(topic, robot, body, settings)
        self._min_height = -math.inf if settings.min_height is None else settings.min_height
        # What is well above min_height is an obstacle, however much it looks like a floor.
        given = math.inf if settings.min_height is None else settings.min_height
        self._floor = Floor(min(given, 0.0) + _HIGHEST_FLOOR)
        self._cropper, self._silence = Cropper(), Silence(topic, settings.empty_scan)
        self._view, self._memory = CloudView(), CloudMemory(robot)
        self._intruders = Intruders(body.reach)
        self._gathered: deque[tuple[float, Points]] = deque(maxlen=_MOST_GATHERED)
        self._sparse_tracker: SparseTracker | None = None  # Its map is large, and seldom needed.
        self._rng = np.random.default_rng(0)
        # The clouds' own clock, which only runs forward, whatever their stamps do.
        self._time, self._last_stamp, self._tracked_at = 0.0, math.inf, -math.inf

    @property
    def _range(self) -> float:
        return max(_LEAST_RANGE_HEEDED, 2 * (self.robot.stopping_distance + self.own_body.reach))

    def refit(self, refit: Refit) -> None:
        super().refit(refit)
        self._intruders.widen(refit.body.reach, refit.known)
        self._memory.fit(refit.robot)
        self._memory.forget(refit.are_disowned)

    def read(self, message: Any) -> TimedCloud:
        return read_cloud(message), read_times(message)

    def content(self, reading: TimedCloud) -> bytes:
        cloud = reading[0]
        return b"".join(each[:: len(each) // _COMPARED | 1].tobytes() for each in cloud)

    def restart(self, jump: Jump) -> None:
        super().restart(jump)
        self._memory.move(jump)
        self._gathered.clear()
        self._sparse_tracker = None
        self._tracked_at = -math.inf

    def trust_again(self) -> None:
        super().trust_again()
        self._silence.trust_again()
        self._view.trust_again()
        self._memory.doubt_the_silent()

    def digest(self, reading: TimedCloud, placement: Transform, frames: Frames) -> Observation:
        self.warning, view, memory = "", self._view, self._memory
        cloud, cropped = self._level(reading, placement, frames)
        silence = self._silence.judge(
            cropped.returns,
            cropped.invalid,
            cropped.nearest - cloud.sensor,
            self._floor.in_view,
            lambda: 2 * (memory.shadows(cloud, view) & view.in_view).sum() > view.in_view.sum(),
        )
        drop = None if cloud.floor is None else cloud.height - cloud.floor
        view.update(cloud.rays, cloud.mount[:3, :3], cloud.elapsed, drop)
        memory.update(cloud, view)
        returns = self._gather(cloud.placed(cropped.nearest))
        tops = NO_POINTS
        if cloud.floor is not None and self._sees_only_shins(cloud, cloud.floor):
            tracker = self._sparse_tracker = self._sparse_tracker or SparseTracker()
            tracker.update(cloud, cloud.floor, self.stamp)
            scan = view.scan(cloud.from_sensor(returns), self._range)
            self.view = View(scan, cloud.origin, cloud.heading, self.stamp)
            self.follow(tracker)
            memory.note_trails(tracker.are_on_a_trail)
            tops = possible_tops(
                tracker.occupancy,
                cloud,
                self._settings.max_height - cloud.floor,
                self.robot.footprint,
            )
        else:
            self._find_movers(cloud, returns)
        pressed = self._pressed(cloud)
        self.warning = silence or self._doubt(pressed)
        recalled = np.concatenate([memory.recall(cloud, self.moving), pressed, tops])
        watched = view.guarded & (not len(self._silence.barred))
        seen = self.observation(returns, recalled, recalled, watched, cloud.position)
        # A cloud that holds only obstacles may never show where its sensor looks.
        unknown = not view.in_view.any()
        return seen._replace(
            clings=len(pressed) > 0, barred=self._silence.barred, faces_ahead=unknown
        )

    def _level(
        self, reading: TimedCloud, placement: Transform, frames: Frames
    ) -> tuple[LevelledCloud, CroppedCloud]:
        """Level the cloud, first by the odometry's tilt and then by the floor, and crop it."""
        if not np.isfinite(placement).all():
            raise InputError("The sensor's transform holds NaN or infinity.")
        x, y, heading = frames.pose_at(self.stamp)
        body, tilt = frames.body_at(self.stamp), _tilt_at(frames, self.stamp)
        mount = np.linalg.inv(body).astype(np.float64) @ placement
        tilted, floor = tilt @ mount, self._floor
        points = deskewed(*reading, lambda time: _body_at(frames, self.stamp + time) @ mount)
        offsets, inside = self._sample(points, tilted)
        floor.update(offsets, tilted[2, 3], math.acos(min(tilt[2, 2], 1)), self._memory.odometer)
        levelled, levelling = tilted.copy(), floor.levelling
        levelled[:3, :3] = levelling @ tilted[:3, :3]
        band = self._band()
        cropped = self._cropper.crop(points, levelled, band, self.own_body)
        # The floor under the robot is neither a part of it nor an intruder.
        lowest = max(band.lowest[0], (floor.height or 0.0) + _HIGHEST_FLOOR)
        places = (inside[0] + 1j * inside[1])[(lowest < inside[2]) & (inside[2] < band.highest)]
        places = places[:: len(places) // MAX_CELLS + 1]
        places = places[~self.own_body.zones_hold(np.ascontiguousarray(places))]
        intruders = places[self._intruders.update(places, cropped.nearest)]
        cropped = cropped._replace(nearest=np.concatenate([cropped.nearest, intruders]))

        elapsed = min(max(self.stamp - self._last_stamp, 1e-3), self.timeout)
        self._time, self._last_stamp = self._time + elapsed, self.stamp
        return LevelledCloud(
            time=self._time,
            elapsed=elapsed,
            position=complex(x, y),
            heading=heading,
            mount=mount,
            pose=body @ tilted,
            sensor=complex(*levelled[:2, 3]),
            height=levelled[2, 3],
            points=cropped.points,
            rays=rays_to(levelling @ offsets),
            true_rays=_is_a_sensors(mount, floor.height),
            floor=floor.height,
        ), cropped

    def _sample(self, cloud: Cloud, mount: Transform) -> tuple[Floats, Floats]:
        """Returns (3, n) on the robot's axes: off it from the sensor, and on it from its origin."""
        offsets = mount[:3, :3] @ sample_returns(cloud, self._rng)
        if offsets.shape[1] >= MANY_RETURNS and np.abs(offsets).max(0).min() > _NOT_METRES:
            raise InputError(f"Every return is over {_NOT_METRES:g} m away: are they in metres?")
        own = self.own_body.holds(offsets[0] + mount[0, 3] + 1j * (offsets[1] + mount[1, 3]))
        return offsets.compress(~own, 1), offsets.compress(own, 1) + mount[:3, 3:]

    def _band(self) -> Band:
        lowest = np.full(len(DISTANCES), max(self._min_height, -self._range))
        if self._floor.height is not None:
            lowest = np.maximum(lowest, self._floor.height + self._floor.clearance)
        return Band(
            lowest, min(self._settings.max_height, self._range), self._range, self._memory.reach
        )

    def _gather(self, returns: Points) -> Points:
        """With those of the last few clouds, if one alone leaves gaps."""
        gathered = self._gathered
        while gathered and (not self._view.sparse or self._time - gathered[0][0] > GATHER_TIME):
            gathered.popleft()
        gathered.append((self._time, returns))
        return np.concatenate([points for _, points in gathered])

    def _sees_only_shins(self, cloud: LevelledCloud, floor: float) -> bool:
        """Whether it is a sparse lidar that looks at the floor from low down, as the Go2's."""
        low = cloud.height - floor < 2 * SHIN and self._min_height - floor < SHIN / 2
        return self._view.sparse and cloud.true_rays and low

    def _find_movers(self, cloud: LevelledCloud, returns: Points) -> None:
        # Each sparse cloud adds something, and costs little.
        if self._time - self._tracked_at < TRACKING_PERIOD / (2 if self._view.sparse else 1):
            return
        self._tracked_at = self._time
        # A ring that slides over a table top would otherwise seem to be something that moves.
        places = np.concatenate([returns, self._memory.flat_things()])
        scan = self._view.scan(cloud.from_sensor(places), self._range)
        self.track(scan, (cloud.origin.real, cloud.origin.imag, cloud.heading))

    def _pressed(self, cloud: LevelledCloud) -> Points:
        """What blanks a part of the view may be anywhere nearer, so it is put on the outline."""
        if not self._view.blank.any():
            return NO_POINTS
        (degrees,) = np.nonzero(self._view.blank & ~self._memory.shadows(cloud, self._view))
        rays = np.exp(1j * np.radians(degrees[::2] + 0.5))
        return cloud.placed(self.robot.footprint.first_outside(cloud.sensor, rays))

    def _doubt(self, pressed: Points) -> str:
        if len(pressed):
            return (
                f"part of {self.topic} has gone blank, so the robot may not move that way: "
                f"{HOW_TO_CLEAR}"
            )
        if self._memory.is_cramped:
            return f"{self.topic} shows more things near the robot than can be remembered"
        return ""


def _is_a_sensors(mount: Transform, floor: float | None) -> bool:
    """A cloud that was moved to the robot's frame, or to one on the floor, has lost its origin."""
    on_the_floor = floor is not None and mount[2, 3] - floor < _LOWEST_SENSOR
    return bool(np.abs(mount - np.eye(4)).max() > 1e-6 and not on_the_floor)


def _body_at(frames: Frames, time: float) -> Transform:
    return frames.body_at(time) @ _tilt_at(frames, time)


def _tilt_at(frames: Frames, time: float) -> Transform:
    """From the body's axes to level ones."""
    index = bisect.bisect(frames.path, time, key=lambda reading: reading.stamp)
    before, after = frames.path[max(index - 1, 0)], frames.path[min(index, len(frames.path) - 1)]
    share = 0.0 if before is after else (time - before.stamp) / (after.stamp - before.stamp)
    roll, pitch = (
        a + share * math.remainder(b - a, math.tau)
        for a, b in zip(before.tilt, after.tilt, strict=True)
    )
    cr, sr, cp, sp = math.cos(roll), math.sin(roll), math.cos(pitch), math.sin(pitch)
    return np.array(
        [[cp, sp * sr, sp * cr, 0], [0, cr, -sr, 0], [-sp, cp * sr, cp * cr, 0], [0, 0, 0, 1]]
    )
