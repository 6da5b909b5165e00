"""Which ways the robot's sensors watch, and which ways are barred because one has failed."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leap_filter.plane import Mask, Points
from leap_filter.snapshot import Sight

_CONE_DEGREES = 25
_NARROWEST_BLIND_DEGREES = 12
"""A direction is blind if a gap this wide lies within the cone to either side of it."""
CONE = np.radians(np.arange(-_CONE_DEGREES, _CONE_DEGREES + 1))
_SIDES = np.rint(np.degrees(CONE) + np.array([[0], [90], [180], [270]])).astype(np.intp) % 360
_ESCAPE = math.radians(45)
"""Travel is barred up to this angle beyond a blank sector, which leaves a way back from a gate."""


def sight_of(seen: Mask) -> Sight:
    """From all sensors' merged `Observation.seen`."""
    return Sight(*is_watched(seen[_SIDES]).tolist())


def looks_ahead(seen: Mask | None) -> bool:
    """Whether any bearing ahead is watched, as by one sonar's narrow cone."""
    return seen is None or bool(seen[_SIDES[0]].any())


def barred_by(lost: Points) -> Points:
    """`Observation.barred`, from unit vectors toward the returns that one sector has lost.

    Each vector bars a half plane, so together they need not span the whole sector.
    """
    middle = np.angle(lost.sum())
    aside = np.angle(lost * np.exp(-1j * middle))
    slack = math.pi / 2 - _ESCAPE
    edges = np.array([min(aside.min() + slack, 0), 0, max(aside.max() - slack, 0)])
    return np.asarray(np.exp(1j * (middle + edges)))


def surround(directions: Points) -> bool:
    """Whether they span over half a turn, which no one gate does."""
    return bool(np.ptp(np.angle(directions * directions.sum().conjugate())) > math.pi)


def is_watched(seen: Mask) -> Mask:
    """Whether a direction is not blind, given which bearings (..., `CONE`) round it are seen."""
    return np.asarray(sliding_window_view(seen, _NARROWEST_BLIND_DEGREES, -1).any(-1).all(-1))
