"""Totals what the filter did, and keeps the largest of its events with a picture of each."""

import heapq
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from leap_filter.events import Event, Events
from leap_filter.obstacles import are_moving, edge_distances, point_rows
from leap_filter.plane import as_points
from leap_filter.replay.floor_plan import Dots
from leap_filter.replay.moment import SLOWED, Moment
from leap_filter.robot import Robot
from leap_filter.snapshot import NO_POINTS

MOST_SHOWN = 150
_MOST_REASONS = 40
_PICTURED = 7.0  # In metres from the robot.


@dataclass(order=True)
class Intervention:
    weight: float
    """The change's size, summed over time."""
    start: float
    """In seconds since the replay's start."""
    event: Event = field(compare=False)
    peak: Moment = field(compare=False)
    robot: Robot = field(compare=False)
    """These two are of the moment that gave the event its cause."""

    @property
    def effect(self) -> str:
        return "contact" if self.event.contact else self.peak.change.effect or SLOWED

    @property
    def marks(self) -> list[str]:
        return [
            mark.replace("_", " ") for mark in ("hard_stop", "blocked") if getattr(self.event, mark)
        ]


class Tally:
    """Seconds by reason. Reasons that differ only in a measured figure count as one."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = {}
        self._wording: dict[str, str] = {}

    def add(self, reason: str, seconds: float) -> None:
        key = re.sub(r"(?<= )\d[\d.,]*", "", reason)
        if key not in self._seconds and len(self._seconds) >= _MOST_REASONS:
            key = reason = "other reasons"
        self._wording.setdefault(key, reason)
        self._seconds[key] = self._seconds.get(key, 0.0) + seconds

    def longest_first(self) -> list[tuple[str, float]]:
        ordered = sorted(self._seconds.items(), key=lambda item: -item[1])
        return [(self._wording[key], seconds) for key, seconds in ordered]


class Interventions:
    """Holding a command to a limit is an event too, but it is only totalled, in `limits`."""

    def __init__(self) -> None:
        self._kept: list[Intervention] = []
        self._open: Intervention | None = None
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self.count = 0
        self.faults, self.warnings, self.limits = Tally(), Tally(), Tally()

    def add(self, moment: Moment, duration: float, events: Events, robot: Robot) -> None:
        """The filter's `events` have just noted this tick, which stands for `duration` seconds."""
        (effect, size), verdict = moment.change, moment.verdict
        self._seconds["replayed"] += duration
        self._seconds["driving"] += duration * moment.is_driving
        self._seconds[effect or verdict.action] += duration
        if verdict.action == "stop":
            self.faults.add(verdict.reason, duration)
        for warning in verdict.warnings:
            if not warning.startswith(("shadow mode", "no commands come")):
                self.warnings.add(warning, duration)
        self._take(events)
        if not (event := events.current) or _is_a_limit(event):
            return
        self._open = self._open or Intervention(0.0, moment.time, event, moment, robot)
        self._open.weight += math.inf if event.contact else size * duration
        if event.cause is not self._open.event.cause:
            self._open.event, self._open.peak, self._open.robot = event, moment, robot

    def close(self, events: Events) -> None:
        events.close()
        self._take(events)

    def seconds(self, *kinds: str) -> float:
        """Each is `replayed`, `driving`, an effect, or an action that had none, such as `limit`."""
        return sum(self._seconds[kind] for kind in kinds)

    def largest(self) -> list[Intervention]:
        """At most `MOST_SHOWN` of those that have ended, in time order."""
        return sorted(self._kept, key=lambda each: each.start)

    def _take(self, events: Events) -> None:
        for event in events.take():
            if _is_a_limit(event):
                self.limits.add(event.cause.setting, event.end - event.start)
            elif ended := self._open:
                ended.event, ended.peak = event, _thinned(ended.peak)
                push = heapq.heappush if len(self._kept) < MOST_SHOWN else heapq.heappushpop
                push(self._kept, ended)
                self._open, self.count = None, self.count + 1


def _is_a_limit(event: Event) -> bool:
    return event.action == "limit" and not event.contact


def _thinned(moment: Moment) -> Moment:
    """With only what its picture shows, so that a long bag needs no more memory."""
    if not (snapshot := moment.snapshot):
        return moment
    rows = snapshot.fixed[~np.isin(as_points(snapshot.fixed), snapshot.doubted)]
    fixed = Dots(0.02, 500)
    fixed.add(
        as_points(rows[(rows[:, 4] < 1) & (edge_distances(rows, moment.pose[:2]) < _PICTURED)])
    )
    moving = snapshot.suspects[are_moving(snapshot.suspects)]
    thin = point_rows(fixed.points())
    return moment._replace(snapshot=snapshot._replace(fixed=thin, suspects=moving, walls=NO_POINTS))
