"""Checks the arrays that users pass in."""

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from leap_filter.errors import InputError
from leap_filter.obstacles import COLUMNS
from leap_filter.systems import Scene, System

_OBSTACLE_COLUMNS = ("x", "y", "vx", "vy", "radius")


def as_rows(what: str, values: ArrayLike, columns: tuple[str, ...]) -> NDArray[np.float64]:
    """A finite float64 copy of `values` whose last axis holds `columns`."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from error
    if array.shape[-1:] != (len(columns),):
        raise InputError(
            f"{what} has shape {array.shape}, but its last axis must hold "
            f"{len(columns)} values: {', '.join(columns)}."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity.")
    return array


def as_obstacles(system: System, obstacles: ArrayLike | None) -> NDArray[np.float64]:
    """Obstacle rows (..., k, 5). An empty list means that the way is clear."""
    if obstacles is None and system.has_obstacles:
        raise InputError("obstacles is missing. Pass an empty list if there are none.")
    if obstacles is None or (isinstance(obstacles, list | tuple) and not obstacles):
        return np.zeros((0, COLUMNS))
    if isinstance(obstacles, np.ndarray) and obstacles.shape == (0,):
        return np.zeros((0, COLUMNS))
    rows = as_rows("obstacles", obstacles, _OBSTACLE_COLUMNS)
    if rows.ndim < 2:
        raise InputError(f"obstacles has shape {rows.shape}, but must be (..., k, {COLUMNS}).")
    if rows.size and not system.has_obstacles:
        raise InputError("This system takes no obstacles, so it would ignore them.")
    if (rows[..., 4] < 0).any():
        raise InputError("obstacles holds a negative radius.")
    return rows


def as_scene(system: System, state: ArrayLike, obstacles: ArrayLike | None) -> Scene:
    """A float64 scene, with the batch axes of `state` and `obstacles` broadcast together."""
    states = torch.from_numpy(as_rows("state", state, system.state_names))
    rows = torch.from_numpy(as_obstacles(system, obstacles))
    if states.shape[:-1] == rows.shape[:-2]:
        return Scene(states, rows)
    try:
        batch = np.broadcast_shapes(states.shape[:-1], rows.shape[:-2])
    except ValueError as error:
        raise InputError(
            f"state {tuple(states.shape)} and obstacles {tuple(rows.shape)} "
            "have batch axes that do not match."
        ) from error
    return Scene(states.expand(*batch, -1), rows.expand(*batch, -1, -1))
