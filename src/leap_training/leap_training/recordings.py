"""Reads a recording of people: a CSV with the columns t, id, x and y, in seconds and metres."""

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
    """Raises `InputError` if the file lacks a column, or holds anything but numbers."""
    try:
        table = np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8-sig", ndmin=1)
        time, person, x, y = (np.sort(table, order=["id", "t"])[name] for name in _COLUMNS)
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"{path} is no CSV with the columns t, id, x and y: {error}") from error
    if not np.isfinite([time, person, x, y]).all():
        raise InputError(f"{path} holds something that is not a number.")
    return Recording(time, person, x + 1j * y)
