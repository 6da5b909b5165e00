"""A sample of a cloud's rays, which shows the floor, the sensor's view and the empty space."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leap_filter.plane import Floats, Indices
from leap_filter.sensing.cloud.cropping import FURTHEST_RETURN, NEAREST_RETURN, spread_out
from leap_filter.sensing.cloud.layout import Cloud

MOST_RAYS = 10_000
BEARINGS, ELEVATIONS = 360, 64
"""Rays are sorted into so many bins, so that those near a place are quickly found."""


def sample_returns(cloud: Cloud, rng: np.random.Generator) -> Floats:
    """Valid points (3, n) from all over the cloud, and others each time."""
    size = len(cloud.x)
    chosen = spread_out(size, MOST_RAYS, rng) if size > MOST_RAYS else slice(None)
    with np.errstate(invalid="ignore"):  # A signalling NaN is as good as any other.
        points = np.array([each[chosen] for each in cloud], dtype=np.float64)
        squared = np.einsum("ij,ij->j", points, points)
    return points.compress((squared > NEAREST_RETURN**2) & (squared < FURTHEST_RETURN**2), 1)


class Rays(NamedTuple):
    """From the sensor to its returns, on the robot's levelled axes, sorted by direction."""

    table: NDArray[np.float32]
    """Rows of `bearing, slope, distance`. The bearing is from 0 to a full turn."""
    starts: NDArray[np.int64]
    """The first row of each bin of bearing and, within that, of elevation; then the end."""

    @property
    def per_degree(self) -> NDArray[np.int64]:
        return np.diff(self.starts[::ELEVATIONS])

    def slopes(self, degrees: Indices) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Nearly the least and the greatest, in each of some degrees that have a ray."""
        ends = self.starts[::ELEVATIONS]
        return self.table[ends[degrees], 1], self.table[ends[degrees + 1] - 1, 1]


def rays_to(offsets: Floats) -> Rays:
    x, y, z = offsets.astype(np.float32)
    distances = np.maximum(np.sqrt(x * x + y * y), NEAREST_RETURN)
    bearings = np.arctan2(-y, -x) + np.float32(math.pi)
    cells = np.clip((bearings * (BEARINGS / math.tau)).astype(np.intp), 0, BEARINGS - 1)
    levels = ((0.5 + 0.5 * z / (np.abs(z) + distances)) * ELEVATIONS).astype(np.intp)
    bins = (cells * ELEVATIONS + np.clip(levels, 0, ELEVATIONS - 1)).astype(np.uint16)
    starts = np.zeros(BEARINGS * ELEVATIONS + 1, dtype=np.int64)
    np.cumsum(np.bincount(bins, minlength=BEARINGS * ELEVATIONS), out=starts[1:])
    table = np.stack([bearings, z / distances, distances], 1)
    return Rays(table.take(np.argsort(bins, kind="stable"), 0), starts)
