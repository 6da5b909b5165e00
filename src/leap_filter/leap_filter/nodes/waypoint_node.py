"""Drives the Go2 through its waypoints, blind to every obstacle."""

import math
from collections.abc import Sequence

import torch
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool, UInt32
from std_srvs.srv import Trigger

from leap_filter.controllers.nominal import Route
from leap_filter.nodes.messages import LATEST, twist
from leap_filter.nodes.parameters import declare_settings
from leap_filter.nodes.running import run_node
from leap_filter.sensing.messages import planar_pose, seconds

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class WaypointNode(Node):
    """Answers each pose with one command, so commands stop when poses do."""

    def __init__(self) -> None:
        super().__init__("waypoints")
        self._route = declare_settings(self, Route)
        self._simulated = self.get_parameter("use_sim_time").value
        self._last_stamp = -math.inf
        self._commands = self.create_publisher(Twist, "cmd_vel_in", 1)
        self._counts = self.create_publisher(UInt32, "~/reached", LATCHED)
        self._finished = self.create_publisher(Bool, "~/finished", LATCHED)
        self._paths = self.create_publisher(Path, "~/route", LATCHED)
        self._paths.publish(_as_path(self._route))
        self._set_reached(0)
        self.create_subscription(Odometry, "go2/odom", self._on_odometry, LATEST)
        self.create_service(Trigger, "~/restart", self._on_restart)

    def _on_odometry(self, message: Odometry) -> None:
        stamp = seconds(message.header.stamp)
        # Only a simulator's reset starts the route again; a real clock may step back mid-run.
        if self._simulated and stamp < self._last_stamp:
            self._set_reached(0)
        self._last_stamp = stamp

        pose = torch.tensor(planar_pose(message), dtype=torch.float64)
        if not pose.isfinite().all():
            self.get_logger().warning("The pose is not finite.", throttle_duration_sec=5)
            self._commands.publish(twist())
            return
        reached = self._route.progress(pose, torch.tensor(self._reached))
        if reached != self._reached:
            self._set_reached(int(reached))
            self.get_logger().info(f"Reached waypoint {reached} of {len(self._route.waypoints)}.")
        self._commands.publish(twist(*self._route.command(pose, reached).tolist()))

    def _on_restart(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._set_reached(0)
        response.success, response.message = True, "Heading for the first waypoint."
        return response

    def _set_reached(self, count: int) -> None:
        self._reached = count
        self._counts.publish(UInt32(data=count))
        self._finished.publish(Bool(data=count == len(self._route.waypoints)))


def _as_path(route: Route) -> Path:
    path = Path()
    path.header.frame_id = "world"
    for x, y in route.waypoints:
        waypoint = PoseStamped(header=path.header)
        waypoint.pose.position.x, waypoint.pose.position.y = x, y
        path.poses.append(waypoint)
    return path


def main(args: Sequence[str] | None = None) -> None:
    run_node(WaypointNode, args)
