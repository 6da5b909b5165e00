"""Files a cloud's obstacles in a table of upright sticks.

A stick is the run of heights at which one small column of space gave returns. A wall or a person
is made of tall sticks, and a table top of short ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask

X, Y, LOW, HIGH, DISTANCE, FIRST_SEEN, LAST_SEEN, HITS = range(8)
"""A stick's place is that of its nearest return, `DISTANCE` from the sensor, when last seen."""
UPRIGHT_LOW, UPRIGHT_HIGH = 8, 9
"""The unbroken run of heights that it makes with its neighbours; NaN until that is known."""
ABOVE, BELOW, LEFT, RIGHT, SWEPT, MISSED = range(10, 16)
"""Since it was last seen: how near rays have passed on each side, a bit for each lane in which they
have crossed its upright, and for how long it has failed to answer."""
ODOMETER, CONFIRMED, MOVER, GONE, ORPHANED = range(16, 21)
"""`ORPHANED` is the time at which an upright that it may have belonged to was seen to have left."""
FIELDS = 21
PASSED, LEFT_WHOLE = 1, 2
"""What `GONE` may be: rays have passed through the stick, or through its whole upright."""

COLUMN = 0.025
TALL = 0.18
"""A stick whose upright is lower than this is part of something flat."""
ENOUGH_HITS = 3
"""Fewer returns than this in one place may be dust, or flying pixels."""
BRIEF = 0.3
"""A walker stays in one column for no more seconds than this."""
FAR = 1.0
"""How near rays have passed, until any has."""

_LEAST_BREAK, _BREAK_PER_METRE = 0.08, 0.04  # Wider than the space between a lidar's rings.
_NEIGHBOURS = 3  # In columns, to each side.
_LEVEL = 0.04

Links = NDArray[np.int32]
Grid = tuple[Links, Links, complex]
"""Each column's first stick, each stick's next in its column or -1, and the grid's corner."""
_GRID = "Tuple((i4[:, ::1], i4[::1], c16))"


def are_flat(sticks: Floats) -> Mask:
    return np.asarray(sticks[:, UPRIGHT_HIGH] - sticks[:, UPRIGHT_LOW] < TALL)


@jit()
def _column(grid: Grid, x: float, y: float) -> tuple[int, int]:
    """The first index is -1 outside the grid, and too near its edge to have all its neighbours."""
    east, north = (x - grid[2].real) * (1 / COLUMN), (y - grid[2].imag) * (1 / COLUMN)
    end = len(grid[0]) - _NEIGHBOURS
    if _NEIGHBOURS <= east < end and _NEIGHBOURS <= north < end:
        return int(east), int(north)
    return -1, -1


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
            sticks[index, UPRIGHT_LOW] = sticks[index, UPRIGHT_HIGH] = math.nan
            sticks[index, FIRST_SEEN], sticks[index, LAST_SEEN] = time, -math.inf
        stick = sticks[index]
        if stick[LAST_SEEN] != time and not stick[UPRIGHT_HIGH] - stick[UPRIGHT_LOW] >= TALL:
            # Or a robot that pitches would smear a table top into an upright.
            stick[LOW] = min(max(stick[LOW], z - _LEVEL), z)
            stick[HIGH] = max(min(stick[HIGH], z + _LEVEL), z)
        if stick[LAST_SEEN] != time or distance < stick[DISTANCE]:
            stick[X], stick[Y] = point.real, point.imag
            stick[DISTANCE], stick[LAST_SEEN] = distance, time
        stick[LOW], stick[HIGH] = min(stick[LOW], z), max(stick[HIGH], z)
        stick[HITS] += 1
    for index in range(count):
        if sticks[index, LAST_SEEN] == time and not sticks[index, GONE]:
            stick = sticks[index]
            stick[ABOVE] = stick[BELOW] = stick[LEFT] = stick[RIGHT] = FAR
            stick[SWEPT] = stick[MISSED] = 0.0
            stick[ORPHANED] = -math.inf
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
                    other[GONE] = PASSED
                link = links[link]
            if stick[HITS] >= ENOUGH_HITS:
                stick[CONFIRMED] = True
                if stick[HIGH] - stick[LOW] >= TALL:
                    stick[UPRIGHT_LOW], stick[UPRIGHT_HIGH] = stick[LOW], stick[HIGH]
    return count


@jit()
def _level(rise: float) -> int:
    return int(min(max(31.5 + rise * (1 / _LEVEL), 0.0), 61.0))


@jit(f"void(f8[:, ::1], i8[::1], {_GRID}, b1, f8)")
def look_around(sticks: Floats, chosen: Indices, grid: Grid, sparse: bool, before: float) -> None:
    """Judge sticks by their neighbours: is each real, and how tall a thing is it part of?

    `before` is the time of the cloud before this one.
    """
    heads, links, _ = grid
    reach, enough_hits = (_NEIGHBOURS, 2) if sparse else (_NEIGHBOURS - 1, ENOUGH_HITS)
    for index in chosen:
        stick = sticks[index]
        east, north = _column(grid, stick[X], stick[Y])
        if east < 0:
            continue
        middle, hits, levels = (stick[LOW] + stick[HIGH]) / 2, 0.0, 0
        for row in range(east - reach, east + reach + 1):
            for column in range(north - reach, north + reach + 1):
                link = heads[row, column]
                while link >= 0:
                    other, link = sticks[link], links[link]
                    if other[GONE]:
                        continue
                    if max(other[LOW] - stick[HIGH], stick[LOW] - other[HIGH]) < TALL:
                        hits += other[HITS]
                    # A passer-by is no part of what was there before.
                    lasts = other[LAST_SEEN] - other[FIRST_SEEN] > BRIEF
                    if lasts or other[FIRST_SEEN] < stick[FIRST_SEEN] + BRIEF:
                        top, bottom = _level(other[HIGH] - middle), _level(other[LOW] - middle)
                        levels |= (2 << top) - (1 << bottom)
        if hits >= enough_hits:
            stick[CONFIRMED] = True
        gap = 1 + int(max(_LEAST_BREAK, _BREAK_PER_METRE * stick[DISTANCE]) / _LEVEL)
        up = down = 0
        for step in range(1, 31):
            up = step if levels >> (31 + step) & 1 and step - up <= gap else up
            down = step if levels >> (31 - step) & 1 and step - down <= gap else down
        low, high = min(middle - _LEVEL * down, stick[LOW]), max(middle + _LEVEL * up, stick[HIGH])
        # Its neighbours may have gone first.
        if stick[LAST_SEEN] < before and not math.isnan(stick[UPRIGHT_LOW]):
            low, high = min(low, stick[UPRIGHT_LOW]), max(high, stick[UPRIGHT_HIGH])
        stick[UPRIGHT_LOW], stick[UPRIGHT_HIGH] = low, high
