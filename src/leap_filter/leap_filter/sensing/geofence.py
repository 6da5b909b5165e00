"""A polygon that the robot's centre must stay in."""

import math

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.obstacles import are_moving, edge_distances, wall_rows
from leap_filter.plane import (
    Floats,
    Mask,
    Points,
    as_pairs,
    as_points,
    cross,
    finite,
    nearest_on_segments,
    packed,
)
from leap_filter.polygon import TOUCHING, simple_polygon

_CALM_LOOKAHEAD = 1.6
_CHASED_LOOKAHEAD = 2.5
_DEEPEST = 1.0
"""A robot far outside is put only this deep into its wall, which is a disc with a far side."""


def fence_reach(
    position: Floats, obstacles: Floats, robot_radius: float, top_speed: float
) -> Floats:
    """How far off (...) the edges are that a filter should be shown, among obstacles (..., k, 5).

    With a whole room in view, anything that moves could corner the robot for next to no effort,
    and it would get nothing done. But a dodge needs to know where the corners are.
    """
    gaps = edge_distances(obstacles, position) - robot_radius
    chased = (are_moving(obstacles) & (gaps < _CALM_LOOKAHEAD * top_speed)).any(-1)
    return top_speed * np.where(chased, _CHASED_LOOKAHEAD, _CALM_LOOKAHEAD)


class Geofence:
    """Any simple polygon, as corners (n, 2) or as `x0, y0, x1, y1, ...`, in either direction."""

    def __init__(self, vertices: ArrayLike) -> None:
        self._corners = corners = simple_polygon("geofence", vertices)
        self._edges = np.roll(corners, -1) - corners
        self._outward = -1j * self._edges / np.abs(self._edges)

    @property
    def vertices(self) -> Floats:
        """The corners (n, 2), counter-clockwise."""
        return as_pairs(self._corners)

    def contains(self, position: ArrayLike) -> Mask:
        """Whether each position (..., 2) is inside or on the boundary."""
        starts = self._corners - as_points(finite("position", position, 2))[..., None]
        return self._inside(starts, np.abs(nearest_on_segments(starts, self._edges)))

    def walls(
        self, position: ArrayLike, robot_radius: float, reach: ArrayLike = math.inf
    ) -> Floats:
        """Wall rows (..., k, 5) that a robot's body touches when its centre reaches the fence.

        Inside, each edge within `reach` that faces the robot gets a wall at its nearest point.
        Outside, the robot is within one wall, and the way out of that is the shortest way back.
        """
        positions = finite("position", position, 2)
        here = as_points(positions.reshape(-1, 1, 2))
        starts = self._corners - here
        nearest = nearest_on_segments(starts, self._edges)
        distance = np.abs(nearest)
        inside = self._inside(starts, distance)[:, None]
        toward = np.where(inside, nearest, -nearest) / np.maximum(distance, TOUCHING)
        normal = np.where(distance > TOUCHING, toward, self._outward)
        depth = np.where(inside, distance, -np.minimum(distance, _DEEPEST)) + robot_radius
        facing = cross(starts, self._edges) >= -TOUCHING * np.abs(self._edges)
        closest = np.arange(len(self._edges)) == distance.argmin(1)[:, None]
        rows = wall_rows(as_pairs(here + depth * normal), as_pairs(normal))
        in_reach = distance <= np.asarray(reach, dtype=np.float64).reshape(-1, 1)
        return packed(rows, (closest | (inside & facing)) & (~inside | in_reach), positions)

    def _inside(self, starts: Points, distance: Floats) -> Mask:
        winding = np.angle((starts + self._edges) * starts.conj()).sum(-1)
        return np.asarray((winding > np.pi) | (distance.min(-1) <= TOUCHING))
