"""One thing that may be moving: a constant-velocity Kalman filter, and the case that it moves."""

import cmath
import math

import numpy as np

from leap_filter.plane import Indices
from leap_filter.sensing.tracking.clusters import Piece
from leap_filter.sensing.tracking.sightings import (
    CASE_TIME,
    MotionThresholds,
    Sighting,
    proves_motion,
    suggests_motion,
    was_left,
)
from leap_filter.sensing.tracking.view import View

SLOWEST_SPEED = 0.25
FASTEST_SPEED = 3.5
MOVER_MARGIN = 0.15
"""Added to each disc's radius, since its track trails a turn."""
COAST_TIME = 0.6
"""How long something counts as moving once it is out of sight, in seconds."""
PAUSE_TIME = 1.0
"""The same for someone who is known to walk, and has stopped."""
HIDDEN_TIME = 1.5
"""How long a mover's track outlives its being hidden, in seconds."""
LEG = 0.24
"""Nothing narrower is a whole body."""
ABOVE_LEGS = 0.3
"""The radius of the feet and the body that go with a pair of shins."""

_BODY_ERROR, _LEGS_ERROR, _PART_ERROR = 0.04, 0.06, 0.1
_FIRST_SPEED_ERROR = 1.5
_ACCELERATION_DENSITY = 0.6
_SHRINK_TIME = 0.3
_GROWTH = 0.4


class Track:
    def __init__(self, place: complex, time: float) -> None:
        self.centre, self.velocity, self.radius = place, 0j, 0.0
        self._girth = 0.0
        """The radius of its widest part, which one lost beam should not change."""
        # The variance of position, its covariance with velocity, and the variance of velocity.
        self._covariance = 1e3, 0.0, _FIRST_SPEED_ERROR**2
        self.time = self.seen_at = self.born_at = self.new_at = time
        self.moved_at = self.stirred_at = -math.inf
        """When it last showed that it moves, and when it last seemed to."""
        self.has_walked, self._set_off_from = False, place
        """Whether it has gone further than clutter ever seems to."""
        self.sightings: list[Sighting] = []
        self.returns: Indices = np.zeros(0, dtype=np.intp)
        """Its returns in the latest view."""

    @property
    def proven(self) -> bool:
        """It is a mover, though it may stand now."""
        return self.has_walked or self.moving

    @property
    def moving(self) -> bool:
        pause = PAUSE_TIME if self.has_walked else COAST_TIME
        return self.time < min(self.moved_at + pause, self.seen_at + COAST_TIME) + 1e-6

    @property
    def is_bodily(self) -> bool:
        return self.sightings[-1].is_plain

    @property
    def doubt(self) -> float:
        """The standard deviation of its place."""
        return math.sqrt(self._covariance[0])

    @property
    def row(self) -> tuple[float, ...]:
        centre, velocity = self.centre, self.velocity
        radius = max(self.radius, ABOVE_LEGS * (2 * self._girth < LEG)) + MOVER_MARGIN
        return centre.real, centre.imag, velocity.real, velocity.imag, radius

    def predict(self, time: float) -> None:
        dt, self.time = time - self.time, time
        position, mixed, speed = self._covariance
        self._covariance = (
            position + dt * (2 * mixed + dt * speed) + _ACCELERATION_DENSITY * dt**3 / 3,
            mixed + dt * speed + _ACCELERATION_DENSITY * dt**2 / 2,
            speed + _ACCELERATION_DENSITY * dt,
        )
        self.centre += dt * self.velocity
        self.returns = self.returns[:0]

    def turn(self, angle: float, about: complex) -> None:
        rotation = cmath.rect(1, angle)
        shift = about - rotation * about
        self._set_off_from = rotation * self._set_off_from + shift
        self.centre, self.velocity = rotation * self.centre + shift, rotation * self.velocity
        self.sightings = [
            each._replace(
                middle=rotation * each.middle + shift, points=rotation * each.points + shift
            )
            for each in self.sightings
        ]

    def correct(
        self, pieces: list[Piece], view: View, standard: MotionThresholds, trusted: bool
    ) -> None:
        """Take in its pieces of a view. One that is not `trusted` proves no motion."""
        self.returns = np.concatenate([each.returns for each in pieces])
        points = view.points[self.returns]
        middle, error = self._centre_of(pieces, view)
        self._update(middle, error**2)
        reach = float(np.abs(points - self.centre).max())
        self.radius = max(self.radius * math.exp((self.seen_at - self.time) / _SHRINK_TIME), reach)
        self.seen_at = self.time
        if any(each.is_new for each in pieces):
            self.new_at = self.time

        solid = [each for each in pieces if len(each.returns) >= max(2, 0.5 * each.beams)]
        needed = max(2, 0.1 * len(points)) if trusted else math.inf
        strange = sum(each.familiar for each in pieces) < 0.75 * len(points)
        latest = Sighting(
            self.time,
            middle,
            (middle - view.origin) * cmath.rect(1, -view.yaw),
            points,
            sum(each.width + view.beam * abs(middle - view.origin) for each in solid),
            entered=sum(each.entered for each in solid) >= needed,
            appeared=strange and sum(each.appeared for each in solid) >= needed,
        )
        recent = [each for each in self.sightings if self.time - each.time < CASE_TIME]
        self.sightings = [*recent, latest] if trusted or self.moving else [latest]
        if abs(self.velocity) < SLOWEST_SPEED:
            return
        if self._shows_motion(view, standard):
            if not self.proven:
                self._set_off_from = self.sightings[0].middle
            self.moved_at = self.time
            self.has_walked |= abs(middle - self._set_off_from) > standard.walk
        elif suggests_motion(self.sightings, view):
            self.stirred_at = self.time

    def _shows_motion(self, view: View, standard: MotionThresholds) -> bool:
        """Less is asked of what is known to walk."""
        first, last = self.sightings[0], self.sightings[-1]
        known = self.has_walked or (self.moving and last.is_plain)
        if known and (last.entered or last.appeared or was_left(first, view)[1]):
            return True
        return proves_motion(self.sightings, view, standard)

    def _update(self, middle: complex, variance: float) -> None:
        position, mixed, speed = self._covariance
        surprise, total = middle - self.centre, position + variance
        self.centre += position / total * surprise
        self.velocity += mixed / total * surprise
        self.velocity /= max(abs(self.velocity) / FASTEST_SPEED, 1)
        kept = variance / total
        self._covariance = position * kept, mixed * kept, speed - mixed**2 / total

    def _centre_of(self, pieces: list[Piece], view: View) -> tuple[complex, float]:
        """Where the middle of the whole is, and the standard deviation of that."""
        widths = [each.width + view.beam * abs(each.middle - view.origin) for each in pieces]
        middle = sum(w * each.middle for w, each in zip(widths, pieces, strict=True)) / sum(widths)
        half = max(widths) / 2
        self._girth = self._girth or half
        right, left = pieces[0].cut_off if len(pieces) == 1 else (False, False)
        if half > self._girth or not (right or left):
            self._girth += (_GROWTH if half > self._girth else _GROWTH / 4) * (half - self._girth)
        # What is partly hidden has its middle nearer to the shadow than its returns have.
        aside = (left - right) * max(self._girth - half, 0)
        # A lidar sees the near side, whose mean is short of the centre by π/4 radii if all is seen.
        depth = self._girth * (1 - (1 - math.pi / 4) * min(half / self._girth, 1) ** 2)
        whole = len(pieces) == 1 and 2 * half > LEG and not (right or left)
        error = _BODY_ERROR if whole else _LEGS_ERROR if len(pieces) == 2 else _PART_ERROR
        return middle + complex(depth, aside) * cmath.rect(
            1, cmath.phase(middle - view.origin)
        ), error
