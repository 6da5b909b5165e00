"""Groups the ticks in which the command was changed, and keeps the largest groups."""

import heapq
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from leap_filter.obstacles import are_moving, edge_distances, point_rows
from leap_filter.plane import as_points
from leap_filter.replay.floor_plan import Dots
from leap_filter.replay.moment import Moment
from leap_filter.snapshot import NO_POINTS

MOST_SHOWN = 150
PAUSE = 1.0
"""Changes that are closer together, in seconds, are one intervention."""
_MOST_REASONS = 40
_PICTURED = 7.0  # In metres from the robot.


@dataclass(order=True)
class Intervention:
    weight: float
    """The change's size, summed over time."""
    start: float
    end: float
    peak: Moment = field(compare=False)
    """Where the change was largest."""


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
    def __init__(self, period: float) -> None:
        """`period` is the time between ticks."""
        self._period = period
        self._kept: list[Intervention] = []
        self._open: Intervention | None = None
        self._ticks: Counter[str] = Counter()
        self.count = 0
        self.faults, self.warnings = Tally(), Tally()

    def add(self, moment: Moment) -> None:
        (effect, size), verdict = moment.change, moment.verdict
        self._ticks["replayed"] += 1
        self._ticks["driving"] += moment.is_driving
        self._ticks[effect or verdict.action] += 1
        if verdict.action == "stop":
            self.faults.add(verdict.reason, self._period)
        for warning in verdict.warnings:
            if not warning.startswith(("shadow mode", "no commands come")):
                self.warnings.add(warning, self._period)
        if not effect:
            return
        if self._open is None or moment.time - self._open.end > PAUSE:
            self._close()
            self.count += 1
            self._open = Intervention(0.0, moment.time, moment.time, moment)
        self._open.weight += size * self._period
        self._open.end = moment.time + self._period
        if size > 1.01 * self._open.peak.change.size:
            self._open.peak = moment

    def seconds(self, *kinds: str) -> float:
        """Each is `replayed`, `driving`, an effect, or an action that had none, such as `limit`."""
        return self._period * sum(self._ticks[kind] for kind in kinds)

    def largest(self) -> list[Intervention]:
        """At most `MOST_SHOWN`, in time order. Call it when the replay is over."""
        self._close()
        return sorted(self._kept, key=lambda each: each.start)

    def _close(self) -> None:
        if self._open:
            self._open.peak = _thinned(self._open.peak)
            push = heapq.heappush if len(self._kept) < MOST_SHOWN else heapq.heappushpop
            push(self._kept, self._open)
        self._open = None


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
