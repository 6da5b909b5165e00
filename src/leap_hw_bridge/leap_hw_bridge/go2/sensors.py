"""Reads the Go2's own odometry and lidar, and moves their stamps off the robot's clock."""

import math
import struct
from typing import Any, NamedTuple

from leap_filter.sensing.clock_offset import ClockOffset
from leap_filter.sensing.messages import seconds
from leap_hw_bridge.health import Health, Level

ODOMETRY_TOPIC = "rt/utlidar/robot_odom"
CLOUD_TOPIC = "rt/utlidar/cloud"
BASE_CLOUD_TOPIC = "rt/utlidar/cloud_base"
"""The same points, which the robot has moved into its body's frame."""

_CLOCK_STEP = 0.1  # A stamp that is so much newer than any delay explains: the clock has been set.
_SILENCE = 1.0


class SensorReading(NamedTuple):
    message: Any
    """In the SDK's type, which has the fields of the ROS message."""
    time: float
    """Its stamp, on the steady clock."""


class Go2Clock:
    """The odometry gives the offset for both topics, so that a late cloud is seen to be late."""

    def __init__(self) -> None:
        self._offset = ClockOffset(_CLOCK_STEP)
        self._stamp = self._heard_at = -math.inf

    def follow(self, stamp: float, now: float) -> None:
        # No delay makes stamps run backward, and a robot that was silent may have restarted.
        if stamp < self._stamp - _CLOCK_STEP or now - self._heard_at > _SILENCE:
            self._offset.restart()
        self._stamp, self._heard_at = stamp, now
        self._offset.local(stamp, now)

    def time_of(self, stamp: float) -> float | None:
        """None while the offset is being measured."""
        return None if math.isnan(self._offset.seconds) else stamp - self._offset.seconds


class LatestReader:
    """A topic's newest message. Needs a `Go2Listener` first, which sets the network up."""

    def __init__(self, domain: int, topic: str) -> None:
        from cyclonedds.domain import DomainParticipant
        from cyclonedds.sub import DataReader
        from cyclonedds.topic import Topic
        from unitree_sdk2py.idl.nav_msgs.msg.dds_ import Odometry_
        from unitree_sdk2py.idl.sensor_msgs.msg.dds_ import PointCloud2_

        participant = DomainParticipant(domain)
        kind = Odometry_ if topic == ODOMETRY_TOPIC else PointCloud2_
        # Best effort and one deep, by default: a queue of old clouds would be worse than none.
        self._reader = DataReader(participant, Topic(participant, topic, kind))

    def take(self) -> Any:
        """None if nothing has come since the last call."""
        try:
            samples = self._reader.take()
        except (struct.error, UnicodeDecodeError):  # A garbled message counts as a lost one.
            return None
        # A robot that leaves the domain yields a sample without fields.
        return next((each for each in samples if hasattr(each, "header")), None)


class Go2Sensors:
    def __init__(self, domain: int) -> None:
        self._topics = {
            "odometry": LatestReader(domain, ODOMETRY_TOPIC),
            "lidar": LatestReader(domain, CLOUD_TOPIC),
        }
        self._heard_at = dict.fromkeys(self._topics, -math.inf)
        self._clock = Go2Clock()

    def poll(self, now: float) -> dict[str, SensorReading]:
        """What is new, as `odometry` and `lidar`."""
        readings = {}
        for name, topic in self._topics.items():
            if (message := topic.take()) is None:
                continue
            self._heard_at[name], stamp = now, seconds(message.header.stamp)
            if name == "odometry":
                self._clock.follow(stamp, now)
            if (time := self._clock.time_of(stamp)) is not None:
                readings[name] = SensorReading(message, time)
        return readings

    def diagnose(self, now: float) -> dict[str, Health]:
        well = Health(Level.OK, "received")
        if self._clock.time_of(0.0) is None:
            well = Health(Level.WARN, "held back until the robot's clock has been measured")
        return {
            name: Health(Level.ERROR, f"nothing comes from the Go2's {name}")
            if now - heard_at > _SILENCE
            else well
            for name, heard_at in self._heard_at.items()
        }
