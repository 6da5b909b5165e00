"""What the bridges' nodes share: steady timers, services that can refuse, and diagnostics."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from leap_hw_bridge.health import Health, Level, Refused

_DIAGNOSTICS_PERIOD = 0.5


class BridgeNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._reported: dict[str, tuple[Level, str]] = {}
        self._reported_at = -math.inf

    def every(self, period: float, callback: Callable[[], None]) -> None:
        # A watchdog must keep ticking when the system clock steps back.
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def serve(self, kind: Any, name: str, act: Callable[[Any], str]) -> None:
        """Offer a Trigger or SetBool service. `act` returns its answer, or raises `Refused`."""

        def respond(request: Any, response: Any) -> Any:
            try:
                response.success, response.message = True, act(request)
            except Refused as refusal:
                response.success, response.message = False, f"Refused: {refusal}"
            return response

        self.create_service(kind, name, respond)

    def report(self, parts: Mapping[str, Health]) -> None:
        """Publish `parts` by their names twice a second, and at once when one changes."""
        now = time.monotonic()
        conditions = {name: (part.level, part.message) for name, part in parts.items()}
        if conditions == self._reported and now - self._reported_at < _DIAGNOSTICS_PERIOD:
            return
        array = DiagnosticArray(status=[_status(name, part) for name, part in parts.items()])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)
        for name, (level, message) in conditions.items():
            if self._reported.get(name) == (level, message):
                continue
            line = f"{name}: {message}".removeprefix(f"{self.get_name()}: ")
            if level is Level.OK:
                self.get_logger().info(line)
            else:
                self.get_logger().warning(line)
        self._reported, self._reported_at = conditions, now


def _status(name: str, part: Health) -> DiagnosticStatus:
    return DiagnosticStatus(
        level=bytes((part.level,)),
        name=name,
        message=part.message,
        values=[KeyValue(key=key, value=value) for key, value in part.values.items()],
    )
