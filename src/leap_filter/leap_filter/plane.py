"""Points of the plane as complex numbers, which keeps batched geometry short and quick."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leap_filter.errors import InputError
from leap_filter.obstacles import UNSEEN_ROW

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def finite(what: str, values: ArrayLike, width: int) -> Floats:
    """`values` as a finite array (..., width)."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from error
    if array.shape[-1:] != (width,):
        raise InputError(f"{what} has shape {array.shape}, but must be (..., {width}).")
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity.")
    return array


def as_points(pairs: Floats) -> Points:
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


def as_pairs(points: Points) -> Floats:
    return np.stack([points.real, points.imag], -1)


def dot(first: Points, second: Points) -> Floats:
    return (first.conj() * second).real


def cross(first: Points, second: Points) -> Floats:
    return (first.conj() * second).imag


def unit(vectors: Points) -> Points:
    """Unit vectors; that of a zero vector is +x."""
    length = np.abs(vectors)
    return np.where(length > 1e-12, vectors / np.maximum(length, 1e-12), 1)


def nearest_on_segments(starts: Points, spans: Points) -> Points:
    """The point of each segment that is nearest to the origin."""
    return starts + spans * np.clip(-dot(starts, spans) / dot(spans, spans), 0, 1)


def packed(rows: Floats, used: Mask, position: Floats) -> Floats:
    """The used ones of `rows` (robots, k, 5), for robots at `position` (..., 2).

    A robot with fewer than the others gets rows that no certificate sees.
    """
    if len(rows) == 1:
        rows = rows[used][None]
    else:
        order = np.argsort(~used, axis=1, kind="stable")[:, : used.sum(1).max(initial=0), None]
        unseen = np.pad(position.reshape(-1, 1, 2), ((0, 0), (0, 0), (0, 3))) + UNSEEN_ROW
        rows = np.take_along_axis(np.where(used[..., None], rows, unseen), order, 1)
    return rows.reshape(position.shape[:-1] + rows.shape[1:])
