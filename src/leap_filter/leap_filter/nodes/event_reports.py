"""Tells of each intervention that has ended, and of a robot that is blocked."""

import math

from leap_msgs.msg import Cause as CauseMessage
from leap_msgs.msg import FilterEvent
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool

from leap_filter.causes import Cause
from leap_filter.events import Event
from leap_filter.nodes.incident_capture import IncidentCapture
from leap_filter.nodes.messages import stamp_at
from leap_filter.sensing.inputs import Instant
from leap_filter.velocity_filter import VelocityFilter

_LOG_PERIOD = 5.0  # In seconds between lines for routine events: a crowd makes one every second.
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def fill_cause(message: CauseMessage, cause: Cause) -> None:
    message.reason, message.setting = cause.reason, cause.setting
    message.obstacle, message.sensor = cause.obstacle, cause.sensor
    message.position.x, message.position.y = cause.position.real, cause.position.imag
    message.distance = float(cause.distance)


class EventReports:
    def __init__(self, node: Node, guard: VelocityFilter, capture: IncidentCapture) -> None:
        self._logger, self._filter, self._capture = node.get_logger(), guard, capture
        self._events = node.create_publisher(FilterEvent, "~/events", 100)
        self._blocked = node.create_publisher(Bool, "~/blocked", _LATCHED)
        self._blocked.publish(Bool(data=False))
        self._blocked_for = 0.0  # In seconds; 0 while the robot is not reported as blocked.
        self._unlogged: Event | None = None
        self._left_out, self._logged_at = 0, -math.inf

    def publish(self, now: Instant) -> None:
        """Call it after each tick, and after the events are closed."""
        self._follow_blocking()
        for event in self._filter.events.take():
            self._send(event, now)
            if event.hard_stop or event.contact or event.blocked:
                self._logger.warning(self._line(event))
            else:
                self._left_out += self._unlogged is not None
                self._unlogged = event
        if self._unlogged and now.steady - self._logged_at >= _LOG_PERIOD:
            more = f" Left out of the log before it: {self._left_out}." if self._left_out else ""
            self._logger.info(self._line(self._unlogged) + more)
            self._unlogged, self._left_out, self._logged_at = None, 0, now.steady

    def _follow_blocking(self) -> None:
        events = self._filter.events
        # In shadow mode the filter holds nothing up, so no behaviour tree should act on it.
        blocked = events.is_blocked and not self._filter.settings.shadow
        if blocked != bool(self._blocked_for):
            self._blocked.publish(Bool(data=blocked))
            if blocked:
                self._logger.warning(f"Blocked: {events.cause}.")
            else:
                self._logger.info(f"No longer blocked, after {self._blocked_for:.1f} s.")
        self._blocked_for = events.blocked_for if blocked else 0.0

    def _send(self, event: Event, now: Instant) -> None:
        message = FilterEvent(start=stamp_at(event.start), end=stamp_at(event.end))
        message.header.stamp, message.header.frame_id = stamp_at(now.clock), event.frame
        message.action, message.blocked = event.action, bool(event.blocked)
        message.hard_stop, message.contact = bool(event.hard_stop), bool(event.contact)
        fill_cause(message.cause, event.cause)
        self._capture.publish(self._events, message, now)

    def _line(self, event: Event) -> str:
        verb = "Would have stepped in" if self._filter.settings.shadow else "Stepped in"
        marks = {"hard stop": event.hard_stop, "contact": event.contact, "blocked": event.blocked}
        what = ", ".join([event.action, *filter(marks.get, marks)])
        return f"{verb} for {event.end - event.start:.1f} s ({what}): {event.cause}."
