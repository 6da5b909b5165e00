"""Reads a recording of people: a CSV with the columns t, id, x and y, in seconds and metres."""

import csv
import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leap_filter.errors import InputError
from leap_filter.plane import Floats, Points

_COLUMNS = "t", "id", "x", "y"


class Recording(NamedTuple):
    """One entry for each sighting of a person, sorted by person and then by time."""

    time: Floats
    person: Floats
    place: Points


def read_recording(path: Path) -> Recording:
    """Raises `InputError` if the file lacks a column or rows, or holds anything but numbers."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = enumerate(csv.reader(file, skipinitialspace=True), 1)
            rows = [(line, cells) for line, cells in lines if any(map(str.strip, cells))]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path} is no CSV file in UTF-8: {error}") from error
    if len(rows) < 2:
        raise InputError(f"{path} holds nobody.")
    header = [name.strip().lower() for name in rows[0][1]]
    if not set(_COLUMNS) <= set(header):
        raise InputError(
            f"{path} must begin with the columns t, id, x and y, separated by commas. "
            f"It begins with {','.join(rows[0][1])!r}."
        )
    time, person, x, y = np.array(
        [
            [_number(dict(zip(header, cells, strict=False)), name, path, line) for name in _COLUMNS]
            for line, cells in rows[1:]
        ]
    ).T
    order = np.lexsort((time, person))
    return Recording(time[order], person[order], (x + 1j * y)[order])


def _number(row: dict[str, str], name: str, path: Path, line: int) -> float:
    cell = row.get(name, "")
    with suppress(ValueError):
        if math.isfinite(number := float(cell)):
            return number
    raise InputError(f"{path}, line {line}: {name} is {cell!r}, which is not a number.")
