"""Plain objects with the fields of ROS messages, which serve `VelocityFilter` as rclpy's do."""

import math
from collections.abc import Sequence
from types import SimpleNamespace as Message

from leap_filter.plane import Floats

__all__ = ["CLOCK_START", "Message", "laser_scan", "odometry", "range_message", "twist"]

CLOCK_START = 1000.0
"""What a simulation's clock reads at first, in seconds. To ROS, a stamp of zero is no stamp."""

_NO_COVARIANCE = (0.0,) * 36


def twist(forward: float, left: float, turn: float) -> Message:
    return Message(linear=Message(x=forward, y=left, z=0.0), angular=Message(x=0.0, y=0.0, z=turn))


def odometry(
    time: float, frame: str, child_frame: str, pose: Sequence[float], velocity: Sequence[float]
) -> Message:
    """A body at `x, y, heading` that moves at `forward, left, turn` on its own axes."""
    x, y, heading = pose
    placed = Message(
        position=Message(x=x, y=y, z=0.0),
        orientation=Message(x=0.0, y=0.0, z=math.sin(heading / 2), w=math.cos(heading / 2)),
    )
    return Message(
        header=header(time, frame),
        child_frame_id=child_frame,
        pose=Message(pose=placed, covariance=_NO_COVARIANCE),
        twist=Message(twist=twist(*velocity), covariance=_NO_COVARIANCE),
    )


def laser_scan(
    time: float,
    frame: str,
    bearings: Floats,
    ranges: Floats,
    range_min: float,
    range_max: float,
    time_increment: float = 0.0,
) -> Message:
    """A scan of evenly spaced beams."""
    return Message(
        header=header(time, frame),
        angle_min=float(bearings[0]),
        angle_max=float(bearings[-1]),
        angle_increment=float(bearings[1] - bearings[0]),
        time_increment=time_increment,
        scan_time=0.0,
        range_min=range_min,
        range_max=range_max,
        ranges=ranges.astype("float32"),
        intensities=(),
    )


def range_message(
    time: float,
    frame: str,
    distance: float,
    field_of_view: float,
    min_range: float,
    max_range: float,
) -> Message:
    """One reading of a sonar or an infrared ranger."""
    return Message(
        header=header(time, frame),
        radiation_type=0,
        field_of_view=field_of_view,
        min_range=min_range,
        max_range=max_range,
        range=distance,
        variance=0.0,
    )


def header(time: float, frame: str) -> Message:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Message(stamp=Message(sec=sec, nanosec=nanosec), frame_id=frame)
