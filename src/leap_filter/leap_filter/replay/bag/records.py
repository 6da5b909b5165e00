"""What every kind of bag file holds: serialised messages, each on a topic at a time."""

from collections.abc import Callable
from typing import NamedTuple

from leap_filter.errors import LeapError

LARGEST_RECORD = 1 << 30
"""A length above this, in bytes, is taken for damage."""
CUT_SHORT = "is cut short, or its recorder did not close it"
DAMAGED = "is damaged"


class BagError(LeapError):
    """A bag cannot be read, or lacks what a replay needs."""


class Channel(NamedTuple):
    topic: str
    """With a leading slash."""
    type: str
    """As in `sensor_msgs/LaserScan`."""
    encoding: str
    """`cdr` or `ros1`; anything else cannot be decoded."""


class Record(NamedTuple):
    nanoseconds: int
    """When the recorder got it."""
    channel: Channel
    data: bytes


Wanted = Callable[[Channel], bool]
Complain = Callable[[str], None]
"""Takes a phrase that follows the file's name."""


def channel(topic: str, type_name: str, encoding: str) -> Channel:
    """The same channel, however ROS 1 or ROS 2 spells its names."""
    short = type_name.replace("/msg/", "/").replace("tf/tfMessage", "tf2_msgs/TFMessage")
    return Channel("/" + topic.lstrip("/"), short, encoding)
