"""Clears what a person leaves in a cloud's memory where no ray can reach: a chest, or an arm."""

import numpy as np
from scipy.spatial import KDTree

from leap_filter.plane import Floats, Indices, Mask, Points, as_pairs
from leap_filter.sensing.cloud import stixels as table

_WALKERS_REACH, _STANDERS_REACH = 0.3, 0.15
"""From an upright that has left, for one that was there briefly and for one that stayed."""
_TOGETHER = 0.6  # In seconds.
_SURFACE_REACH, _FEWEST_OF_A_SURFACE = 0.5, 5
_WAIT = 2.0  # For the rest of a walker to leave too, in seconds.
_MOST_UPRIGHTS = 200


def clear_remnants(stixels: Floats, places: Points, time: float) -> None:
    """Mark as gone what came and went with an upright, unless it may be part of a table top."""
    (left,) = np.nonzero(stixels[:, table.GONE] == table.LEFT_WHOLE)
    if len(left):
        _orphan(stixels, places, left[:: len(left) // _MOST_UPRIGHTS + 1], time)
    present = stixels[:, table.GONE] == 0
    orphaned = present & (time - stixels[:, table.ORPHANED] < _WAIT)
    if not orphaned.any():
        return
    (orphans,) = orphaned.nonzero()
    surface = present & ~orphaned & table.are_flat(stixels) & (stixels[:, table.CONFIRMED] > 0)
    surface &= _near(places, places[orphans], _SURFACE_REACH)
    if surface.sum() >= _FEWEST_OF_A_SURFACE:
        tree = KDTree(as_pairs(places[surface]), balanced_tree=False)
        gaps, _ = tree.query(
            as_pairs(places[orphans]), [_FEWEST_OF_A_SURFACE], distance_upper_bound=_SURFACE_REACH
        )
        orphans = orphans[gaps[:, 0] == np.inf]
    stixels[orphans, table.GONE] = table.PASSED


def _orphan(stixels: Floats, places: Points, left: Indices, time: float) -> None:
    first, last = stixels[:, table.FIRST_SEEN], stixels[:, table.LAST_SEEN]
    brief = last - first < 2 * table.BRIEF
    # An upright that has stood for a while may be a post, so only rays through it clear it.
    maybe = (brief | table.are_flat(stixels)) & (last < time) & (stixels[:, table.GONE] == 0)
    (remnants,) = np.nonzero(maybe & _near(places, places[left], _WALKERS_REACH))
    tree = KDTree(as_pairs(places[left]), balanced_tree=False)
    gaps, nearest = tree.query(as_pairs(places[remnants]), distance_upper_bound=_WALKERS_REACH)
    found = gaps < np.inf
    remnants, gaps, bearers = remnants[found], gaps[found], left[nearest[found]]
    belongs = brief[bearers] | (gaps < _STANDERS_REACH)
    belongs &= first[remnants] > first[bearers] - _TOGETHER
    belongs &= last[remnants] < last[bearers] + _TOGETHER
    stixels[remnants[belongs], table.ORPHANED] = time


def _near(places: Points, others: Points, reach: float) -> Mask:
    """Which places lie within `reach` of the box round `others`."""
    x, y = places.real, places.imag
    across = (x > others.real.min() - reach) & (x < others.real.max() + reach)
    return np.asarray(across & (y > others.imag.min() - reach) & (y < others.imag.max() + reach))
