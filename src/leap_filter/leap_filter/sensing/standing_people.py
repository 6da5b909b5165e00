"""Tells people who stand from the things that a contact zone may touch."""

import numpy as np

from leap_filter.obstacles import are_moving
from leap_filter.plane import Floats, Mask, Points, as_points
from leap_filter.sensing.source import Jump
from leap_filter.snapshot import AGILITY, NO_POINTS

_BODY = 0.3  # In metres from a person's centre: a sensor shows their trunk or shins within this.
_APART = 0.06  # In metres between neighbouring returns of two things, such as two shins.
_WIDTHS = 0.08, 0.65  # In metres, from a shin to a trunk. A shelf's leg is thinner.
_BULGE = 0.15  # Of its width. Half a circle bulges by 0.5, and a noisy flat face by under 0.1.
_FEWEST_RETURNS = 6  # For a curve to show through the noise.


class StandingPeople:
    """A track ends some seconds after its walker has stopped. Their place lasts until they go."""

    def __init__(self) -> None:
        self._places = NO_POINTS

    def move(self, jump: Jump) -> None:
        self._places = jump.apply(self._places)

    def update(self, tracks: Floats, points: Points) -> Mask:
        """Which of the `points` seen or remembered are of someone, given the mover rows."""
        tracks = tracks[tracks[:, AGILITY] > 0]
        distances = np.abs(self._places[:, None] - as_points(tracks))
        untracked = self._places[(distances > _BODY).all(1)]
        stopped = as_points(tracks[(tracks[:, AGILITY] == 1) & ~are_moving(tracks)])
        places = np.concatenate([untracked, stopped])
        of_them = np.abs(places[:, None] - points) < _BODY
        self._places = places[of_them.any(1)]
        of_tracks = np.abs(as_points(tracks)[:, None] - points) < tracks[:, 4:5]
        return np.asarray(of_them.any(0) | of_tracks.any(0))


def round_things(small: Points, sensor: complex) -> Points:
    """Those of the `small` returns that lie on something as wide and as round as a shin or a trunk.

    Nothing else marks someone who has stood there all along. A dock's face is flat or hollow.
    """
    small, found = small[np.argsort(np.angle(small - sensor))], [NO_POINTS]
    # Begin at the widest gap, so that no thing is cut where the bearings wrap round.
    small = np.roll(small, -np.abs(small - np.roll(small, 1)).argmax()) if len(small) else small
    for thing in np.split(small, np.flatnonzero(np.abs(np.diff(small)) > _APART) + 1):
        if len(thing) >= _FEWEST_RETURNS and _WIDTHS[0] < abs(thing[-1] - thing[0]) < _WIDTHS[1]:
            # The chord runs from 0 to 1, and the sensor lies on the side of positive y.
            along = (thing - thing[0]) / (thing[-1] - thing[0])
            if -np.polyfit(along.real, along.imag, 2)[0] / 4 > _BULGE:
                found.append(thing)
    return np.concatenate(found)
