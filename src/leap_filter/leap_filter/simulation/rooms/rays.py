"""Where rays from the origin first meet wall segments and discs."""

from typing import NamedTuple

import numpy as np

from leap_filter.plane import Floats, Indices, Points, cross, dot, unit

_NOTHING = 1e9


class Hits(NamedTuple):
    """One entry for each ray."""

    ranges: Floats
    """Far beyond any lidar's reach where a ray meets nothing."""
    facing: Floats
    """The cosine of the angle of incidence: 1 head on, and 0 along the surface."""
    wall: Indices
    """The index of the wall that was met, or -1."""


def cast(rays: Points, ends: Points, centres: Points, radii: Floats) -> Hits:
    """Unit `rays` (n), against walls' `ends` (k, 2, n) and discs' `centres` (m, n).

    Each ray has a scene of its own, as things move during a scan. A last axis of 1 serves all.
    """
    walls, discs = _to_walls(rays, ends), _to_discs(rays, centres, radii[:, None])
    nothing = np.full((1, len(rays)), _NOTHING), np.ones((1, len(rays)))
    ranges, facing = (np.concatenate(parts) for parts in zip(nothing, walls, discs, strict=True))
    first, each = ranges.argmin(0), np.arange(len(rays))
    wall = np.where(first <= len(ends), first - 1, -1)
    return Hits(ranges[first, each], facing[first, each], wall)


def _to_walls(rays: Points, ends: Points) -> tuple[Floats, Floats]:
    # A ray that meets a wall is a positive mix of its ends; the weights add up to 1 / range.
    start, end = ends[:, 0], ends[:, 1]
    area = cross(start, end)
    area[area == 0] = np.inf
    first, second = cross(rays, end / area), cross(start / area, rays)
    nearness = (first + second) * (np.minimum(first, second) >= 0)
    return 1 / np.maximum(nearness, 0.5 / _NOTHING), np.abs(cross(rays, unit(end - start)))


def _to_discs(rays: Points, centres: Points, radii: Floats) -> tuple[Floats, Floats]:
    ahead = dot(centres, rays)
    tangents = np.sqrt(np.maximum(np.abs(centres) ** 2 - radii**2, 0))
    chords = np.sqrt(np.maximum(ahead**2 - tangents**2, 0))
    return np.where(ahead > tangents, ahead - chords, np.inf), chords / np.maximum(radii, 1e-9)
