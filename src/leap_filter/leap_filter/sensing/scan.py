"""Reads a LaserScan's fields as REP 117 and the message define them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.errors import InputError
from leap_filter.plane import Floats

MAX_SCAN_POINTS = 50_000

MAX_CELLS = 720
"""Denser scans keep the nearest return of each half degree, so later steps cost no more."""

_TOO_CLOSE = (0.01, 0.1)
"""A return too close to measure is placed at `range_min`, held within these distances."""


class Scan(NamedTuple):
    """A full turn of equal cells, counter-clockwise in the sensor's frame."""

    ranges: Floats
    """The nearest return (..., cells): infinity if there is none, NaN if nothing is known."""
    bearings: Floats
    """The direction (..., cells) of that return."""
    first_bearing: float
    """The middle of the first cell."""
    range_max: float


def read_scan(
    ranges: ArrayLike,
    *,
    angle_min: float,
    angle_increment: float,
    range_min: float,
    range_max: float,
    time_increment: float = 0.0,
    turn_rate: float = 0.0,
) -> Scan:
    """Interpret `ranges` (..., beams), or raise an `InputError` that says why they are unusable.

    +inf is a clear beam and -inf an object too close to measure. NaN, zero and finite readings
    outside the range limits say nothing. `turn_rate`, the sensor's own in rad/s, undoes the skew
    of a sweep whose beams are `time_increment` apart.
    """
    try:
        readings = np.asarray(ranges, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The scan's ranges must be numbers: {error}") from error
    beams = readings.shape[-1] if readings.ndim and readings.size else 0
    if beams > MAX_SCAN_POINTS:
        raise InputError(f"The scan has {beams:,} points; the limit is {MAX_SCAN_POINTS:,}.")
    if not beams:
        raise InputError("The scan has no valid reading: it is empty.")
    step = angle_increment + turn_rate * time_increment
    if not (math.isfinite(angle_min) and math.isfinite(step) and abs(step) <= math.tau):
        raise InputError(
            f"The scan's angles are unusable: angle_min {angle_min:g}, "
            f"angle_increment {angle_increment:g}, time_increment {time_increment:g}."
        )
    if beams > 1 and angle_increment == 0:
        raise InputError("The scan's angle_increment is 0, so its beams have no directions.")
    if not 0 <= range_min < range_max:
        raise InputError(
            f"The scan's range limits are unusable: range_min {range_min:g}, "
            f"range_max {range_max:g}."
        )

    in_range = (readings >= range_min) & (readings <= range_max) & (readings > 0)
    valid = in_range | np.isinf(readings)
    if not valid.any(-1).all():
        raise InputError(
            f"The scan has no valid reading: all {beams:,} are NaN, zero or outside "
            f"{range_min:g} to {range_max:g} m."
        )
    readings = np.where(readings == -np.inf, np.clip(range_min, *_TOO_CLOSE), readings)
    nearest, bearings = _nearest_in_cells(np.where(valid, readings, np.nan), step)
    return Scan(nearest, angle_min + bearings, angle_min, range_max)


def _nearest_in_cells(readings: Floats, step: float) -> tuple[Floats, Floats]:
    # No cell is narrower than a beam's step, so none within the field of view stays empty.
    cells = int(math.tau / max(abs(step), math.tau / MAX_CELLS) + 1e-3)
    angles = step * np.arange(readings.shape[-1])
    rows = readings.reshape(-1, len(angles))
    cell = np.rint(angles * cells / math.tau).astype(np.intp) % cells
    target = cell + cells * np.arange(len(rows))[:, None]
    nearest = np.full(len(rows) * cells, np.nan)
    np.fmin.at(nearest, target.ravel(), rows.ravel())
    bearings = np.tile(np.arange(cells) * math.tau / cells, len(rows))
    chosen = rows == nearest[target]
    bearings[target[chosen]] = np.broadcast_to(angles, rows.shape)[chosen]
    shape = (*readings.shape[:-1], cells)
    return nearest.reshape(shape), bearings.reshape(shape)
