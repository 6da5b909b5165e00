"""The node's latest records, bounded in time and in memory."""

from collections import deque

from leap_filter.incidents.journal import Record

DURATION = 20.0
"""In seconds on the node's clock: long enough to show how the robot got where it was."""
_OVERHEAD = 600  # In bytes, for a record's Python objects. Its line in the journal is shorter.


def size_of(record: Record) -> int:
    """In bytes. It is more than the record takes in a bag."""
    return len(record.data) + _OVERHEAD


class Window:
    """Where the messages are too large for `capacity` bytes, it spans less than `DURATION`."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.added = 0
        """The bytes of all records so far, dropped ones included."""
        self._recent: deque[Record] = deque()
        self._lasting: dict[str, Record] = {}
        self._size = 0

    def add(self, record: Record) -> None:
        self._recent.append(record)
        self.added += size_of(record)
        self._size += size_of(record)

    def trim(self) -> None:
        """Drop what is too old or too much. Freeing clouds takes time, so `add` leaves it."""
        recent = self._recent
        while len(recent) > 1 and (
            self._size > self.capacity or abs(recent[-1].clock - recent[0].clock) > DURATION
        ):
            oldest = recent.popleft()
            self._size -= size_of(oldest)
            if oldest.lasts_as:
                self._lasting.pop(oldest.lasts_as, None)  # So that they stay in order.
                self._lasting[oldest.lasts_as] = oldest

    def records(self) -> list[Record]:
        """Oldest first, beginning with what still held at the window's start."""
        return [*self._lasting.values(), *self._recent]
