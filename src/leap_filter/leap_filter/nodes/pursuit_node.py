"""Sends a drone after the Go2, and calls it off when the Go2 has a fault."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist
from leap_msgs.msg import FilterStatus
from nav_msgs.msg import Odometry
from pydantic import Field
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from leap_filter.controllers.drone_pursuit import PursuitController, PursuitFlight
from leap_filter.filtering import Action
from leap_filter.nodes.messages import LATEST
from leap_filter.nodes.parameters import declare_settings
from leap_filter.nodes.running import run_node, send_last
from leap_filter.nodes.waypoint_node import LATCHED
from leap_filter.sensing.messages import planar_pose

_PERIOD = 0.02
_DRONE, _GO2, _STATUS = "drone/odom", "go2/odom", "safety_filter/status"
_DIAGNOSTICS_TIMEOUT = 2.5
"""Diagnostics may come only once a second."""


class PursuitSettings(PursuitFlight):
    source_timeout: float = Field(default=0.3, gt=0)
    """How long a pose or the filter's status stays fresh, in seconds."""
    autostart: bool = False
    """Pursue whenever the Go2 is well. Otherwise `~/enable` must start it, after each fault too."""
    go2_diagnostics: tuple[str, ...] = ()
    """Parts of diagnostics' names. Each must keep reporting, and an error ends the pursuit."""


class PursuitNode(Node):
    """Hovers while it is not pursuing, and is silent while the drone's own pose is unknown."""

    def __init__(self) -> None:
        super().__init__("pursuit")
        self._settings = declare_settings(self, PursuitSettings)
        self._controller = PursuitController(self._settings)
        self._enabled = self._settings.autostart
        self._route_done = False
        self._said = ""
        self._latest: dict[str, tuple[float, Any]] = {}
        self._diagnostics: dict[str, tuple[float, DiagnosticStatus]] = {}
        # A system clock that steps back would stall the timer and make old poses look fresh.
        simulated = self.get_parameter("use_sim_time").value
        self._pace = self.get_clock() if simulated else Clock(clock_type=ClockType.STEADY_TIME)

        self._commands = self.create_publisher(Twist, "drone/cmd_vel", 1)
        for topic, kind in ((_DRONE, Odometry), (_GO2, Odometry), (_STATUS, FilterStatus)):
            self.create_subscription(kind, topic, partial(self._remember, topic), LATEST)
        shared_topic = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_diagnostics, shared_topic
        )
        self.create_subscription(Bool, "waypoints/finished", self._on_finished, LATCHED)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.create_timer(_PERIOD, self._tick, clock=self._pace)

    def destroy_node(self) -> None:
        # Gazebo would fly the last command for ever.
        send_last(self, lambda: self._commands.publish(Twist()))
        super().destroy_node()

    def _now(self) -> float:
        return float(self._pace.now().nanoseconds * 1e-9)

    def _remember(self, topic: str, message: Any) -> None:
        self._latest[topic] = self._now(), message

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if any(part in status.name for part in self._settings.go2_diagnostics):
                self._diagnostics[status.name] = self._now(), status

    def _on_finished(self, message: Bool) -> None:
        self._route_done = message.data

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        objection = self._objection() if request.data else ""
        self._enabled = request.data and not objection
        response.success = not objection
        response.message = f"Refused: {objection}." if objection else ""
        return response

    def _fresh(self, topic: str) -> Any:
        received, message = self._latest.get(topic, (-math.inf, None))
        return message if 0 <= self._now() - received <= self._settings.source_timeout else None

    def _pose(self, topic: str) -> tuple[float, ...] | None:
        """`x, y, heading, z`, if it is fresh and finite."""
        if (message := self._fresh(topic)) is None:
            return None
        pose = (*planar_pose(message), message.pose.pose.position.z)
        return pose if all(map(math.isfinite, pose)) else None

    def _objection(self) -> str:
        """Why the drone must not pursue now; empty if it may."""
        for topic in (_DRONE, _GO2):
            if self._pose(topic) is None:
                return f"no fresh, finite pose on {self.resolve_topic_name(topic)}"
        if (status := self._fresh(_STATUS)) is None:
            return f"nothing on {self.resolve_topic_name(_STATUS)}"
        if status.action == str(Action.STOP):
            return f"the filter has stopped the Go2 ({status.reason})"
        reporting = [
            report
            for received, report in self._diagnostics.values()
            if 0 <= self._now() - received <= _DIAGNOSTICS_TIMEOUT
        ]
        for part in self._settings.go2_diagnostics:
            if not any(part in report.name for report in reporting):
                return f"no diagnostics from '{part}'"
        for report in reporting:
            if report.level >= DiagnosticStatus.ERROR:
                return f"{report.name} reports a fault ({report.message})"
        return "the Go2 has finished its route" if self._route_done else ""

    def _tick(self) -> None:
        objection = self._objection()
        if objection and not self._settings.autostart:
            self._enabled = False
        pursuing = self._enabled and not objection
        waiting = f"call {self.resolve_service_name('~/enable')} to start"
        news = "Pursuing." if pursuing else f"Not pursuing: {objection or waiting}."
        # A reason may hold figures that change on every tick.
        if (topic := news.partition(" (")[0]) != self._said:
            self.get_logger().info(news)
            if self._said == "Pursuing.":
                self._commands.publish(Twist())
            self._said = topic

        if (drone := self._pose(_DRONE)) is None:
            return
        x, y, heading, z = drone
        go2 = self._pose(_GO2) if pursuing else None
        target = None if go2 is None else (go2[0], go2[1])
        east, north, up = self._controller.velocity((x, y, z), target, _PERIOD).tolist()
        command = Twist()
        command.linear.x = east * math.cos(heading) + north * math.sin(heading)
        command.linear.y = north * math.cos(heading) - east * math.sin(heading)
        command.linear.z = up
        self._commands.publish(command)


def main(args: Sequence[str] | None = None) -> None:
    run_node(PursuitNode, args)
