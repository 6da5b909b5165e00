"""Tells people what the filter does: status, diagnostics, markers and the log."""

import math
import re
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Twist
from leap_msgs.msg import FilterStatus
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from leap_filter.nodes.markers import draw
from leap_filter.nodes.messages import stamp_at
from leap_filter.sensing.inputs import Instant
from leap_filter.velocity_filter import VelocityFilter
from leap_filter.verdict import Velocity, Verdict

_DIAGNOSTICS_PERIOD = 1.0
_MARKER_PERIOD = 0.1
_REPEAT_AFTER = 10.0
_NUMBERS = re.compile(r"\b[\d.,]+\b")


def fill_twist(message: Twist, velocity: Velocity) -> None:
    linear, angular = message.linear, message.angular
    linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = velocity


class Reports:
    def __init__(self, node: Node, guard: VelocityFilter) -> None:
        self._node, self._filter = node, guard
        self._status = node.create_publisher(FilterStatus, "~/status", 10)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        self._message = FilterStatus()
        self._diagnosed_at = self._drawn_at = -math.inf
        self._level = DiagnosticStatus.OK
        self._said: dict[str, float] = {}
        self._stop_logged = False

    def publish(
        self, verdict: Verdict, now: Instant, step_time: float, wiring: Sequence[str]
    ) -> None:
        settings, snapshot, status = self._filter.settings, self._filter.snapshot, self._message
        status.header.stamp = stamp_at(now.clock)
        status.header.frame_id = snapshot.odometry.frame if snapshot else ""
        status.value = verdict.value
        status.budget, status.shadow = settings.budget, settings.shadow
        status.action, status.reason, status.step_time = verdict.action, verdict.reason, step_time
        if verdict.action in ("stop", "idle"):
            status.reason = "; ".join([verdict.reason, *wiring])
        fill_twist(status.command_in, verdict.asked)
        fill_twist(status.command_out, verdict.filtered)
        self._status.publish(status)

        warnings = [*wiring, *verdict.warnings]
        self._log(verdict, warnings, now)
        if verdict.action == "stop":
            self.diagnose(DiagnosticStatus.ERROR, "; ".join([verdict.reason, *warnings]), now)
        elif warnings:
            self.diagnose(DiagnosticStatus.WARN, "; ".join(warnings), now)
        else:
            self.diagnose(DiagnosticStatus.OK, verdict.reason or verdict.action, now)
        if now.steady - self._drawn_at >= _MARKER_PERIOD:
            self._drawn_at = now.steady
            if self._markers.get_subscription_count():
                self._markers.publish(draw(self._filter, verdict, status.header))

    def diagnose(self, level: bytes, text: str, now: Instant) -> None:
        """Publish once a second, and at once when the level changes."""
        if level == self._level and now.steady - self._diagnosed_at < _DIAGNOSTICS_PERIOD:
            return
        self._level, self._diagnosed_at = level, now.steady
        settings, status = self._filter.settings, self._message
        values = {
            "action": status.action,
            "value": f"{status.value:.3f}",
            "budget": f"{settings.budget:g}",
            "mode": settings.mode,
            "step_time": f"{status.step_time:.6f}",
        }
        if (assessment := self._filter.assessment) and settings.mode == "budget_qp":
            values["effort"] = f"{assessment.effort.lower:.3f} to {assessment.effort.upper:.3f}"
        entry = DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name().removeprefix("/"),
            message=text,
            hardware_id=settings.certificate,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[entry])
        array.header.stamp = stamp_at(now.clock)
        self._diagnostics.publish(array)

    def is_news(self, text: str, now: Instant) -> bool:
        """Whether nothing like `text` was logged lately, so that a fault cannot flood the log."""
        self._said = {key: at for key, at in self._said.items() if now.steady - at < _REPEAT_AFTER}
        key = _NUMBERS.sub("", text)
        if key in self._said:
            return False
        self._said[key] = now.steady
        return True

    def _log(self, verdict: Verdict, warnings: Sequence[str], now: Instant) -> None:
        logger = self._node.get_logger()
        for warning in warnings:
            if self.is_news(warning, now):
                logger.warning(warning)
        if verdict.action != "stop":
            if self._stop_logged:
                logger.info("All inputs are good.")
            self._stop_logged = False
        elif self.is_news(verdict.reason, now):
            self._stop_logged = True
            verb = "Would stop" if self._filter.settings.shadow else "Stopped"
            logger.warning(f"{verb}: {verdict.reason}")
