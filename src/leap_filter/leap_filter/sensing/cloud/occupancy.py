"""A coarse map of where a sparse lidar's rays have passed and ended, and when.

One of its clouds says little about any place, but a few seconds of them do.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask, Points, unit
from leap_filter.sensing.cloud.memory import LevelledCloud

CELL = 0.1
LAYERS = 8
"""Of cells, from the floor up."""
SHIN = 0.3
"""Only returns below this count: rays pass just above and below seats and table tops."""

_SIDE, _SCROLL = 112, 4
_SHORT_OF_THE_END = 0.15  # A ray shows nothing to be empty this near its noisy end.
_EMPTY_TIME = 4.0  # For so long after a ray, its way counts as empty.
_PAUSE = 2.5  # Between rays that end in one column, beyond which they may be on different things.
_SETTLING_TIME = 1.0  # A walker stays in no column for longer.
_SETTLED_TIME = 10.0
_ROUND_ABOUT = np.outer([1, 1j, -1j], [0.15, 0.25, 0.35])
"""Behind a return, and to either side. Along each way, a ray must have passed somewhere."""
_NEIGHBOURS = np.ones((3, 3), dtype=bool)

Cells = tuple[Indices, Indices]
Things = tuple[Indices, list[tuple[slice, slice]]]
"""Each column's label, 0 for none, and the box round each label from 1 on."""


class OccupancyMap:
    def __init__(self) -> None:
        self._corner = 0j
        self._passed = np.full((_SIDE, _SIDE, LAYERS), -np.inf)
        self._passes = np.zeros((_SIDE, _SIDE, LAYERS))
        """In how many clouds a ray has passed each cell, since one ended in its column."""
        self._ended = np.full((_SIDE, _SIDE, 3), -np.inf)
        """When rays began to end in each column, when one last did, and when it last settled."""
        self._settled = np.zeros((_SIDE, _SIDE), dtype=bool)
        self._labelled: Things | None = None
        """The settled columns in connected groups, once something has asked for them."""

    def update(self, cloud: LevelledCloud, floor: float) -> tuple[Points, Floats]:
        """Take in a cloud. Return its low returns that lie where nothing was, and their passes."""
        time = cloud.time
        self._scroll_to(cloud.origin)
        x, y, z = cloud.points[cloud.points[:, 2] < floor + SHIN].T.astype(np.float64)
        places, layers = cloud.placed(x + 1j * y), ((z - floor) / CELL).astype(np.intp)
        east, north = self._cells(places)
        since, last, settled = self._ended[east, north].T
        since = np.where(time - last > _PAUSE, time, since)
        settled = np.where(time - since > _SETTLING_TIME, time, settled)
        inside = (east > 0) & (north > 0) & (east < _SIDE - 1) & (north < _SIDE - 1)
        self._ended[east[inside], north[inside]] = np.column_stack(
            [since, np.full(len(since), time), settled]
        )[inside]
        self._settled, self._labelled = time - self._ended[:, :, 2] < _SETTLED_TIME, None
        passes = self._passes[east, north, layers.clip(0)]
        new = inside & (layers >= 0)
        new &= ~ndimage.binary_dilation(self._settled, _NEIGHBOURS)[east, north]
        places, layers = places[new], layers[new]
        # Rays also graze a wall, but never pass on both sides of it.
        round_about = places + unit(places - cloud.origin) * _ROUND_ABOUT[..., None]
        passed = self._passed[(*self._cells(round_about), layers)]
        was_empty = (time - passed < _EMPTY_TIME).any(1).all(0)
        sensor = (cloud.origin - self._corner) / CELL, (cloud.height - floor) / CELL, cloud.heading
        _pass(self._passed, cloud.rays.table, sensor, time)
        self._passes += self._passed == time
        self._passes[east, north] = 0
        return places[was_empty], passes[new][was_empty]

    def unsettle(self, places: Points) -> None:
        """These returns were a walker's, so the next one to tread there begins afresh."""
        self._ended[(*self._cells(places), 1)] = -np.inf

    def is_settled(self, places: Points) -> Mask:
        """Whether rays have ended there for longer than a walker stays."""
        return np.asarray(self._settled[self._cells(places)])

    def are_small(self, places: Points, size: float) -> Mask:
        """Whether each lies on something that is no longer than `size`, or on nothing settled."""
        labels, boxes = self._things()
        small = [True, *(_length(box) <= size for box in boxes)]
        return np.asarray(np.array(small)[labels[self._cells(places)]])

    def posts(self, thickest: float) -> Points:
        """The middle of each thing that is settled and thin."""
        boxes = [box for box in self._things()[1] if _length(box) <= thickest]
        middles = [complex(x.start + x.stop, y.start + y.stop) / 2 for x, y in boxes]
        return np.asarray(self._corner + CELL * np.array(middles, dtype=complex))

    def were_seen_through(self, places: Points, height: float) -> Mask:
        """Whether a ray has ever passed there at this height above the floor."""
        layer = min(int(height / CELL), LAYERS - 1)
        passed = ndimage.binary_dilation(self._passed[:, :, layer] > -np.inf, _NEIGHBOURS)
        return np.asarray(passed[self._cells(places)])

    def _things(self) -> Things:
        if self._labelled is None:
            labels, _ = ndimage.label(self._settled, _NEIGHBOURS)
            self._labelled = labels, ndimage.find_objects(labels)
        return self._labelled

    def _cells(self, places: Points) -> Cells:
        """What lies outside the map gets a cell of its rim, in which nothing ends."""
        cells = (places - self._corner) / CELL
        east, north = (each.clip(0, _SIDE - 1).astype(np.intp) for each in (cells.real, cells.imag))
        return east, north

    def _scroll_to(self, middle: complex) -> None:
        off = (middle - self._corner) / CELL - (1 + 1j) * _SIDE / 2
        east, north = round(off.real), round(off.imag)
        if max(abs(east), abs(north)) > _SCROLL:
            self._corner += CELL * complex(east, north)
            self._passed, self._ended, self._passes = (
                ndimage.shift(each, (-east, -north, 0), order=0, cval=new)
                for each, new in (
                    (self._passed, -np.inf),
                    (self._ended, -np.inf),
                    (self._passes, 0),
                )
            )


def _length(box: tuple[slice, slice]) -> float:
    return float(CELL * max(each.stop - each.start for each in box))


@jit("void(f8[:, :, ::1], f4[:, ::1], Tuple((c16, f8, f8)), f8)")
def _pass(
    passed: Floats, rays: NDArray[np.float32], sensor: tuple[complex, float, float], time: float
) -> None:
    """`sensor` is its place and its height, in cells, and the robot's heading."""
    origin, height, heading = sensor
    for ray in rays:
        way, steps = cmath.rect(1.0, ray[0] + heading), (ray[2] - _SHORT_OF_THE_END) / CELL
        for half in range(int(2 * min(max(steps, 0.0), _SIDE)) if math.isfinite(steps) else 0):
            place, layer = origin + way * (half / 2), height + ray[1] * (half / 2)
            if not (0 <= place.real < _SIDE and 0 <= place.imag < _SIDE):
                break
            if 0 <= layer < LAYERS:
                passed[int(place.real), int(place.imag), int(layer)] = time
