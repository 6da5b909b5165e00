"""A Range topic, of sonar or infrared: an echo is an obstacle anywhere across its cone."""

import cmath
import math
from collections import deque
from typing import Any

import numpy as np

from leap_filter.errors import InputError
from leap_filter.obstacles import point_rows
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.inputs import STALE, Instant
from leap_filter.sensing.messages import seconds
from leap_filter.sensing.sonar.cone import Cone
from leap_filter.sensing.sonar.ranger import Ranger
from leap_filter.sensing.sonar.reading import RangeReading
from leap_filter.sensing.source import Jump, Observation, Refit, Source
from leap_filter.settings import NodeSettings

MOST_WAITING = 64
"""Of the readings that come between two ticks, so many of the latest count."""


class RangeSource(Source[RangeReading]):
    """Several sensors may share the topic, each with a frame and a time-out of its own.

    A reading waits for the next tick, when the robot's pose is sure to exist.
    """

    message_type = "sensor_msgs/Range"
    measures_returns = True

    def __init__(self, topic: str, robot: Robot, settings: NodeSettings) -> None:
        super().__init__(topic, settings.timeout_of(topic))
        self._robot, self._settings = robot, settings
        self._waiting: deque[tuple[RangeReading, float]] = deque(maxlen=MOST_WAITING)
        self._rangers: dict[str, Ranger] = {}
        self._flawed: dict[str, tuple[str, float]] = {}
        """By frame: what was wrong with its latest reading's fields, and when."""
        self._observation: Observation | None = None

    def receive(self, message: Any, now: Instant) -> None:
        reading = RangeReading.of(message)
        if self.put(reading, seconds(message.header.stamp), now):
            self._waiting.append((reading, self.stamp))

    def forget(self) -> None:
        super().forget()
        self._waiting.clear()
        self._flawed.clear()
        for ranger in self._rangers.values():
            ranger.trusted_at = -math.inf

    def refit(self, refit: Refit) -> None:
        self._robot, self._settings, self._observation = refit.robot, refit.settings, None
        for ranger in self._rangers.values():
            ranger.fit(refit.robot, refit.settings)
            ranger.echoes.forget(refit.are_disowned(ranger.echoes.points))

    def restart(self, jump: Jump) -> None:
        self._observation = None
        for ranger in self._rangers.values():
            ranger.echoes.move(jump)

    def observe(self, frames: Frames, now: Instant) -> Observation:
        self.get(now)
        while self._waiting:
            reading, stamp = self._waiting[0]
            # One that cannot be placed stays first in line, as its transform may yet come.
            if now.clock - stamp <= self.timeout:
                self._hear(reading, stamp, frames)
            self._waiting.popleft()
        self._check(now)
        if self._observation is None:
            self._observation = self._gather()
        touching = np.concatenate([ranger.touching for ranger in self._rangers.values()])
        if not len(touching):
            return self._observation
        # These go with the robot. Left where they were, they would be inside it by now.
        x, y, heading = frames.pose_at(now.clock)
        rows = point_rows(complex(x, y) + cmath.rect(1, heading) * touching)
        return self._observation._replace(fixed=np.concatenate([self._observation.fixed, rows]))

    def _hear(self, reading: RangeReading, stamp: float, frames: Frames) -> None:
        if flaw := reading.flaw:
            self._flawed[reading.frame] = flaw, stamp
            return
        self._flawed.pop(reading.frame, None)
        placement = frames.locate_sensor(reading.frame, stamp, self.topic)
        if reading.frame not in self._rangers:
            self._rangers[reading.frame] = Ranger(self._robot, self._settings, self.timeout)
        cone = Cone(placement[:3, 3], placement[:3, 0], reading.half_angle)
        self._rangers[reading.frame].hear(reading, cone, frames, stamp)
        self._observation = None

    def _check(self, now: Instant) -> None:
        for frame, (flaw, stamp) in list(self._flawed.items()):
            if now.clock - stamp <= self.timeout:
                raise InputError(f"{self._name(frame)} {flaw}")
            del self._flawed[frame]
        for frame, ranger in self._rangers.items():
            if now.clock - ranger.trusted_at <= self.timeout:
                continue
            if ranger.failing:
                raise InputError(
                    f"{self._name(frame)} sends only failed readings (NaN, 0 or less): if they "
                    "mean no echo, its driver must send +inf or max_range instead"
                )
            raise InputError(
                f"{self._name(frame)} {STALE}: no data from the last {self.timeout:g} s"
            )

    def _gather(self) -> Observation:
        rangers = self._rangers
        self.warning = "; ".join(
            f"{self._name(frame)} {each.warning}" for frame, each in rangers.items() if each.warning
        )
        points = np.concatenate([each.echoes.points for each in rangers.values()])
        seen = np.logical_or.reduce([each.seen for each in rangers.values()])
        return Observation(point_rows(points), walls=points, seen=seen)

    def _name(self, frame: str) -> str:
        return f"{self.topic} (frame '{frame}')"
