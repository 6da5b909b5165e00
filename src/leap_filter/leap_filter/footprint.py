"""The robot's outline, and the distance from it to a point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self

from leap_filter.jit import jit
from leap_filter.plane import Floats, Points, as_pairs
from leap_filter.polygon import simple_polygon

_TOUCHING = 0.005  # In metres.
_OVERLAP_RAYS = 71  # They miss a circle by 0.1% of its radius, and no corner lies on one of them.


@jit()
def length(vector: complex) -> float:
    return math.sqrt(vector.real**2 + vector.imag**2)


@jit()
def gap_and_normal(corners: Points, radius: float, point: complex) -> tuple[float, complex]:
    """The distance from the outline to a point, negative inside, and the way in which it grows."""
    if len(corners) == 0:
        distance = length(point)
        return distance - radius, (point * (1 / distance) if distance > 0 else 1 + 0j)
    least, away, side, inside = math.inf, 0j, 0j, False
    start = corners[-1]
    for end in corners:
        edge, offset = end - start, point - start
        along = (offset * edge.conjugate()).real / (edge.real**2 + edge.imag**2)
        beside = offset - min(max(along, 0.0), 1.0) * edge
        squared = beside.real**2 + beside.imag**2
        if squared < least:
            least, away, side = squared, beside, edge
        if (start.imag > point.imag) != (end.imag > point.imag):
            inside ^= offset.real < offset.imag * edge.real / edge.imag
        start = end
    if least < 1e-18:
        return 0.0, side * (-1j / length(side))
    gap = -math.sqrt(least) if inside else math.sqrt(least)
    return gap, away * (1 / gap)


@jit("f8[::1](c16[::1], f8, c16[::1])", allocates=True)
def _gaps(corners: Points, radius: float, points: Points) -> Floats:
    gaps = np.empty(len(points))
    for index in range(len(points)):
        gaps[index] = gap_and_normal(corners, radius, points[index])[0]
    return gaps


@dataclass(frozen=True, eq=False)
class Footprint:
    """A polygon or a circle about the odometry's origin, with x ahead."""

    corners: Points
    """Counter-clockwise; none for a circle."""
    radius: float
    """The circle's; 0 for a polygon."""

    @classmethod
    def circle(cls, radius: float) -> Self:
        return cls(np.zeros(0, dtype=np.complex128), float(radius))

    @classmethod
    def polygon(cls, corners: ArrayLike) -> Self:
        """From complex numbers, from pairs, or from `x0, y0, x1, y1, ...`."""
        if np.iscomplexobj(corners):
            corners = as_pairs(np.asarray(corners))
        return cls(simple_polygon("footprint", corners), 0.0)

    @cached_property
    def swing(self) -> float:
        """How far the outline moves at most for each radian of a turn on the spot."""
        return float(np.abs(self.corners).max(initial=0))

    @property
    def reach(self) -> float:
        """The radius of the circle that holds the robot, whichever way it faces."""
        return self.swing + self.radius

    def gaps(self, points: ArrayLike) -> Floats:
        """From the outline to each point of the robot's frame; negative inside."""
        places = np.array(points, dtype=np.complex128)
        return _gaps(self.corners, self.radius, places.ravel()).reshape(places.shape)

    def first_outside(self, start: complex, directions: Points) -> Points:
        """Where each ray from `start` has just left the outline."""
        steps = np.arange(0, self.reach + abs(start) + 3 * _TOUCHING, _TOUCHING)
        places = start + steps * directions[:, None]
        return np.asarray(places[np.arange(len(places)), (self.gaps(places) > _TOUCHING).argmax(1)])

    def overlap(self, other: "Footprint") -> "Footprint":
        """What lies within both, as far as it is in plain view of the origin."""
        corners = np.concatenate([self.corners, other.corners])
        even = np.linspace(-math.pi, math.pi, _OVERLAP_RAYS, endpoint=False)
        rays = np.exp(1j * np.unique(np.round([*even, *np.angle(corners)], 6)))
        inside, step = np.full(len(rays), _TOUCHING), min(self.reach, other.reach)
        while (step := step / 2) > _TOUCHING / 10:
            places = (inside + step) * rays
            inside += step * (np.maximum(self.gaps(places), other.gaps(places)) < 0)
        return Footprint(inside * rays, 0.0)

    def __str__(self) -> str:
        if not len(self.corners):
            return f"radius {self.radius:g} m"
        return f"{np.ptp(self.corners.real):.3g} by {np.ptp(self.corners.imag):.3g} m"
