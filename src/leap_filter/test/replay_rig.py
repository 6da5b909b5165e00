"""Writes small bags of a robot in a square room, in every format, with faults planted at will."""

import cmath
import math
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from leap_filter.replay.bag import Bag
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.plan import Plan
from leap_filter.replay.run import replay

EPOCH = 1_700_000_000.0
WALL = 3.0
"""The walls are this far from the origin."""
BEAMS = 180
BEARINGS = np.arange(BEAMS) * math.tau / BEAMS - math.pi
FIGURES = """/**: {ros__parameters: {robot_radius: 0.2, max_speed: 0.6, max_reverse_speed: 0.3,
  max_turn_rate: 1.5, max_accel: 1.0, max_decel: 1.0, max_turn_accel: 3.0, command_delay: 0.1,
  rate: 20.0, %s}}"""
_OWN_TYPES = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "nav2_msgs/msg/SpeedLimit": "std_msgs/Header header\nbool percentage\nfloat64 speed_limit",
    "acme_msgs/msg/Bump": "int32 force",
    "leap_msgs/msg/Obstacle": Path(__file__).parents[2] / "leap_msgs/msg/Obstacle.msg",
    "leap_msgs/msg/ObstacleArray": Path(__file__).parents[2] / "leap_msgs/msg/ObstacleArray.msg",
}


class Entry(NamedTuple):
    time: float
    """Of its arrival, in seconds from `EPOCH`."""
    topic: str
    type: str
    fields: dict
    """Those that are left out are zero."""


def header(time, frame, epoch=EPOCH):
    sec, nanosec = divmod(round(epoch * 1e9) + round(time * 1e9), 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def every(period, seconds, start=0.0):
    return [round(time, 6) for time in np.arange(start, seconds - 1e-6, period)]


def placement(x=0.0, y=0.0, z=0.0, pitch=0.0, yaw=0.0):
    quaternion = Rotation.from_euler("xyz", [0, pitch, yaw]).as_quat().tolist()
    return dict(zip("xyz", (x, y, z), strict=True)), dict(zip("xyzw", quaternion, strict=True))


def link(parent, child, time=0.0, topic="/tf_static", **place):
    shift, turn = placement(**place)
    stamped = {"header": header(time, parent), "child_frame_id": child}
    stamped["transform"] = {"translation": shift, "rotation": turn}
    return Entry(time, topic, "tf2_msgs/msg/TFMessage", {"transforms": [stamped]})


def description(body):
    text = {"data": f"<robot name='r'>{body}</robot>"}
    return Entry(0.0, "/robot_description", "std_msgs/msg/String", text)


class Drive(NamedTuple):
    """At a steady speed and turn rate, from `start`, facing along x."""

    seconds: float = 2.0
    speed: float = 0.3
    turn: float = 0.0
    start: complex = 0j

    def pose(self, time):
        if not self.turn:
            return self.start + self.speed * time, 0.0
        heading = self.turn * time
        return self.start + self.speed * (cmath.rect(1, heading) - 1) / (1j * self.turn), heading

    @property
    def twist(self):
        return {"linear": {"x": self.speed}, "angular": {"z": self.turn}}

    def odometry(self, topic="/odom"):
        for time in every(0.05, self.seconds):
            place, heading = self.pose(time)
            position, orientation = placement(place.real, place.imag, yaw=heading)
            fields = {"header": header(time, "odom"), "child_frame_id": "base_link"}
            fields["pose"] = {"pose": {"position": position, "orientation": orientation}}
            fields["twist"] = {"twist": self.twist}
            yield Entry(time, topic, "nav_msgs/msg/Odometry", fields)

    def commands(self, topic="/cmd_vel", period=0.1, stamped=False):
        for time in every(period, self.seconds):
            fields = {"header": header(time, ""), "twist": self.twist} if stamped else self.twist
            yield Entry(time, topic, f"geometry_msgs/msg/Twist{'Stamped' * stamped}", fields)

    def ranges(self, time, bearings, mount=0j, yaw=0.0):
        place, heading = self.pose(time)
        origin, rays = (
            place + mount * cmath.rect(1, heading),
            np.exp(1j * (heading + yaw + bearings)),
        )
        with np.errstate(divide="ignore"):
            across = (WALL - np.sign(rays.real) * origin.real) / np.abs(rays.real)
            along = (WALL - np.sign(rays.imag) * origin.imag) / np.abs(rays.imag)
        return np.minimum(across, along)

    def scans(self, topic="/scan", frame="laser", mount=0j, yaw=lambda time: 0.0, period=0.1):
        for time in every(period, self.seconds):
            fields = {"header": header(time, frame), "range_min": 0.05, "range_max": 12.0}
            fields |= {"angle_min": -math.pi, "angle_increment": math.tau / BEAMS}
            fields["ranges"] = self.ranges(time, BEARINGS, mount, yaw(time))
            yield Entry(time, topic, "sensor_msgs/msg/LaserScan", fields)

    def clouds(self, topic="/points", frame="laser", heights=(0.0,)):
        for time in every(0.1, self.seconds):
            flat = self.ranges(time, BEARINGS) * np.exp(1j * BEARINGS)
            points = np.array([(p.real, p.imag, z) for z in heights for p in flat], dtype="<f4")
            fields = {"header": header(time, frame), "height": 1, "width": len(points)}
            fields |= {
                "point_step": 12,
                "row_step": points.nbytes,
                "data": points.view("u1").ravel(),
            }
            fields["fields"] = [
                {"name": name, "offset": 4 * index, "datatype": 7, "count": 1}
                for index, name in enumerate("xyz")
            ]
            yield Entry(time, topic, "sensor_msgs/msg/PointCloud2", fields)

    def sonar(self, topic="/sonar", frame="sonar", period=0.1):
        for time in every(period, self.seconds):
            fields = {"header": header(time, frame), "field_of_view": 0.3, "min_range": 0.02}
            fields |= {"max_range": 8.0, "range": float(self.ranges(time, np.zeros(1))[0])}
            yield Entry(time, topic, "sensor_msgs/msg/Range", fields)

    def blind(self, prefix=""):
        return [*self.odometry(f"{prefix}/odom"), *self.commands(f"{prefix}/cmd_vel")]

    def entries(self, prefix=""):
        mount = link("base_link", "laser", topic=f"{prefix}/tf_static", z=0.2)
        return [mount, *self.blind(prefix), *self.scans(f"{prefix}/scan")]


def without(entries, *topics):
    return [each for each in entries if each.topic not in topics]


def restamped(entries, stamp_at, epoch=EPOCH):
    """`stamp_at` maps each time of arrival to a stamp."""
    return [
        each._replace(
            fields=each.fields
            | {"header": header(stamp_at(each.time), each.fields["header"]["frame_id"], epoch)}
        )
        if "header" in each.fields
        else each
        for each in entries
    ]


@cache
def _store(name):
    store = get_typestore(name)
    for kind, source in _OWN_TYPES.items():
        if kind not in store.types:
            text = source if isinstance(source, str) else source.read_text()
            store.register(get_types_from_msg(text, kind))
    return store


def _filled(store, shape, value):
    node, detail = shape
    if node == Nodetype.BASE:
        return ("" if detail[0] == "string" else 0) if value is None else value
    if node == Nodetype.NAME:
        fields = store.fielddefs[detail][1]
        return store.types[detail](*(_filled(store, s, (value or {}).get(n)) for n, s in fields))
    item, length = detail
    if item[0] == Nodetype.BASE:
        empty = np.zeros(length if node == Nodetype.ARRAY else 0)
        return np.asarray(empty if value is None else value, dtype=item[1][0])
    return [_filled(store, item, each) for each in value or ()]


def write_bag(path, entries, form="mcap", store=Stores.ROS2_JAZZY, ordered=True):
    """`form` is `mcap`, `sqlite3` or `ros1`, and perhaps a compression, as in `mcap file`."""
    storage, _, compression = form.upper().partition(" ")
    if storage == "ROS1":
        writer, types = rosbag1.Writer(path), _store(Stores.ROS1_NOETIC)
        writer.chunk_threshold, serialize = 8000, types.serialize_ros1
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        types = _store(store)
        serialize = types.serialize_cdr
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for time, topic, kind, fields in sorted(entries, key=lambda each: ordered and each.time):
            if (topic, kind) not in connections:
                connections[topic, kind] = writer.add_connection(topic, kind, typestore=types)
            if not isinstance(data := fields, bytes):
                data = serialize(_filled(types, (Nodetype.NAME, kind), fields), kind)
            writer.write(connections[topic, kind], int(EPOCH) * 10**9 + round(time * 1e9), data)
    return path


def figures_file(folder, more=""):
    (file := folder / "mine.yaml").write_text(FIGURES % more)
    return str(file)


def plan_of(folder, entries, **options):
    """What a replay would use, without running it."""
    with TemporaryDirectory(dir=folder) as scratch:
        given = ReplayOptions([write_bag(Path(scratch) / "bag", entries)], **options)
        bag = Bag(given.bags, Path(scratch))
        return Plan(bag, given, given.parameters(), lambda _, wanted, __: bag.messages(wanted))


def replayed(folder, entries, more="", **options):
    """With the robot's figures given, and any `more` parameters."""
    with TemporaryDirectory(dir=folder) as scratch:
        options = {"params": figures_file(Path(scratch), more), "out": folder} | options
        return replay(ReplayOptions([write_bag(Path(scratch) / "drive", entries)], **options))
