"""Asks tf2 for transforms, where tf2 is installed."""

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation

from leap_filter.sensing.frames import Transform, transform
from leap_filter.sensing.messages import seconds

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None

_FURTHEST_AHEAD = 3.0
"""A localiser dates its transforms a second or two ahead. More is a stamp from another clock."""


class Transforms:
    """Listens to /tf from the first question on, as it is busy and many set-ups never need it.

    `record` gets each link that tf2 takes: its topic, a TFMessage, and its frame if it is fixed.
    """

    installed = tf2_ros is not None

    def __init__(
        self, node: Node, timeout: float, record: Callable[[str, Any, str], None] | None
    ) -> None:
        self._node, self._record = node, record
        self._timeout = timeout
        self._buffer = tf2_ros.Buffer()
        self._listener: Any = None
        self._last_time = -math.inf

    def lookup(self, parent: str, child: str, time: float | None) -> Transform | None:
        if self._listener is None:
            self._listener = tf2_ros.TransformListener(self, self._node)
        if not (parent and child):
            return None
        now = self._watch_clock()
        found = self._find(parent, child, Time())
        # The latest transform of a chain that is all static has no stamp.
        if found and (stamp := seconds(found.header.stamp)):
            if time is None:
                return None
            # To tf2, time zero means the latest, however old.
            exact = self._find(parent, child, Time(nanoseconds=max(round(time * 1e9), 1)))
            found = exact or (found if now - stamp <= self._timeout else None)
        if found is None:
            return None
        shift, turn = found.transform.translation, found.transform.rotation
        rotation = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])
        return transform((shift.x, shift.y, shift.z), rotation)

    def set_transform(self, link: Any, authority: str) -> None:
        """For the listener. tf2 would take a link with no stamp for a fixed one, and after a link
        from the far future it would refuse all others as old.
        """
        if 0 < seconds(link.header.stamp) <= self._watch_clock() + _FURTHEST_AHEAD:
            self._buffer.set_transform(link, authority)
            if self._record:
                self._record("/tf", TFMessage(transforms=[link]), "")

    def set_transform_static(self, link: Any, authority: str) -> None:
        """For the listener."""
        self._buffer.set_transform_static(link, authority)
        if self._record:
            self._record("/tf_static", TFMessage(transforms=[link]), link.child_frame_id)

    def _watch_clock(self) -> float:
        now = 1e-9 * int(self._node.get_clock().now().nanoseconds)
        if now < self._last_time:
            # After a step back, tf2 would refuse new transforms as older than those it holds.
            self._buffer.clear()
        self._last_time = now
        return now

    def _find(self, parent: str, child: str, time: Time) -> Any:
        try:
            return self._buffer.lookup_transform(parent, child, time)
        except tf2_ros.TransformException:
            return None
