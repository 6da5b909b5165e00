"""Turns bytes into messages, for the few types that a replay reads.

The definitions in a bag are never used. Many bags have none, and rosbags turns them into code.
"""

from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from leap_filter.replay.bag.compression import ZSTD_MAGIC, expanded
from leap_filter.replay.bag.records import Record

_NOT_IN_EVERY_STORE = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "leap_msgs/msg/Obstacle": (
        "geometry_msgs/Point position\ngeometry_msgs/Vector3 velocity\nfloat64 radius"
    ),
    "leap_msgs/msg/ObstacleArray": "std_msgs/Header header\nleap_msgs/Obstacle[] obstacles",
    "nav2_msgs/msg/SpeedLimit": "std_msgs/Header header\nbool percentage\nfloat64 speed_limit",
}
# Range gained a field after Humble.
_STORES = {"cdr": (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE), "ros1": (Stores.ROS1_NOETIC,)}


def decode(record: Record) -> Any:
    """None if the bytes are no message of the channel's type."""
    (_, type_name, encoding), data = record.channel, record.data
    if encoding == "cdr" and data[:4] == ZSTD_MAGIC:
        data = expanded(data, "zstd")[0]
    for name in _STORES.get(encoding, ()):
        store = _store(name)
        read = store.deserialize_cdr if encoding == "cdr" else store.deserialize_ros1
        try:
            return read(data, type_name.replace("/", "/msg/"))
        except (SerdeError, AssertionError, IndexError, OverflowError):
            continue
    return None


@cache
def _store(name: Stores) -> Typestore:
    store = get_typestore(name)
    for type_name, definition in _NOT_IN_EVERY_STORE.items():
        if type_name not in store.types:
            store.register(get_types_from_msg(definition, type_name))
    return store
