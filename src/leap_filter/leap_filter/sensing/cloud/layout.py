"""Finds the coordinates in a PointCloud2's bytes, however they are laid out."""

import operator
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leap_filter.errors import InputError

MAX_CLOUD_POINTS = 3_000_000
MAX_TIMED_POINTS = 10_000

_LONGEST_SCAN = 0.2
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=1))
"""By PointField's `datatype`."""

Coordinates = NDArray[np.float32]
COORDINATES = "Array(f4, 1, 'A', readonly=True)"


class Cloud(NamedTuple):
    """Three arrays of one length, which for the usual layouts are views of the message."""

    x: Coordinates
    y: Coordinates
    z: Coordinates


def read_cloud(message: Any) -> Cloud:
    """An `InputError` says what is malformed. NumPy bounds all that compiled code gets."""
    return Cloud(*_columns(message, "xyz"))


def read_times(message: Any) -> Coordinates | None:
    """Each point's seconds from the stamp, if a cloud of modest size gives them as `time`."""
    if not 0 < message.height * message.width <= MAX_TIMED_POINTS:
        return None
    try:
        (times,) = _columns(message, ["time"])
    except InputError:
        return None
    with np.errstate(invalid="ignore"):  # Drivers also put dates and nanoseconds under this name.
        usable = (np.abs(times) <= _LONGEST_SCAN).all() and times.min() < times.max()
    return times if usable else None


def _columns(message: Any, names: Sequence[str]) -> list[Coordinates]:
    height, width = _count(message, "height"), _count(message, "width")
    if height * width > MAX_CLOUD_POINTS:
        raise InputError(
            f"The cloud has {height * width:,} points; the limit is {MAX_CLOUD_POINTS:,}."
        )
    if not height * width:
        if len(message.data):
            raise InputError(f"The cloud is {width} by {height} points, yet it holds data.")
        return list(np.zeros((len(names), 0), dtype=np.float32))
    point_step, row_step = _count(message, "point_step"), _count(message, "row_step")
    fields = [_field(message, name, point_step) for name in names]
    _check_apart(fields)
    data, row = _bytes_of(message.data), width * point_step
    if height == 1 or not row_step:
        # Drivers often leave row_step unset, or as it was before they dropped points.
        row_step = row if height > 1 else max(min(row_step, len(data)), row)
    if row_step < row:
        raise InputError(f"The cloud's row_step is {row_step}, but a row takes {row} bytes.")
    # Any more data would be points that nobody looks at. The last row may lack its padding.
    if not (height - 1) * row_step + row <= len(data) < height * row_step + point_step:
        raise InputError(
            f"The cloud has {len(data):,} bytes of data, but its {width} by {height} points "
            f"take {height * row_step:,}."
        )
    return [
        _native(np.ndarray((height, width), kind, data, offset, (row_step, point_step)))
        for offset, kind in fields
    ]


def _count(owner: Any, name: str) -> int:
    value = getattr(owner, name)
    try:
        if 0 <= (number := operator.index(value)) < 2**32:
            return number
    except TypeError:
        pass
    raise InputError(f"The cloud's {name} is {value!r}, which is no uint32.")


def _field(message: Any, name: str, point_step: int) -> tuple[int, np.dtype[Any]]:
    found = [field for field in message.fields if field.name == name]
    if len(found) != 1:
        names = ", ".join(str(field.name) for field in message.fields) or "none"
        raise InputError(f"The cloud needs one field named {name}, but its fields are: {names}.")
    offset, datatype = _count(found[0], "offset"), _count(found[0], "datatype")
    if datatype not in _TYPES:
        raise InputError(f"The cloud's field {name} has the unknown datatype {datatype}.")
    # Some drivers write a count of 0 for a single number.
    if (count := _count(found[0], "count")) > 1:
        raise InputError(f"The cloud's field {name} has a count of {count}, not 1.")
    kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[datatype])
    if offset + kind.itemsize > point_step:
        raise InputError(
            f"The cloud's field {name} ends at byte {offset + kind.itemsize}, "
            f"beyond its point_step of {point_step}."
        )
    return offset, kind


def _check_apart(fields: list[tuple[int, np.dtype[Any]]]) -> None:
    spans = sorted((offset, offset + kind.itemsize) for offset, kind in fields)
    if any(before[1] > after[0] for before, after in pairwise(spans)):
        raise InputError("The cloud's fields x, y and z overlap.")


def _bytes_of(data: Any) -> NDArray[np.uint8]:
    try:
        if isinstance(data, list | tuple):
            data = bytes(data)
        elif isinstance(data, np.ndarray):
            data = np.ascontiguousarray(data)
            if data.dtype.hasobject:
                raise TypeError("it holds Python objects")
        return np.frombuffer(data, dtype=np.uint8)
    except (BufferError, TypeError, ValueError) as error:
        raise InputError(f"The cloud's data is not a sequence of bytes: {error}.") from error


def _native(values: NDArray[Any]) -> Coordinates:
    """Copies only what is not aligned float32 in this machine's order, or has padded rows."""
    if values.dtype != np.float32 or not values.flags.aligned:
        with np.errstate(over="ignore", invalid="ignore"):
            values = values.astype(np.float32)
    return values.reshape(-1)
