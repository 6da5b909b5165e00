"""A topic of scans or clouds, on which each frame is a sensor of its own."""

from copy import copy
from typing import Any, ClassVar

from leap_filter.errors import InputError
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames, plain
from leap_filter.sensing.fusion import merged
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.laser_scan import LaserScanSource
from leap_filter.sensing.messages import frame_of
from leap_filter.sensing.own_body import OwnBody
from leap_filter.sensing.point_cloud import PointCloudSource
from leap_filter.sensing.ranging import RangingSource
from leap_filter.sensing.source import Jump, Observation, Refit, Source
from leap_filter.settings import NodeSettings

MOST_SENSORS = 16
"""On one topic. More frames than any robot has lidars are a driver's fault, and cost memory."""


class RangingTopic(Source[None]):
    """Hands each message to the source of its frame, which has its own memory and time-out."""

    sensor_type: ClassVar[type[RangingSource[Any]]]
    measures_returns = True

    def __init__(self, topic: str, robot: Robot, settings: NodeSettings) -> None:
        super().__init__(topic, settings.timeout_of(topic))
        self._robot, self._settings = robot, settings
        self._body = OwnBody(robot.footprint, settings.exclusion_zones)
        self.sensors: dict[str, RangingSource[Any]] = {}
        """By frame."""

    def receive(self, message: Any, now: Instant) -> None:
        frame, self._problem = plain(frame_of(message)), ""
        # A frame that never showed anything is not missed when it stops coming.
        sensors = self.sensors = {
            name: each
            for name, each in self.sensors.items()
            if name == frame or each.has_observed or now.steady - each.heard_at <= self.timeout
        }
        if frame not in sensors:
            if len(sensors) == MOST_SENSORS:
                self.refuse(f"has more than {MOST_SENSORS} frames, each of which is one sensor")
                return
            sensors[frame] = self.sensor_type(self.topic, self._robot, self._body, self._settings)
            sensors[frame].clock_offset = copy(self.clock_offset)
        for name, each in sensors.items():
            each.topic = f"{self.topic} (frame '{name}')" if len(sensors) > 1 else self.topic
        sensors[frame].receive(message, now)

    def problem(self, now: Instant) -> str:
        if self._problem or not self.sensors:
            return super().problem(now)
        return "; ".join(filter(None, (each.problem(now) for each in self.sensors.values())))

    def observe(self, frames: Frames, now: Instant) -> Observation:
        if problem := self.problem(now):
            raise InputError(problem)
        seen = merged([each.observe(frames, now) for each in self.sensors.values()])
        self.warning = "; ".join(filter(None, (each.warning for each in self.sensors.values())))
        return seen

    def refit(self, refit: Refit) -> None:
        self._robot, self._body, self._settings = refit.robot, refit.body, refit.settings
        for each in self.sensors.values():
            each.refit(refit)

    def forget(self) -> None:
        for each in self.sensors.values():
            each.forget()

    def restart(self, jump: Jump) -> None:
        for each in self.sensors.values():
            each.restart(jump)

    def trust_again(self) -> None:
        for each in self.sensors.values():
            each.trust_again()


class ScanTopic(RangingTopic):
    message_type, sensor_type = LaserScanSource.message_type, LaserScanSource


class CloudTopic(RangingTopic):
    message_type, sensor_type = PointCloudSource.message_type, PointCloudSource
