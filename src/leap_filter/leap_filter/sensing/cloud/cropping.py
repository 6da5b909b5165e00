"""The one pass over all of a cloud's points, which keeps those that are obstacles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Points
from leap_filter.sensing.cloud.floor import DISTANCES
from leap_filter.sensing.cloud.layout import COORDINATES, Cloud, Coordinates
from leap_filter.sensing.own_body import SHAPE, OwnBody, Shape, is_own
from leap_filter.sensing.scan import MAX_CELLS

NEAREST_RETURN = 1e-3
"""Drivers write a ray with no return as NaN, as infinity, or as a point at the sensor."""
FURTHEST_RETURN = 1e6

_MOST_KEPT = 20_000
_BLOCK = 512
_X, _Y, _Z, _DISTANCE, _CELL = range(5)
_PER_METRE = float(1 / DISTANCES[1])

Singles = NDArray[np.float32]


class Band(NamedTuple):
    """Where obstacles can be."""

    lowest: Floats
    """At each of the floor's `DISTANCES`."""
    highest: float
    furthest: float
    remembered: float
    """Within this distance, more than the nearest of each bearing is wanted."""


class CroppedCloud(NamedTuple):
    """In the robot's frame, levelled."""

    points: Singles
    """The obstacles (n, 3) to remember, thinned if need be. The next cloud may overwrite them."""
    nearest: Points
    """The nearest one in each half degree about the sensor."""
    returns: int
    """Of any height or distance, but not the robot's own."""
    invalid: int


class Cropper:
    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._kept = np.empty((0, 3), dtype=np.float32)
        self._block = np.zeros((5, _BLOCK), dtype=np.float32)

    def crop(self, cloud: Cloud, mount: Floats, band: Band, own_body: OwnBody) -> CroppedCloud:
        """`mount` takes the cloud's points to the robot's frame."""
        if len(self._kept) < len(cloud.x):
            self._kept = np.empty((len(cloud.x), 3), dtype=np.float32)
        cells = np.full((MAX_CELLS, 4), np.inf)
        matrix, body = mount[:3].astype(np.float32), own_body.shape
        kept, returns, own = _crop(
            *cloud, matrix, band.lowest, band[1:], body, self._block, self._kept, cells
        )
        cells = cells[cells[:, 0] < np.inf]
        points = self._kept[:kept]
        if kept > _MOST_KEPT:
            sample = points.take(spread_out(kept, _MOST_KEPT, self._rng), 0)
            points = np.concatenate([sample, cells[:, 1:]], dtype=np.float32)
        return CroppedCloud(
            points, cells[:, 1] + 1j * cells[:, 2], returns, len(cloud.x) - returns - own
        )


def spread_out(size: int, count: int, rng: np.random.Generator) -> Indices:
    """`count` indices from all over an array, in order, and others each time."""
    strata = (np.arange(count) + rng.random(count)) * (size / count)
    return np.minimum(strata.astype(np.intp), size - 1)


@jit()
def _place(block: Singles, mount: Singles) -> None:
    """Turn a block's `x, y, z` into the robot's, with a distance that is NaN for no return.

    It has no branch and keeps to float32, so that it compiles to vector instructions.
    """
    f4 = np.float32
    xx, xy, xz, x0 = mount[0, 0], mount[0, 1], mount[0, 2], mount[0, 3]
    yx, yy, yz, y0 = mount[1, 0], mount[1, 1], mount[1, 2], mount[1, 3]
    zx, zy, zz, z0 = mount[2, 0], mount[2, 1], mount[2, 2], mount[2, 3]
    for index in range(_BLOCK):
        a, b, c = block[_X, index], block[_Y, index], block[_Z, index]
        squared = a * a + b * b + c * c
        valid = (squared > f4(NEAREST_RETURN**2)) & (squared < f4(FURTHEST_RETURN**2))
        x, y = xx * a + xy * b + xz * c, yx * a + yy * b + yz * c
        block[_X, index], block[_Y, index] = x + x0, y + y0
        block[_Z, index] = zx * a + zy * b + zz * c + z0
        block[_DISTANCE, index] = np.sqrt(x * x + y * y) if valid else f4(np.nan)
        # The bearing as a share of a turn, to a quarter of a degree.
        ratio = np.divide(abs(y) - abs(x), abs(y) + abs(x) + f4(1e-30))
        share = f4(0.125) + ratio * (f4(0.1685) - f4(0.0435) * abs(ratio))
        share = f4(0.5) - share if x < 0 else share
        block[_CELL, index] = f4(1) - share if y < 0 else share


@jit(
    f"UniTuple(i8, 3)({COORDINATES}, {COORDINATES}, {COORDINATES}, f4[:, ::1],"
    f" f8[::1], UniTuple(f8, 3), {SHAPE}, f4[:, ::1], f4[:, ::1], f8[:, ::1])"
)
def _crop(
    xs: Coordinates,
    ys: Coordinates,
    zs: Coordinates,
    mount: Singles,
    lowest: Floats,
    limits: tuple[float, float, float],
    body: Shape,
    block: Singles,
    kept: Singles,
    cells: Floats,
) -> tuple[int, int, int]:
    """Fill `kept`, and `cells` with rows of `distance, x, y, z`. Count kept, returns and own."""
    highest, furthest, remembered = limits
    count, returns, own = 0, 0, 0
    total = min(len(xs), len(ys), len(zs), len(kept))
    # Unsigned indices spare numba its test for negative ones.
    last_step, last_cell = len(lowest) - 1, len(cells) - 1
    for start in range(0, total, _BLOCK):
        size = min(_BLOCK, total - start)
        for index in range(size):
            at = np.uint64(start + index)
            block[_X, index], block[_Y, index], block[_Z, index] = xs[at], ys[at], zs[at]
        _place(block, mount)
        for index in range(size):
            # Every test is one that NaN fails, so that no NaN becomes an index.
            distance = block[_DISTANCE, index]
            if not distance >= 0:
                continue
            x, y, z = block[_X, index], block[_Y, index], block[_Z, index]
            if x * x + y * y <= body[3] * body[3] and is_own(body, np.complex128(complex(x, y))):
                own += 1
                continue
            returns += 1
            if not (distance < furthest and z <= highest):
                continue
            if not z >= lowest[np.uint64(min(int(distance * _PER_METRE), last_step))]:
                continue
            row = np.uint64(count)
            kept[row, 0], kept[row, 1], kept[row, 2] = x, y, z
            count += distance < remembered
            cell = np.uint64(min(int(block[_CELL, index] * len(cells)), last_cell))
            if distance < cells[cell, 0]:
                cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3] = distance, x, y, z
    return count, returns, own
