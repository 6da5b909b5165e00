"""Boxes and upright cylinders over a floor at height 0, and where rays first meet them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Floats

Span = tuple[Floats, Floats]
"""How far along each ray it enters something, and leaves it. It misses if it leaves first."""


class Box(NamedTuple):
    centre: complex
    length: float
    """Along x, before it is turned by `yaw`."""
    width: float
    bottom: float
    top: float
    yaw: float = 0.0

    def outline_span(self, origin: complex, rays: Floats) -> Span:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        start = (origin - self.centre) * complex(cos, -sin)
        along = _between(start.real, cos * rays[0] + sin * rays[1], self.length / 2)
        across = _between(start.imag, cos * rays[1] - sin * rays[0], self.width / 2)
        return _overlap(along, across)


class Cylinder(NamedTuple):
    centre: complex
    radius: float
    bottom: float
    top: float

    def outline_span(self, origin: complex, rays: Floats) -> Span:
        offset = self.centre - origin
        squared = np.maximum(rays[0] ** 2 + rays[1] ** 2, 1e-18)
        nearest = (offset.real * rays[0] + offset.imag * rays[1]) / squared
        room = nearest**2 - (abs(offset) ** 2 - self.radius**2) / squared
        half = np.where(room >= 0, np.sqrt(np.abs(room)), -1.0)
        return nearest - half, nearest + half


Solid = Box | Cylinder


def cast(origin: Floats, rays: Floats, solids: Iterable[Solid], floor: bool = True) -> Floats:
    """How far unit `rays` (3, n) go from `origin`; infinity if they meet nothing.

    A ray that starts inside a solid leaves it unhindered.
    """
    x, y, z = origin.tolist()
    ranges = np.full(rays.shape[1], np.inf)
    if floor and z > 0:
        np.divide(-z, rays[2], out=ranges, where=rays[2] < 0)
    for solid in solids:
        heights = _between(z - (solid.bottom + solid.top) / 2, rays[2], _half_height(solid))
        enters, leaves = _overlap(solid.outline_span(complex(x, y), rays), heights)
        np.minimum(ranges, enters, out=ranges, where=(enters > 0) & (enters <= leaves))
    return ranges


def _half_height(solid: Solid) -> float:
    return (solid.top - solid.bottom) / 2


def _between(start: float, rates: Floats, half: float) -> Span:
    """While a coordinate is within `half` of zero."""
    inverse = 1 / np.where(rates == 0, 1e-18, rates)
    middle, spread = -start * inverse, half * np.abs(inverse)
    return middle - spread, middle + spread


def _overlap(first: Span, second: Span) -> Span:
    return np.maximum(first[0], second[0]), np.minimum(first[1], second[1])
