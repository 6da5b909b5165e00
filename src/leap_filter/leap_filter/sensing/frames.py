"""Where the robot was at a given time, and where other frames lie in its odometry's frame."""

import bisect
import cmath
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from leap_filter.errors import InputError
from leap_filter.settings import LONGEST_REACH, FramePose
from leap_filter.snapshot import RobotReading

Transform = NDArray[np.float64]
"""A 4 × 4 matrix that takes points from a child frame to its parent."""

Lookup = Callable[[str, str, float | None], Transform | None]
"""Finds `(parent, child, time)` in tf2. With no time, it finds only a transform that is fixed."""

_HISTORY = 512
_ABSOLUTE = ("map", "world", "earth")  # A pose in these jumps when it is corrected, not reset.
_IDENTITY = np.eye(4)
_STEEPEST_TILT = math.radians(30)


class Mount(NamedTuple):
    """Where a sensor is on the robot, seen from above."""

    place: complex
    yaw: float

    @classmethod
    def of(cls, placement: Transform, pose: tuple[float, float, float]) -> "Mount":
        """From the sensor's placement in the world while the robot had `pose`."""
        offset = complex(placement[0, 3] - pose[0], placement[1, 3] - pose[1])
        yaw = math.atan2(placement[1, 0], placement[0, 0])
        return cls(offset * cmath.rect(1, -pose[2]), yaw - pose[2])

    def at(self, pose: tuple[float, float, float]) -> tuple[complex, float]:
        """The sensor's place and yaw in the world, when the robot has `pose`."""
        return complex(*pose[:2]) + self.place * cmath.rect(1, pose[2]), pose[2] + self.yaw


def transform(translation: Sequence[float], rotation: Rotation) -> Transform:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation.as_matrix(), translation
    return matrix


def check_level(placement: Transform, what: str) -> None:
    """Upside down counts as level."""
    if abs(placement[2, 2]) < math.cos(_STEEPEST_TILT):
        raise InputError(f"{what} is tilted by more than 30 degrees")


class Frames:
    """The robot's recent path, with the frames that are fixed to it or to the world."""

    def __init__(self, fixed: Mapping[str, FramePose], lookup: Lookup | None) -> None:
        self._fixed = {
            plain(name): (
                plain(pose.parent),
                transform(pose.xyz, Rotation.from_euler("xyz", pose.rpy)),
            )
            for name, pose in fixed.items()
        }
        self._lookup = lookup
        self.clock_offset = 0.0
        """How far the robot's clock, which also stamps its transforms, is ahead of the node's."""
        self._path: deque[RobotReading] = deque(maxlen=_HISTORY)

    @property
    def path(self) -> Sequence[RobotReading]:
        return self._path

    def record(self, reading: RobotReading, afresh: bool = False) -> None:
        if afresh:
            self._path.clear()
        while self._path and self._path[-1].stamp >= reading.stamp:
            self._path.pop()
        self._path.append(reading)

    def moves_with_odometry(self, frame: str) -> bool:
        """Whether a frame is the odometry's, or fixed to it, so that a reset carries it along."""
        world, name = plain(self._path[-1].frame), plain(frame)
        for _ in self._fixed:
            name = self._fixed[name][0] if name in self._fixed and name != world else name
        if name in (world, ""):
            return world not in _ABSOLUTE
        return bool(self._lookup and self._lookup(world, name, None) is not None)

    def locate_sensor(self, frame: str, time: float, user: str) -> Transform:
        """As `locate`, but never puts a sensor at the odometry's origin for want of a name."""
        world, body = plain(self._path[-1].frame), plain(self._path[-1].body_frame)
        if plain(frame) == body != "":
            return self.body_at(time)
        if plain(frame) in (world, ""):
            which = f"the odometry's own frame '{frame}'" if frame else "an empty frame_id"
            raise InputError(
                f"{user} has {which}, which does not say where the sensor is: give it a frame "
                "of its own, and place that with tf2 or the parameter 'frames'"
            )
        return self.locate(frame, time, user, carried=True)

    def pose_at(self, time: float) -> tuple[float, float, float]:
        index = bisect.bisect(self._path, time, key=lambda reading: reading.stamp)
        if index in (0, len(self._path)):
            return self._path[max(index - 1, 0)].advanced(time)
        before, after = self._path[index - 1], self._path[index]
        share = (time - before.stamp) / (after.stamp - before.stamp)
        x, y, heading = before.pose
        return (
            x + share * (after.pose[0] - x),
            y + share * (after.pose[1] - y),
            heading + share * math.remainder(after.pose[2] - heading, math.tau),
        )

    def locate(self, frame: str, time: float, user: str, carried: bool = False) -> Transform:
        """From `frame` at `time` to the odometry's frame. `user` is named if that fails.

        A frame that is likely to be `carried` by the robot is placed by the odometry that we use.
        """
        world, body = plain(self._path[-1].frame), plain(self._path[-1].body_frame)
        name, chain = plain(frame), _IDENTITY
        for _ in range(len(self._fixed) + 1):
            if (found := self._known(name, time, world, body, carried)) is not None:
                return found if chain is _IDENTITY else found @ chain
            if name not in self._fixed:
                break
            parent, placement = self._fixed[name]
            name, chain = parent, placement @ chain
            if parent in ("", body):
                if (distance := math.hypot(*chain[:3, 3])) > LONGEST_REACH:
                    raise InputError(
                        f"the parameter 'frames' puts '{frame}' of {user} {distance:g} m from the "
                        "robot: its xyz must be in metres"
                    )
                return self.body_at(time) @ chain
        remedy = "tf2 has no recent transform" if self._lookup else "tf2 is not installed"
        raise InputError(
            f"cannot relate the frame '{frame}' of {user} to the odometry's frame '{world}': "
            f"{remedy}, and the parameter 'frames' does not link them"
        )

    def _known(
        self, name: str, time: float, world: str, body: str, carried: bool
    ) -> Transform | None:
        if name == world:
            return _IDENTITY
        if not name:
            return None
        if name == body:
            return self.body_at(time)
        if self._lookup is None:
            return None
        # A mount needs no odom transform in tf2, and stays true to the odometry that we use.
        mount, stamp = self._lookup(body, name, None), time + self.clock_offset
        if mount is None and carried and self._lookup(world, name, None) is None:
            mount = self._lookup(body, name, stamp)
        return self._lookup(world, name, stamp) if mount is None else self.body_at(time) @ mount

    def body_at(self, time: float) -> Transform:
        """The robot's frame, held level."""
        x, y, heading = self.pose_at(time)
        cos, sin = math.cos(heading), math.sin(heading)
        return np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])


def plain(frame: str) -> str:
    """A frame's name as tf2 has it, without the leading slash of ROS 1."""
    return frame.removeprefix("/")
