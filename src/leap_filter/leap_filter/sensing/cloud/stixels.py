"""Files a cloud's obstacles in a table of stixels: thin upright sticks.

A stixel is the run of heights at which one small column of space gave returns. A wall or a person
is made of tall stixels, and a table top of short ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask

X, Y, LOW, HIGH, DISTANCE, FIRST_SEEN, LAST_SEEN, HITS = range(8)
"""A stixel's place is that of its nearest return, `DISTANCE` from the sensor, when last seen."""
UPRIGHT_LOW, UPRIGHT_HIGH = 8, 9
"""The unbroken run of heights that it makes with its neighbours; NaN until that is known."""
ABOVE, BELOW, LEFT, RIGHT, CROSSED, MISSED = range(10, 16)
"""Since it was last seen: how near rays have passed on each side, a bit for each lane in which they
have crossed its upright, and for how long it has failed to answer."""
ODOMETER, CONFIRMED, MOVER, GONE, ORPHANED = range(16, 21)
"""`ORPHANED` is the time at which an upright that it may have belonged to was seen to have left."""
PATIENCE, DENIALS, DESERTED = range(21, 24)
"""How many clouds in a row must show it gone, how many have, and whether it was seen to leave."""
FIELDS = 24
PASSED, LEFT_WHOLE = 1, 2
"""What `GONE` may be: rays have passed through the stixel, or through its whole upright."""

COLUMN = 0.025
TALL = 0.18
"""A stixel whose upright is lower than this is part of something flat."""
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
"""Each column's first stixel, each stixel's next in its column or -1, and the grid's corner."""
_GRID = "Tuple((i4[:, ::1], i4[::1], c16))"


def are_flat(stixels: Floats) -> Mask:
    return np.asarray(stixels[:, UPRIGHT_HIGH] - stixels[:, UPRIGHT_LOW] < TALL)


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
    stixels: Floats,
    count: int,
    grid: Grid,
    points: NDArray[np.float32],
    position: complex,
    facing: complex,
    sensor: complex,
    reach: float,
    time: float,
) -> int:
    """Add the `points` within `reach` of the sensor to `count` stixels, and return the new count.

    The points and the sensor are in the robot's frame. The grid must be empty, and is left filled.
    """
    heads, links, _ = grid
    for index in range(count):
        east, north = _column(grid, stixels[index, X], stixels[index, Y])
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
        while index >= 0 and not stixels[index, LOW] - gap <= z <= stixels[index, HIGH] + gap:
            index = links[index]
        if index < 0:
            if count == len(stixels):
                continue
            index, count = count, count + 1
            links[index], heads[east, north] = heads[east, north], index
            for field in range(FIELDS):
                stixels[index, field] = 0.0
            stixels[index, LOW] = stixels[index, HIGH] = z
            stixels[index, UPRIGHT_LOW] = stixels[index, UPRIGHT_HIGH] = math.nan
            stixels[index, FIRST_SEEN], stixels[index, LAST_SEEN] = time, -math.inf
        stixel = stixels[index]
        if stixel[LAST_SEEN] != time and not stixel[UPRIGHT_HIGH] - stixel[UPRIGHT_LOW] >= TALL:
            # Or a robot that pitches would smear a table top into an upright.
            stixel[LOW] = min(max(stixel[LOW], z - _LEVEL), z)
            stixel[HIGH] = max(min(stixel[HIGH], z + _LEVEL), z)
        if stixel[LAST_SEEN] != time or distance < stixel[DISTANCE]:
            stixel[X], stixel[Y] = point.real, point.imag
            stixel[DISTANCE], stixel[LAST_SEEN] = distance, time
        stixel[LOW], stixel[HIGH] = min(stixel[LOW], z), max(stixel[HIGH], z)
        stixel[HITS] += 1
    for index in range(count):
        if stixels[index, LAST_SEEN] == time and not stixels[index, GONE]:
            stixel = stixels[index]
            stixel[ABOVE] = stixel[BELOW] = stixel[LEFT] = stixel[RIGHT] = FAR
            stixel[CROSSED] = stixel[MISSED] = stixel[DESERTED] = 0.0
            stixel[ORPHANED] = -math.inf
            # It may have grown into others of its column.
            gap = max(_LEAST_BREAK, _BREAK_PER_METRE * stixel[DISTANCE])
            east, north = _column(grid, stixel[X], stixel[Y])
            link = heads[east, north] if east >= 0 else -1
            while link >= 0:
                other = stixels[link]
                apart = max(other[LOW] - stixel[HIGH], stixel[LOW] - other[HIGH])
                if link != index and apart <= gap and not other[GONE]:
                    stixel[LOW] = min(stixel[LOW], other[LOW])
                    stixel[HIGH] = max(stixel[HIGH], other[HIGH])
                    stixel[FIRST_SEEN] = min(stixel[FIRST_SEEN], other[FIRST_SEEN])
                    stixel[HITS] += other[HITS]
                    stixel[PATIENCE] = max(stixel[PATIENCE], other[PATIENCE])
                    if other[LAST_SEEN] == time and other[DISTANCE] < stixel[DISTANCE]:
                        stixel[X], stixel[Y], stixel[DISTANCE] = other[X], other[Y], other[DISTANCE]
                    other[GONE] = PASSED
                link = links[link]
            if stixel[HITS] >= ENOUGH_HITS:
                stixel[CONFIRMED] = True
                if stixel[HIGH] - stixel[LOW] >= TALL:
                    stixel[UPRIGHT_LOW], stixel[UPRIGHT_HIGH] = stixel[LOW], stixel[HIGH]
    return count


@jit()
def _level(rise: float) -> int:
    return int(min(max(31.5 + rise * (1 / _LEVEL), 0.0), 61.0))


@jit(f"void(f8[:, ::1], i8[::1], {_GRID}, b1, f8)")
def look_around(stixels: Floats, chosen: Indices, grid: Grid, sparse: bool, before: float) -> None:
    """Judge stixels by their neighbours: is each real, and how tall a thing is it part of?

    `before` is the time of the cloud before this one.
    """
    heads, links, _ = grid
    reach, enough_hits = (_NEIGHBOURS, 2) if sparse else (_NEIGHBOURS - 1, ENOUGH_HITS)
    for index in chosen:
        stixel = stixels[index]
        east, north = _column(grid, stixel[X], stixel[Y])
        if east < 0:
            continue
        middle, hits, levels = (stixel[LOW] + stixel[HIGH]) / 2, 0.0, 0
        for row in range(east - reach, east + reach + 1):
            for column in range(north - reach, north + reach + 1):
                link = heads[row, column]
                while link >= 0:
                    other, link = stixels[link], links[link]
                    if other[GONE]:
                        continue
                    if max(other[LOW] - stixel[HIGH], stixel[LOW] - other[HIGH]) < TALL:
                        hits += other[HITS]
                    # A passer-by is no part of what was there before.
                    lasts = other[LAST_SEEN] - other[FIRST_SEEN] > BRIEF
                    if lasts or other[FIRST_SEEN] < stixel[FIRST_SEEN] + BRIEF:
                        top, bottom = _level(other[HIGH] - middle), _level(other[LOW] - middle)
                        levels |= (2 << top) - (1 << bottom)
        if hits >= enough_hits:
            stixel[CONFIRMED] = True
        gap = 1 + int(max(_LEAST_BREAK, _BREAK_PER_METRE * stixel[DISTANCE]) / _LEVEL)
        up = down = 0
        for step in range(1, 31):
            up = step if levels >> (31 + step) & 1 and step - up <= gap else up
            down = step if levels >> (31 - step) & 1 and step - down <= gap else down
        low, high = (
            min(middle - _LEVEL * down, stixel[LOW]),
            max(middle + _LEVEL * up, stixel[HIGH]),
        )
        # Its neighbours may have gone first.
        if stixel[LAST_SEEN] < before and not math.isnan(stixel[UPRIGHT_LOW]):
            low, high = min(low, stixel[UPRIGHT_LOW]), max(high, stixel[UPRIGHT_HIGH])
        stixel[UPRIGHT_LOW], stixel[UPRIGHT_HIGH] = low, high
