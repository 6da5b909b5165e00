"""Gathers the robot's odometry and every obstacle source into one picture of the present."""

import cmath
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from leap_filter.errors import InputError
from leap_filter.plane import Mask, Points, as_points
from leap_filter.robot import Robot
from leap_filter.sensing.fence_source import FenceSource
from leap_filter.sensing.frames import Frames, Lookup
from leap_filter.sensing.fusion import merged
from leap_filter.sensing.inputs import Input, Instant
from leap_filter.sensing.obstacle_array import ObstacleArraySource
from leap_filter.sensing.occupancy_grid import GridSource
from leap_filter.sensing.odometry import RobotOdometry
from leap_filter.sensing.own_body import OwnBody
from leap_filter.sensing.range_cone import RangeSource
from leap_filter.sensing.ranging_topic import CloudTopic, ScanTopic
from leap_filter.sensing.sight import looks_ahead, sight_of
from leap_filter.sensing.source import Jump, Observation, Refit, Source
from leap_filter.sensing.tracked_odometry import TrackedOdometrySource
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_POINTS, Origin, Sight, Snapshot

Kind = Callable[[str, Robot, NodeSettings], Source[Any]]

NO_SOURCE = (
    "no obstacle source is configured, so nothing can be avoided: set scan_topics, "
    "cloud_topics, range_topics, obstacle_topics, tracked_odom_topics, grid_topics or geofence"
)
_SEES_NOTHING = Observation(seen=np.zeros(360, dtype=bool))
_OVERGROWN = (
    "the footprint has grown over something that a sensor shows, so the robot may only move away "
    "from it: if that is its load, add it to exclusion_zones"
)


class Surroundings:
    def __init__(self, settings: NodeSettings, robot: Robot, lookup: Lookup | None = None) -> None:
        """`lookup` asks tf2."""
        self.frames = frames = Frames(settings.frames, lookup)
        self._odometry = RobotOdometry(
            "odom", settings.timeout_of("odom"), robot, frames, settings.pose_noise
        )
        kinds: list[tuple[Kind, tuple[str, ...]]] = [
            (TrackedOdometrySource, settings.tracked_odom_topics),
            (ObstacleArraySource, settings.obstacle_topics),
            (ScanTopic, settings.scan_topics),
            (CloudTopic, settings.cloud_topics),
            (RangeSource, settings.range_topics),
            (GridSource, settings.grid_topics),
        ]
        self._names = {kind(name, robot, settings): name for kind, names in kinds for name in names}
        """Each source, and its name in the parameters."""
        self.inputs: list[Input[Any]] = [self._odometry, *self._names]
        self._used = list(self._names)
        self._fence = FenceSource()
        self._own_outline, self._body = robot.footprint, OwnBody(robot.footprint)
        """Where returns are the robot's own. That lags a footprint that grows over an obstacle."""
        self._returns: dict[Source[Any], Observation] = {}
        """The latest observation of each source that measures returns."""
        self._world_restarts = False
        self._outlook = b""
        self._sight = Sight()
        self.refit(robot, settings)

    def refit(self, robot: Robot, settings: NodeSettings) -> None:
        """Take on live parameters, and keep all that has been seen."""
        self._robot, self._settings = robot, settings
        self._odometry.allow_for(robot)
        self._fence.redraw(settings.geofence, settings.geofence_frame)
        used = [each for each, name in self._names.items() if name not in settings.disabled_sources]
        for source in set(used) - set(self._used):
            source.restart(Jump())
        self._used = used
        self._returns = {each: seen for each, seen in self._returns.items() if each in used}
        self._fit_sources()

    @property
    def jumped(self) -> bool:
        """Whether the pose or the clock has jumped since the last snapshot."""
        return bool(self._odometry.jumps)

    @property
    def in_use(self) -> list[Input[Any]]:
        """The odometry, and the sources that are not disabled."""
        return [self._odometry, *self._used]

    @property
    def warnings(self) -> list[str]:
        overgrown = _OVERGROWN if self._own_outline is not self._robot.footprint else ""
        return [overgrown, *(each.warning for each in self.in_use)]

    def forget(self, world_restarts: bool) -> None:
        """The clock broke. When a simulation starts again, the pose may do so too."""
        for each in self.inputs:
            each.forget()
        self._odometry.jumps.append(Jump())
        self._world_restarts |= world_restarts

    def trust_again(self) -> None:
        """An operator has looked, and lifts the stops that would otherwise last for good."""
        for source in self._names:
            source.trust_again()
        self._fence.has_jumped = False

    def problem(self, now: Instant) -> str:
        """Names every input that is missing, stale or bad; empty if there is none."""
        if not self._used and not self._settings.geofence:
            return NO_SOURCE
        return "; ".join([problem for each in self.in_use if (problem := each.problem(now))])

    def snapshot(self, now: Instant) -> Snapshot:
        """An `InputError` says why there is none."""
        if problem := self.problem(now):
            raise InputError(problem)
        frames = self.frames
        self._follow_jumps()
        by_source = {source: source.observe(frames, now) for source in self._used}
        self._returns = {each: seen for each, seen in by_source.items() if each.measures_returns}
        if self._own_outline is not self._robot.footprint and not self._is_overgrown():
            self._fit_sources()
        parts = list(by_source.values())
        if not self._returns and any(each.measures_returns for each in self._names):
            parts.append(_SEES_NOTHING)  # A sensor that is switched off leaves its sides blind.
        fields = merged(parts)._asdict()
        seen = fields.pop("seen")
        fields["faces_ahead"] |= looks_ahead(seen)
        if self._settings.geofence:
            walls = self._fence.observe(frames, now.clock)
            fields["fence"] = np.concatenate([fields["fence"], walls])
        origins = [
            Origin(
                source.topic, each.fixed, each.movers, each.fence, isinstance(source, GridSource)
            )
            for source, each in by_source.items()
        ]
        pose, sight = frames.pose_at(now.clock), self._sight_of(seen)
        return Snapshot(now.clock, frames.path[-1], pose, sight=sight, origins=origins, **fields)

    def _fit_sources(self) -> None:
        """The sources are told of a larger footprint only once it holds no known obstacle."""
        outline, old = self._robot.footprint, self._body
        if self._is_overgrown():
            outline = outline.overlap(self._own_outline)
        self._own_outline = outline
        self._body = body = OwnBody(outline, self._settings.exclusion_zones)

        def are_disowned(points: Points) -> Mask:
            places = self._on_robot(points)
            return body.zones_hold(places) & ~old.zones_hold(places)

        robot = replace(self._robot, footprint=outline)
        refit = Refit(robot, body, self._settings, self._known(), are_disowned)
        for source in self._names:
            source.refit(refit)

    def _is_overgrown(self) -> bool:
        """Whether the footprint holds a known obstacle that would pass for a part of the robot."""
        known = self._known()
        known = known[self._robot.footprint.gaps(known) <= 0]
        known = known[self._own_outline.gaps(known) > 0]
        if not len(known):
            return False
        body = OwnBody(self._robot.footprint, self._settings.exclusion_zones)
        return not body.zones_hold(known).all()

    def _known(self) -> Points:
        """The returns of the last snapshot, in the robot's frame."""
        rows = [as_points(each.fixed) for each in self._returns.values()]
        return self._on_robot(np.concatenate([NO_POINTS, *rows]))

    def _on_robot(self, points: Points) -> Points:
        x, y, heading = self.frames.path[-1].pose if self.frames.path else (0.0, 0.0, 0.0)
        return (points - complex(x, y)) * cmath.rect(1, -heading)

    def _follow_jumps(self) -> None:
        for jump in self._odometry.jumps:
            for source in self._names:
                source.restart(jump)
            self._fence.has_jumped |= jump != Jump() and not self._world_restarts
        self._odometry.jumps.clear()
        self._world_restarts = False

    def _sight_of(self, seen: Mask | None) -> Sight:
        if (key := b"" if seen is None else seen.tobytes()) != self._outlook:
            self._outlook, self._sight = key, Sight() if seen is None else sight_of(seen)
        return self._sight
