"""Guesses where a table's top may be, for a lidar that has seen only the feet of its legs."""

import numpy as np

from leap_filter.footprint import Footprint
from leap_filter.plane import Mask, Points, unit
from leap_filter.sensing.cloud.memory import LevelledCloud
from leap_filter.sensing.cloud.occupancy import OccupancyMap
from leap_filter.snapshot import NO_POINTS

_THICKEST_LEG = 0.35  # With the lidar's noise, and in whole cells.
_LONGEST_TABLE = 1.8
_REACH = 2.5
_MOST_LEGS = 12
_SHARES = np.linspace(0, 1, 31)
_OVERHANG = 0.08


def possible_tops(
    occupancy: OccupancyMap, cloud: LevelledCloud, height: float, footprint: Footprint
) -> Points:
    """Strips between any two posts, where no ray has passed at `height` above the floor."""
    posts = occupancy.posts(_THICKEST_LEG)
    # A patch of wall is thin too, but has no floor behind it.
    posts = posts[
        occupancy.were_seen_through(posts + _THICKEST_LEG * unit(posts - cloud.origin), 0)
    ]
    distances = np.abs(posts - cloud.position)
    posts = posts[np.argsort(distances)[: min(_MOST_LEGS, (distances < _REACH).sum())]]
    first, second = (posts[each, None] for each in np.triu_indices(len(posts), 1))
    (near,) = np.nonzero(np.abs(second - first)[:, 0] < _LONGEST_TABLE)
    if not len(near):
        return NO_POINTS

    def are_off_the_robot(places: Points) -> Mask:
        on_its_axes = cloud.from_sensor(places.ravel()) + cloud.sensor
        return (footprint.gaps(on_its_axes) > 0).reshape(places.shape)

    spans = (second - first)[near]
    lines, aside = first[near] + spans * _SHARES, _OVERHANG * 1j * unit(spans)
    possible = are_off_the_robot(lines).all(1, keepdims=True)  # No top passes through the robot.
    unseen = possible & ~occupancy.were_seen_through(lines, height)
    edges = np.concatenate([(lines + aside)[unseen], (lines - aside)[unseen]])
    return np.asarray(edges[are_off_the_robot(edges)])
