"""The robot's own Odometry topic: where it is, how it really moves, and when its pose jumps."""

import cmath
import math
from collections import deque
from typing import Any

from leap_filter.robot import Robot
from leap_filter.sensing.discs import LARGEST_NUMBER
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.inputs import NOT_FINITE, Input, Instant
from leap_filter.sensing.messages import frame_of, planar_pose, seconds, tilt
from leap_filter.sensing.source import Jump
from leap_filter.snapshot import RobotReading

_IMPOSSIBLE = 10  # A twist of this many times the robot's limits is a glitch, not a motion.
_SLOWEST_LIMIT = 0.3  # Even a very slow robot's twist wobbles.
_JUMP = 0.15  # A pose this far from any that the robot could reach, in m or rad, has jumped.
_ORIGIN = 0.03
_OVERSPEED = 1.5
_WINDOW = 0.1  # The pose's own rate is taken over at least this many seconds.
_NOISE_DEVIATIONS = 3.0


class RobotOdometry(Input[RobotReading]):
    message_type = "nav_msgs/Odometry"

    def __init__(
        self, topic: str, timeout: float, robot: Robot, frames: Frames, pose_noise: float
    ) -> None:
        super().__init__(topic, timeout)
        self._frames, self._noise = frames, _NOISE_DEVIATIONS * pose_noise
        self._limits, self._longest_run = (0.0, 0.0, 0.0), 0.0
        self.allow_for(robot)
        self._reported: deque[RobotReading] = deque()
        self.jumps: list[Jump] = []
        """Those that nobody has dealt with yet."""

    def allow_for(self, robot: Robot) -> None:
        """The highest limits so far count, since the base can still reach what it once could."""
        speed = max(robot.top_speed, self._limits[0])
        self._limits = speed, speed, max(robot.max_turn_rate, self._limits[2])
        # In a longer silence the robot was stopped, so it cannot have gone further.
        run = self.timeout + robot.stopping_distance / robot.top_speed
        self._longest_run = max(run, self._longest_run)

    def receive(self, message: Any, now: Instant) -> None:
        twist, pose = message.twist.twist, planar_pose(message)
        rates = float(twist.linear.x), float(twist.linear.y), float(twist.angular.z)
        if not all(abs(number) < LARGEST_NUMBER for number in (*pose, *rates)):
            self.refuse(f"{NOT_FINITE}, or an all-zero quaternion")
            return
        stamp, frames = seconds(message.header.stamp), self._frames
        reading = RobotReading(
            stamp,
            frame_of(message),
            str(message.child_frame_id or ""),
            pose,
            self._believable(rates),
            tilt(message.pose.pose.orientation),
        )
        if not self.put(reading, stamp, now):
            return
        reading = reading._replace(stamp=self.stamp)
        if self.clock_offset:
            frames.clock_offset = self.clock_offset.seconds
        jumped = bool(frames.path) and not self._follows(frames.path[-1], reading)
        if jumped:
            self.jumps.append(_jump(frames.path[-1], reading))
            self._reported.clear()
        frames.record(reading._replace(twist=self._true_twist(reading)), afresh=jumped)

    def _believable(self, rates: tuple[float, float, float]) -> tuple[float, float, float]:
        """Advancing a good pose by an impossible twist would spoil it, and look like a jump."""
        forward, left, turn = (
            rate if abs(rate) <= _IMPOSSIBLE * max(limit, _SLOWEST_LIMIT) else 0.0
            for rate, limit in zip(rates, self._limits, strict=True)
        )
        self.warning = ""
        if (forward, left, turn) != rates:
            self.warning = (
                f"ignoring a speed or turn rate on {self.topic} of over "
                f"{_IMPOSSIBLE} times the robot's limit"
            )
        return forward, left, turn

    def _follows(self, last: RobotReading, reading: RobotReading) -> bool:
        """Whether the last twist, or else any motion within the limits, leads to the new pose."""
        elapsed = min(abs(reading.stamp - last.stamp), self._longest_run)
        speed, _, turn_rate = (_OVERSPEED * limit * elapsed for limit in self._limits)

        def near(pose: tuple[float, float, float], travel: float, turn: float) -> bool:
            turned = abs(math.remainder(reading.pose[2] - pose[2], math.tau))
            slack = max(_JUMP, 2 * self._noise)
            return math.dist(pose[:2], reading.pose[:2]) < travel + slack and turned < turn + slack

        if math.hypot(*reading.pose) < _ORIGIN:  # This is where a restarted driver begins.
            speed = turn_rate = 0.0
        return reading.frame == last.frame and (
            near(last.pose, speed, turn_rate) or near(last.advanced(last.stamp + elapsed), 0, 0)
        )

    def _true_twist(self, reading: RobotReading) -> tuple[float, float, float]:
        """The twist, but the pose's own rate wherever the twist has kept failing to show it."""
        recent = self._reported
        while recent and recent[-1].stamp >= reading.stamp:
            recent.pop()
        recent.append(reading)
        while len(recent) > 2 and reading.stamp - recent[1].stamp >= _WINDOW:
            recent.popleft()
        first, elapsed = recent[0], reading.stamp - recent[0].stamp
        if elapsed < _WINDOW / 10:
            return reading.twist
        turned = math.remainder(reading.pose[2] - first.pose[2], math.tau)
        moved = complex(*reading.pose[:2]) - complex(*first.pose[:2])
        moved *= cmath.rect(1, -first.pose[2] - turned / 2)
        claimed = [max(map(abs, rates)) for rates in zip(*(r.twist for r in recent), strict=True)]
        noise = self._noise if any(claimed) else 0.0
        forward, left, turn = (
            change / elapsed if abs(change) > 2 * most * elapsed + noise else rate
            for change, most, rate in zip(
                (moved.real, moved.imag, turned), claimed, reading.twist, strict=True
            )
        )
        return forward, left, turn


def _jump(last: RobotReading, reading: RobotReading) -> Jump:
    expected = last.advanced(last.stamp + min(max(reading.stamp - last.stamp, 0), _WINDOW))
    return Jump.between(expected, reading.pose)
