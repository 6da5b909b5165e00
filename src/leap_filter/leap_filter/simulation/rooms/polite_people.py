"""People who make way for a robot that they see, by choosing among a few velocities."""

import cmath

import numpy as np

from leap_filter.plane import Floats, Points, dot, nearest_on_segments, unit
from leap_filter.simulation.rooms.body import Body
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.people import People
from leap_filter.simulation.rooms.rays import cast

_CHOICES = np.outer([1, 0.6, 0.3, 0], np.exp(1j * np.radians(np.arange(-90, 91, 10)))).ravel()
"""Factors on the velocity that someone wants: they may slow, stop, or turn up to a right angle."""
_HORIZON = 3.0  # In s: how early people begin to make way.
_ELBOW_ROOM = 0.2  # In m: the gap that they like to keep from the robot.
_WALL_TIMES = np.array([0.25, 0.5, 0.75])  # In s: when a step is checked against the walls.
_INTRUSION_COST = 10.0  # In 1/s: 0.1 m too near is as bad as being 1 m/s off the wanted velocity.
_RETURN_DISTANCE = 2.0  # In m: they aim this far along their own line, and so come back to it.
_RESPONSE = 0.25  # In s: the lag with which a walker's velocity follows their choice.


class PolitePeople(People):
    """Each keeps to the line between the first two places of their tour, and ignores the others."""

    def __init__(self, layout: Layout, robot: Body, reach: float) -> None:
        super().__init__(layout)
        self._walls, self._radii = layout.walls, layout.radii[:, None]
        self._robot, self._reach = robot, reach
        self._velocities = self._speeds * self._courses

    def walk(self, dt: float) -> None:
        aside = ((self.positions - self._tours[:, 0]) / self._courses).imag
        wanted = self._speeds * self._courses * unit(_RETURN_DISTANCE - 1j * aside)
        choices = wanted[:, None] * _CHOICES
        intrusion = self._into_robot(choices) + self._into_walls(choices)
        costs = np.abs(choices - wanted[:, None]) + _INTRUSION_COST * intrusion
        chosen = choices[np.arange(len(choices)), costs.argmin(1)]
        self._velocities += (chosen - self._velocities) * min(dt / _RESPONSE, 1.0)
        self.positions = self.positions + dt * self._velocities

    def _into_robot(self, choices: Points) -> Floats:
        """How much too near each choice comes, if the robot keeps its velocity and is in sight."""
        (place, heading), (forward, left, _) = self._robot.pose, self._robot.velocity
        apart = self.positions - place
        closing = choices - complex(forward, left) * cmath.rect(1, heading)
        when = -dot(apart[:, None], closing) / np.maximum(np.abs(closing) ** 2, 1e-9)
        gaps = np.abs(apart[:, None] + when.clip(0, _HORIZON) * closing) - self._radii - self._reach
        sight = cast(
            unit(apart), self._walls[..., None] - place, np.zeros((0, 1), complex), gaps[:0, 0]
        )
        # Nobody looks behind them, but they keep clear of a robot at their side.
        seen = (sight.ranges > np.abs(apart)) & (dot(apart, self._courses) < 2 * self._reach)
        return np.asarray(np.maximum(_ELBOW_ROOM - gaps, 0) * seen[:, None])

    def _into_walls(self, choices: Points) -> Floats:
        places = self.positions[:, None, None] + choices[..., None] * _WALL_TIMES
        starts, spans = self._walls[:, 0], self._walls[:, 1] - self._walls[:, 0]
        distances = np.abs(nearest_on_segments(starts - places[..., None], spans))
        return np.asarray(
            np.maximum(self._radii[..., None] - distances.min(-1, initial=np.inf), 0).sum(-1)
        )
