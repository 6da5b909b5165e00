"""Finds the bases that would have moved as one axis of the robot did, and the worst among them."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_propagation, uniform_filter1d
from scipy.optimize import least_squares

from leap_filter.plane import Floats, Mask
from leap_filter.replay.estimate_base import STEP, travel
from leap_filter.replay.estimate_stretch import Stretch

DELAY, LAG_SHARE, ACCEL, DECEL, GAIN, FASTEST, FASTEST_BACK, SHARING, TIMEOUT = range(9)
"""A base's figures. The speeds are shares of the top speed, and the rates are that per second.

`SHARING` is how much of the wheels' speed the greatest command along the rival axis takes up.
"""

_LEAST = np.array([0.005, 0.02, 0.02, 0.02, 0.2, 0.02, 0.02, 1e-4, 0.05])
_MOST = np.array([2.5, 1.0, 300.0, 300.0, 2.0, 10.0, 10.0, 5.0, 1000.0])
_TIMEOUTS = (0.15, 0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0)
_LEAST_NOISE = 0.01  # As a share of the top speed. No model is truer than this to a real base.
_PLAUSIBLE = 9.0  # Three standard deviations, squared.
_LEAST_REDUNDANCY = 0.6  # Under 1, since the errors of differenced poses cancel in pairs.
_RUNGS = (1.04, 1.1, 1.2, 1.4, 1.8, 2.5, 4.0, 8.0, 20.0, 60.0, 300.0, math.inf)
_PRECISION = 0.09
_PULL = 0.3
_BLOCKED = 0.25
_MOST_UNEXPLAINED = 0.12  # As a share of the mean square of the speeds.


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
        self._rival = stretch.rival / (stretch.rival.max() or 1.0)
        self._speeds = speeds._replace(values=speeds.values / self._top)
        self._edges = np.stack([speeds.starts, speeds.ends]) / STEP
        self._noise = max(self._speeds.noise, _LEAST_NOISE)
        self._used: Mask = np.ones(len(speeds.values), dtype=bool)
        self._free = [DELAY, LAG_SHARE, ACCEL, DECEL, GAIN]
        self._free += [FASTEST] * bool(self._asked.max() > 0)
        self._free += [FASTEST_BACK] * bool(self._asked.min() < 0)
        self._free += [SHARING] * bool((self._asked * self._rival).any())

        self._bases = [self._refined(self._first_guess(kind)) for kind in (True, False)]
        for _ in range(2):
            before, self._used = self._used, ~self._blocked()
            self._noise = self._scatter()
            self._bases = [self._refined(base) for base in self._bases]
            if (before == self._used).all():
                break
        self._bases = [self._restarted(base) for base in self._bases]
        self._limit = self._best.cost + _PLAUSIBLE * self._redundancy()

    @property
    def explains(self) -> bool:
        """False if the robot mostly did something else than follow these commands."""
        values, errors = self._speeds.values, self._errors(self._best)
        moving = np.abs(values + errors) > 0.1
        if not moving.any() or self._used[moving].mean() < 0.3:
            return False
        unexplained = np.mean(errors[self._used] ** 2) - self._speeds.noise**2
        return bool(unexplained <= _MOST_UNEXPLAINED * np.mean(values[self._used] ** 2))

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
        wanted = figures[GAIN] * self._asked
        load = np.maximum(wanted / figures[FASTEST], wanted / -figures[FASTEST_BACK])
        return np.asarray(wanted / np.maximum(load + figures[SHARING] * self._rival, 1.0))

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
        figures = np.array([0.2, 0.5, 2.0, 2.0, gain, *fastest, _LEAST[SHARING], _MOST[TIMEOUT]])
        best = _Base(figures, ramps_first)
        silence = self._ages[self._asked != 0].max(initial=0)
        rates = (0.3, 0.7, 1.5, 3.0, 7.0, 15.0)
        options = {
            TIMEOUT: (_MOST[TIMEOUT], *(each for each in _TIMEOUTS if each < silence)),
            GAIN: (1.0, gain, (1 + gain) / 2),
            SHARING: (_LEAST[SHARING], 0.1, 0.3, 0.8),
            DELAY: (0.04, 0.1, 0.2, 0.35, 0.6, 1.0, 1.6),
            ACCEL: rates,
            DECEL: rates,
            LAG_SHARE: (0.15, 0.5, 0.85),
        }
        for _, (figure, values) in product(range(2), options.items()):
            tried = (self._costed(_with(best.figures, figure, v), ramps_first) for v in values)
            best = min(best, *tried, key=lambda base: base.cost)
        return best

    def _restarted(self, base: _Base) -> _Base:
        """Tries other valleys: that of the best kind of base so far, and two near it."""
        starts = [self._best.figures, _with(self._best.figures, LAG_SHARE, 0.5)]
        # A rate that is too high to bind gives a fit no slope to follow, so start below it.
        for figure in (ACCEL, DECEL):
            starts[1][figure] = 0.8 * self.hardest(figure) / self._top
        # The top speed may be where a ramp was cut short, and no limit of the base.
        starts.append(self._best.figures.copy())
        starts[2][[GAIN, FASTEST, FASTEST_BACK]] = 1.0, _MOST[FASTEST], _MOST[FASTEST_BACK]
        others = (self._refined(_Base(start, base.ramps_first)) for start in starts)
        return min(base, *others, key=lambda each: each.cost)

    def _refined(self, base: _Base, held: int | None = None, steps: int = 15) -> _Base:
        times_out = base.figures[TIMEOUT] < self._ages.max()
        free = [each for each in self._free + [TIMEOUT] * bool(times_out) if each != held]
        start = base.figures[free].clip(_LEAST[free] * 1.001, _MOST[free] / 1.001)

        def figures(logs: Floats) -> Floats:
            changed = base.figures.copy()
            changed[free] = start * np.exp(logs - 1)
            return changed

        def residuals(logs: Floats) -> Floats:
            # A slight pull toward the start, since a figure that has no effect stalls the solver.
            return np.append(
                self._residuals(_Base(figures(logs), base.ramps_first)), _PULL * (logs - 1)
            )

        # Logarithms about 1 make the first step, and those of the differences, the same for all.
        found = least_squares(
            residuals,
            np.ones(len(free)),
            bounds=(1 + np.log(_LEAST[free] / start), 1 + np.log(_MOST[free] / start)),
            diff_step=1e-3,
            ftol=1e-4,
            xtol=1e-4,
            max_nfev=steps,
        )
        return self._costed(figures(found.x), base.ramps_first)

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
        return max(typical, _LEAST_NOISE)

    def _redundancy(self) -> float:
        """How many readings count as one, since a misfit repeats itself from each to the next."""
        residuals = self._residuals(self._best)
        moving = np.abs(self._speeds.values[self._used]) > 0.05
        size = max(round(0.4 / self._speeds.period), 1)
        sums = uniform_filter1d(residuals, size)[moving] * size
        return max(float(sums @ sums) / size / max(len(sums), 1), _LEAST_REDUNDANCY)

    def _bound(self, base: _Base, figure: int, direction: int) -> float:
        """Moves one figure away by rungs, refitting the others, until the fit is lost."""
        start, end = float(base.figures[figure]), (_MOST if direction > 0 else _LEAST)[figure]
        for rung in _RUNGS:
            lost = float(np.clip(start * rung**direction, _LEAST[figure], _MOST[figure]))
            if (moved := self._moved(base, figure, lost)).cost > self._limit:
                break
            if lost == end:
                return math.inf if direction > 0 else 0.0
            base = moved
        while abs(math.log(lost / base.figures[figure])) > _PRECISION:
            middle = math.sqrt(lost * base.figures[figure])
            if (moved := self._moved(base, figure, middle)).cost > self._limit:
                lost = middle
            else:
                base = moved
        return lost

    def _moved(self, base: _Base, figure: int, value: float) -> _Base:
        figures = _with(base.figures, figure, value)
        if figure == DELAY:  # The added delay may be lag that the ramps hide.
            dead_time = base.figures[DELAY] * (1 - base.figures[LAG_SHARE])
            figures[LAG_SHARE] = max(1 - dead_time / value, _LEAST[LAG_SHARE])
        moved = self._costed(figures, base.ramps_first)
        return moved if moved.cost <= self._limit else self._refined(moved, figure, steps=8)


def _with(figures: Floats, figure: int, value: float) -> Floats:
    changed = figures.copy()
    changed[figure] = value
    return changed
