"""Gathers the robot's odometry and every obstacle source into one picture of the present."""

from collections.abc import Callable
from typing import Any

from leap_filter.errors import InputError
from leap_filter.plane import Mask
from leap_filter.robot import Robot
from leap_filter.sensing.fence_source import FenceSource
from leap_filter.sensing.frames import Frames, Lookup
from leap_filter.sensing.fusion import merged
from leap_filter.sensing.inputs import Input, Instant
from leap_filter.sensing.obstacle_array import ObstacleArraySource
from leap_filter.sensing.odometry import RobotOdometry
from leap_filter.sensing.range_cone import RangeSource
from leap_filter.sensing.ranging_topic import CloudTopic, ScanTopic
from leap_filter.sensing.sight import looks_ahead, sight_of
from leap_filter.sensing.source import Jump, Source
from leap_filter.sensing.tracked_odometry import TrackedOdometrySource
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_ROWS, Sight, Snapshot

Kind = Callable[[str, Robot, NodeSettings], Source[Any]]

NO_SOURCE = (
    "no obstacle source is configured, so nothing can be avoided: set scan_topics, "
    "cloud_topics, range_topics, obstacle_topics, tracked_odom_topics or geofence"
)


class Surroundings:
    def __init__(
        self,
        settings: NodeSettings,
        robot: Robot,
        lookup: Lookup | None = None,
    ) -> None:
        """`lookup` asks tf2."""
        self._frames = frames = Frames(settings.frames, lookup)
        self._odometry = RobotOdometry(
            "odom", settings.timeout_of("odom"), robot, frames, settings.pose_noise
        )
        kinds: list[tuple[Kind, tuple[str, ...]]] = [
            (TrackedOdometrySource, settings.tracked_odom_topics),
            (ObstacleArraySource, settings.obstacle_topics),
            (ScanTopic, settings.scan_topics),
            (CloudTopic, settings.cloud_topics),
            (RangeSource, settings.range_topics),
        ]
        self._sources = [kind(name, robot, settings) for kind, names in kinds for name in names]
        self.inputs: list[Input[Any]] = [self._odometry, *self._sources]
        self.fence = None
        if settings.geofence:
            self.fence = FenceSource(settings.geofence, settings.geofence_frame)
        self._world_restarts = False
        self._outlook = b""
        self._sight = Sight()

    @property
    def jumped(self) -> bool:
        """Whether the pose or the clock has jumped since the last snapshot."""
        return bool(self._odometry.jumps)

    def forget(self, world_restarts: bool) -> None:
        """The clock broke. When a simulation starts again, the pose may do so too."""
        for each in self.inputs:
            each.forget()
        self._odometry.jumps.append(Jump())
        self._world_restarts |= world_restarts

    def trust_again(self) -> None:
        """An operator has looked, and lifts the stops that would otherwise last for good."""
        for source in self._sources:
            source.trust_again()
        if self.fence:
            self.fence.lost = False

    def problem(self, now: Instant) -> str:
        """Names every input that is missing, stale or bad; empty if there is none."""
        if not self._sources and not self.fence:
            return NO_SOURCE
        return "; ".join([problem for each in self.inputs if (problem := each.problem(now))])

    def snapshot(self, now: Instant) -> Snapshot:
        """An `InputError` says why there is none."""
        if problem := self.problem(now):
            raise InputError(problem)
        frames = self._frames
        self._follow_jumps()
        fields = merged([source.observe(frames, now) for source in self._sources])._asdict()
        seen = fields.pop("seen")
        fields["faces_ahead"] |= looks_ahead(seen)
        return Snapshot(
            now.clock,
            frames.path[-1],
            frames.pose_at(now.clock),
            fence=self.fence.observe(frames, now.clock) if self.fence else NO_ROWS,
            sight=self._sight_of(seen),
            **fields,
        )

    def _follow_jumps(self) -> None:
        for jump in self._odometry.jumps:
            for source in self._sources:
                source.restart(jump)
            if self.fence and jump != Jump() and not self._world_restarts:
                self.fence.note_jump(self._frames)
        self._odometry.jumps.clear()
        self._world_restarts = False

    def _sight_of(self, seen: Mask | None) -> Sight:
        if (key := b"" if seen is None else seen.tobytes()) != self._outlook:
            self._outlook, self._sight = key, Sight() if seen is None else sight_of(seen)
        return self._sight
