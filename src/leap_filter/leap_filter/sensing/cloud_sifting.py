"""The one pass over all of a cloud's points, which keeps those that are obstacles."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_filter.sensing.cloud_floor import DISTANCES
from leap_filter.sensing.cloud_layout import COORDINATES, Cloud, Coordinates
from leap_filter.sensing.own_body import SHAPE, OwnBody, Shape, is_own
from leap_filter.sensing.scan import MAX_CELLS

NEAREST_RETURN = 1e-3
"""Drivers write a ray with no return as NaN, as infinity, or as a point at the sensor."""
FURTHEST_RETURN = 1e6

_DISTANCE_STEP = float(DISTANCES[1])


class Band(NamedTuple):
    """Where obstacles can be."""

    lowest: Floats
    """At each of the floor's `DISTANCES`."""
    highest: float
    furthest: float


class Sifted(NamedTuple):
    """In the robot's frame, levelled."""

    points: NDArray[np.float32]
    """Every obstacle (n, 3). The next cloud overwrites them."""
    nearest: Points
    """The nearest one in each half degree about the sensor."""
    returns: int
    """Of any height or distance, but not the robot's own."""
    invalid: int


class Sifter:
    def __init__(self, own_body: OwnBody) -> None:
        self._own_body = own_body
        self._kept = np.empty((0, 3), dtype=np.float32)

    def sift(self, cloud: Cloud, mount: Floats, band: Band) -> Sifted:
        """`mount` takes the cloud's points to the robot's frame."""
        if len(self._kept) < len(cloud.x):
            self._kept = np.empty((len(cloud.x), 3), dtype=np.float32)
        cells = np.full((MAX_CELLS, 3), np.inf)
        kept, returns, own = _sift(
            *cloud,
            tuple(mount[:3].ravel().tolist()),
            *band,
            self._own_body.shape,
            self._kept,
            cells,
        )
        cells = cells[cells[:, 0] < np.inf]
        nearest = cells[:, 1] + 1j * cells[:, 2]
        return Sifted(self._kept[:kept], nearest, returns, len(cloud.x) - returns - own)


@jit()
def _turns(x: float, y: float) -> float:
    """A bearing as a share of a turn, to a quarter of a degree, and far sooner than by atan2."""
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-30)
    share = ratio * (0.125 + 0.0435 * (1 - ratio))
    share = 0.25 - share if abs(y) > abs(x) else share
    share = 0.5 - share if x < 0 else share
    return 1 - share if y < 0 else share


@jit(
    f"UniTuple(i8, 3)({COORDINATES}, {COORDINATES}, {COORDINATES}, UniTuple(f8, 12),"
    f" f8[::1], f8, f8, {SHAPE}, f4[:, ::1], f8[:, ::1])"
)
def _sift(
    xs: Coordinates,
    ys: Coordinates,
    zs: Coordinates,
    mount: tuple[float, ...],
    lowest: Floats,
    highest: float,
    furthest: float,
    body: Shape,
    kept: NDArray[np.float32],
    cells: Floats,
) -> tuple[int, int, int]:
    """Fill `kept`, and `cells` with rows of `distance, x, y`. Count obstacles, returns and own."""
    count, returns, own = 0, 0, 0
    for index in range(min(len(xs), len(ys), len(zs), len(kept))):
        a, b, c = np.float64(xs[index]), np.float64(ys[index]), np.float64(zs[index])
        # Every test is one that NaN fails, so that no NaN becomes an index.
        if not NEAREST_RETURN**2 < a * a + b * b + c * c < FURTHEST_RETURN**2:
            continue
        ahead = mount[0] * a + mount[1] * b + mount[2] * c
        left = mount[4] * a + mount[5] * b + mount[6] * c
        up = mount[8] * a + mount[9] * b + mount[10] * c
        x, y, z = ahead + mount[3], left + mount[7], up + mount[11]
        if x * x + y * y <= body[3] ** 2 and is_own(body, complex(x, y)):
            own += 1
            continue
        returns += 1
        distance = math.sqrt(ahead * ahead + left * left)
        if not (distance < furthest and abs(up) < furthest and z <= highest):
            continue
        if not z >= lowest[min(int(distance * (1 / _DISTANCE_STEP)), len(lowest) - 1)]:
            continue
        kept[count, 0], kept[count, 1], kept[count, 2] = x, y, z
        count += 1
        cell = min(int(_turns(ahead, left) * len(cells)), len(cells) - 1)
        if distance < cells[cell, 0]:
            cells[cell, 0], cells[cell, 1], cells[cell, 2] = distance, x, y
    return count, returns, own
