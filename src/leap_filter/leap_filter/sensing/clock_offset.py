"""Moves a topic's stamps from its sender's clock onto the node's."""

import math

from typing_extensions import Self

LEARNING_TIME = 1.0
MOST_DRIFT = 5e-4
"""Ten times what two crystals' rates differ by. Data that falls behind faster is going stale."""
_LONGEST_BACKLOG = 10.0
_AHEAD = 0.1  # A stamp further ahead than this is not on the clock in question.


class ClockOffset:
    """The offset is that of the quickest message, so each later one shows its true extra age."""

    def __init__(self, timeout: float, reference: Self | None = None) -> None:
        """Stamps that can be on the clock of the `reference` keep their timing relative to it."""
        self._timeout, self._reference = timeout, reference
        self.restart()

    def restart(self) -> None:
        self.seconds = math.nan
        """How far the stamps are ahead of the node's clock; NaN until that is known."""
        self._own = -math.inf
        self._first = self._last = self._ahead_since = math.nan

    def local(self, stamp: float, now: float) -> float | None:
        """The stamp on the node's clock; None while the offset is being measured."""
        lead = stamp - now
        if math.isnan(self._first):
            self._first = now
        if learning := now - self._first < LEARNING_TIME:
            self._own = max(self._own, lead)
        elif lead < self._own + self._timeout:
            drift = MOST_DRIFT * (now - self._last)
            self._own += min(max(lead - self._own, -drift), max(drift, (lead - self._own) / 10))
            self._ahead_since = math.nan
        elif math.isnan(self._ahead_since):
            self._ahead_since = now
        elif now - self._ahead_since > LEARNING_TIME:
            self.restart()  # No delay makes a stamp newer, so the sender's clock has been set.
            return None
        self._last = now
        if (offset := self._chosen(learning)) is None:
            return None
        self.seconds = offset
        return stamp - offset

    def _chosen(self, learning: bool) -> float | None:
        own, shared = self._own, self._reference.seconds if self._reference else math.nan
        if -self._timeout < own - shared < _AHEAD:
            return shared
        if -self._timeout / 2 < own < _AHEAD:
            return 0.0
        if learning:
            return None
        # Somewhat behind both clocks, a sensor is more likely to be late than to have its own.
        return min(shared, 0.0) if -_LONGEST_BACKLOG < own - min(shared, 0.0) < 0 else own
