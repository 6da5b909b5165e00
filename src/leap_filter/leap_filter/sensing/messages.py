"""Reads planar quantities from any object that has a ROS message's fields."""

import math
from typing import Any


def _numbers(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), math.isfinite)


def _cell(value: int) -> bytes:
    return int(value).to_bytes(1, "little", signed=True)


# The fields that the filter reads: a dict has fields, a list has items, a function tries a value.
_VECTOR = _numbers("x y z")
_HEADER = {"header": {"stamp": _numbers("sec nanosec"), "frame_id": str}}
_TWIST = {"linear": _VECTOR, "angular": _VECTOR}
_POSE = {"position": _VECTOR, "orientation": _numbers("x y z w")}
_FIELDS = {
    "geometry_msgs/PolygonStamped": _HEADER | {"polygon": {"points": [_numbers("x y")]}},
    "geometry_msgs/Twist": _TWIST,
    "geometry_msgs/TwistStamped": _HEADER | {"twist": _TWIST},
    "leap_msgs/ObstacleArray": _HEADER
    | {"obstacles": [{"position": _VECTOR, "velocity": _VECTOR} | _numbers("radius")]},
    "nav2_msgs/SpeedLimit": _numbers("speed_limit percentage"),
    "nav_msgs/OccupancyGrid": _HEADER
    | {"info": _numbers("resolution width height") | {"origin": _POSE}, "data": [_cell]},
    "nav_msgs/Odometry": _HEADER
    | {"pose": {"pose": _POSE}, "twist": {"twist": _TWIST}, "child_frame_id": str},
    "sensor_msgs/LaserScan": _HEADER
    | _numbers("angle_min angle_increment time_increment range_min range_max")
    | {"ranges": [math.isfinite]},
    "sensor_msgs/PointCloud2": _HEADER
    | _numbers("height width point_step row_step is_bigendian")
    | {"fields": [{"name": str} | _numbers("offset datatype count")], "data": len},
    "sensor_msgs/Range": _HEADER | _numbers("field_of_view min_range max_range range"),
}


def misfit(message: Any, message_type: str) -> str:
    """The field that a message lacks or holds in the wrong type; empty if there is none."""
    if message_type == "geometry_msgs/Twist" and hasattr(message, "twist"):
        message_type += "Stamped"
    return _misfit(message, _FIELDS[message_type], "message")


def _misfit(value: Any, shape: Any, path: str) -> str:
    try:
        if callable(shape):
            shape(value)
            return ""
        if isinstance(shape, list):
            parts = (_misfit(value[at], shape[0], f"{path}[{at}]") for at in range(len(value)))
        else:
            parts = (_misfit(getattr(value, key), shape[key], f"{path}.{key}") for key in shape)
        return next(filter(None, parts), "")
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        return f"{path}: {error}"


def seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def frame_of(message: Any) -> str:
    return str(message.header.frame_id or "")


def yaw(rotation: Any) -> float:
    """Where the x axis points, seen from above; NaN if the quaternion is all zeros."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    if not (x or y or z or w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def tilt(rotation: Any) -> tuple[float, float]:
    """The roll and pitch that go with `yaw`."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    left, up = 2 * (w * x + y * z), w * w - x * x - y * y + z * z
    return math.atan2(left, up), math.atan2(2 * (w * y - x * z), math.hypot(left, up))


def planar_pose(message: Any) -> tuple[float, float, float]:
    """An Odometry's `x, y, heading`, in the message's frame."""
    pose = message.pose.pose
    return float(pose.position.x), float(pose.position.y), yaw(pose.orientation)


def world_velocity(message: Any) -> tuple[float, float]:
    """`vx, vy` on the axes of the message's frame. The twist is in the child's, which may tilt."""
    rotation, linear = message.pose.pose.orientation, message.twist.twist.linear
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    scale = x * x + y * y + z * z + w * w or math.nan
    east = (
        (w * w + x * x - y * y - z * z) * linear.x
        + 2 * (x * y - w * z) * linear.y
        + 2 * (x * z + w * y) * linear.z
    )
    north = (
        2 * (x * y + w * z) * linear.x
        + (w * w - x * x + y * y - z * z) * linear.y
        + 2 * (y * z - w * x) * linear.z
    )
    return float(east / scale), float(north / scale)
