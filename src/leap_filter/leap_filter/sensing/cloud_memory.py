"""Remembers in three dimensions what a cloud's sensor has seen, until rays show that it is gone."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leap_filter.plane import Floats, Mask, Points
from leap_filter.robot import Robot
from leap_filter.sensing import cloud_sticks as table
from leap_filter.sensing.cloud_rays import Rays
from leap_filter.sensing.cloud_view import CloudView, degree_of
from leap_filter.sensing.memory import PATIENCE, TRUSTED_TRAVEL
from leap_filter.sensing.source import Jump

MOST_STICKS = 30_000

_WIDEST_REACH = 8.0
_DEEPEST = 0.03  # What lies deeper than this in the robot is not there.
_STRIDE = 0.1  # Travel is counted in such steps, so that a standing robot's noise adds none.
_SETTLING_TIME = 0.3
_STILL_SHIFT, _STILL_TURN = 0.0005, 0.003
_LONGEST_PASSING = 1.0  # A column that has answered for longer than this holds no walker.
_SURELY_IN_VIEW = 0.15  # So much of an upright cannot hide between rays.


class Look(NamedTuple):
    """One cloud, in the levelled frame of a robot at `position` and `heading`."""

    time: float
    elapsed: float
    position: complex
    heading: float
    sensor: complex
    height: float
    """The sensor's."""
    points: NDArray[np.float32]
    rays: Rays
    true_rays: bool
    """False if it is not known where the rays start."""
    shows_floor: bool

    def placed(self, points: Points) -> Points:
        return self.position + cmath.rect(1, self.heading) * points

    def from_sensor(self, places: Points) -> Points:
        return (places - self.position) * cmath.rect(1, -self.heading) - self.sensor


class CloudMemory:
    def __init__(self, robot: Robot) -> None:
        self._footprint = robot.footprint
        self._trusted = TRUSTED_TRAVEL + 2 * robot.footprint.reach + robot.stopping_distance
        # A table top may leave the view metres away, so all is kept that odometry can place.
        self._reach = min(self._trusted, _WIDEST_REACH)
        side = math.ceil(2 * self._reach / table.COLUMN) + 10
        self._heads = np.empty((side, side), dtype=np.int32)
        self._links = np.empty(2 * MOST_STICKS, dtype=np.int32)
        self._table, self._count = np.empty((2 * MOST_STICKS, table.FIELDS)), 0
        self._corner = 0j
        self.odometer = 0.0
        self._last_stride: complex | None = None
        self._resting_pose: Floats | None = None
        self._resting_since = -math.inf
        self.overflows = False

    @property
    def _sticks(self) -> Floats:
        return self._table[: self._count]

    @property
    def _places(self) -> Points:
        return self._sticks[:, table.X] + 1j * self._sticks[:, table.Y]

    def move(self, jump: Jump) -> None:
        places = jump.apply(self._places)
        self._sticks[:, table.X], self._sticks[:, table.Y] = places.real, places.imag
        self._last_stride = None

    def update(self, look: Look, pose: Floats, view: CloudView) -> None:
        """Take in a cloud. `pose` is the sensor's in the odometry's frame, before any levelling."""
        self._follow(look, pose)
        origin, time = complex(look.placed(np.array(look.sensor))), look.time
        columns = origin / table.COLUMN - (1 + 1j) * len(self._heads) / 2
        self._corner = table.COLUMN * complex(round(columns.real), round(columns.imag))
        self._heads.fill(-1)
        grid, facing = (self._heads, self._links, self._corner), cmath.rect(1, look.heading)
        self._count = table.absorb(
            self._table,
            self._count,
            grid,
            look.points,
            look.position,
            facing,
            look.sensor,
            self._reach,
            time,
        )
        sticks = self._sticks
        sticks[sticks[:, table.LAST_SEEN] == time, table.ODOMETER] = self.odometer
        table.pass_rays(sticks, *look.rays, origin, look.height, look.heading, time, look.true_rays)
        table.look_around(sticks, grid, 2 if view.sparse else 3, time)
        self._drop_what_has_lapsed(look, view)

    def flat_things(self) -> Points:
        """Such as table tops, which one cloud shows and the next does not."""
        sticks = self._sticks
        flat = (sticks[:, table.FLAT] > 0) & (sticks[:, table.CONFIRMED] > 0)
        return self._places[flat & (sticks[:, table.MOVER] == 0)]

    def recall(self, look: Look, view: CloudView, moving: Callable[[Points], Mask]) -> Points:
        """The outlines of what stands still. `moving` says which places a mover covers."""
        sticks, places = self._sticks, self._places
        hit = sticks[:, table.LAST_SEEN] == look.time
        passing = (look.time - sticks[:, table.FIRST_SEEN] < _LONGEST_PASSING) | (
            ~hit & (sticks[:, table.MOVER] > 0)
        )
        sticks[hit, table.MOVER] = False
        sticks[np.flatnonzero(passing)[moving(places[passing])], table.MOVER] = True
        counts = sticks[:, table.MOVER] == 0
        if view.blank.any():  # A walker who comes too near to be measured is still there.
            counts |= view.blank[degree_of(look.from_sensor(places))]
        return self._outlines(places[counts & (sticks[:, table.CONFIRMED] > 0)])

    def _follow(self, look: Look, pose: Floats) -> None:
        stride = 0.0 if self._last_stride is None else abs(look.position - self._last_stride)
        if self._last_stride is None or stride > _STRIDE:
            self._last_stride, self.odometer = look.position, self.odometer + stride
        if self._resting_pose is None:
            self._resting_pose = pose
        change = np.abs(pose - self._resting_pose)
        if change[:3, 3].max() > _STILL_SHIFT or change[:3, :3].max() > _STILL_TURN:
            self._resting_pose, self._resting_since = pose, look.time

    def _drop_what_has_lapsed(self, look: Look, view: CloudView) -> None:
        sticks = self._sticks
        offsets = look.from_sensor(self._places)
        distances = np.abs(offsets)
        # Where no ray comes back, silence counts only against what would surely have answered.
        expected = sticks[:, table.LAST_SEEN] > self._resting_since + _SETTLING_TIME
        if not (look.true_rays and look.shows_floor):
            low, high = (sticks[:, end] - look.height for end in (table.LOW, table.HIGH))
            tall = high - low >= table.TALL
            expected |= tall & (view.overlap(offsets, low, high) > _SURELY_IN_VIEW)
        unseen_for = look.time - sticks[:, table.LAST_SEEN]
        fleeting = (sticks[:, table.CONFIRMED] == 0) | (sticks[:, table.MOVER] > 0)
        if view.blank.any():
            watched = ~view.blank[degree_of(offsets)]
            expected, fleeting = expected & watched, fleeting & watched
        sticks[:, table.MISSED] += (expected & (unseen_for > 0)) * min(look.elapsed, PATIENCE / 3)
        keep = (
            (sticks[:, table.GONE] == 0)
            & (sticks[:, table.MISSED] < PATIENCE)
            & ~(fleeting & (unseen_for > PATIENCE))
            & (self.odometer - sticks[:, table.ODOMETER] < self._trusted)
            & (distances < self._reach)
        )
        (near,) = np.nonzero(distances < self._footprint.reach + abs(look.sensor))
        keep[near] &= self._footprint.gaps(offsets[near] + look.sensor) > -_DEEPEST
        (kept,) = keep.nonzero()
        self.overflows = len(kept) > MOST_STICKS
        if self.overflows:
            kept = kept[np.argpartition(distances[kept], MOST_STICKS)[:MOST_STICKS]]
        self._table[: len(kept)], self._count = sticks.take(kept, 0), len(kept)

    def _outlines(self, places: Points) -> Points:
        """Less those that have others all round them, which the robot cannot meet first."""
        side, columns = len(self._heads), (places - self._corner) / table.COLUMN
        index = columns.real.astype(np.intp) * side + columns.imag.astype(np.intp)
        filled = np.zeros(side * side, dtype=bool)
        filled[index] = True
        inner = filled[index - 1] & filled[index + 1] & filled[index - side] & filled[index + side]
        return np.asarray(places[~inner])
