"""`leap doctor`'s checks of a Go2's own sensors against the filter's description of them."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from leap_filter.errors import InputError
from leap_filter.footprint import Footprint
from leap_filter.plane import Floats
from leap_filter.sensing.cloud.floor import Floor
from leap_filter.sensing.cloud.layout import read_cloud, read_times
from leap_filter.sensing.frames import Transform, transform
from leap_filter.sensing.messages import seconds, tilt
from leap_filter.sensing.own_body import OwnBody
from leap_filter.settings import NodeSettings
from leap_hw_bridge.checks import Check, wait_for
from leap_hw_bridge.go2.sensors import (
    BASE_CLOUD_TOPIC,
    CLOUD_TOPIC,
    ODOMETRY_TOPIC,
    Go2Clock,
    LatestReader,
)
from leap_hw_bridge.go2.settings import Go2Settings
from leap_hw_bridge.health import Level

_CLOUDS = 30
_SHIFT, _TURN = 0.03, math.radians(3)
"""How far a mount may be off."""
_STANDING_HEIGHTS = 0.2, 0.45
_OFF_THE_FLOOR = 0.1
_NEARBY, _STRAY_RETURNS = 0.1, 3
_LIMITS = {
    "max_speed": "max_speed",
    "max_reverse_speed": "max_reverse_speed",
    "max_side_speed": "max_lateral_speed",
    "max_turn_rate": "max_turn_rate",
    "enable_stamped_cmd_vel": "enable_stamped_cmd_vel",
}
"""The filter's names, and the bridge's."""


def agreement(bridge: Go2Settings, guard: NodeSettings) -> Check:
    for ours, theirs in _LIMITS.items():
        wanted, passed = getattr(guard, ours) or 0, getattr(bridge, theirs)
        if wanted > passed or (passed is True and not wanted):
            finding = f"the filter's {ours} is {getattr(guard, ours)}, but {theirs} is {passed}"
            return Check("filter and bridge", Level.ERROR, finding, "Give go2_bridge the same.")
    return Check("filter and bridge", Level.OK, "agree")


class _Recording:
    """A few seconds of what the robot sends."""

    def __init__(self, domain: int, patience: float) -> None:
        topics = (ODOMETRY_TOPIC, CLOUD_TOPIC, BASE_CLOUD_TOPIC)
        self._readers = [LatestReader(domain, topic) for topic in topics]
        self._clock = Go2Clock()
        self.odometry: Any = None
        self.clouds: list[Any] = []
        self.ages: list[float] = []
        self.on_the_body: dict[float, Any] = {}
        wait_for(self._has_enough, patience, period=0.005)

    def _has_enough(self) -> bool:
        (odometry, cloud, moved), now = [each.take() for each in self._readers], time.monotonic()
        if odometry:
            self.odometry = odometry
            self._clock.follow(seconds(odometry.header.stamp), now)
        if cloud:
            self.clouds.append(cloud)
            if (taken := self._clock.time_of(seconds(cloud.header.stamp))) is not None:
                self.ages.append(now - taken)
        if moved:
            self.on_the_body[seconds(moved.header.stamp)] = moved
        return len(self.ages) >= _CLOUDS


def examine_sensors(domain: int, guard: NodeSettings, wait: float, stands: bool) -> Iterator[Check]:
    heard = _Recording(domain, wait)
    if heard.odometry is None:
        remedy = "Restart the Go2. Its lidar's service also sends the odometry."
        yield Check("Go2 odometry", Level.ERROR, f"nothing on {ODOMETRY_TOPIC}", remedy)
        return
    yield Check("Go2 odometry", Level.OK, "received")
    yield (lidar := _timing(heard, guard.timeout_of("cloud")))
    if lidar.level is Level.ERROR:
        return
    frame = heard.clouds[-1].header.frame_id
    if frame not in guard.frames:
        finding = f"safety_filter's 'frames' does not place '{frame}'"
        yield Check("lidar mount", Level.ERROR, finding, "Add it, as config/go2.yaml does.")
        return
    mount = transform(guard.frames[frame].xyz, Rotation.from_euler("xyz", guard.frames[frame].rpy))
    try:
        yield (mounted := _mount(heard, mount, frame))
        if mounted.level is Level.ERROR:
            return
        if stands:
            yield from _view(heard, mount, guard)
        else:
            remedy = "Stand it up on open, level floor, and check again."
            yield Check("floor and legs", Level.WARN, "not checked, since the Go2 lies", remedy)
    except InputError as error:
        yield Check("Go2 lidar", Level.ERROR, str(error), "Restart the Go2.")


def _timing(heard: _Recording, timeout: float) -> Check:
    if len(heard.ages) < 2:
        remedy = "Switch the lidar on in Unitree's app, or give a longer --wait."
        return Check("Go2 lidar", Level.ERROR, f"no clouds on {CLOUD_TOPIC}", remedy)
    period = float(np.median(np.diff([seconds(each.header.stamp) for each in heard.clouds])))
    age, size = float(np.median(heard.ages)), np.median([each.width for each in heard.clouds])
    finding = f"{size:.0f} points every {period:.3f} s, {age:.2f} s old when they come"
    level = Level.OK if -timeout < age < timeout - period else Level.ERROR
    remedy = f"The filter stops when the newest is {timeout:g} s old. Check the cable and the load."
    return Check("Go2 lidar", level, finding, remedy)


def _mount(heard: _Recording, mount: Transform, frame: str) -> Check:
    """The robot also sends each cloud in its body's frame, which gives its own calibration."""
    pairs = [
        pair
        for cloud in heard.clouds
        if (moved := heard.on_the_body.get(seconds(cloud.header.stamp)))
        and (pair := _same_points(cloud, moved)).shape[1] >= _CLOUDS
    ]
    if pairs:
        raw, moved = np.concatenate(pairs, 1)
        rotation = Rotation.align_vectors(moved - moved.mean(0), raw - raw.mean(0))[0]
        origin = moved.mean(0) - rotation.apply(raw.mean(0))
    if not pairs or np.linalg.norm(rotation.apply(raw) + origin - moved, axis=1).mean() > _SHIFT:
        finding = f"not compared with the robot's own, for want of a matching {BASE_CLOUD_TOPIC}"
        return Check("lidar mount", Level.WARN, finding, "See in RViz that things are in place.")
    turn = (rotation.inv() * Rotation.from_matrix(mount[:3, :3])).magnitude()
    shift = np.linalg.norm(origin - mount[:3, 3])
    xyz, rpy = ((each.round(3) + 0).tolist() for each in (origin, rotation.as_euler("xyz")))
    return Check(
        "lidar mount",
        Level.OK if turn < _TURN and shift < _SHIFT else Level.ERROR,
        f"{math.degrees(turn):.0f}° and {shift:.2f} m from the robot's own calibration",
        f"Give safety_filter this parameter: frames.{frame}: {{xyz: {xyz}, rpy: {rpy}}}",
    )


def _same_points(first: Any, second: Any) -> Floats:
    """(2, n, 3): those of either cloud that have the same time."""
    times, others = read_times(first), read_times(second)
    if times is None or others is None:
        return np.zeros((2, 0, 3))
    _, ours, theirs = np.intersect1d(times, others, return_indices=True)
    both = np.array([_points(first)[ours], _points(second)[theirs]])
    return np.asarray(both[:, np.isfinite(both).all((0, 2))])


def _view(heard: _Recording, mount: Transform, guard: NodeSettings) -> Iterator[Check]:
    level = Rotation.from_euler("xy", tilt(heard.odometry.pose.pose.orientation)).as_matrix()
    origin, floor = level @ mount[:3, 3], Floor(0.0)
    offsets = [_points(cloud) @ (level @ mount[:3, :3]).T for cloud in heard.clouds]
    offsets = [each[np.isfinite(each).all(1) & each.any(1)] for each in offsets]
    for each in offsets:
        floor.update(each.T, origin[2], 0.0, 0.0)
    if floor.height is None or not _STANDING_HEIGHTS[0] < -floor.height < _STANDING_HEIGHTS[1]:
        remedy = "Stand the Go2 on open, level floor. If it does so, the lidar's mount is wrong."
        yield Check("floor", Level.ERROR, "the lidar shows none where it should be", remedy)
        return
    yield Check("floor", Level.OK, f"{-floor.height:.2f} m below the body's centre")
    x, y, z = (np.concatenate(offsets) @ floor.levelling.T + origin).T
    places = (x + 1j * y)[(z > floor.height + _OFF_THE_FLOOR) & (z < guard.max_height)]
    footprint = Footprint.polygon(guard.footprint) if guard.footprint else None
    footprint = footprint or Footprint.circle(guard.robot_radius or 0.0)
    others = places[~OwnBody(footprint, guard.exclusion_zones).holds(places)]
    if len(near := others[footprint.gaps(others) < _NEARBY]) < _STRAY_RETURNS:
        yield Check("legs", Level.OK, "nothing touches the robot but its own body")
        return
    place = near[np.argsort(np.angle(near))[len(near) // 2]]
    finding = f"{len(near)} returns lie right beside it, as at [{place.real:.2f}, {place.imag:.2f}]"
    remedy = "Clear the floor round the Go2. If they are its own, add to exclusion_zones."
    yield Check("legs", Level.WARN, finding, remedy)


def _points(cloud: Any) -> Floats:
    return np.array(read_cloud(cloud), dtype=np.float64).T
