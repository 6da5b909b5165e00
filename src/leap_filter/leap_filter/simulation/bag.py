"""Saves simulated messages, or a whole run through a room, as a ROS 2 bag. It needs no ROS."""

import cmath
import math
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection, Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_typestore

from leap_filter.errors import ConfigError
from leap_filter.incidents.writer import LATCHED
from leap_filter.robot import Robot
from leap_filter.simulation.messages import CLOCK_START, Message, twist
from leap_filter.simulation.rooms.body import STILL, Pose, Velocity
from leap_filter.simulation.rooms.drivers import Driver
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.lidar import FRAME, TOPIC, Lidar
from leap_filter.simulation.rooms.sensors import ODOMETRY_NOISE
from leap_filter.simulation.rooms.world import Run, run_room
from leap_filter.verdict import Verdict, as_velocity

ODOMETRY = "nav_msgs/msg/Odometry"
SCAN = "sensor_msgs/msg/LaserScan"
TEXT = "std_msgs/msg/String"
TWIST = "geometry_msgs/msg/Twist"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

_SAID_ONCE = ("/tf_static", "/robot_description")


class BagWriter:
    """Takes any object that has the ROS message's fields. `new_bag` opens one."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._types = writer, get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, kind: str, message: Any, received: float) -> None:
        """`kind` is a type's full name, and `received` the time on the recorder's clock."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                kind,
                typestore=self._types,
                offered_qos_profiles=[LATCHED] if topic in _SAID_ONCE else [],
            )
        data = self._types.serialize_cdr(self._typed(kind, message), kind)
        self._writer.write(self._connections[topic], round(received * 1e9), data)

    def mount(self, parent: str, child: str, pose: Pose, received: float, z: float = 0.0) -> None:
        """Says on `/tf_static` where the frame `child` is fixed to `parent`."""
        place, half_turn = pose.position, cmath.rect(1, pose.heading / 2)
        transform = Message(
            header=Message(stamp=Message(sec=int(received), nanosec=0), frame_id=parent),
            child_frame_id=child,
            transform=Message(
                translation=Message(x=place.real, y=place.imag, z=z),
                rotation=Message(x=0.0, y=0.0, z=half_turn.imag, w=half_turn.real),
            ),
        )
        self.write("/tf_static", TRANSFORMS, Message(transforms=[transform]), received)

    def _typed(self, kind: str, message: Any) -> Any:
        fields = self._types.fielddefs[kind][1]
        values = {name: self._field(shape, getattr(message, name)) for name, shape in fields}
        return self._types.types[kind](**values)

    def _field(self, shape: Any, value: Any) -> Any:
        node, detail = shape
        if node == Nodetype.BASE:
            return value
        if node == Nodetype.NAME:
            return self._typed(detail, value)
        item = detail[0]
        if item[0] == Nodetype.BASE and item[1][0] != "string":
            return np.ascontiguousarray(value, dtype=item[1][0])
        return [self._field(item, each) for each in value]


def check_new(path: Path) -> None:
    """Raises a `ConfigError` unless a bag's folder could be made at `path`."""
    if os.path.lexists(path):
        raise ConfigError(f"{path} exists already. Remove it, or give the bag another name.")
    if not os.path.isdir(path.parent):
        raise ConfigError(f"There is no folder {path.parent} to write the bag into. Make it first.")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise ConfigError(f"Cannot write the bag into the folder {path.parent}.")
    if path.suffix in (".bag", ".db3", ".mcap"):
        raise ConfigError(f"A ROS 2 bag is a folder, so name it without the {path.suffix}.")


@contextmanager
def new_bag(path: Path, storage: StoragePlugin = StoragePlugin.MCAP) -> Iterator[BagWriter]:
    """Makes the folder `path`. Nothing is overwritten, and a failure leaves nothing behind."""
    check_new(path)
    ours = False
    try:
        with Writer(path, version=8, storage_plugin=storage) as writer:
            ours = True
            yield BagWriter(writer)
    except BaseException as error:
        if ours:
            shutil.rmtree(path, ignore_errors=True)
        if isinstance(error, OSError | sqlite3.Error | WriterError):
            raise ConfigError(f"Cannot write the bag {path}: {error}") from error
        raise


def save_room(
    path: Path,
    robot: Robot,
    layout: Layout,
    driver: Driver,
    *,
    lidar: Lidar | None = None,
    seed: int = 0,
    lag_share: float = 0.5,
    odometry_noise: float = ODOMETRY_NOISE,
    storage: StoragePlugin = StoragePlugin.MCAP,
) -> Run:
    """Records `run_room` with no filter, on `/odom`, `/scan`, `/cmd_vel` and `/tf_static`.

    The bag lasts `layout.duration`, unless the driver arrives or hits something fixed.
    """
    lidar = lidar or Lidar()
    with new_bag(path, storage) as bag:
        bag.mount("base_link", FRAME, Pose(lidar.mount, math.radians(lidar.yaw)), CLOCK_START)
        return run_room(
            robot,
            layout,
            driver,
            _Recorder(bag),
            lidar=lidar,
            seed=seed,
            lag_share=lag_share,
            odometry_noise=odometry_noise,
        )


class _Recorder:
    """Stands where a guard would, and passes every command."""

    def __init__(self, bag: BagWriter) -> None:
        self._bag = bag
        self._asked: Velocity = STILL

    def receive(self, topic: str, message: Message, now: float) -> None:
        if topic == "cmd_vel_in":
            self._asked = message.linear.x, message.linear.y, message.angular.z
        else:
            self._bag.write(f"/{topic}", {"odom": ODOMETRY, TOPIC: SCAN}[topic], message, now)

    def tick(self, now: float) -> Verdict:
        self._bag.write("/cmd_vel", TWIST, twist(*self._asked), now)
        return Verdict("pass", "", sent=as_velocity(*self._asked))
