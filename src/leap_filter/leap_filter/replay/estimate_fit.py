"""Finds the bases that would have moved as one axis of the robot did, and the worst among them."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_propagation
from scipy.optimize import least_squares

from leap_filter.plane import Floats, Mask
from leap_filter.replay.estimate_base import STEP, travel
from leap_filter.replay.estimate_stretch import Stretch

DELAY, LAG_SHARE, ACCEL, DECEL, GAIN, FASTEST, FASTEST_BACK, TIMEOUT = range(8)
"""A base's figures. The speeds are shares of the top speed, and the rates are that per second."""

_LEAST = np.array([0.005, 0.02, 0.02, 0.02, 0.2, 0.02, 0.02, 0.05])
_MOST = np.array([2.5, 1.0, 300.0, 300.0, 2.0, 3.0, 3.0, 1000.0])
_TIMEOUTS = (0.15, 0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0)
_LEAST_NOISE = 0.01  # As a share of the top speed. No model is truer than this to a real base.
_PLAUSIBLE = 9.0  # Three standard deviations, squared.
_RUNGS = (1.04, 1.1, 1.18, 1.3, 1.45, 1.7, 2.0, 2.5, 3.2, 4.5, 7.0, 12.0, 25.0, 60.0, 200.0)
_BLOCKED = 0.25
_LEAST_EXPLAINED = 0.75


class _Base(NamedTuple):
    figures: Floats
    ramps_first: bool
    cost: float = math.inf


class AxisFit:
    """Fits dead time, lag, accelerations, gain, saturation and a time-out to a stretch."""

    def __init__(self, stretch: Stretch) -> None:
        speeds = stretch.speeds
        self._top = float(np.abs(speeds.sustained).max())
        self._asked, self._ages = stretch.asked / self._top, stretch.ages
        self._speeds = speeds._replace(values=speeds.values / self._top)
        self._edges = np.stack([speeds.starts, speeds.ends]) / STEP
        self._noise = max(self._speeds.noise, _LEAST_NOISE)
        self._used: Mask = np.ones(len(speeds.values), dtype=bool)
        self._free = [DELAY, LAG_SHARE, ACCEL, DECEL, GAIN]
        self._free += [FASTEST] * bool(self._asked.max() > 0)
        self._free += [FASTEST_BACK] * bool(self._asked.min() < 0)

        self._bases = [self._refined(self._first_guess(kind)) for kind in (True, False)]
        for _ in range(2):
            before, self._used = self._used, ~self._blocked()
            self._noise = self._scatter()
            self._bases = [self._refined(base) for base in self._bases]
            if (before == self._used).all():
                break
        self._bases = [self._refined(self._crossed(base)) for base in self._bases]
        self._limit = self._best.cost + _PLAUSIBLE * self._redundancy()

    @property
    def explains(self) -> bool:
        """False if the robot mostly did something else than follow these commands."""
        values, errors = self._speeds.values, self._errors(self._best)
        moving = np.abs(values + errors) > 0.1
        if not moving.any() or self._used[moving].mean() < 0.3:
            return False
        unexplained = np.mean(errors[self._used] ** 2) - self._speeds.noise**2
        return bool(
            unexplained <= (1 - _LEAST_EXPLAINED) ** 2 * np.mean(values[self._used] ** 2) * 2
        )

    def likeliest(self, figure: int) -> float:
        return float(self._best.figures[figure]) * self._unit(figure)

    def most(self, figure: int) -> float:
        """A value that is just too high to fit the recording, or infinity if none is."""
        return max(self._bound(base, figure, 1) for base in self._plausible()) * self._unit(figure)

    def least(self, figure: int) -> float:
        """A value that is just too low to fit the recording, or zero if none is."""
        return min(self._bound(base, figure, -1) for base in self._plausible()) * self._unit(figure)

    def hardest(self, figure: int) -> float:
        """The greatest `ACCEL` or `DECEL` that the likeliest base reached in the recording."""
        changes = np.diff(np.abs(np.diff(self._travel(self._best))))[self._observed()[1:]]
        return float((changes if figure == ACCEL else -changes).max()) / STEP**2 * self._top

    def sharpest_ask(self, figure: int) -> float:
        """The greatest gain (`ACCEL`) or loss (`DECEL`) of speed that was asked for within 0.1 s.

        It is a share of the top speed.
        """
        figures, steps = self._best.figures, round(0.1 / STEP)
        wanted = np.where(self._ages > figures[TIMEOUT], 0, self._wanted(figures))
        speeds = np.diff(self._travel(self._best)) / STEP
        changes = wanted[steps:] - wanted[:-steps]
        if figure == DECEL:
            changes = np.minimum(-changes * np.sign(speeds[:-steps]), np.abs(speeds[:-steps]))
        else:
            changes = np.minimum(changes * np.sign(wanted[steps:]), np.abs(wanted[steps:]))
        return float(changes[self._observed()[steps:]].max(initial=0))

    @property
    def _best(self) -> _Base:
        return min(self._bases, key=lambda base: base.cost)

    def _plausible(self) -> Iterator[_Base]:
        return (base for base in self._bases if base.cost <= self._limit)

    def _unit(self, figure: int) -> float:
        return self._top if figure in (ACCEL, DECEL) else 1.0

    def _observed(self) -> Mask:
        """The steps that have a reading in use soon after them."""
        times, steps = self._speeds.times[self._used], STEP * np.arange(len(self._asked))
        following = np.append(times, np.inf)[np.searchsorted(times, steps)]
        return np.asarray(following - steps <= max(2 * self._speeds.period, 0.2))

    def _wanted(self, figures: Floats) -> Floats:
        return np.asarray(
            (figures[GAIN] * self._asked).clip(-figures[FASTEST_BACK], figures[FASTEST])
        )

    def _travel(self, base: _Base) -> Floats:
        delay, share, accel, decel, *_, timeout = base.figures.tolist()
        wanted = self._wanted(base.figures)
        return travel(wanted, self._ages, share * delay, accel, decel, timeout, base.ramps_first)

    def _errors(self, base: _Base) -> Floats:
        gone, speeds = self._travel(base), self._speeds
        steps = self._edges - base.figures[DELAY] * (1 - base.figures[LAG_SHARE]) / STEP
        whole = steps.astype(np.intp)
        before = gone[whole]
        start, end = before + (steps - whole) * (gone[whole + 1] - before)
        return np.asarray((end - start) / (speeds.ends - speeds.starts) - speeds.values)

    def _residuals(self, base: _Base) -> Floats:
        """In standard deviations. Squared, a large one counts only in proportion to its size."""
        errors = self._errors(base)[self._used] / self._noise
        return np.asarray(errors * np.sqrt(2 / (1 + np.sqrt(1 + errors**2 / 4))))

    def _costed(self, figures: Floats, ramps_first: bool) -> _Base:
        residuals = self._residuals(_Base(figures, ramps_first))
        return _Base(figures, ramps_first, float(residuals @ residuals))

    def _first_guess(self, ramps_first: bool) -> _Base:
        sustained = self._speeds.sustained
        fastest = np.maximum([sustained.max(), -sustained.min()], 0.05)
        gain = min(max(1 / np.abs(self._asked).max(), _LEAST[GAIN]), 1.0)
        best = _Base(np.array([0.2, 0.5, 2.0, 2.0, gain, *fastest, _MOST[TIMEOUT]]), ramps_first)
        silence = self._ages[self._asked != 0].max(initial=0)
        rates = (0.3, 0.7, 1.5, 3.0, 7.0, 15.0)
        options = {
            TIMEOUT: (_MOST[TIMEOUT], *(each for each in _TIMEOUTS if each < silence)),
            GAIN: (1.0, gain, (1 + gain) / 2),
            DELAY: (0.04, 0.1, 0.2, 0.35, 0.6, 1.0, 1.6),
            ACCEL: rates,
            DECEL: rates,
            LAG_SHARE: (0.15, 0.5, 0.85),
        }
        for _, (figure, values) in product(range(2), options.items()):
            tried = (self._costed(_with(best.figures, figure, v), ramps_first) for v in values)
            best = min(best, *tried, key=lambda base: base.cost)
        return best

    def _crossed(self, base: _Base) -> _Base:
        """One kind of base may have found a better valley than the other."""
        other = self._refined(self._best._replace(ramps_first=base.ramps_first))
        return min(base, other, key=lambda each: each.cost)

    def _refined(self, base: _Base, held: int | None = None, steps: int = 15) -> _Base:
        times_out = base.figures[TIMEOUT] < self._ages.max()
        free = [each for each in self._free + [TIMEOUT] * bool(times_out) if each != held]
        start = base.figures[free].clip(_LEAST[free] * 1.001, _MOST[free] / 1.001)

        def figures(logs: Floats) -> Floats:
            changed = base.figures.copy()
            changed[free] = start * np.exp(logs - 1)
            return changed

        # Logarithms about 1 make the first step, and those of the differences, the same for all.
        found = least_squares(
            lambda logs: self._residuals(_Base(figures(logs), base.ramps_first)),
            np.ones(len(free)),
            bounds=(1 + np.log(_LEAST[free] / start), 1 + np.log(_MOST[free] / start)),
            diff_step=1e-3,
            ftol=1e-4,
            xtol=1e-3,
            max_nfev=steps,
        )
        return _Base(figures(found.x), base.ramps_first, 2 * float(found.cost))

    def _blocked(self) -> Mask:
        """Where the robot fell far short of its commands: a wall or a stop button is no brake."""
        values = self._speeds.values
        expected = values + self._errors(self._best)
        short = np.abs(expected) - values * np.sign(expected)
        far = (short > max(_BLOCKED, 5 * self._noise)) & (np.abs(values) < 0.5 * np.abs(expected))
        return np.asarray(binary_propagation(far, mask=short > self._noise))

    def _scatter(self) -> float:
        errors = self._errors(self._best)
        moving = self._used & (np.abs(self._speeds.values + errors) > 0.05)
        typical = 1.48 * float(np.median(np.abs(errors[moving]))) if moving.any() else 0.0
        return max(typical, self._speeds.noise, _LEAST_NOISE)

    def _redundancy(self) -> float:
        """How many readings count as one, since a misfit repeats itself from each to the next."""
        residuals = self._residuals(self._best)
        moving = np.abs(self._speeds.values[self._used]) > 0.05
        size = max(round(0.4 / self._speeds.period), 1)
        sums = np.convolve(residuals, np.ones(size), "full")
        return max(float(sums @ sums) / size / max(int(moving.sum()), 1), 1.0)

    def _bound(self, base: _Base, figure: int, direction: int) -> float:
        """Moves one figure away by rungs, refitting the others, until the fit is lost."""
        start = float(base.figures[figure])
        for rung in _RUNGS:
            value = start * rung**direction
            if not _LEAST[figure] <= value <= _MOST[figure]:
                break
            moved = _with(base.figures, figure, value)
            if figure == DELAY:  # The added delay may be lag that the ramps hide.
                dead_time = base.figures[DELAY] * (1 - base.figures[LAG_SHARE])
                moved[LAG_SHARE] = max(1 - dead_time / value, _LEAST[LAG_SHARE])
            base = self._costed(moved, base.ramps_first)
            if base.cost > self._limit:
                base = self._refined(base, figure, steps=8)
            if base.cost > self._limit:
                return value
        return math.inf if direction > 0 else 0.0


def _with(figures: Floats, figure: int, value: float) -> Floats:
    changed = figures.copy()
    changed[figure] = value
    return changed
