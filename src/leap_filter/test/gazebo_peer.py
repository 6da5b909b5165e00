"""Behaves as Gazebo behind ros_gz_bridge does, knowing only the world and the bridge file."""

import math
from collections import deque
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from leap_filter.nodes.messages import odometry, stamp_at
from leap_filter.resources import config_path

BRIDGE = yaml.safe_load(config_path("gazebo/bridge.yaml").read_text())
ODOMETRY = "plugin[@name='gz::sim::systems::OdometryPublisher']"
VELOCITY_CONTROL = "plugin[@name='gz::sim::systems::VelocityControl']"
PERIOD = 0.02


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


def wall_boxes(world):
    """The lower and upper corner of each wall, in the plane."""
    shapes = world.findall("model[@name='walls']//collision")
    boxes = [(numbers(shape, "pose")[:2], numbers(shape, ".//size")[:2] / 2) for shape in shapes]
    return [(centre - half, centre + half) for centre, half in boxes]


@dataclass
class Body:
    model: ElementTree.Element
    pose: np.ndarray
    """x, y, z, yaw."""
    command: Twist = field(default_factory=Twist)
    # Gazebo's twist is the mean of ten differences, and the first is taken from the origin.
    last_pose: np.ndarray = field(default_factory=lambda: np.zeros(4))
    rates: deque = field(default_factory=lambda: deque(maxlen=10))

    def step(self, dt):
        cos, sin = math.cos(self.pose[3]), math.sin(self.pose[3])
        to_world = np.array([[cos, -sin, 0, 0], [sin, cos, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        linear = self.command.linear
        self.pose = self.pose + dt * to_world @ [
            linear.x,
            linear.y,
            linear.z,
            self.command.angular.z,
        ]
        self.rates.append(to_world.T @ (self.pose - self.last_pose) / dt)
        self.last_pose = self.pose

    def odometry(self, stamp):
        plugin, name = self.model.find(ODOMETRY), self.model.get("name")
        frame = plugin.findtext("odom_frame", f"{name}/odom")
        child = plugin.findtext("robot_base_frame", f"{name}/base_footprint")
        forward, left, up, turn = np.mean(self.rates, 0).tolist()
        message = odometry(stamp, frame, child, self.pose[[0, 1, 3]], forward, turn)
        message.twist.twist.linear.y = left
        if plugin.findtext("dimensions") == "3":
            message.pose.pose.position.z, message.twist.twist.linear.z = float(self.pose[2]), up
        return message


class GazeboPeer(Node):
    def __init__(self, world_file):
        super().__init__("ros_gz_bridge")
        self.world = ElementTree.parse(world_file).find("world")
        self.reset()
        kinds = {kind.__name__: kind for kind in (Clock, LaserScan, Odometry, Twist)}
        self.outlets = {}
        for entry in BRIDGE:
            kind = kinds[entry["ros_type_name"].rpartition("/")[2]]
            topic, gz_topic = entry["ros_topic_name"], entry["gz_topic_name"]
            if entry["direction"] == "GZ_TO_ROS":
                self.outlets[gz_topic] = self.create_publisher(kind, topic, 10)
            else:
                name = gz_topic.removeprefix("/model/").removesuffix("/cmd_vel")
                self.create_subscription(kind, topic, self._holder(name), 10)

    def _holder(self, name):
        return lambda command: setattr(self.bodies[name], "command", command)

    def reset(self):
        self.ticks, self.paused = 0, False
        self.bodies = {
            model.get("name"): Body(model, numbers(model, "pose")[[0, 1, 2, 5]])
            for model in self.world.findall("model")
            if model.find(VELOCITY_CONTROL) is not None
        }

    @property
    def time(self):
        return self.ticks * PERIOD

    def tick(self):
        """While paused, the clock repeats itself and nothing else is sent."""
        self.ticks += not self.paused
        stamp = stamp_at(self.time)
        self.outlets["/clock"].publish(Clock(clock=stamp))
        if self.paused:
            return
        dt = float(self.world.findtext("physics/max_step_size"))
        for name, body in self.bodies.items():
            for _ in range(round(PERIOD / dt)):
                body.step(dt)
            self.outlets[f"/model/{name}/odometry"].publish(body.odometry(stamp))
            for sensor in body.model.iter("sensor"):
                if self.ticks % round(1 / PERIOD / float(sensor.findtext("update_rate"))) == 0:
                    self.outlets[sensor.findtext("topic")].publish(self._scan(sensor, body, stamp))

    def _scan(self, sensor, body, stamp):
        def value(name):
            return float(sensor.findtext(f".//{name}"))

        angles = np.linspace(value("min_angle"), value("max_angle"), int(value("samples")))
        rays = np.stack([np.cos(angles + body.pose[3]), np.sin(angles + body.pose[3])], -1)
        ranges = np.full(len(angles), np.inf)
        for corners in wall_boxes(self.world):
            with np.errstate(divide="ignore"):
                crossings = (np.array(corners)[:, None] - body.pose[:2]) / rays
            enter, leave = crossings.min(0).max(-1), crossings.max(0).min(-1)
            ranges = np.where((enter > 0) & (enter <= leave), np.minimum(ranges, enter), ranges)
        scan = LaserScan(
            angle_min=angles[0],
            angle_max=angles[-1],
            angle_increment=angles[1] - angles[0],
            range_min=value("range/min"),
            range_max=value("range/max"),
            ranges=ranges.tolist(),
        )
        scan.header.stamp, scan.header.frame_id = stamp, sensor.findtext("gz_frame_id")
        return scan
