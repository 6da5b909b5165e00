"""Bounds how long a message has waited in a queue, by the gaps between the node's own ticks."""

import math
from collections import deque

_CATCHING_UP = 0.1  # How long DDS may take to hand over what came during a stall, in seconds.


class StallWatch:
    """DDS's own times would not do. While the whole process is stopped, so is the thread that
    notes the time of arrival; the time of sending is on another computer's clock; and Humble
    gives neither.
    """

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._gaps: deque[float] = deque(maxlen=max(2, math.ceil(_CATCHING_UP * rate)))
        self._last_tick = math.inf

    def tick(self, now: float) -> None:
        """Times are in seconds, on a steady clock."""
        self._gaps.append(now - self._last_tick)
        self._last_tick = now

    def waited(self, now: float) -> float:
        """The most by which a recent tick was overdue; next to nothing as a rule."""
        return max(self._period, now - self._last_tick, *self._gaps) - self._period
