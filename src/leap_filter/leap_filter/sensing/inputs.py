"""Keeps the latest message of each topic, and knows when it can no longer be trusted."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from leap_filter.errors import InputError
from leap_filter.sensing.clock_offset import ClockOffset
from leap_filter.sensing.messages import misfit

Reading = TypeVar("Reading")

NOT_FINITE = "holds NaN or infinity"
STALE = "is stale"


class Instant(NamedTuple):
    clock: float
    """The node's clock, on which messages are stamped. It can pause and jump."""
    steady: float
    """A clock that does neither."""


class Input(ABC, Generic[Reading]):
    """One topic's newest reading, or what was wrong with its newest message."""

    message_type: ClassVar[str]
    lasts: ClassVar[bool] = False
    """Whether its topic may be silent for long, since each message holds until the next."""

    def __init__(self, topic: str, timeout: float) -> None:
        self.topic = topic
        self.timeout = timeout
        self._reading: Reading | None = None
        self._problem = ""
        self.stamp = -math.inf
        self.clock_offset: ClockOffset | None = None
        """If the stamps may be on another clock."""
        self.warning = ""
        """What is doubtful about the newest reading, though it is used; empty if nothing."""

    @abstractmethod
    def receive(self, message: Any, now: Instant) -> None:
        """Take in any object that has the fields of `message_type`."""

    def accept(self, message: Any, now: Instant, waited: float) -> None:
        """As `receive`, but a message of the wrong shape is refused. Any other error is ours."""
        try:
            self.receive(message, now)
        except Exception as error:
            if problem := misfit(message, self.message_type):
                self.refuse(f"is no {self.message_type}: {problem}")
                return
            self.refuse(f"was lost to an internal error: {error!r}")
            raise

    def put(self, reading: Reading, stamp: float, now: Instant) -> bool:
        """Keep the reading, unless its stamp is too far from the present."""
        if self.clock_offset and stamp:
            if (local := self.clock_offset.local(stamp, now.clock)) is None:
                self.refuse("is stamped on another clock, whose offset is being measured")
                return False
            stamp = local
        offset = stamp - now.clock
        if abs(offset) > self.timeout:
            side = "ahead of" if offset > 0 else "behind"
            when = f"is stamped {abs(offset):.2f} s {side} this node's clock"
            remedy = "give both nodes the same use_sim_time, and synchronise the computers' clocks"
            if stamp and self.clock_offset:
                remedy = "that is on top of its steady offset, so it is late or its clock was set"
            elif stamp:
                remedy += ". If the offset is steady, follow_clock_offset runs on it"
            self.refuse(f"{when if stamp else 'has a stamp of zero'}: {remedy}")
            return False
        # A stamp from the future must not buy extra life.
        self._reading, self.stamp = reading, min(stamp, now.clock)
        return True

    def refuse(self, problem: str) -> None:
        """Hold `problem`, a phrase that follows the topic's name, until a good message comes."""
        self._reading, self._problem = None, f"{self.topic} {problem}"

    def forget(self) -> None:
        if self.clock_offset:
            self.clock_offset.restart()
        if self._reading is not None and self.timeout < math.inf:
            self.refuse("has sent nothing since the clock jumped or paused")

    def expired(self, now: Instant) -> bool:
        return self._reading is not None and now.clock - self.stamp > self.timeout

    def problem(self, now: Instant) -> str:
        """Why there is no reading to trust; empty if there is one."""
        if self._reading is None:
            return self._problem or f"nothing received on {self.topic}"
        if self.expired(now):
            return f"{self.topic} {STALE}: no data from the last {self.timeout:g} s"
        return ""

    def get(self, now: Instant) -> Reading:
        if (problem := self.problem(now)) or self._reading is None:
            raise InputError(problem)
        return self._reading


class ClockWatch:
    """Notices when the node's clock steps back or stands still, since ages then mean nothing."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._last_change: Instant | None = None
        self.problem = ""
        self.stepped_back = False

    def broke(self, now: Instant) -> bool:
        """Whether all that was received before `now` has to be dropped."""
        last, was_stopped = self._last_change, bool(self.problem)
        if last is None or now.clock != last.clock:
            self._last_change = now
        self.problem = ""
        if not now.clock and now.steady:
            self.problem = "use_sim_time is true, but /clock has not started"
        elif last and now.clock == last.clock and now.steady - last.steady > self._patience:
            self.problem = "the clock stands still: simulated time is paused, or /clock stopped"
        if last is None or now.clock == last.clock:
            return False
        self.stepped_back = now.clock < last.clock
        return was_stopped or self.stepped_back
