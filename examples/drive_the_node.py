"""Stands in for a robot on rails whose driver heads for a wall, and obeys the running filter node.

Start the node first, in the namespace /tutorial, as in step 4 of docs/tutorial.md.
"""

import math
import time

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

WALL, ASKED, DT = 2.0, 0.6, 0.05  # m ahead of the start, m/s, s

rclpy.init(args=[])
node = rclpy.create_node("stand_in", namespace="tutorial")  # Away from a real robot's topics.
odom = Odometry(child_frame_id="base_link")
scan = LaserScan(angle_min=-1.4, angle_max=1.4, angle_increment=0.02, range_min=0.1, range_max=20.0)
odom.header.frame_id, scan.header.frame_id = "odom", "base_link"
command = Twist()
command.linear.x = ASKED
outputs = {"odom": odom, "scan": scan, "cmd_vel_in": command}
publishers = {topic: node.create_publisher(type(m), topic, 1) for topic, m in outputs.items()}
speeds = [0.0]
node.create_subscription(Twist, "cmd_vel_out", lambda sent: speeds.append(sent.linear.x), 1)

x, steps, deadline = 0.0, 0, time.monotonic() + 60
while steps < 6 / DT and time.monotonic() < deadline:
    odom.header.stamp = scan.header.stamp = node.get_clock().now().to_msg()
    odom.pose.pose.position.x, odom.twist.twist.linear.x = x, speeds[-1]
    scan.ranges = [(WALL - x) / math.cos(-1.4 + 0.02 * beam) for beam in range(141)]
    for topic, message in outputs.items():
        publishers[topic].publish(message)
    step_ends = time.monotonic() + DT
    while (left := step_ends - time.monotonic()) > 0:
        rclpy.spin_once(node, timeout_sec=left)
    if any(speeds):  # The filter has let it set off.
        if steps % 5 == 0:
            print(f"wall at {WALL - x:.2f} m: asked for {ASKED:.2f} m/s, got {speeds[-1]:.2f}")
        x, steps = x + DT * speeds[-1], steps + 1

node.destroy_node()
rclpy.shutdown()
if not steps:
    raise SystemExit("The robot never moved. Start the node in /tutorial, or read its log.")
