"""Which ways the robot's sensors watch, so that the filter adds no motion toward the others."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leap_filter.plane import Mask
from leap_filter.snapshot import Sight

_CONE_DEGREES = 25
_NARROWEST_BLIND_DEGREES = 12
"""A direction is blind if a gap this wide lies within the cone to either side of it."""
CONE = np.radians(np.arange(-_CONE_DEGREES, _CONE_DEGREES + 1))
_SIDES = np.rint(np.degrees(CONE) + np.array([[0], [90], [180], [270]])).astype(np.intp) % 360


def sight_of(seen: Mask) -> Sight:
    """From all sensors' merged `Observation.seen`."""
    return Sight(*is_watched(seen[_SIDES]).tolist())


def is_watched(seen: Mask) -> Mask:
    """Whether a direction is not blind, given which bearings (..., `CONE`) round it are seen."""
    return np.asarray(sliding_window_view(seen, _NARROWEST_BLIND_DEGREES, -1).any(-1).all(-1))
