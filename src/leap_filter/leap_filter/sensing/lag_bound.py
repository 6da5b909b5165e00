"""Bounds how much older a sensor's readings may be than their stamps say.

A late stamp places a return further along the robot's path than it is. At a steady velocity nothing
shows that. Once the velocity changes, only the true lag makes two readings fit each other.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Points
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.source import Jump
from leap_filter.sensing.tracking.view import View

LONGEST_LAG = 0.5
"""In seconds. No stamp is taken to be later than this; a Neato's are 0.35 s late."""

_LAGS = np.linspace(-0.15, LONGEST_LAG, 14)  # A slow scan's middle comes after an honest stamp.
_PERIOD = 0.18  # In seconds between comparisons, each with the reading of two periods before.
_SETTLED_PERIOD = 0.5  # Once there is no doubt, the comparisons only watch for a change.
_RESOLUTION = 0.065  # In seconds. A bound this near the lag in use agrees with it.
_MOST_LANDMARKS = 120  # This bounds the cost.
_LEAST_SPREAD = 0.7  # In metres. Returns that are closer together may all be one walker's.
_TOLERANCE, _TOLERANCE_PER_METRE = 0.05, 0.015  # In metres: the error of a range that still fits.
_LEAST_FIT = 0.4  # As a share of the landmarks, like the next two. Less is a scene that moves.
_TELLING = 0.05  # Lags whose fits differ by less than this differ by noise.
_RULED_OUT = 0.15  # A lag is ruled out once its fits, summed, trail the best by this much.
_PATIENCE = 10  # Comparisons in a row that fit nothing: two seconds.
_FADING = 0.97  # For each comparison that tells, so that a lag which changes is followed.


class _Placed(NamedTuple):
    time: float
    landmarks: Points
    pose: tuple[float, float, float]
    """The robot's, by which they were placed."""


class LagBound:
    def __init__(self) -> None:
        self.seconds = LONGEST_LAG
        """The longest lag that the readings have not ruled out."""
        self._fits = np.zeros(len(_LAGS))
        self._unmatched = 0
        self._past: deque[_Placed] = deque(maxlen=3)

    @property
    def is_out_of_reach(self) -> bool:
        """Whether nothing fixed is in view by which the bound could ever be lowered."""
        return self._unmatched > _PATIENCE

    def doubt(self, age: float) -> float:
        """By how many seconds a reading may be older than the `age` that it is taken to have."""
        return self.seconds - age if self.seconds - age > _RESOLUTION else 0.0

    def restart(self) -> None:
        """The pose has jumped, so earlier readings can no longer be compared."""
        self._past.clear()

    def learn(self, view: View, landmarks: Points, age: float, frames: Frames) -> None:
        """`landmarks` are those of the view's returns that stand still.

        The view's time is its stamp, and it was placed as if it were `age` seconds older.
        """
        past, period = self._past, _PERIOD if self.doubt(age) else _SETTLED_PERIOD
        if past and 0 <= view.time - past[-1].time < period:
            return
        few = landmarks[:: len(landmarks) // _MOST_LANDMARKS + 1]
        past.append(_Placed(view.time, few, frames.pose_at(view.time - age)))
        earlier, later, landmarks = past[0], past[-1], past[0].landmarks
        self._unmatched += 1
        if earlier is later or not len(landmarks) or landmarks.std() < _LEAST_SPREAD:
            return
        places = np.array([_as_seen(earlier, later, lag, frames) for lag in _LAGS])
        distances, depths = np.abs(places - view.origin), view.depths[view.rays_toward(places)]
        misses = (depths - distances) / (_TOLERANCE + _TOLERANCE_PER_METRE * distances)
        # Only what is in view whatever the lag, or the edge of the view would favour some.
        misses = misses[:, ~np.isnan(misses).any(0)]
        fits = np.maximum(1 - misses**2, 0).sum(1) / max(misses.shape[1], len(landmarks) / 2)
        if fits.max() < _LEAST_FIT:
            return
        self._unmatched = 0
        if np.ptp(fits) > _TELLING:
            self._fits = _FADING * self._fits + fits
            self.seconds = float(_LAGS[self._fits > self._fits.max() - _RULED_OUT].max())


def _as_seen(earlier: _Placed, later: _Placed, lag: float, frames: Frames) -> Points:
    """Where the later view should show the earlier one's landmarks, if the lag is this."""
    turn, shift = Jump.between(earlier.pose, frames.pose_at(earlier.time - lag))
    back, offset = Jump.between(frames.pose_at(later.time - lag), later.pose)
    return back * turn * earlier.landmarks + (back * shift + offset)
