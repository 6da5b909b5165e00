"""Maps a Crazyflie's timestamps onto this computer's steady clock."""

import math

from leap_filter.sensing.clock_offset import MOST_DRIFT

_WRAP = 1 << 24


class CrazyflieClock:
    """Delay only ever makes a packet later, so the quickest one so far gives the offset.

    That packet's own delay, a few milliseconds over the radio, cannot be seen from here. Unlike
    `ClockOffset` it answers from the first packet on, and its timestamps wrap.
    """

    def __init__(self) -> None:
        self._timestamp: int | None = None
        self._elapsed_ms = 0
        self._offset = math.inf

    def time_of(self, timestamp: int, arrival: float) -> float | None:
        """When the sample was taken; None if it is no newer than the one before."""
        if self._timestamp is not None:
            step = (timestamp - self._timestamp) % _WRAP
            if step == 0 or step > _WRAP // 2:
                return None
            self._elapsed_ms += step
            self._offset += MOST_DRIFT * step / 1000
        self._timestamp = timestamp
        self._offset = min(self._offset, arrival - self._elapsed_ms / 1000)
        return self._elapsed_ms / 1000 + self._offset
