"""What a lidar's beams show of its faults."""

import math
from collections import Counter
from typing import Any

import numpy as np

from leap_filter.plane import Mask, Points
from leap_filter.replay.findings import Finding, Level
from leap_filter.replay.text import counted, listed, percent
from leap_filter.replay.timing import EvenSample
from leap_filter.sensing.frames import Transform
from leap_filter.sensing.scan import Beams

_SAME_SURFACE = 0.08  # Ranges within this share of each other.
_NARROWEST_SECTOR = 15
_FEWEST_SCANS = 20
_OPEN_SPACE = 0.8  # With more of its beams lost, a silent sector may only have been empty.


class ScanHealth:
    def __init__(self) -> None:
        self._scans = self._blank = self._beams = self._dropped = self._returns = 0
        self._spellings: Counter[str] = Counter()
        self._durations = EvenSample()
        self._answered = np.zeros(360, dtype=bool)
        """By the degree from straight ahead."""

    @property
    def lost_share(self) -> float:
        return 1 - self._returns / self._beams if self._beams else math.nan

    def add(self, scan: Any, mount: Transform) -> Points:
        """Gives the returns, in the robot's frame."""
        ranges = scan.ranges.astype(np.float64)
        valid = Beams(ranges, *(getattr(scan, name) for name in Beams._fields[1:])).returned
        self._scans, self._beams = self._scans + 1, self._beams + len(ranges)
        self._returns += int(valid.sum())
        self._blank += not valid.any()
        self._durations.add(abs(scan.time_increment) * len(ranges))
        self._count_lost(ranges, valid, scan.range_max)
        angles = scan.angle_min + scan.angle_increment * np.flatnonzero(valid)
        if not np.isfinite(angles).all():
            return np.zeros(0, dtype=np.complex128)
        ahead, left, origin = mount[0, [0, 1, 3]] + 1j * mount[1, [0, 1, 3]]
        rays = ahead * np.cos(angles) + left * np.sin(angles)
        self._answered[np.rint(np.angle(rays, deg=True)).astype(int) % 360] = True
        return np.asarray(origin + ranges[valid] * rays)

    def _count_lost(self, ranges: Any, valid: Mask, range_max: float) -> None:
        lost = ranges[~valid]
        finite = lost[np.isfinite(lost)]
        self._spellings.update(
            {
                "+∞": int((lost == math.inf).sum()),
                "−∞": int((lost == -math.inf).sum()),
                "NaN": int(np.isnan(lost).sum()),
                "0 or below range_min": int((finite <= range_max).sum()),
                "above range_max": int((finite > range_max).sum()),
            }
        )
        # Up to two beams missing from an unbroken surface were lost, rather than out of range.
        found = ranges[valid]
        skipped, steps = np.diff(np.flatnonzero(valid)) - 1, np.abs(np.diff(found))
        self._dropped += int(skipped[(skipped <= 2) & (steps < _SAME_SURFACE * found[1:])].sum())

    def findings(self, topic: str, period: float) -> list[Finding]:
        found = []

        def say(level: Level, text: str, advice: str = "") -> None:
            found.append(Finding(level, topic, text, advice))

        if not self._returns:
            advice = "If the lidar works and nothing was in range, see the parameter empty_scan."
            say("problem", "No beam ever had a return.", advice)
            return found
        if self._blank:
            text = f"{counted(self._blank, 'scan')} of {self._scans:,} had no return at all."
            say("warning", text, "Unless all was out of range, check the lidar's power and cable.")
        spelt = listed(
            f"{name} ({percent(count / self._beams)})"
            for name, count in self._spellings.most_common()
            if count > 0.001 * self._beams
        )
        if self.lost_share > 0.01:
            text = f"{percent(self.lost_share)} of its beams have no return, written as {spelt}."
            if self.lost_share > _OPEN_SPACE:
                say("warning", text, "That is normal in a large hall. Elsewhere, clean the lidar.")
            else:
                say("note", text)
        if (share := self._dropped / (self._returns + self._dropped)) > 0.03:
            text = f"{percent(share)} of the beams that met an unbroken surface were lost."
            say("warning" if share > 0.1 else "note", text, "Dark or shiny things are seen late.")
        if (duration := self._durations.quantile(0.5)) > 1.5 * period > 0:
            text = (
                f"By its time_increment a scan takes {duration:.3g} s, but scans come every "
                f"{period:.3g} s."
            )
            say("warning", text, "Correct time_increment in the driver.")
        telling = self._scans >= _FEWEST_SCANS and self.lost_share <= _OPEN_SPACE
        if telling and (sectors := self._silent_sectors()):
            ahead = any(first <= 0 <= last or last >= 360 for first, last in sectors)
            where = listed((f"{_side(first)} to {_side(last)}" for first, last in sectors), most=6)
            text = f"No return ever came from {where}, counter-clockwise from straight ahead."
            advice = "Unless another sensor looks that way, the filter sees nothing there."
            say("warning" if ahead else "note", text, advice)
        return found

    def _silent_sectors(self) -> list[tuple[int, int]]:
        answered = np.flatnonzero(self._answered).tolist()
        pairs = zip(
            answered, [*answered[1:], *(first + 360 for first in answered[:1])], strict=True
        )
        return [(a + 1, b - 1) for a, b in pairs if b - a > _NARROWEST_SECTOR]


def _side(degrees: int) -> str:
    return f"{degrees % 360}°"
