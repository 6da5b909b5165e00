"""Fits `MobileBase`'s disturbance to recorded walkers, and says how many of them a budget covers.

    python -m leap_training.walkers --fit A.csv --fit B.csv --check C.csv

Each file is a CSV with the columns t, id, x and y, in seconds and metres, sampled at a steady rate.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import nnls

from leap_filter.errors import InputError
from leap_filter.obstacles import STILL_SPEED
from leap_filter.plane import Floats, Points
from leap_filter.systems import MobileBase
from leap_training.recordings import read_recording

BUDGETS = 0.125, 0.25, 0.5, 1.0, 2.0, 4.0
_DIRECTIONS = np.exp(2j * math.pi * np.arange(16) / 16)


class Swerves(NamedTuple):
    times: Floats
    offsets: Points
    """(moments, times): where each walker was, from where their last step's velocity led."""


def read_swerves(path: Path, horizon: float) -> Swerves:
    time, person, place = read_recording(path)
    steps = np.diff(time)[np.diff(person) == 0]
    period = float(np.median(steps)) if len(steps) else math.inf
    count = int(horizon / period + 1e-6) if period > 0 else 0
    if count >= 2 and len(time) >= count + 2:
        times, people, places = (sliding_window_view(v, count + 2) for v in (time, person, place))
        whole = (np.ptp(people, 1) == 0) & (np.abs(np.diff(times) / period - 1) < 0.1).all(1)
        places = places[whole & (np.abs(places[:, 1] - places[:, 0]) > STILL_SPEED * period)]
        ahead = np.arange(1, count + 1, dtype=np.float64)
        offsets = places[:, 2:] - places[:, 1:2] - (places[:, 1:2] - places[:, :1]) * ahead
        if len(offsets):
            return Swerves(period * ahead, offsets)
    raise InputError(f"{path} holds nobody who walks for {horizon:g} s, seen twice or more in it.")


def fit(recordings: Sequence[Swerves]) -> tuple[float, float]:
    """The drift and the swerve of a unit disturbance, such that a spread is a standard deviation.

    Each recording and each time counts alike, by its relative error.
    """
    times = np.concatenate([each.times for each in recordings])
    variances = np.concatenate([(np.abs(each.offsets) ** 2).mean(0) / 2 for each in recordings])
    usual = np.array([variances[np.isclose(times, time, rtol=0.01)].mean() for time in times])
    drift, swerve = np.sqrt(nnls(np.c_[times, times**3 / 3] / usual[:, None], variances / usual)[0])
    return float(drift), float(swerve)


def coverage(system: MobileBase, swerves: Swerves, budget: float) -> tuple[float, float]:
    """The shares that never stray beyond what `budget` allows: toward a given side, and any way."""
    allowed = math.sqrt(2 * budget) * np.array([system.spread(time) for time in swerves.times])
    toward = [((swerves.offsets / way).real <= allowed).all(1).mean() for way in _DIRECTIONS]
    return float(np.mean(toward)), float((np.abs(swerves.offsets) <= allowed).all(1).mean())


def main(
    fit_on: Annotated[list[Path], typer.Option("--fit", default_factory=list)],
    check: Annotated[list[Path], typer.Option(default_factory=list)],
    seconds: Annotated[float, typer.Option(min=0.1, help="How far ahead the check looks.")] = 2.0,
) -> None:
    """Print the constants that fit some recordings, and the shipped ones' coverage of others."""
    system = MobileBase()
    try:
        if fit_on:
            drift, swerve = fit([read_swerves(path, system.horizon) for path in fit_on])
            print(f"obstacle_drift_disturbance: {drift:.3f}")
            print(f"obstacle_swerve_disturbance: {swerve:.3f}")
        for path in check:
            swerves = read_swerves(path, seconds)
            print(f"{path.name}, {len(swerves.offsets)} moments, over {seconds:g} s:")
            for budget in BUDGETS:
                toward, any_way = coverage(system, swerves, budget)
                print(f"  budget {budget:g}: {toward:.1%} toward one side, {any_way:.1%} any way")
    except InputError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    typer.run(main)
