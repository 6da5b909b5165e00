"""A planar lidar that casts its beams at wall segments and discs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from leap_filter.plane import Floats, Points, as_pairs, as_points, cross
from leap_filter.sensing.scan import Scan, read_scan

RANGE_MIN = 0.1
RANGE_MAX = 8.0


@dataclass(frozen=True)
class Lidar:
    field_of_view: float = 360
    """In degrees, centred ahead."""
    resolution: float = 1.0
    """Degrees between beams."""
    noise: float = 0.01
    """The standard deviation of a range, in metres."""
    dropout: float = 0.01
    """The share of readings that come back as NaN."""

    @property
    def bearings(self) -> Floats:
        beams = round(self.field_of_view / self.resolution)
        return np.radians(self.resolution * (np.arange(beams) - (beams - 1) / 2))

    def measure(
        self, pose: Floats, walls: Points, discs: Points, radii: Floats, rngs: Sequence[Generator]
    ) -> Floats:
        """Ranges (robots, beams) by REP 117, to walls (robots, k, 2) and discs (robots, j)."""
        origin, turn = as_points(pose)[:, None], np.exp(-1j * pose[:, 2:])
        starts, ends = (walls[..., 0] - origin) * turn, (walls[..., 1] - origin) * turn
        beams = np.stack([np.cos(self.bearings), np.sin(self.bearings)]).astype(np.float32)

        def along_beams(vectors: Points) -> NDArray[np.float32]:
            flat = as_pairs(vectors).astype(np.float32).reshape(-1, 2) @ beams
            return flat.reshape(*vectors.shape, beams.shape[1])

        # A beam that meets a wall is a positive mix of its ends; the weights add up to 1 / range.
        area = cross(starts, ends)
        area = np.where(area == 0, np.inf, area)
        first, second = along_beams(-1j * ends / area), along_beams(1j * starts / area)
        nearness = ((first + second) * (np.minimum(first, second) >= 0)).max(1, initial=0)
        ranges = 1 / np.maximum(nearness, 1e-9).astype(np.float64)

        centres = (discs - origin) * turn
        ahead = along_beams(centres)
        tangent = np.sqrt(np.maximum(np.abs(centres) ** 2 - radii**2, 0)).astype(np.float32)
        robot, disc, beam = np.nonzero(ahead > tangent[..., None])
        ahead = ahead[robot, disc, beam]
        np.minimum.at(ranges, (robot, beam), ahead - np.sqrt(ahead**2 - tangent[robot, disc] ** 2))

        count = beams.shape[1]
        ranges += self.noise * np.stack([rng.standard_normal(count) for rng in rngs])
        ranges[ranges > RANGE_MAX] = np.inf
        ranges[ranges < RANGE_MIN] = -np.inf
        ranges[np.stack([rng.random(count) for rng in rngs]) < self.dropout] = np.nan
        return np.asarray(ranges)

    def read(self, ranges: Floats) -> Scan:
        return read_scan(
            ranges,
            angle_min=self.bearings[0],
            angle_increment=math.radians(self.resolution),
            range_min=RANGE_MIN,
            range_max=RANGE_MAX,
        )
