"""The round beam of a sonar or an infrared ranger, and where on the plane its echo may lie."""

import math
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Floats, Mask, Points

_SPACING = 0.02
_MOST_POINTS = 201
_LEAST_TILT = math.radians(5)
"""A sensor that dips less than this is meant to be level, so none of its echoes is the floor's."""
_FLOOR_ROUGHNESS = 0.03
_AT_REST = 0.025  # In metres and in radians: above an odometry's noise.
_ROUNDING = 1e-9


class FloorEchoes(NamedTuple):
    """Where a cone may meet the floor."""

    nearest: float = math.inf
    furthest: float = math.inf
    """An echo between these two ranges may be the floor's."""
    top: float = -math.inf
    """The height up to which things count as floor."""


class Cone(NamedTuple):
    """In the odometry's frame. Places are rows of `x, y, z`, and angles are in radians."""

    apex: Floats
    axis: Floats
    half_angle: float
    """At most a quarter turn."""

    @property
    def azimuth(self) -> float:
        return math.atan2(self.axis[1], self.axis[0])

    @property
    def elevation(self) -> float:
        return math.atan2(self.axis[2], math.hypot(*self.axis[:2]))

    @property
    def spread(self) -> float:
        """Half its width as seen from above: π if it holds the vertical."""
        if abs(self.elevation) + self.half_angle > math.pi / 2 + _ROUNDING:
            return math.pi
        return math.asin(min(math.sin(self.half_angle) / math.cos(self.elevation), 1))

    def rays(self, distance: float) -> Points:
        """Unit vectors across it as seen from above, dense enough for an arc at `distance`."""
        count = min(2 * math.ceil(self.spread * distance / _SPACING) + 1, _MOST_POINTS)
        return np.asarray(np.exp(1j * (self.azimuth + self.spread * np.linspace(-1, 1, count))))

    def arc(self, distance: float, lowest: float, highest: float) -> Floats:
        """Along each ray, the nearest that an echo between two heights may have come from.

        Its height is the middle of those that it may have, where the cone can look at it again.
        """
        rays, height = self.rays(distance), self.apex[2]
        # The upright plane through a ray cuts a fan from the cone.
        along = self.axis[0] * rays.real + self.axis[1] * rays.imag
        middle, nearness = np.arctan2(self.axis[2], along), np.hypot(self.axis[2], along)
        half = np.arccos(np.minimum(math.cos(self.half_angle) / (nearness + _ROUNDING**2), 1))
        limits = (np.array([lowest, highest]) - height) / distance
        bottom, top = np.arcsin(limits.clip(-1, 1))
        low, high = np.maximum(middle - half, bottom), np.minimum(middle + half, top)
        places = complex(*self.apex[:2]) + distance * np.minimum(np.cos(low), np.cos(high)) * rays
        arc = np.stack([places.real, places.imag, height + distance * np.sin((low + high) / 2)], 1)
        return np.asarray(arc[(low <= high) & (limits[0] <= 1) & (limits[1] >= -1)])

    def holds(self, places: Floats, nearest: float, furthest: float) -> Mask:
        offsets = places - self.apex
        distances = np.linalg.norm(offsets, axis=1)
        within = offsets @ self.axis >= distances * (math.cos(self.half_angle) - _ROUNDING)
        return np.asarray(within & (nearest <= distances) & (distances < furthest))

    def rests_at(self, earlier: "Cone") -> bool:
        moved, turned = math.dist(self.apex, earlier.apex), math.dist(self.axis, earlier.axis)
        return max(moved, turned) < _AT_REST

    def floor(self, min_height: float | None) -> FloorEchoes:
        """The floor is at height 0, or just under `min_height` if that is lower."""
        top = _FLOOR_ROUGHNESS if min_height is None else min_height
        level, dip, height = min(top - _FLOOR_ROUGHNESS, 0), -self.elevation, float(self.apex[2])
        if dip < _LEAST_TILT or height <= level:
            return FloorEchoes()
        # A min_height that was meant for another sensor must not blind a low one.
        top = min(top, (level + height) / 2)
        # Some sensors hear the floor at the cone's lower edge, and others nearer its axis.
        steepest = min(dip + self.half_angle, math.pi / 2)
        return FloorEchoes(
            (height - top) / math.sin(steepest),
            (height - level + _FLOOR_ROUGHNESS) / math.sin(max(dip, steepest / 2)),
            top,
        )
