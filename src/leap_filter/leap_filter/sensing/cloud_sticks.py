"""The compiled work on a cloud's memory, which is a table of upright sticks.

A stick is the run of heights at which one small column of space gave returns. A wall or a person
is made of tall sticks, and a table top of short ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from leap_filter.jit import jit
from leap_filter.plane import Floats

X, Y, LOW, HIGH, DISTANCE, FIRST_SEEN, LAST_SEEN, HITS = range(8)
"""A stick's place is that of its nearest return, `DISTANCE` from the sensor, when last seen."""
ABOVE, BELOW, LEFT, RIGHT, MISSED = range(8, 13)
"""Since then: how near rays have passed it on each side, and how long it has failed to answer."""
ODOMETER, CONFIRMED, FLAT, CLINGS, MOVER, GONE = range(13, 19)
FIELDS = 19

COLUMN = 0.025
TALL = 0.25
THINNEST = 0.012
"""A stick is gone once rays have passed on all its sides, and left no more room than this."""
BEARINGS, ELEVATIONS = 360, 90
"""Rays are sorted into so many bins, so that a stick need not look at all of them."""

_LEAST_BREAK, _BREAK_PER_METRE = 0.08, 0.04  # Wider than the space between a lidar's rings.
_BLURRED_END = 0.1  # A pitching robot smears a table top by so much, so a ray there proves nothing.
_WINDOW = 0.05
_SAME_SURFACE = 0.03
_NEIGHBOURS = 3  # In columns, to each side.
_BRIEF = 0.3

Links = NDArray[np.int32]
Grid = tuple[Links, Links, complex]
"""Each column's first stick, each stick's next in its column or -1, and the grid's corner."""
_GRID = "Tuple((i4[:, ::1], i4[::1], c16))"


@jit()
def _column(grid: Grid, x: float, y: float) -> tuple[int, int]:
    """The first index is -1 outside the grid, and too near its edge to have all its neighbours."""
    east, north = (x - grid[2].real) * (1 / COLUMN), (y - grid[2].imag) * (1 / COLUMN)
    end = len(grid[0]) - _NEIGHBOURS
    if _NEIGHBOURS <= east < end and _NEIGHBOURS <= north < end:
        return int(east), int(north)
    return -1, -1


@jit()
def _reset_doubts(stick: Floats) -> None:
    stick[ABOVE] = stick[BELOW] = stick[LEFT] = stick[RIGHT] = _WINDOW
    stick[MISSED] = 0.0


@jit(f"i8(f8[:, ::1], i8, {_GRID}, f4[:, ::1], c16, c16, c16, f8, f8)")
def absorb(
    sticks: Floats,
    count: int,
    grid: Grid,
    points: NDArray[np.float32],
    position: complex,
    facing: complex,
    sensor: complex,
    reach: float,
    time: float,
) -> int:
    """Add the `points` within `reach` of the sensor to `count` sticks, and return the new count.

    The points and the sensor are in the robot's frame. The grid must be empty, and is left filled.
    """
    heads, links, _ = grid
    for index in range(count):
        east, north = _column(grid, sticks[index, X], sticks[index, Y])
        links[index] = -1
        if east >= 0:
            links[index], heads[east, north] = heads[east, north], index
    for each in range(len(points)):
        point, z = complex(points[each, 0], points[each, 1]), np.float64(points[each, 2])
        distance = math.sqrt((point - sensor).real ** 2 + (point - sensor).imag ** 2)
        point = position + facing * point
        east, north = _column(grid, point.real, point.imag)
        if east < 0 or distance > reach:
            continue
        gap, index = max(_LEAST_BREAK, _BREAK_PER_METRE * distance), heads[east, north]
        while index >= 0 and not sticks[index, LOW] - gap <= z <= sticks[index, HIGH] + gap:
            index = links[index]
        if index < 0:
            if count == len(sticks):
                continue
            index, count = count, count + 1
            links[index], heads[east, north] = heads[east, north], index
            for field in range(FIELDS):
                sticks[index, field] = 0.0
            sticks[index, LOW] = sticks[index, HIGH] = z
            sticks[index, FIRST_SEEN], sticks[index, LAST_SEEN] = time, -math.inf
        stick = sticks[index]
        if stick[LAST_SEEN] != time or distance < stick[DISTANCE]:
            stick[X], stick[Y] = point.real, point.imag
            stick[DISTANCE], stick[LAST_SEEN] = distance, time
        stick[LOW], stick[HIGH] = min(stick[LOW], z), max(stick[HIGH], z)
        stick[HITS] += 1
    for index in range(count):
        if sticks[index, LAST_SEEN] == time and not sticks[index, GONE]:
            stick = sticks[index]
            _reset_doubts(stick)
            # It may have grown into others of its column.
            gap = max(_LEAST_BREAK, _BREAK_PER_METRE * stick[DISTANCE])
            east, north = _column(grid, stick[X], stick[Y])
            link = heads[east, north] if east >= 0 else -1
            while link >= 0:
                other = sticks[link]
                apart = max(other[LOW] - stick[HIGH], stick[LOW] - other[HIGH])
                if link != index and apart <= gap and not other[GONE]:
                    stick[LOW] = min(stick[LOW], other[LOW])
                    stick[HIGH] = max(stick[HIGH], other[HIGH])
                    stick[FIRST_SEEN] = min(stick[FIRST_SEEN], other[FIRST_SEEN])
                    stick[HITS] += other[HITS]
                    if other[LAST_SEEN] == time and other[DISTANCE] < stick[DISTANCE]:
                        stick[X], stick[Y], stick[DISTANCE] = other[X], other[Y], other[DISTANCE]
                    other[GONE] = True
                link = links[link]
    return count


@jit()
def _elevation_bin(rise: float, distance: float) -> int:
    share = 0.5 + math.atan2(rise, distance) / math.pi
    return min(max(int(share * ELEVATIONS), 0), ELEVATIONS - 1)


@jit("void(f8[:, ::1], f4[:, ::1], i8[::1], c16, f8, f8, f8, b1)")
def pass_rays(
    sticks: Floats,
    rays: NDArray[np.float32],
    starts: NDArray[np.int64],
    origin: complex,
    height: float,
    heading: float,
    time: float,
    may_clear: bool,
) -> None:
    """Note how near the rays pass each stick that they did not hit.

    `rays` has rows of `bearing, slope, distance`, sorted by bin, and `starts` each bin's first row.
    """
    for stick in sticks:
        offset = complex(stick[X], stick[Y]) - origin
        distance = abs(offset)
        if stick[LAST_SEEN] == time or not _WINDOW < distance < math.inf:
            continue
        bearing = (math.atan2(offset.imag, offset.real) - heading) % math.tau
        end = min(_BLURRED_END, (stick[HIGH] - stick[LOW]) / 2)
        low, high = stick[LOW] + end - height, stick[HIGH] - end - height
        bottom = _elevation_bin(low - _WINDOW, distance)
        top = _elevation_bin(high + _WINDOW, distance)
        first = math.floor((bearing - _WINDOW / distance) * (BEARINGS / math.tau))
        last = math.floor((bearing + _WINDOW / distance) * (BEARINGS / math.tau))
        passed, stopped, hidden = 0, 0, 0
        for cell in range(first, last + 1):
            bins, facing = cell % BEARINGS * ELEVATIONS, bearing - cell // BEARINGS * math.tau
            for ray in range(starts[bins + bottom], starts[bins + top + 1]):
                aside, rise = (rays[ray, 0] - facing) * distance, rays[ray, 1] * distance
                if abs(aside) > _WINDOW or not low - _WINDOW < rise < high + _WINDOW:
                    continue
                if rays[ray, 2] < distance - _SAME_SURFACE:
                    hidden += 1
                elif rays[ray, 2] < distance + _SAME_SURFACE:
                    stopped += 1
                else:
                    passed += 1
                    side = LEFT if aside > 0 else RIGHT
                    stick[side] = min(stick[side], abs(aside))
                    if rise >= low:
                        stick[ABOVE] = min(stick[ABOVE], max(rise - high, 0.0))
                    if rise <= high:
                        stick[BELOW] = min(stick[BELOW], max(low - rise, 0.0))
        if 4 * stopped > passed:
            _reset_doubts(stick)
        elif 4 * hidden > passed:
            stick[MISSED] = 0.0
        room = max(stick[ABOVE] + stick[BELOW], stick[LEFT] + stick[RIGHT])
        if may_clear and room < THINNEST:
            stick[GONE] = True


@jit(f"void(f8[:, ::1], {_GRID}, f8, f8)")
def look_around(sticks: Floats, grid: Grid, enough_hits: float, time: float) -> None:
    """Judge each short stick by its neighbours: is it real, is it flat, and has its bearer gone?

    Noise and clothes leave scraps round a person. Those cling to the tall sticks, and go with them.
    """
    heads, links, _ = grid
    for stick in sticks:
        if stick[HIGH] - stick[LOW] >= TALL:
            stick[CONFIRMED], stick[FLAT] = True, False
            continue
        fresh = time - stick[LAST_SEEN] < _BRIEF
        east, north = _column(grid, stick[X], stick[Y])
        if east < 0 or stick[GONE] or (stick[CONFIRMED] and not (fresh or stick[CLINGS])):
            continue
        hits, flat, borne, clings = 0.0, True, False, False
        for row in range(east - _NEIGHBOURS, east + _NEIGHBOURS + 1):
            for column in range(north - _NEIGHBOURS, north + _NEIGHBOURS + 1):
                link = heads[row, column]
                while link >= 0:
                    other, link = sticks[link], links[link]
                    apart = max(other[LOW] - stick[HIGH], stick[LOW] - other[HIGH])
                    if other[GONE] or apart > TALL:
                        continue
                    hits += other[HITS]
                    span = max(other[HIGH], stick[HIGH]) - min(other[LOW], stick[LOW])
                    flat &= span < _LEAST_BREAK + 0.04
                    if other[HIGH] - other[LOW] >= TALL:
                        borne = True
                        # A passer-by does not bear what was there before.
                        lasts = other[LAST_SEEN] - other[FIRST_SEEN] > _BRIEF
                        clings |= lasts or stick[FIRST_SEEN] > other[FIRST_SEEN] - _BRIEF
        if hits >= enough_hits:
            stick[CONFIRMED] = True
        if stick[LAST_SEEN] == time:
            stick[FLAT], stick[CLINGS] = flat, clings
        elif stick[CLINGS] and not borne:
            stick[GONE] = True
        elif fresh:
            stick[FLAT], stick[CLINGS] = flat and stick[FLAT] > 0, clings or stick[CLINGS] > 0
