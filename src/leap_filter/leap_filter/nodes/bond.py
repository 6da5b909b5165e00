"""The filter's end of a bond with Nav2's lifecycle manager, where bond's messages are installed.

The manager needs only the heartbeat. bondpy would send that from a thread, which beats on when
the filter hangs, and would read every other node's heartbeat on the commands' own thread.
"""

import uuid

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

try:
    from bond.msg import Status
except ImportError:
    Status = None

_PERIOD, _TIMEOUT = 0.1, 4.0  # In seconds, as nav2_util's LifecycleNode has them.


class Bond:
    """It listens to nothing, so a manager that is absent or dies has no effect on the filter."""

    def __init__(self, node: Node) -> None:
        self._node, self._instance = node, ""
        if Status:
            self._publisher = node.create_publisher(Status, "bond", 5)
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            node.create_timer(_PERIOD, lambda: self._publish(active=True), clock=steady)

    def start(self) -> None:
        self._instance = str(uuid.uuid4())

    def end(self) -> None:
        self._publish(active=False)
        self._instance = ""

    def _publish(self, active: bool) -> None:
        if not (Status and self._instance):
            return
        status = Status(id=self._node.get_name(), instance_id=self._instance, active=active)
        status.header.stamp = self._node.get_clock().now().to_msg()
        status.heartbeat_period, status.heartbeat_timeout = _PERIOD, _TIMEOUT
        self._publisher.publish(status)
