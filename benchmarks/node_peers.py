"""The other processes of the node's benchmark: bare relays, and the robot's sensors."""

import json
import sys

import rclpy
from geometry_msgs.msg import Point, TwistStamped, Vector3
from leap_msgs.msg import Obstacle, ObstacleArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from leap_filter.nodes.running import run_node


def relay() -> Node:
    """The shortest node that passes commands on."""
    node = Node("relay")
    output = node.create_publisher(TwistStamped, "cmd_vel_out", 1)
    node.create_subscription(TwistStamped, "cmd_vel_in", lambda sent: output.publish(sent), 1)
    return node


def sensors(rate: float, rows: list[list[float]]) -> Node:
    """A robot at the origin, among obstacles that are always reported in the same place."""
    node = Node("sensors")
    obstacles = [
        Obstacle(position=Point(x=x, y=y), velocity=Vector3(x=vx, y=vy), radius=radius)
        for x, y, vx, vy, radius in rows
    ]
    messages = {"odom": Odometry(), "obstacles": ObstacleArray(obstacles=obstacles)}
    outputs = [(node.create_publisher(type(m), topic, 1), m) for topic, m in messages.items()]

    def publish() -> None:
        for publisher, message in outputs:
            message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), "odom"
            publisher.publish(message)

    node.create_timer(1 / rate, publish)
    return node


if __name__ == "__main__":
    if sys.argv[1:3] == ["relay", "default"]:
        # rclpy's own handler can miss a spin that is about to wait, which then never ends.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        rclpy.spin(relay())
    elif sys.argv[1] == "relay":
        run_node(relay)
    else:
        run_node(lambda: sensors(float(sys.argv[2]), json.loads(sys.argv[3])))
