"""Checks the arguments of one step."""

import math
from numbers import Real
from operator import le

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.certificate.inputs import as_obstacles, as_rows
from leap_filter.errors import InputError
from leap_filter.filtering.qp import Vector, clip
from leap_filter.obstacles import COLUMNS
from leap_filter.plane import Floats
from leap_filter.systems import System

MAX_OBSTACLES = 2000
"""More rows than this are refused, so that a step's time stays bounded."""


def checked_vector(what: str, values: ArrayLike, names: tuple[str, ...]) -> Floats:
    vector = _plainly_finite(values)
    if vector is None or vector.shape != (len(names),):
        vector = as_rows(what, values, names)
    if vector.ndim != 1:
        raise InputError(f"{what} has shape {vector.shape}, but must be ({len(names)},).")
    return vector


def checked_obstacles(system: System, obstacles: ArrayLike | None) -> Floats:
    rows = _plainly_finite(obstacles) if system.has_obstacles else None
    if rows is None or rows.shape[1:] != (COLUMNS,) or min(rows[:, 4].tolist(), default=0) < 0:
        rows = as_obstacles(system, obstacles)
    if rows.ndim != 2:
        raise InputError(f"obstacles has shape {rows.shape}, but must be (k, {COLUMNS}).")
    check_obstacle_count(rows)
    return rows


def check_obstacle_count(rows: Floats) -> None:
    if len(rows) > MAX_OBSTACLES:
        raise InputError(f"{len(rows)} obstacles exceed the limit of {MAX_OBSTACLES}.")


def checked_time(time: float | None) -> float | None:
    if time is not None and not (isinstance(time, float | Real) and math.isfinite(time)):
        raise InputError(f"time must be a finite number of seconds, not {time!r}.")
    return time


def narrowed(limits: ArrayLike | None, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """A step's limits, kept within the system's."""
    if limits is None:
        return low, high
    try:
        box = np.array(limits, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"limits must be an array of numbers: {error}") from error
    if box.shape != (2, len(low)) or not all(map(le, *box.tolist())):
        raise InputError(f"limits must be a lowest and a highest command, shaped (2, {len(low)}).")
    least, most = box.tolist()
    return clip(least, low, high), clip(most, low, high)


def _plainly_finite(values: ArrayLike | None) -> Floats | None:
    """A quick copy of ordinary input. Anything else is left to the checks that explain it."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        return None
    quick = array.size <= 500 and math.isfinite(sum(array.ravel().tolist()))
    return array if quick else None
