"""The discs of a room: people who walk their tours and pay the robot no heed, and posts."""

import numpy as np

from leap_filter.plane import Mask, unit
from leap_filter.simulation.rooms.layouts import Layout

TURN_RATE = 2.5

_TOLERANCE = 0.6
_GONE = 1e3


class People:
    def __init__(self, layout: Layout) -> None:
        self.positions = layout.tours[:, 0].copy()
        self.walking: Mask = layout.speeds > 0
        self._tours, self._speeds = layout.tours, layout.speeds
        self._courses = unit(layout.tours[:, 1] - self.positions)
        self._legs = np.ones(len(self.positions), dtype=np.intp)

    def walk(self, dt: float) -> None:
        if not self.walking.any():
            return
        places = self._tours[np.arange(len(self._legs)), self._legs % self._tours.shape[1]]
        ahead = places - self.positions
        turn = np.angle(ahead / self._courses).clip(-TURN_RATE * dt, TURN_RATE * dt)
        self._courses = self._courses * np.exp(1j * turn)
        self.positions = self.positions + dt * self._speeds * self._courses
        self._legs += np.abs(ahead) < _TOLERANCE

    def leave(self, who: Mask) -> None:
        self.positions = self.positions + _GONE * who
