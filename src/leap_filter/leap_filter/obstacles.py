"""The obstacle array: one row of `x, y, vx, vy, radius` for each disc, in the world frame.

A wall is a disc so large that its edge is straight, so all geometry handles one shape.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

COLUMNS = 5
"""The length of a row. Its units are metres and m/s."""

STILL_SPEED = 0.15
"""Obstacles slower than this count as standing, in m/s."""

WALL_RADIUS = 200.0
"""The radius given to walls: the edge bends by under 3 mm within 1 m of its nearest point."""

SMALLEST_WALL_RADIUS = 50.0
"""From this radius on a disc counts as a wall, which no disturbance moves."""

UNSEEN_ROW = (1e5, 1e5, 0.0, 0.0, 0.0)
"""Pads a batch whose scenes hold different numbers of obstacles; add the robot's position."""


def edge_distances(rows: NDArray[np.float64], position: ArrayLike) -> NDArray[np.float64]:
    """From `position` (..., 2) to the edge of each of `rows` (..., k, 5); negative inside one."""
    offsets = rows[..., :2] - np.asarray(position)[..., None, :]
    return np.asarray(np.hypot(offsets[..., 0], offsets[..., 1]) - rows[..., 4])


def wall_rows(points: ArrayLike, directions: ArrayLike) -> NDArray[np.float64]:
    """Rows (..., 5) for walls through `points` (..., 2), solid toward `directions` (..., 2)."""
    points = np.asarray(points, dtype=np.float64)
    directions = np.asarray(directions, dtype=np.float64)
    rows = np.zeros((*points.shape[:-1], COLUMNS))
    rows[..., :2] = points + WALL_RADIUS * directions / np.linalg.norm(
        directions, axis=-1, keepdims=True
    )
    rows[..., 4] = WALL_RADIUS
    return rows


def point_rows(points: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Rows (k, 5) for `points` (k,), each written `x + yj`, that stand still and have no size."""
    rows = np.zeros((len(points), COLUMNS))
    rows[:, 0], rows[:, 1] = points.real, points.imag
    return rows


def are_moving(rows: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which (...) of `rows` (..., 5) are faster than `STILL_SPEED`."""
    return np.asarray(np.hypot(rows[..., 2], rows[..., 3]) > STILL_SPEED)
