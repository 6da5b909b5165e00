"""The rule of Nav2's default collision monitor, to compare the filter with.

It is the `approach` action of `nav2_collision_monitor` on the local costmap's footprint, with the
figures of `nav2_bringup/params/nav2_params.yaml` on Nav2's jazzy branch.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from leap_filter.footprint import Footprint
from leap_filter.plane import Points
from leap_filter.simulation.messages import Message
from leap_filter.simulation.rooms.body import STILL, Pose, Velocity
from leap_filter.simulation.rooms.contact import corners_of
from leap_filter.simulation.rooms.lidar import TOPIC, Lidar

_STEP = 0.1  # In s: `simulation_time_step`.
_STEPS = 12  # `time_before_collision` is 1.2 s.
_MIN_POINTS = 6  # `min_points`: fewer returns inside the footprint are no collision.
_SOURCE_TIMEOUT = 1.0  # In s: `source_timeout`. An older scan stops the robot.
_PADDING = 0.01  # In m: the costmap's `footprint_padding`.
_ROUND_SIDES = 16  # The costmap publishes a round robot as a polygon of so many sides.
_POSES_KEPT = 100  # Several seconds of odometry, which is more than any scan's age.


class Scaled(NamedTuple):
    command: Velocity
    action: str = "scale"
    reason: str = ""


class Nav2Monitor:
    """Scales the whole command so that the time to a collision stays at 1.2 s or more."""

    def __init__(self, footprint: Footprint, lidar: Lidar) -> None:
        corners = corners_of(footprint, _ROUND_SIDES)
        padding = _PADDING * (np.sign(corners.real) + 1j * np.sign(corners.imag))
        self._footprint, self._lidar = Footprint.polygon(corners + padding), lidar
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=_POSES_KEPT)
        self._returns: Points = np.zeros(0, dtype=complex)
        self._scanned_at, self._asked = -math.inf, STILL

    def receive(self, topic: str, message: Message, now: float) -> None:
        if topic == "cmd_vel_in":
            self._asked = message.linear.x, message.linear.y, message.angular.z
        elif topic == TOPIC:
            self._take_scan(message)
        else:
            place, turn = message.pose.pose.position, message.pose.pose.orientation
            pose = Pose(complex(place.x, place.y), 2 * math.atan2(turn.z, turn.w))
            self._poses.append((_stamp(message), pose))

    def tick(self, now: float) -> Scaled:
        if now - self._scanned_at > _SOURCE_TIMEOUT:
            return Scaled(STILL, "stop", "the scan is stale")
        scale = self._free_steps() / _STEPS
        forward, left, turn = (scale * part for part in self._asked)
        return Scaled((forward, left, turn))

    def _take_scan(self, scan: Message) -> None:
        """Keep the returns in the odometry's frame, as `base_shift_correction` does."""
        self._scanned_at = _stamp(scan)
        _, pose = min(self._poses, key=lambda entry: abs(entry[0] - self._scanned_at))
        bearings = np.linspace(scan.angle_min, scan.angle_max, len(scan.ranges))
        valid = (scan.ranges >= scan.range_min) & (scan.ranges <= scan.range_max)
        beams = np.exp(1j * (bearings[valid] + math.radians(self._lidar.yaw)))
        on_robot = self._lidar.mount + scan.ranges[valid] * beams
        self._returns = pose.position + on_robot * cmath.rect(1, pose.heading)

    def _free_steps(self) -> int:
        """How many whole steps the command can be held for, before the one that collides."""
        (place, heading), (forward, left, turn) = self._poses[-1][1], self._asked
        turns = np.exp(1j * (heading + turn * _STEP * np.arange(_STEPS + 1)))
        places = place + np.append(0, np.cumsum(_STEP * complex(forward, left) * turns[:-1]))
        within = self._footprint.reach + _STEPS * _STEP * math.hypot(forward, left)
        returns = self._returns[np.abs(self._returns - place) <= within]
        inside = self._footprint.gaps((returns - places[:, None]) / turns[:, None]) < 0
        collides = inside.sum(1) >= _MIN_POINTS
        return max(int(collides.argmax()) - 1, 0) if collides.any() else _STEPS


def _stamp(message: Message) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)
