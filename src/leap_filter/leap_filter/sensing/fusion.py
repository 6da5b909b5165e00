"""Makes one picture, and one mover, of what several sources each report."""

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.obstacles import SMALLEST_WALL_RADIUS, STILL_SPEED
from leap_filter.plane import Floats, Mask, Points
from leap_filter.sensing.source import Observation

_SAME_VELOCITY = 0.8
_SAME_PLACE = 0.5


def merged(parts: list[Observation]) -> Observation:
    """One observation that holds all that each of `parts` does."""
    if len(parts) <= 1:
        return parts[0] if parts else Observation()
    discs = united([each.discs for each in parts])
    outlooks = [each.seen for each in parts if each.seen is not None]
    return Observation(
        fixed=np.concatenate([each.fixed for each in parts]),
        discs=discs,
        suspects=np.concatenate([each.suspects for each in parts]),
        walls=outside(np.concatenate([each.walls for each in parts]), discs),
        faces_ahead=any(each.faces_ahead for each in parts),
        doubted=np.concatenate([each.doubted for each in parts]),
        seen=np.logical_or.reduce(outlooks) if outlooks else None,
        clings=any(each.clings for each in parts),
        movers=np.concatenate([each.movers for each in parts]),
        possible_people=np.concatenate([each.possible_people for each in parts]),
        barred=np.concatenate([each.barred for each in parts]),
        untouchable=np.concatenate([each.untouchable for each in parts]),
        fence=np.concatenate([each.fence for each in parts]),
    )


def united(sources: list[Floats]) -> Floats:
    """All sources' discs, with one that covers both wherever two sources show the same mover."""
    rows = sources[0]
    for more in sources[1:]:
        if len(more):
            rows = _united(np.concatenate([rows, more]), len(rows)) if len(rows) else more
    return rows


def outside(points: Points, discs: Floats) -> Points:
    """Less those that lie on a mover: what one sensor has tracked is no wall to another."""
    return points[are_outside(points, discs)] if len(points) and len(discs) else points


@jit()
def _is_mover(row: Floats) -> bool:
    return length(complex(row[2], row[3])) > STILL_SPEED and row[4] < SMALLEST_WALL_RADIUS


@jit("f8[:, ::1](f8[:, ::1], i8)", allocates=True)
def _united(rows: Floats, known: int) -> Floats:
    count, taken = known, np.zeros(known, np.bool_)
    for index in range(known, len(rows)):
        new, nearest, least = rows[index], -1, _SAME_PLACE
        for other in range(known if _is_mover(new) else 0):
            old = rows[other]
            apart = length(complex(new[0] - old[0], new[1] - old[1]))
            alike = length(complex(new[2] - old[2], new[3] - old[3])) < _SAME_VELOCITY
            overlap = apart < min(least, max(new[4], old[4]))
            if overlap and alike and _is_mover(old) and not taken[other]:
                nearest, least = other, apart
        if nearest < 0:
            for column in range(len(new)):
                rows[count, column] = new[column]
            count += 1
            continue
        old, taken[nearest] = rows[nearest], True
        # The smallest disc that holds both.
        radius = max(new[4], old[4], (least + new[4] + old[4]) / 2)
        share = min((radius - old[4]) / (least + 1e-12), 1.0)
        for column in range(2):
            old[column] += share * (new[column] - old[column])
            old[column + 2] = (old[column + 2] + new[column + 2]) / 2
        old[4] = radius
    return rows[:count]


@jit("b1[::1](c16[::1], f8[:, ::1])", allocates=True)
def are_outside(points: Points, discs: Floats) -> Mask:
    free = np.ones(len(points), np.bool_)
    for disc in discs:
        for index in range(len(points) if _is_mover(disc) else 0):
            free[index] &= length(points[index] - complex(disc[0], disc[1])) > disc[4]
    return free
