"""A room of 8 by 6 m round the emulated Go2, and a record of what the robot touches there."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from leap_filter.footprint import Footprint
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.contact import ROLLING_SPEED, FootprintGeometry
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.legs import LEG_RADIUS, Legs
from leap_filter.simulation.rooms.people import People
from leap_filter.simulation.solids import Box, Cylinder, Solid
from leap_hw_bridge.emulators.go2_body import Go2Body

PERSON_RADIUS = 0.25

# The robot itself with its legs in motion, whatever the filter has been told.
_OUTLINE = FootprintGeometry(Footprint.polygon([0.34, 0.2, -0.4, 0.2, -0.4, -0.2, 0.34, -0.2]))
_GO2_HEIGHT = 0.42
_HIPS, _HEAD, _CHEST_RADIUS = 0.85, 1.75, 0.2
_ROOM_TO_RETURN = 2.0


def table(centre: complex, length: float, width: float, top: float) -> list[Solid]:
    corners = [complex(x * (length - 0.1), y * (width - 0.1)) / 2 for x in (-1, 1) for y in (-1, 1)]
    legs = [Cylinder(centre + corner, 0.025, 0, top) for corner in corners]
    return [Box(centre, length, width, top - 0.04, top), *legs]


WALLS: dict[str, list[Solid]] = {
    "a wall": [
        *(Box(x, 0.2, 6.4, 0, 2.5) for x in (-4.1, 4.1)),
        *(Box(y, 8.0, 0.2, 0, 2.5) for y in (-3.1j, 3.1j)),
    ]
}
FURNITURE: dict[str, list[Solid]] = {
    "the dining table": table(2.2 + 1.7j, 1.6, 0.8, 0.75),
    "the low table": table(2.2 - 1.5j, 0.6, 1.0, 0.4),
    "the sofa": [Box(-2.4 + 2.55j, 2.0, 0.9, 0, 0.8)],
    "the carton": [Box(-1.0 + 1.2j, 0.4, 0.4, 0, 0.3, 0.5)],
}


class Walk(NamedTuple):
    """To and fro between two places, with no heed of the robot."""

    start: complex
    end: complex
    speed: float


WALKS = (Walk(3.2 + 0j, -3.2 + 0j, 1.1), Walk(0.4 + 2.6j, 0.4 - 2.6j, 0.9))


class Contact(NamedTuple):
    what: str
    drove_into: bool
    """It was fixed, or the robot was moving toward it."""


class _Walker:
    def __init__(self, walk: Walk) -> None:
        self.walk = walk
        layout = Layout(
            Pose(0j, 0.0),
            math.inf,
            radii=np.array([PERSON_RADIUS]),
            speeds=np.array([walk.speed]),
            tours=np.array([[walk.start, walk.end]]),
        )
        self.people, self._legs = People(layout), Legs(layout)

    def step(self, dt: float) -> list[Solid]:
        self.people.walk(dt)
        legs = self._legs.follow(self.people.positions).tolist()
        chest = Cylinder(self.people.positions[0], _CHEST_RADIUS, _HIPS, _HEAD)
        return [chest, *(Cylinder(leg, LEG_RADIUS, 0, _HIPS) for leg in legs)]


class EmulatedRoom:
    """Nothing holds the robot back. Whoever touches it leaves, and comes back once it is away."""

    def __init__(self, things: Mapping[str, Sequence[Solid]], walks: Sequence[Walk] = ()) -> None:
        self._things = things
        self._fixed = [solid for solids in things.values() for solid in solids]
        self._walkers, self._away = list(map(_Walker, walks)), list[Walk]()
        self._touching: set[str] = set()
        self.solids = self._fixed
        self.contacts: list[Contact] = []
        self.least_gap = math.inf
        """From the robot to anything fixed, so far."""

    @classmethod
    def named(cls, name: str) -> "EmulatedRoom":
        things = WALLS if name == "empty" else WALLS | FURNITURE
        return cls(things, WALKS if name == "busy" else ())

    def advance(self, go2: Go2Body, dt: float) -> None:
        for walk in [each for each in self._away if abs(go2.seen(each.start)) > _ROOM_TO_RETURN]:
            self._away.remove(walk)
            self._walkers.append(_Walker(walk))
        self.solids = self._fixed + [solid for each in self._walkers for solid in each.step(dt)]
        self._meet_fixed_things(go2)
        self._meet_walkers(go2)

    def _meet_fixed_things(self, go2: Go2Body) -> None:
        gaps = {
            name: min(_gap(go2, solid) for solid in solids) for name, solids in self._things.items()
        }
        touching = {name for name, gap in gaps.items() if gap <= 0}
        self.contacts += [Contact(name, True) for name in sorted(touching - self._touching)]
        self._touching, self.least_gap = touching, min([self.least_gap, *gaps.values()])

    def _meet_walkers(self, go2: Go2Body) -> None:
        for walker in list(self._walkers):
            place = np.array([go2.seen(walker.people.positions[0])])
            if _OUTLINE.disc_gaps(place, np.array(PERSON_RADIUS))[0] <= 0:
                closing = _OUTLINE.closing_speed(place, go2.velocity)
                self.contacts.append(Contact("a walker", closing > ROLLING_SPEED))
                self._walkers.remove(walker)
                self._away.append(walker.walk)


def _gap(go2: Go2Body, solid: Solid) -> float:
    """Infinite for what the robot passes under, and for what is surely far from it."""
    place = go2.seen(solid.centre)
    if solid.bottom > _GO2_HEIGHT:
        return math.inf
    if isinstance(solid, Cylinder):
        if abs(place) > 1 + solid.radius:
            return math.inf
        return float(_OUTLINE.disc_gaps(np.array([place]), np.array(solid.radius))[0])
    axes = cmath.rect(1, solid.yaw - go2.heading)
    offset = place / axes
    if max(abs(offset.real) - solid.length / 2, abs(offset.imag) - solid.width / 2) > 1:
        return math.inf
    half = complex(solid.length, solid.width) / 2
    corners = place + axes * np.array([half, -half.conjugate(), -half, half.conjugate()])
    return float(_OUTLINE.wall_gaps(np.stack([corners, np.roll(corners, 1)], 1)).min())
