"""A stretch of a recording, along one axis: what was asked, what followed, and what that shows."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Floats
from leap_filter.replay.estimate_base import STEP
from leap_filter.replay.estimate_speeds import Speeds

LEAD_IN = 10.0
"""Seconds of commands before a stretch's first speed, in which a simulated base falls in step."""

_SETTLING = 3.0
_STEADY_FOR = 0.6


class Stop(NamedTuple):
    """From a steady speed to rest, after a zero command."""

    speed: float
    distance: float
    """Less what the noise could have added."""


class Stretch(NamedTuple):
    asked: Floats
    """The latest command at each `STEP`."""
    rival: Floats
    """The size of that command along the axis that shares the wheels with this one."""
    ages: Floats
    """The seconds since that command came."""
    speeds: Speeds
    """Timed from the first step."""

    @property
    def interest(self) -> float:
        """Higher where commands and speeds both change sharply, and above all toward rest."""
        coarse = round(0.3 / STEP)
        steps = np.arange(round(LEAD_IN / STEP) - coarse, len(self.asked), coarse)
        measured = np.interp(STEP * steps, self.speeds.times, self.speeds.sustained)
        asked, followed = (
            float(np.sum(np.where(change < 0, change, change / 2) ** 2))
            for change in (np.diff(np.abs(self.asked[steps])), np.diff(np.abs(measured)))
        )
        return min(asked, followed) + 0.01 * followed

    def after(self, seconds: float) -> "Stretch":
        """Without the speeds of its first `seconds`."""
        return self._replace(speeds=self.speeds.where(self.speeds.starts >= LEAD_IN + seconds))

    def stops(self) -> Iterator[Stop]:
        times, values, noise = self.speeds.times, self.speeds.values, self.speeds.noise
        sustained, period = self.speeds.sustained, self.speeds.period
        changes = np.flatnonzero(np.diff(self.asked == 0, append=self.asked[-1] != 0)) + 1
        for first, last in pairwise(changes):
            if self.asked[first]:
                continue
            begin, end = STEP * first, STEP * last
            before = sustained[(times > begin - _STEADY_FOR) & (times <= begin)]
            asked = self.asked[max(first - round(_STEADY_FOR / STEP), 0) : first]
            if len(before) < 2 or np.ptp(asked) > 0.1 * abs(asked[-1]):
                continue
            speed = float(before.mean())
            if abs(speed) <= max(6 * noise, 0.05) or np.ptp(before) > 0.05 * abs(speed) + 2 * noise:
                continue
            during = np.flatnonzero((times > begin) & (times < end))
            shares = sustained[during] / speed
            if not (resting := shares < 0.05).any():
                continue
            during = during[: resting.argmax() + 1]
            moments = np.concatenate([[begin], times[during]])
            # With a hole in the odometry, or a push from elsewhere, this was no stop to measure.
            if np.diff(moments).max() > 3 * period or shares[: len(during)].max() > 1.2:
                continue
            shares = np.concatenate([[1], values[during] / speed])
            seconds = np.diff(moments) @ (shares[1:] + shares[:-1]) / 2
            doubt = 2 * noise / abs(speed) * period * len(during) ** 0.5
            yield Stop(abs(speed), abs(speed) * float(seconds - doubt))


def stretch_of(times: Floats, commands: Floats, rival: Floats, speeds: Speeds) -> Stretch | None:
    """None if no speed was measured while a command was known."""
    if not len(times) or len(speeds.values) < 3:
        return None
    known_from, earlier = times[0], 0.0
    if times[0] > speeds.starts[0] - LEAD_IN:
        before = max(int(np.searchsorted(speeds.ends, times[0])) - 1, 0)
        sizes = np.abs(speeds.sustained)
        if min(sizes[before], abs(speeds.values[before])) > max(
            3 * speeds.noise, 0.03 * sizes.max()
        ):
            # It was under way already, on commands that the bag does not hold.
            known_from, earlier = times[0] + _SETTLING, commands[0]
    speeds = speeds.where(speeds.starts >= known_from)
    if len(speeds.values) < 3:
        return None
    origin = speeds.starts[0] - LEAD_IN
    steps = origin + STEP * (np.arange(int((speeds.ends[-1] - origin) / STEP) + 2) + 0.5)
    latest = np.searchsorted(times, steps) - 1
    return Stretch(
        np.where(latest < 0, earlier, commands[latest]),
        np.abs(rival[latest.clip(0)]),
        np.where(latest < 0, 0.0, steps - times[latest]),
        Speeds(speeds.starts - origin, speeds.ends - origin, speeds.values),
    )


def joined(stretches: Sequence[Stretch]) -> Stretch:
    """One after another, as if they had been recorded so."""
    origins = STEP * np.cumsum([0, *(len(each.asked) for each in stretches[:-1])])
    moved = [
        (each.speeds.starts + origin, each.speeds.ends + origin, each.speeds.values)
        for each, origin in zip(stretches, origins, strict=True)
    ]
    return Stretch(
        np.concatenate([each.asked for each in stretches]),
        np.concatenate([each.rival for each in stretches]),
        np.concatenate([each.ages for each in stretches]),
        Speeds(*map(np.concatenate, zip(*moved, strict=True))),
    )
