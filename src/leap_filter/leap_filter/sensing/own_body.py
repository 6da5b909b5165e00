"""The places on the robot from which a return is the robot's own."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.footprint import Footprint, gap_and_normal
from leap_filter.jit import jit
from leap_filter.plane import Indices, Mask, Points
from leap_filter.polygon import simple_polygon

CARRIED_REACH = 0.2
"""A part that the footprint leaves out sticks out by at most this, in metres."""

Shape = tuple[Points, Indices, float, float]
"""The footprint's corners and then each zone's, where each ends, the radius, and the reach."""
SHAPE = "Tuple((c16[::1], i8[::1], f8, f8))"


@jit()
def is_own(shape: Shape, point: complex) -> bool:
    corners, ends, radius, reach = shape
    if point.real**2 + point.imag**2 > reach**2:
        return False
    start = 0
    for end in ends:
        if gap_and_normal(corners[start:end], radius, point)[0] <= 0:
            return True
        start = end
    return False


@jit(f"b1[::1]({SHAPE}, c16[::1])", allocates=True)
def _are_own(shape: Shape, points: Points) -> Mask:
    own = np.empty(len(points), dtype=np.bool_)
    for index in range(len(points)):
        own[index] = is_own(shape, points[index])
    return own


class OwnBody:
    """The footprint and the exclusion zones, in the robot's frame."""

    def __init__(self, footprint: Footprint, zones: Iterable[ArrayLike] = ()) -> None:
        polygons = [footprint.corners, *(simple_polygon("exclusion zone", each) for each in zones)]
        corners = np.concatenate(polygons)
        self.reach = max(footprint.reach, float(np.abs(corners).max(initial=0)))
        ends = np.cumsum([len(each) for each in polygons], dtype=np.int64)
        self.shape: Shape = corners, ends, footprint.radius, self.reach

    def holds(self, points: ArrayLike) -> Mask:
        places = np.array(points, dtype=np.complex128)
        return _are_own(self.shape, places.ravel()).reshape(places.shape)

    def zones_hold(self, points: Points) -> Mask:
        """As `holds`, but without the footprint."""
        corners, ends, radius, reach = self.shape
        return _are_own((corners[ends[0] :], ends[1:] - ends[0], radius, reach), points)
