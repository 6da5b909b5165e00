"""Reads the polygons that users write: footprints and geofences."""

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.errors import ConfigError
from leap_filter.plane import Points, as_points, cross, nearest_on_segments

MAX_CORNERS = 200
TOUCHING = 1e-6


def simple_polygon(what: str, vertices: ArrayLike) -> Points:
    """The corners, counter-clockwise, of (n, 2) or of `x0, y0, x1, y1, ...` in either direction."""
    corners = _read_corners(what, vertices)
    _check_simple(what, corners)
    clockwise = cross(corners - corners[0], np.roll(corners, -1) - corners[0]).sum() < 0
    return corners[::-1].copy() if clockwise else corners


def _read_corners(what: str, vertices: ArrayLike) -> Points:
    try:
        numbers = np.array(vertices, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ConfigError(f"The {what} must be a list of numbers: x0, y0, x1, y1, ...") from error
    if numbers.ndim == 1 and numbers.size % 2 == 0:
        numbers = numbers.reshape(-1, 2)
    if numbers.ndim != 2 or numbers.shape[1] != 2:
        raise ConfigError(
            f"The {what} needs an x and a y for each corner, but has shape {numbers.shape}."
        )
    if not np.isfinite(numbers).all():
        raise ConfigError(f"The {what} holds NaN or infinity.")
    corners = as_points(numbers)
    # Many tools close a polygon by repeating its first corner.
    corners = corners[np.abs(corners - np.roll(corners, -1)) > TOUCHING]
    if not 3 <= len(corners) <= MAX_CORNERS:
        raise ConfigError(
            f"The {what} needs 3 to {MAX_CORNERS} different corners, but has {len(corners)}."
        )
    return corners


def _check_simple(what: str, corners: Points) -> None:
    edges = np.roll(corners, -1) - corners
    # Each row is one corner, and each column one edge.
    starts = corners - corners[:, None]
    own = np.eye(len(corners), dtype=bool)
    own |= np.roll(own, -1, 1)
    touches = (np.abs(nearest_on_segments(starts, edges)) <= TOUCHING) & ~own
    side = cross(starts, edges) / np.abs(edges)
    side = np.sign(side) * (np.abs(side) > TOUCHING)
    straddles = side * np.roll(side, -1, 0) < 0
    faults = np.argwhere(touches | (straddles & straddles.T))
    if len(faults):
        start, end = corners[faults[0, 1]], np.roll(corners, -1)[faults[0, 1]]
        raise ConfigError(
            f"The {what} crosses or touches itself on the edge from ({start.real:g}, "
            f"{start.imag:g}) to ({end.real:g}, {end.imag:g}). List the corners in order around it."
        )
