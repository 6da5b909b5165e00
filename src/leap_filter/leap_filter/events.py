"""Turns the ticks in which the filter stepped in into events, and knows when a robot is blocked."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from leap_filter.causes import NO_CAUSE, Cause, Step
from leap_filter.robot import Robot
from leap_filter.verdict import Command, as_command

PAUSE = 1.0
"""Changes that are closer together than this, in seconds, are one intervention."""
NOTICED_SPEED, NOTICED_TURN = 0.01, 0.03
"""Smaller changes, in m/s and rad/s, are no intervention."""

_MOST_WAITING = 1000  # Events that nobody has taken. This bounds the memory.
_HELD_SHARE = 0.2  # A robot is held up if it gets less than this share of its command,
_HELD_SPEED, _HELD_TURN = 0.05, 0.1  # and less than these, in m/s and rad/s.
_HEADWAY = 0.1  # In metres. A robot that has come this far is slow, and not blocked.
_LET_GO = 0.5  # In seconds. Noise frees a blocked robot for a scan or two, but not for this long.
_HARD_SPEED = 0.2  # In m/s. From less than this, no stop is hard.
_HARD_SHARE, _HARD_TIME = 0.25, 0.1
"""A stop is hard if the command falls to this share within so many seconds. Planned ones ramp."""


class Event(NamedTuple):
    """One intervention. Its action and cause are those of the moment of the largest change."""

    start: float
    end: float
    """In seconds, on the clock that the filter is given."""
    frame: str
    """The odometry's, in which the cause's position lies."""
    action: str
    cause: Cause
    blocked: bool = False
    hard_stop: bool = False
    contact: bool = False


@dataclass
class _Open:
    start: float
    end: float
    peak: Step
    size: float
    blocked: bool = False
    hard_stop: bool = False
    contact: bool = False

    def event(self) -> Event:
        peak, flags = self.peak, (self.blocked, self.hard_stop, self.contact)
        return Event(self.start, self.end, peak.frame, peak.verdict.action, peak.cause, *flags)


class Events:
    """A limit may hold for a whole shift, so its event runs beside the others and hides none."""

    def __init__(self) -> None:
        self._open: dict[bool, _Open] = {}
        """By whether it is a limit's."""
        self._ended: deque[_Open] = deque(maxlen=_MOST_WAITING)
        self._latest: Step | None = None
        self._speeds: deque[tuple[float, float]] = deque()
        self._touched_at = self._time = -math.inf
        self._held_since, self._held_at, self._held_place = math.inf, -math.inf, 0j
        self.blocked_for = 0.0
        """For how many seconds the driver has asked to move, and the robot has been held up."""
        self.is_blocked = False
        """Whether that is `blocked_after` or more."""

    @property
    def current(self) -> Event | None:
        """The intervention under way."""
        return self._open[min(self._open)].event() if self._open else None

    @property
    def cause(self) -> Cause:
        """Of the latest change, while an intervention is under way."""
        return self._latest.cause if self._latest and self._open else NO_CAUSE

    def take(self) -> list[Event]:
        """The events that have ended since the last call."""
        events = [each.event() for each in self._ended]
        self._ended.clear()
        return events

    def close(self) -> None:
        """End what is under way, as when the node is deactivated."""
        self._ended.extend(self._open.values())
        self._open.clear()
        self._speeds.clear()
        self._held_since, self._held_at, self._touched_at = math.inf, -math.inf, -math.inf
        self.blocked_for, self.is_blocked = 0.0, False

    def note(self, step: Step) -> None:
        """Tell it of each tick."""
        if step.time < self._time:
            self.close()
        self._time = time = step.time
        for is_limit in [key for key, each in self._open.items() if time - each.end > PAUSE]:
            self._ended.append(self._open.pop(is_limit))
        asked, filtered = as_command(step.verdict.asked), as_command(step.verdict.filtered)
        self._note_headway(step, step.limited if any(step.limited) else asked, filtered)
        hard_stop, contact = self._is_hard_stop(step, filtered), self._is_new_contact(step)

        event = None
        if size := size_of_change(asked, step.limited, step.robot):
            event = self._extend(True, step.as_limit(), size)
        if size := size_of_change(step.limited, filtered, step.robot):
            event = self._extend(False, step, size)
            event.hard_stop |= hard_stop
        if contact:
            event = self._extend(False, step.as_contact(), math.inf)
            event.contact = True
        if event:
            event.blocked |= self.is_blocked

    def _extend(self, is_limit: bool, step: Step, size: float) -> _Open:
        event = self._open.setdefault(is_limit, _Open(step.time, step.time, step, size))
        event.end = step.time
        if not (is_limit and False in self._open):
            self._latest = step
        if size > 1.01 * event.size:  # The first of several like moments is the one that decided.
            event.peak, event.size = step, size
        return event

    def _note_headway(self, step: Step, wanted: Command, filtered: Command) -> None:
        place = complex(*step.snapshot.pose[:2]) if step.snapshot else self._held_place
        if abs(place - self._held_place) > _HEADWAY:
            self._held_since, self._held_place = math.inf, place
        if _is_held(wanted, filtered):
            self._held_since, self._held_at = min(self._held_since, step.time), step.time
        elif step.time - self._held_at > _LET_GO:
            self._held_since = math.inf
        self.blocked_for = max(self._held_at - self._held_since, 0.0)
        self.is_blocked = self.blocked_for >= step.settings.blocked_after

    def _is_hard_stop(self, step: Step, filtered: Command) -> bool:
        speeds, speed = self._speeds, math.hypot(*filtered[:2])
        while len(speeds) > 1 and step.time - speeds[0][0] > _HARD_TIME:
            speeds.popleft()
        before = min(max((each for _, each in speeds), default=0), math.hypot(*step.limited[:2]))
        measured = math.hypot(*step.snapshot.odometry.twist[:2]) if step.snapshot else speed
        speeds.append((step.time, min(speed, measured)))
        return before >= _HARD_SPEED and speed < _HARD_SHARE * before

    def _is_new_contact(self, step: Step) -> bool:
        if step.touching is None:
            return False
        is_new, self._touched_at = step.time - self._touched_at > PAUSE, step.time
        return is_new


def size_of_change(before: Command, after: Command, robot: Robot) -> float:
    """In shares of the robot's limits; 0 if it is too small to notice."""
    shift, swerve = math.dist(before[:2], after[:2]), abs(before[2] - after[2])
    if shift < NOTICED_SPEED and swerve < NOTICED_TURN:
        return 0.0
    return math.hypot(shift / robot.top_speed, swerve / robot.max_turn_rate / 2)


def _is_held(wanted: Command, filtered: Command) -> bool:
    """Turning on the spot is no headway to a driver who asks to go on."""
    if (speed := math.hypot(*wanted[:2])) >= NOTICED_SPEED:
        along = (filtered[0] * wanted[0] + filtered[1] * wanted[1]) / speed
        return along < min(_HELD_SHARE * speed, _HELD_SPEED)
    turn = abs(wanted[2])
    return turn >= NOTICED_TURN and abs(filtered[2]) < min(_HELD_SHARE * turn, _HELD_TURN)
