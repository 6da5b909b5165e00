"""An OccupancyGrid topic, such as a keep-out mask or a costmap: the robot keeps off its cells."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leap_filter.errors import InputError
from leap_filter.obstacles import point_rows, wall_rows
from leap_filter.plane import Mask, Points, as_pairs
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames, check_level
from leap_filter.sensing.inputs import NOT_FINITE, Instant
from leap_filter.sensing.memory_limits import remembered_range
from leap_filter.sensing.messages import frame_of, seconds, yaw
from leap_filter.sensing.source import Observation, Refit, Source
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_POINTS

OCCUPIED = 100
"""Nav2's lethal cost, and a mask's keep-out. Less is inflation or preference, and -1 unknown."""
_SPACING = 0.025  # In metres between the points of an edge: no corner slips in by a margin.
_SLACK = 0.25  # In metres: how far the robot drives before the edges round it are found again.
_RESOLUTIONS = 0.005, 2.0  # In metres. Outside these a cell's size is in another unit.


class Grid(NamedTuple):
    frame: str
    origin: complex
    step: complex
    """From one cell to the next of its row, in the grid's frame."""
    cells: NDArray[np.int8]


class GridSource(Source[Grid]):
    """A mask is published once, so a grid lasts unless `source_timeouts` names its topic."""

    message_type = "nav_msgs/OccupancyGrid"
    lasts = True

    def __init__(self, topic: str, robot: Robot, settings: NodeSettings) -> None:
        super().__init__(topic, settings.source_timeouts.get(topic, math.inf))
        self._range = remembered_range(robot)
        self._edges, self._found_at = NO_POINTS, complex(math.inf)
        """In cells from the grid's origin."""

    def receive(self, message: Any, now: Instant) -> None:
        info, cells = message.info, np.asarray(message.data, dtype=np.int8)
        origin = complex(info.origin.position.x, info.origin.position.y)
        step = cmath.rect(1, yaw(info.origin.orientation)) * info.resolution
        if not cmath.isfinite(origin + step):
            self.refuse(f"{NOT_FINITE}, or an all-zero quaternion")
        elif not _RESOLUTIONS[0] <= info.resolution <= _RESOLUTIONS[1]:
            self.refuse(f"has a resolution of {info.resolution:g}, which must be in metres")
        elif not 0 < cells.size == info.width * info.height:
            self.refuse(f"has {cells.size} cells, but is {info.width} by {info.height}")
        else:
            grid = Grid(frame_of(message), origin, step, cells.reshape(info.height, info.width))
            stamp = now.clock if self.timeout == math.inf else seconds(message.header.stamp)
            self.put(grid, stamp, now)
            self._found_at = complex(math.inf)

    def refit(self, refit: Refit) -> None:
        self._range, self._found_at = remembered_range(refit.robot), complex(math.inf)

    def observe(self, frames: Frames, now: Instant) -> Observation:
        grid = self.get(now)
        placement = frames.locate(grid.frame, now.clock, self.topic)
        check_level(placement, f"the frame '{grid.frame}' of {self.topic}")
        if placement[2, 2] < 0:
            raise InputError(f"the frame '{grid.frame}' of {self.topic} is upside down")
        turn = cmath.rect(1, math.atan2(placement[1, 0], placement[0, 0]))
        origin, step = complex(*placement[:2, 3]) + turn * grid.origin, turn * grid.step
        position = complex(*frames.pose_at(now.clock)[:2])
        here = (position - origin) / step
        if abs((here - self._found_at) * step) > _SLACK or self._found_at.real == math.inf:
            self._edges, self._found_at = _edges_near(grid, here, self._range + _SLACK), here
        edges, self.warning = origin + step * self._edges, ""
        if not _occupied_round(grid, here, 0)[0].any():
            rows = point_rows(edges)
            return Observation(rows, walls=edges, untouchable=rows)
        if not len(edges):
            raise InputError(f"the robot is deep among the occupied cells of {self.topic}")
        # Edges would keep the robot in. As outside a geofence, it may only get nearer to the rest.
        self.warning = f"the robot is on an occupied cell of {self.topic}, and may only leave"
        way_out = edges[np.abs(edges - position).argmin(0, keepdims=True)]
        return Observation(fence=wall_rows(as_pairs(way_out), as_pairs(position - way_out + 1e-9)))


def _occupied_round(grid: Grid, here: complex, reach: int) -> tuple[Mask, complex]:
    """The cells up to `reach` from a place, and the first one's corner. Off the grid is free."""
    column, row = math.floor(here.real) - reach, math.floor(here.imag) - reach
    rows, columns = (first + np.arange(2 * reach + 1) for first in (row, column))
    height, width = grid.cells.shape
    cells = grid.cells[np.ix_(rows.clip(0, height - 1), columns.clip(0, width - 1))]
    on_grid = np.outer((rows >= 0) & (rows < height), (columns >= 0) & (columns < width))
    return on_grid & (cells == OCCUPIED), complex(column, row)


def _edges_near(grid: Grid, here: complex, distance: float) -> Points:
    """Points along each side that an occupied cell shares with a free one, in cells."""
    size = abs(grid.step)
    occupied, corner = _occupied_round(grid, here, math.ceil(distance / size) + 1)
    along = np.linspace(0, 1, math.ceil(size / _SPACING - 1e-6) + 1)
    sides = []
    for axis, (offset, direction) in enumerate(((1j, 1), (1, 1j))):
        rows, columns = np.diff(occupied, axis=axis).nonzero()
        sides.append(((columns + 1j * rows + offset)[:, None] + direction * along).ravel())
    return np.asarray(corner + np.unique(np.concatenate(sides)))
