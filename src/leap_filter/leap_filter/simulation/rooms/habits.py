"""The ways in which real lidars depart from the ideal. Each is off by default.

A habit that is off draws no random numbers, so that it leaves a seed's scans as they are.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from leap_filter.plane import Floats, Mask
from leap_filter.simulation.rooms.rays import Hits

_EDGE = 0.3
"""Neighbouring beams whose ranges differ by more than this have met different things."""
_FURTHEST_SPECKLE = 2.0


@dataclass(frozen=True)
class Spelling:
    """What the driver sends where it has no range. The defaults are those of REP 117."""

    no_return: float = math.inf
    lost: float = math.nan
    too_near: float = -math.inf
    claimed_limits: tuple[float, float] | None = None
    """The `range_min` and `range_max` in its messages, if they are not the true ones."""


@dataclass(frozen=True)
class Losses:
    """Beams that come back with nothing, beyond the lidar's even `dropout`."""

    bursts: float = 0.0
    """How many runs of neighbouring beams are lost in a scan, on average."""
    burst_beams: float = 4.0
    """The mean length of such a run."""
    grazing: float = 0.0
    """The share lost along a surface. It is half that at 9° to the surface, and 6% of it at 30°."""
    far: float = 0.0
    """The share lost at `range_max`. It grows with the square of the range."""
    dark_walls: tuple[int, ...] = ()
    """Indices into the layout's walls."""
    dark_answers: float = 0.2
    """The share of beams that a dark wall answers."""

    def draw(self, hits: Hits, range_max: float, rng: Generator) -> Mask:
        count = len(hits.ranges)
        lost = np.zeros(count, dtype=bool)
        if self.grazing or self.far or self.dark_walls:
            answers = 1 - self.grazing * (1 - hits.facing) ** 4
            answers *= 1 - self.far * np.minimum(hits.ranges / range_max, 1) ** 2
            answers[np.isin(hits.wall, self.dark_walls)] *= self.dark_answers
            lost = (hits.ranges <= range_max) & (rng.random(count) >= answers)
        for start in _some_beams(self.bursts, count, rng):
            lost[start : start + 1 + rng.poisson(self.burst_beams - 1)] = True
        return lost


@dataclass(frozen=True)
class Ghosts:
    """Readings of things that are not there."""

    minus_infinity: float = 0.0
    """How many beams of a scan read -inf for no reason, on average."""
    speckle: float = 0.0
    """How many beams of a scan end in thin air within 2 m, on average."""
    mixed_pixels: float = 0.0
    """The share of edges at which a beam reads somewhere between the near and the far side."""

    def haunt(self, ranges: Floats, range_min: float, range_max: float, rng: Generator) -> None:
        """Put mixed pixels and speckle among true ranges."""
        if self.mixed_pixels:
            within = np.where(ranges <= range_max, ranges, np.nan)
            steps = np.diff(within)
            (edges,) = np.nonzero(np.abs(steps) > _EDGE)
            edges = edges[rng.random(len(edges)) < self.mixed_pixels]
            # The beam on the far side is the one to change, so that a thin pole keeps its return.
            ranges[edges + (steps[edges] > 0)] = (
                within[edges] + rng.random(len(edges)) * steps[edges]
            )
        for beam in _some_beams(self.speckle, len(ranges), rng):
            if (furthest := min(ranges[beam], _FURTHEST_SPECKLE)) > range_min:
                ranges[beam] = rng.uniform(range_min, furthest)

    def stray_beams(self, count: int, rng: Generator) -> list[int]:
        """Those that read -inf."""
        return _some_beams(self.minus_infinity, count, rng)


@dataclass(frozen=True)
class ScanTiming:
    """When the beams are really measured, and what the message says of that. In seconds."""

    duration: float = 0.0
    """From the measuring of the first of `ranges` to that of the last. Negative runs backward."""
    claimed_duration: float | None = None
    """What `time_increment` adds up to, if not the truth."""
    stamp_offset: float = 0.0
    """How much later than its start a scan is stamped."""
    stamp_jitter: float = 0.0
    """The standard deviation of that offset."""
    clock_ahead: float = 0.0
    """How far the robot's clock, which stamps the odometry too, is ahead of the receiver's."""

    def beam_times(self, end: float, count: int) -> Floats:
        """When each beam was measured, in a scan that was over at `end`."""
        return end - max(self.duration, 0) + np.linspace(0, self.duration, count)

    def time_increment(self, count: int) -> float:
        return (self.duration if self.claimed_duration is None else self.claimed_duration) / (
            count - 1
        )

    def stamp(self, end: float, rng: Generator) -> float:
        jitter = rng.normal(0, self.stamp_jitter) if self.stamp_jitter else 0.0
        return end - abs(self.duration) + self.stamp_offset + jitter + self.clock_ahead


@dataclass(frozen=True)
class Failure:
    """From `at` seconds into the run, the beams of a sector all read the same."""

    at: float = math.inf
    reading: float | None = math.inf
    """None for a lidar that sends no more scans."""
    towards: float = 0.0
    """The sector's middle, in degrees from the robot's heading."""
    width: float = 360.0
    """In degrees."""

    def spoil(self, ranges: Floats, bearings: Floats, time: float) -> Floats | None:
        """What is left of a scan at `time`. Its `bearings` are from the robot's heading."""
        if time < self.at:
            return ranges
        if self.reading is None:
            return None
        aside = np.abs((np.degrees(bearings) - self.towards + 180) % 360 - 180)
        return np.where(aside <= self.width / 2, self.reading, ranges)


def _some_beams(mean: float, count: int, rng: Generator) -> list[int]:
    return [int(beam) for beam in rng.integers(count, size=rng.poisson(mean))] if mean else []
