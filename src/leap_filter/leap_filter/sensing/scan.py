"""Reads a LaserScan's fields as REP 117 and the message define them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from leap_filter.errors import InputError
from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask

MAX_SCAN_POINTS = 50_000

MAX_CELLS = 720
"""Denser scans keep the nearest return of each half degree, so later steps cost no more."""

_WIDEST_ANGLE = 1e6
_FURTHEST = 1e6
_TOO_CLOSE = (0.01, 0.1)
"""A return too close to measure is placed at `range_min`, held within these distances."""


class Scan(NamedTuple):
    """A full turn of equal cells, counter-clockwise in the sensor's frame."""

    ranges: Floats
    """The nearest return (..., cells): infinity if there is none, NaN if nothing is known."""
    bearings: Floats
    """The direction (..., cells) of that return. De-skewing turns these, but moves no cell."""
    first_bearing: float
    """The middle of the first cell."""
    range_max: float
    in_view: Mask | None = None
    """The cells (cells,) in which a beam looks, if more than those that are not NaN."""

    def cells_toward(self, bearings: Floats) -> Indices:
        cells = self.ranges.shape[-1]
        turns = (bearings - self.first_bearing) / math.tau
        return np.asarray(np.rint(turns * cells).astype(np.intp) % cells)


class Beams(NamedTuple):
    """A LaserScan's fields."""

    ranges: Floats
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float

    @property
    def returned(self) -> Mask:
        ranges = self.ranges
        within = (ranges >= self.range_min) & (ranges <= self.range_max)
        return np.asarray(within & (ranges > 0) & (ranges < _FURTHEST))

    @property
    def span(self) -> float:
        """The angle from the first beam to the last."""
        return self.angle_increment * (int(self.ranges.shape[-1]) - 1)

    @property
    def no_valid_reading(self) -> str:
        return (
            f"The scan has no valid reading: all {self.ranges.shape[-1]:,} are NaN, zero or "
            f"outside {self.range_min:g} to {self.range_max:g} m."
        )

    def in_cells(self, readings: Floats) -> Scan:
        """`readings` are the ranges as understood: a return, +inf or NaN for each beam."""
        # No cell is narrower than a beam's step, so none within the field of view stays empty.
        cells = int(math.tau / max(abs(self.angle_increment), math.tau / MAX_CELLS) + 1e-3)
        rows = np.ascontiguousarray(readings.reshape(-1, readings.shape[-1]))
        nearest, angles, in_view = _nearest_in_cells(rows, self.angle_increment, cells)
        shape = (*readings.shape[:-1], cells)
        bearings = self.angle_min + angles.reshape(shape)
        return Scan(nearest.reshape(shape), bearings, self.angle_min, self.range_max, in_view)


def whole_degrees(bearings: Floats) -> Indices:
    return np.asarray(np.floor(np.degrees(bearings)).astype(np.intp) % 360)


def wide_runs(mask: Mask, size: int) -> Mask:
    """A mask of a full turn, less its runs of fewer than `size` cells, which is odd."""
    if mask.sum() < size:
        return np.zeros_like(mask)
    cores = ndimage.minimum_filter1d(mask, size, mode="wrap")
    return np.asarray(ndimage.maximum_filter1d(cores, size, mode="wrap"))


def checked_beams(ranges: ArrayLike, *numbers: float) -> Beams:
    """`numbers` are the other fields of `Beams`. An `InputError` says why they are unusable."""
    try:
        beams = Beams(np.array(ranges, dtype=np.float64), *map(float, numbers))
    except (TypeError, ValueError) as error:
        raise InputError(f"The scan's ranges must be numbers: {error}") from error
    readings, angle_min, step, range_min, range_max, time_increment = beams
    count = readings.shape[-1] if readings.ndim and readings.size else 0
    if count > MAX_SCAN_POINTS:
        raise InputError(f"The scan has {count:,} points; the limit is {MAX_SCAN_POINTS:,}.")
    if not count:
        raise InputError("The scan has no valid reading: it is empty.")
    if not (abs(angle_min) < _WIDEST_ANGLE and abs(step) <= math.tau and abs(time_increment) < 1e9):
        raise InputError(
            f"The scan's angles are unusable: angle_min {angle_min:g}, "
            f"angle_increment {step:g}, time_increment {time_increment:g}."
        )
    if count > 1 and abs(step) < 1e-12:
        raise InputError("The scan's angle_increment is 0, so its beams have no directions.")
    if not 0 <= range_min < range_max:
        raise InputError(
            f"The scan's range limits are unusable: range_min {range_min:g}, "
            f"range_max {range_max:g}."
        )
    return beams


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
    of a scan whose beams are `time_increment` apart.
    """
    beams = checked_beams(ranges, angle_min, angle_increment, range_min, range_max, time_increment)
    if not abs(turn_rate * time_increment) <= math.tau:
        raise InputError(f"The scan's angles are unusable: turn_rate is {turn_rate:g}.")
    valid = beams.returned | np.isinf(beams.ranges)
    if not valid.any(-1).all():
        raise InputError(beams.no_valid_reading)
    readings = np.where(beams.ranges == -np.inf, np.clip(range_min, *_TOO_CLOSE), beams.ranges)
    scan = beams.in_cells(np.where(valid, readings, np.nan))
    beam = (scan.bearings - angle_min) / (angle_increment or math.inf)
    return scan._replace(bearings=scan.bearings + turn_rate * time_increment * beam)


@jit("Tuple((f8[:, ::1], f8[:, ::1], b1[::1]))(f8[:, ::1], f8, i8)", allocates=True)
def _nearest_in_cells(rows: Floats, step: float, cells: int) -> tuple[Floats, Floats, Mask]:
    nearest, angles = np.empty((len(rows), cells)), np.empty((len(rows), cells))
    in_view = np.zeros(cells, dtype=np.bool_)
    for row in range(len(rows)):
        for cell in range(cells):
            nearest[row, cell], angles[row, cell] = math.nan, cell * math.tau / cells
        for beam in range(rows.shape[1]):
            cell = round(step * beam * cells / math.tau) % cells
            if math.isnan(nearest[row, cell]) or rows[row, beam] < nearest[row, cell]:
                nearest[row, cell], angles[row, cell] = rows[row, beam], step * beam
            in_view[cell] = True
    return nearest, angles, in_view
