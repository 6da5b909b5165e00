"""Remembers where someone has stopped, so that they never become a thing that may be touched."""

import numpy as np

from leap_filter.obstacles import are_moving
from leap_filter.plane import Floats, Mask, Points, as_points
from leap_filter.sensing.source import Jump
from leap_filter.snapshot import AGILITY, NO_POINTS

_BODY = 0.3  # In metres from a person's centre: a sensor shows their trunk or shins within this.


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
