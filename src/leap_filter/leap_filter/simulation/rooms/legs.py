"""People as a lidar at the height of their shins sees them."""

import math

import numpy as np

from leap_filter.plane import Points, unit
from leap_filter.simulation.rooms.layouts import Layout

LEG_RADIUS = 0.06

_HALF_STANCE = 0.09
_STRIDE = 1.2
"""The metres walked in two steps."""
_SWING = _STRIDE / math.tau
"""With this reach each leg comes to rest once in a stride, while the other does twice the pace."""


class Legs:
    """Turns each walker of a layout into two discs. Posts stay as they are."""

    def __init__(self, layout: Layout) -> None:
        self._walks = layout.speeds > 0
        self.radii = np.append(layout.radii[~self._walks], [LEG_RADIUS] * 2 * self._walks.sum())
        tours = layout.tours[self._walks]
        self._places, self._courses = tours[:, 0], unit(tours[:, 1] - tours[:, 0])
        self._walked = np.zeros(len(tours))

    def follow(self, discs: Points) -> Points:
        """The posts, the left legs and the right legs, now that the discs have got here."""
        places = discs[self._walks]
        steps, self._places = places - self._places, places
        self._courses = np.where(steps == 0, self._courses, unit(steps))
        self._walked += np.abs(steps)
        left = self._courses * (_SWING * np.sin(self._walked / _SWING) + 1j * _HALF_STANCE)
        return np.concatenate([discs[~self._walks], places + left, places - left])
