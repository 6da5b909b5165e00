"""Groups a view's returns into things, and cuts those that may be moving into pieces to track."""

from typing import NamedTuple

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask, Points
from leap_filter.sensing.tracking.history import Evidence
from leap_filter.sensing.tracking.view import View

TRACKING_RANGE = 6.0
WIDEST_MOVER = 1.3
"""In metres. A wider cluster is a wall or a vehicle, and begins no track of a walker."""

_GAP = 0.12
"""Neighbouring returns belong together if they are this near, plus their beams' spacing."""
_LONGEST_BRIDGE = 0.3  # Over lost beams, in metres.
_WIDEST_BODY = 0.6
_PIECE = 0.35
_MOST_PIECES = 128
NEW_SHARE = 0.25
_SIDES = (False, False), (True, False), (False, True), (True, True)


class Piece(NamedTuple):
    """A leg, a body, or part of something wider."""

    returns: Indices
    middle: complex
    width: float
    alone: bool
    """It is not part of something wider than `WIDEST_MOVER`."""
    cut_off: tuple[bool, bool]
    """Whether it may go on behind something nearer: clockwise, and counter-clockwise."""
    entered: int
    appeared: int
    familiar: int
    """How many of its returns have that `Evidence`."""
    new: int
    """How many are not familiar, or have entered all the same."""
    beams: int
    """How many beams it spans, lost ones included."""

    @property
    def is_new(self) -> bool:
        return self.new >= NEW_SHARE * len(self.returns)


def pieces_of(view: View, evidence: Evidence, tracks: Points) -> tuple[list[Piece], Mask, Indices]:
    """The pieces that are new or near `tracks`, and which returns are of people's size.

    Last comes a number for each return's cluster, or -1 if it is no wider than a body.
    """
    flags = evidence.entered, evidence.appeared, evidence.familiar, tracks
    order, small, wide, table, middles = _pieces(
        view.points, view.ranges, view.cells, view.beam, *flags
    )
    if len(middles) > _MOST_PIECES:
        nearest = np.argsort(np.abs(middles - view.origin))[:_MOST_PIECES]
        table, middles = table[nearest], middles[nearest]
    return (
        [
            Piece(
                order[int(first) : int(end)],
                middle,
                width,
                alone > 0,
                _SIDES[int(cut)],
                *map(int, counts),
            )
            for (first, end, width, alone, cut, *counts), middle in zip(
                table.tolist(), middles.tolist(), strict=True
            )
        ],
        small,
        wide,
    )


@jit()
def _beams_between(cells: Indices, first: int, second: int, beam: float) -> int:
    return int((cells[second] - cells[first]) % round(2 * np.pi / beam))


@jit()
def _joined(points: Points, ranges: Floats, cells: Indices, beam: float, index: int) -> bool:
    """Whether a return belongs with the one before it."""
    spacing, beams = beam * ranges[index], _beams_between(cells, index - 1, index, beam)
    widest = _GAP + spacing + min(spacing * beams, _LONGEST_BRIDGE)
    # In the open, a thing's last return comes before its first, a whole turn away.
    return bool(beams * beam < np.pi and length(points[index] - points[index - 1]) < widest)


@jit()
def _hides(ranges: Floats, cells: Indices, beam: float, before: int, after: int, by: int) -> bool:
    other = before + after - by
    return _beams_between(cells, before, after, beam) <= 2 and ranges[by] < ranges[other]


@jit(
    "Tuple((i8[::1], b1[::1], i8[::1], f8[:, ::1], c16[::1]))"
    "(c16[::1], f8[::1], i8[::1], f8, b1[::1], b1[::1], b1[::1], c16[::1])",
    allocates=True,
)
def _pieces(
    points: Points,
    ranges: Floats,
    cells: Indices,
    beam: float,
    entered: Mask,
    appeared: Mask,
    familiar: Mask,
    tracks: Points,
) -> tuple[Indices, Mask, Indices, Floats, Points]:
    count, start, found = len(points), 0, 0
    order, small = np.empty(count, np.int64), np.zeros(count, np.bool_)
    wide = np.empty(count, np.int64)
    table, middles = np.zeros((count, 10)), np.zeros(count, np.complex128)
    # Begin between two things, so that none is cut where the scan starts.
    while start < count and _joined(points, ranges, cells, beam, start):
        start += 1
    for place in range(count):
        order[place] = (start + place) % count
    first = 0
    while first < count:
        end, width, new = first, 0.0, 0
        while end == first or (end < count and _joined(points, ranges, cells, beam, order[end])):
            width = max(width, length(points[order[end]] - points[order[first]]))
            new += entered[order[end]] or not familiar[order[end]]
            end += 1
        alone, at = width <= WIDEST_MOVER, first
        for index in order[first:end]:
            small[index] = alone and ranges[index] < TRACKING_RANGE
            wide[index] = first if width > _WIDEST_BODY else -1
        wanted = new >= NEW_SHARE * (end - first) or not alone
        for track in tracks:
            wanted |= width < _WIDEST_BODY and length(points[order[first]] - track) < _WIDEST_BODY
        while wanted and at < end:
            row, until, total = table[found], at, 0j
            while until < end and ranges[order[until]] < TRACKING_RANGE:
                index = order[until]
                span = length(points[index] - points[order[at]])
                strange = appeared[index] and not familiar[index]
                if (width > _WIDEST_BODY and span > _PIECE) or not (alone or strange):
                    break
                row[2], total, until = span, total + points[index], until + 1
                row[5] += entered[index]
                row[6] += appeared[index]
                row[7] += familiar[index]
                row[8] += entered[index] or not familiar[index]
            if until > at:
                head, tail = order[at], order[until - 1]
                before, after = order[at - 1], order[until % count]
                row[0], row[1], row[3], middles[found] = at, until, alone, total / (until - at)
                row[4] = at == first and _hides(ranges, cells, beam, before, head, before)
                row[4] += 2 * (until == end and _hides(ranges, cells, beam, tail, after, after))
                row[9] = _beams_between(cells, head, tail, beam) + 1
                found += 1
            at = max(until, at + 1)
        first = end
    return order, small, wide, table[:found], middles[:found]
