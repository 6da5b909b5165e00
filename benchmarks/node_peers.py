"""The other processes of the node's benchmark: bare relays, and the robot's sensors."""

import json
import math
import sys
from array import array
from collections.abc import Iterable
from itertools import cycle

import numpy as np
import rclpy
from geometry_msgs.msg import Point, TwistStamped, Vector3
from leap_msgs.msg import Obstacle, ObstacleArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from leap_filter.nodes.running import run_node
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.layouts import rectangle
from leap_filter.simulation.rooms.lidar import Lidar


def relay() -> Node:
    """The shortest node that passes commands on."""
    node = Node("relay")
    output = node.create_publisher(TwistStamped, "cmd_vel_out", 1)
    node.create_subscription(TwistStamped, "cmd_vel_in", lambda sent: output.publish(sent), 1)
    return node


def discs(rows: Iterable[Iterable[float]]) -> list[Obstacle]:
    return [
        Obstacle(position=Point(x=x, y=y), velocity=Vector3(x=vx, y=vy), radius=radius)
        for x, y, vx, vy, radius in (map(float, row) for row in rows)
    ]


def sensors(rate: float, rows: list[list[float]]) -> Node:
    """A robot at the origin, among obstacles that are always reported in the same place."""
    node = Node("sensors")
    messages = {
        "odom": Odometry(child_frame_id="base_link"),
        "obstacles": ObstacleArray(obstacles=discs(rows)),
    }
    outputs = [(node.create_publisher(type(m), topic, 1), m) for topic, m in messages.items()]

    def publish() -> None:
        for publisher, message in outputs:
            message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), "odom"
            publisher.publish(message)

    node.create_timer(1 / rate, publish)
    return node


def as_cloud(scan: LaserScan) -> PointCloud2:
    """Its returns at 64 heights, in points of 16 bytes: 1.1 MB."""
    flat = scan.ranges * np.exp(1j * (scan.angle_min + scan.angle_increment * np.arange(1080)))
    points = np.zeros((64, len(flat), 4), dtype="<f4")
    points[..., 0], points[..., 1] = flat.real, flat.imag
    points[..., 2] = np.linspace(-0.2, 1.8, 64)[:, None]
    cloud = PointCloud2(header=scan.header, height=64, width=len(flat), point_step=16)
    cloud.row_step, cloud.data = 16 * len(flat), array("B", points.tobytes())
    cloud.fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    return cloud


def lidar(walkers: int, clouds: bool = False) -> Node:
    """A robot in a room with 60 posts, and up to two walkers round it: 1,080 beams at 40 Hz."""
    node, random, sensor = Node("sensors"), np.random.default_rng(0), Lidar(resolution=1 / 3)
    posts = random.uniform(0.65, 2.9, 60) * np.exp(1j * random.uniform(0, math.tau, 60))
    walls, radii = rectangle(-3 - 3j, 3 + 3j), np.r_[np.full(60, 0.03), [0.2] * walkers]
    scans = []
    for phase in np.exp(1j * np.linspace(0, math.tau, 400, endpoint=False)):
        discs = np.r_[posts, [1.4 * phase, 2.0 / phase][:walkers]]
        scan = LaserScan(
            angle_min=float(sensor.bearings[0]),
            angle_increment=math.radians(sensor.resolution),
            range_min=sensor.range_min,
            range_max=sensor.range_max,
        )
        scan.ranges = sensor.measure(Pose(0j, 0.0), walls, discs, radii, random).tolist()
        scan.header.frame_id = "base_link"
        scans.append(scan)
    odometry = Odometry(child_frame_id="base_link")
    odometry.header.frame_id = "odom"

    def repeat(topic: str, messages: list, rate: float) -> None:
        publisher, endless = node.create_publisher(type(messages[0]), topic, 1), cycle(messages)

        def publish() -> None:
            message = next(endless)
            message.header.stamp = node.get_clock().now().to_msg()
            publisher.publish(message)

        node.create_timer(1 / rate, publish)

    if clouds:
        repeat("cloud", [as_cloud(scan) for scan in scans[:20]], 10)
    else:
        repeat("scan", scans, 40)
    repeat("odom", [odometry], 50)
    return node


if __name__ == "__main__":
    if sys.argv[1:3] == ["relay", "default"]:
        # rclpy's own handler can miss a spin that is about to wait, which then never ends.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        rclpy.spin(relay())
    elif sys.argv[1] == "relay":
        run_node(relay)
    elif sys.argv[1] in ("lidar", "cloud"):
        run_node(lambda: lidar(int(sys.argv[2]), clouds=sys.argv[1] == "cloud"))
    else:
        run_node(lambda: sensors(float(sys.argv[2]), json.loads(sys.argv[3])))
