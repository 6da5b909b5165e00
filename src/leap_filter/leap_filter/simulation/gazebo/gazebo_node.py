"""Stands between the nodes and Gazebo: stops what is no longer commanded, reports collisions."""

import math
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from pydantic import Field
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import UInt32

from leap_filter.config import StrictModel
from leap_filter.nodes.messages import LATEST
from leap_filter.nodes.parameters import declare_settings
from leap_filter.nodes.running import run_node, send_last
from leap_filter.sensing.messages import seconds
from leap_filter.simulation.gazebo.referee import Point, Referee

_CHECK_PERIOD = 0.02
_REPORT_PERIOD = 1.0


class SupervisorSettings(StrictModel):
    contact_distance: float = Field(gt=0)
    """The distance between the Go2's and the drone's centres that is a collision, in metres."""
    wall_distance: float = Field(0.0, ge=0)
    """How far along x or y the Go2's centre gets before it meets a wall; 0 if there are none."""
    command_timeout: float = Field(0.25, gt=0)
    """The simulated seconds after which a body that gets no command is stopped."""


class _Relay:
    """Passes on one body's commands, and zeros when they end: Gazebo would hold the last one."""

    def __init__(self, node: Node, source: str, target: str, timeout: float) -> None:
        self.source = node.resolve_topic_name(source)
        self._clock, self._timeout = node.get_clock(), timeout
        self._received = -math.inf
        self._commands = node.create_publisher(Twist, target, 1)
        node.create_subscription(Twist, source, self._on_command, LATEST)

    def is_fresh(self) -> bool:
        # After a reset the age is negative.
        return 0 <= self._now() - self._received <= self._timeout

    def stop(self) -> None:
        self._received = -math.inf
        self._commands.publish(Twist())

    def _on_command(self, command: Twist) -> None:
        parts = (command.linear, command.angular)
        if all(math.isfinite(value) for part in parts for value in (part.x, part.y, part.z)):
            self._received = self._now()
            self._commands.publish(command)
        else:
            self.stop()

    def _now(self) -> float:
        return float(self._clock.now().nanoseconds * 1e-9)


class SupervisorNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("gazebo_supervisor", **options)
        self._settings = declare_settings(self, SupervisorSettings)
        timeout = self._settings.command_timeout
        self._relays = {
            "Go2": _Relay(self, "cmd_vel_out", "gazebo/go2/cmd_vel", timeout),
            "drone": _Relay(self, "drone/cmd_vel", "gazebo/drone/cmd_vel", timeout),
        }
        self._driven: set[str] = set()
        self._stamps: dict[str, float] = {}
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._counts = self.create_publisher(UInt32, "~/collisions", latched)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._start_run()
        self.create_subscription(Odometry, "go2/odom", self._on_go2, LATEST)
        self.create_subscription(Odometry, "drone/odom", self._on_drone, LATEST)
        # A timer on simulated time would sleep through a pause or a reset.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_CHECK_PERIOD, self._stop_the_uncommanded, clock=steady)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady)

    def destroy_node(self) -> None:
        send_last(self, self._stop_bodies)
        super().destroy_node()

    def _stop_bodies(self) -> None:
        for relay in self._relays.values():
            relay.stop()

    def _start_run(self) -> None:
        settings = self._settings
        self._referee = Referee(settings.contact_distance, settings.wall_distance or math.inf)
        self._drone: Point | None = None
        self._stamps.clear()
        self._counts.publish(UInt32(data=0))

    def _stop_the_uncommanded(self) -> None:
        for body, relay in self._relays.items():
            if relay.is_fresh():
                self._driven.add(body)
                continue
            # Sent again on every check, since the bridge may have missed the first.
            relay.stop()
            if body in self._driven:
                self._driven.remove(body)
                self.get_logger().warning(f"Stopped the {body}: no command on {relay.source}.")

    def _position(self, body: str, message: Odometry) -> Point:
        stamp = seconds(message.header.stamp)
        if stamp < self._stamps.get(body, -math.inf):
            self._start_run()  # The world was reset.
        self._stamps[body] = stamp
        return message.pose.pose.position.x, message.pose.pose.position.y

    def _on_drone(self, message: Odometry) -> None:
        self._drone = self._position("drone", message)

    def _on_go2(self, message: Odometry) -> None:
        go2 = self._position("Go2", message)
        for what in self._referee.judge(go2, self._drone):
            self.get_logger().error(
                f"Collision {self._referee.collisions}: the Go2 met {what} "
                f"at ({go2[0]:.2f}, {go2[1]:.2f}) after {self._stamps['Go2']:.1f} s."
            )
            self._counts.publish(UInt32(data=self._referee.collisions))
            self._report()

    def _report(self) -> None:
        referee = self._referee
        level, message = DiagnosticStatus.OK, "Running"
        if referee.touching:
            level = DiagnosticStatus.ERROR
            message = f"The Go2 is in collision with {' and '.join(sorted(referee.touching))}"
        elif not self._relays["Go2"].is_fresh():
            level = DiagnosticStatus.WARN
            message = f"The Go2 is stopped: no command on {self._relays['Go2'].source}"
        values = [
            KeyValue(key="collisions", value=str(referee.collisions)),
            KeyValue(key="least_clearance", value=f"{referee.least_clearance:.3f}"),
        ]
        status = DiagnosticStatus(level=level, name=self.get_name(), message=message, values=values)
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)


def main(args: Sequence[str] | None = None) -> None:
    run_node(SupervisorNode, args)
