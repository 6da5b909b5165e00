"""The discs of a room: posts, and people who walk a tour or a recording and heed no robot."""

import numpy as np

from leap_filter.plane import Mask, unit
from leap_filter.simulation.rooms.body import Body
from leap_filter.simulation.rooms.layouts import Layout

TURN_RATE = 2.5

_TOLERANCE = 0.6
_GONE = 1e3
_ROOM_TO_APPEAR = 1.0
"""A recorded person whose track begins nearer than this to the robot is left out, in metres."""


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


class RecordedPeople(People):
    """Each `walk` plays one tick of the layout's recording."""

    def __init__(self, layout: Layout, robot: Body, reach: float) -> None:
        super().__init__(layout)
        assert layout.recorded is not None
        self._ticks, self._robot = iter(layout.recorded), robot
        self._too_near = reach + layout.radii + _ROOM_TO_APPEAR
        self._absent, self._left = np.ones_like(self.walking), np.zeros_like(self.walking)
        self.walk(0.0)

    def walk(self, dt: float) -> None:
        places = next(self._ticks)
        # No sensor could have seen someone coming whose track begins beside the robot.
        self._left |= self._absent & (np.abs(places - self._robot.pose.position) < self._too_near)
        self._absent = np.isnan(places)
        self.positions = np.where(self._absent | self._left, _GONE, places)

    def leave(self, who: Mask) -> None:
        super().leave(who)
        self._left |= who
