"""Exact distances from a footprint to walls and discs, all given on the robot's own axes.

The filter's own geometry is not used, so that a fault in it cannot hide a collision.
"""

from collections.abc import Sequence

import numpy as np

from leap_filter.footprint import Footprint
from leap_filter.plane import Floats, Mask, Points, cross, dot, nearest_on_segments, unit
from leap_filter.simulation.rooms.body import Pose

ROLLING_SPEED = 0.05
"""A robot that nears someone faster than this as they touch has driven into them, in m/s."""

_ROUND_SIDES = 24  # A polygon of so many sides is within 1% of a circle's radius.


def corners_of(footprint: Footprint, round_sides: int = _ROUND_SIDES) -> Points:
    """A polygon's own corners, or so many on a circle."""
    circle = footprint.radius * np.exp(2j * np.pi * np.arange(round_sides) / round_sides)
    return footprint.corners if len(footprint.corners) else np.asarray(circle)


def outline_walls(footprint: Footprint, pose: Pose) -> Points:
    """A robot's sides (k, 2) in the room, as another robot sees and touches them."""
    corners = pose.position + corners_of(footprint) * np.exp(1j * pose.heading)
    return np.stack([corners, np.roll(corners, -1)], -1)


class FootprintGeometry:
    def __init__(self, footprint: Footprint) -> None:
        self._radius = footprint.radius
        self._corners: Points = np.asarray(footprint.corners, dtype=complex)
        self._edges = np.roll(self._corners, -1) - self._corners

    def nearest(self, points: Points) -> Points:
        """The footprint's nearest point to each of `points`, which is itself if it lies inside."""
        if not len(self._corners):
            return np.asarray(points * (self._radius / np.maximum(np.abs(points), self._radius)))
        starts = self._corners - points[:, None]
        offsets = nearest_on_segments(starts, self._edges)
        shortest = offsets[np.arange(len(points)), np.abs(offsets).argmin(1)]
        windings = np.angle((starts + self._edges) * starts.conj()).sum(1)
        return np.asarray(points + shortest * (np.abs(windings) < np.pi))

    def disc_gaps(self, centres: Points, radii: Floats) -> Floats:
        """The gap to each disc; 0 where they touch."""
        return np.maximum(np.abs(centres - self.nearest(centres)) - radii, 0)

    def wall_gaps(self, walls: Points) -> Floats:
        """The gap to each of the segments (k, 2); 0 where they touch."""
        starts, spans = walls[:, :1], walls[:, 1:] - walls[:, :1]
        if not len(self._corners):
            return np.maximum(np.abs(nearest_on_segments(starts, spans))[:, 0] - self._radius, 0)
        from_corners = np.abs(nearest_on_segments(starts - self._corners, spans)).min(1)
        from_ends = np.abs(walls - self.nearest(walls.ravel()).reshape(-1, 2)).min(1)
        return np.where(self._crossed(starts, spans), 0, np.minimum(from_corners, from_ends))

    def closing_speed(self, centres: Points, velocity: Sequence[float]) -> float:
        """Of the robot as a whole, or of the point that touches: a swinging tail counts."""
        forward, left, turn = velocity
        speed, touching = np.array(complex(forward, left)), self.nearest(centres)
        whole = dot(speed, unit(centres))
        outward = unit(np.where(centres == touching, centres, centres - touching))
        return float(np.maximum(whole, dot(speed + 1j * turn * touching, outward)).max())

    def _crossed(self, starts: Points, spans: Points) -> Mask:
        apart, edges = self._corners - starts, self._edges
        edge_straddles = cross(spans, apart) * cross(spans, apart + edges) < 0
        wall_straddles = cross(edges, -apart) * cross(edges, spans - apart) < 0
        return np.asarray((edge_straddles & wall_straddles).any(1))
