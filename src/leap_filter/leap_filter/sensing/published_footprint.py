"""A footprint from a PolygonStamped topic. Nav2's costmaps publish theirs placed in the world."""

import math
from typing import Any, NamedTuple

import numpy as np

from leap_filter.errors import InputError
from leap_filter.plane import Floats, Points
from leap_filter.sensing.frames import Frames, plain
from leap_filter.sensing.inputs import Input, Instant
from leap_filter.sensing.messages import frame_of, seconds

_POSE_AGE = 0.2  # In seconds: a costmap stamps the footprint now, but places it by an older pose.
_NOISE = 0.005  # In metres: the odometry's at rest, and the rounding of single precision.


class PlacedOutline(NamedTuple):
    corners: Points
    """In the robot's frame."""
    error: float
    """How far the robot's motion may have shifted them, in metres."""

    def replaces(self, old: "PlacedOutline") -> bool:
        """Whether this is another outline, or the same one placed better."""
        if len(self.corners) != len(old.corners):
            return True
        radii = [np.abs(each - each.mean()) for each in (self.corners, old.corners)]
        shift = np.abs(self.corners - old.corners).max()
        is_reshaped = not np.abs(radii[0] - radii[1]).max() < _NOISE
        is_better = self.error < old.error / 2 and shift > _NOISE
        return bool(is_reshaped or is_better or shift > self.error + old.error)


class FootprintInput(Input[tuple[str, Floats]]):
    message_type = "geometry_msgs/PolygonStamped"
    lasts = True

    def __init__(self, topic: str, is_needed: bool) -> None:
        """It `is_needed` if the parameters give no outline to use until one comes."""
        super().__init__(topic, math.inf)
        self._is_needed = is_needed
        self._placed: PlacedOutline | None = None

    def receive(self, message: Any, now: Instant) -> None:
        points = [(point.x, point.y, 0.0, 1.0) for point in message.polygon.points]
        self._reading = frame_of(message), np.array(points, dtype=np.float64).reshape(-1, 4)
        self.stamp = seconds(message.header.stamp)

    def refuse(self, problem: str) -> None:
        """The footprint in force stays."""
        self._reading, self.warning = None, f"{self.topic} {problem}"

    def problem(self, now: Instant) -> str:
        if self._placed or not self._is_needed:
            return ""
        return self.warning or f"no footprint yet on {self.topic}, and none in the parameters"

    def news(self, frames: Frames) -> PlacedOutline | None:
        """The latest message's outline, unless that is the one in force. Then `adopt` it."""
        if not (self._reading and frames.path):
            return None
        try:
            placed = self._on_robot(*self._reading, frames)
        except InputError as error:
            self.warning = str(error)  # Its transform may yet come.
            return None
        self._reading, self.warning = None, ""
        if len(placed.corners) < 3:
            self.refuse("has fewer than 3 corners, so the footprint in force stays")
            return None
        return placed if self._placed is None or placed.replaces(self._placed) else None

    def adopt(self, placed: PlacedOutline) -> None:
        self._placed = placed

    def _on_robot(self, frame: str, points: Floats, frames: Frames) -> PlacedOutline:
        if plain(frame) == plain(frames.path[-1].body_frame) != "":
            return PlacedOutline(points[:, 0] + 1j * points[:, 1], 0.0)
        time = self.stamp - frames.clock_offset
        if not frames.path[0].stamp - _POSE_AGE < time < frames.path[-1].stamp + _POSE_AGE:
            raise InputError(f"{self.topic} is stamped at a time for which there is no odometry")
        placed = frames.locate(frame, time, self.topic) @ points.T
        at_stamp, earlier = (
            np.array([1, 1j]) @ (np.linalg.inv(frames.body_at(time - age)) @ placed)[:2]
            for age in (0.0, _POSE_AGE)
        )
        return PlacedOutline(at_stamp, _NOISE + float(np.abs(at_stamp - earlier).max(initial=0)))
