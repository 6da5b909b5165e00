"""Tells people what the filter does: status, diagnostics, markers and the log."""

import math
import re
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Twist
from leap_msgs.msg import FilterStatus
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from leap_filter.causes import Cause
from leap_filter.certificate import Bundle
from leap_filter.nodes.event_reports import fill_cause
from leap_filter.nodes.incident_capture import IncidentCapture
from leap_filter.nodes.input_topics import MESSAGE_CLASSES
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


def introduce(node: Node, guard: VelocityFilter, source: str, target: str) -> None:
    """Log, at the start, what the filter will do with the commands on `source`."""
    logger, settings = node.get_logger(), guard.settings
    logger.info(
        f"Filtering {source} into {target} with '{settings.certificate}': "
        f"{settings.mode}, budget {settings.budget:g}, alpha {settings.alpha:g}, "
        f"authority {settings.authority}, idle {settings.idle}"
        + (f", profile '{settings.profile}'." if settings.profile else ".")
    )
    logger.info(f"The robot: {guard.robot}.")
    for note in guard.notes:
        logger.warning(note)
    is_named = settings.speed_limit_topic and "speed_limit_topic" in guard.given.model_fields_set
    if is_named and MESSAGE_CLASSES["nav2_msgs/SpeedLimit"] is None:
        logger.warning(
            f"No speed limit on {settings.speed_limit_topic} is obeyed, since nav2_msgs is not "
            "installed. Install it, or set speed_limit_topic to ''."
        )
    if isinstance(guard.certificate, Bundle) and guard.certificate.manifest.audit:
        logger.info(f"Audit: {guard.certificate.manifest.audit.summary()}.")
    else:
        logger.warning("This certificate has no audit. Check it with 'leap audit'.")


class Reports:
    def __init__(self, node: Node, guard: VelocityFilter, capture: IncidentCapture) -> None:
        self._node, self._filter, self._capture = node, guard, capture
        self._status = node.create_publisher(FilterStatus, "~/status", 10)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        self._message = FilterStatus()
        self._diagnosed_at = self._drawn_at = -math.inf
        self._diagnosed = DiagnosticStatus.OK, False
        self._said: dict[str, float] = {}
        self._stop_logged = False

    def publish(
        self, verdict: Verdict, cause: Cause, now: Instant, step_time: float, wiring: Sequence[str]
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
        events = self._filter.events
        status.profile = settings.profile
        status.blocked, status.blocked_for = bool(events.is_blocked), float(events.blocked_for)
        fill_cause(status.cause, cause)
        self._capture.publish(self._status, status, now)

        warnings = [*wiring, *verdict.warnings]
        self._log(verdict, warnings, now)
        if verdict.action == "stop":
            self.diagnose(DiagnosticStatus.ERROR, "; ".join([verdict.reason, *warnings]), now)
        elif status.blocked:
            self.diagnose(DiagnosticStatus.WARN, "; ".join([f"blocked: {cause}", *warnings]), now)
        elif warnings:
            self.diagnose(DiagnosticStatus.WARN, "; ".join(warnings), now)
        else:
            self.diagnose(DiagnosticStatus.OK, verdict.reason or verdict.action, now)
        if now.steady - self._drawn_at >= _MARKER_PERIOD:
            self._drawn_at = now.steady
            if self._markers.get_subscription_count():
                self._markers.publish(draw(self._filter, verdict, status.header))

    def diagnose(self, level: bytes, text: str, now: Instant) -> None:
        """Publish once a second, and at once when the level changes or a blockage does."""
        settings, status, events = self._filter.settings, self._message, self._filter.events
        state = level, events.is_blocked
        if state == self._diagnosed and now.steady - self._diagnosed_at < _DIAGNOSTICS_PERIOD:
            return
        self._diagnosed, self._diagnosed_at = state, now.steady
        values = {
            "action": status.action,
            "value": f"{status.value:.3f}",
            "budget": f"{settings.budget:g}",
            "mode": settings.mode,
            "step_time": f"{status.step_time:.6f}",
            "profile": settings.profile,
            "blocked": "true" if events.is_blocked else "false",
        }
        if events.is_blocked:
            cause = status.cause
            values["blocked_for"] = f"{events.blocked_for:.1f}"
            values |= {"obstacle": cause.obstacle, "distance": f"{cause.distance:.2f}"}
            values |= {"sensor": cause.sensor, "setting": cause.setting}
        if self._capture.latest:
            values["latest_incident"] = self._capture.latest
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
