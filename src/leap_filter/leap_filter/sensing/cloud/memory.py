"""Remembers in three dimensions what a cloud's sensor has seen, until rays show that it is gone."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from leap_filter.plane import Floats, Indices, Mask, Points, as_pairs
from leap_filter.robot import Robot
from leap_filter.sensing.cloud import stixels as table
from leap_filter.sensing.cloud.clearing import pass_rays
from leap_filter.sensing.cloud.cropping import spread_out
from leap_filter.sensing.cloud.rays import Rays
from leap_filter.sensing.cloud.remnants import clear_remnants
from leap_filter.sensing.cloud.view import CloudView, degree_of
from leap_filter.sensing.frames import Transform
from leap_filter.sensing.memory_limits import (
    DEEPEST,
    LEAVING_REACH,
    LEAVING_TIME,
    NEARER,
    PATIENCE,
    SEEN_ONCE,
    TravelCounter,
    strengthened,
    trusted_travel,
)
from leap_filter.sensing.source import Jump

_MOST_STIXELS = 12_000
_ROOM = 4 * _MOST_STIXELS  # For those and all that one cloud can add.
_MOST_AT_ONCE = 600
_WIDEST_REACH = 8.0
_REGROWTH = 0.05  # In metres for each cloud.
_FLOOR_RISE, _FLOOR_SCATTER = 0.04, 0.08
_CLOSER = 0.002
_SHADOW_DEGREES = 41
_SHAPING_TIME = 2.0
_SPARSE_PATIENCE = 2.0  # A sparse lidar's rays come back to a place only now and then.
_SPARSE_DENIAL = 4  # In clouds: it takes a sparse lidar's rays so many to show a place empty once.
_SAME_THING = 0.1  # In metres. A new return this near an old one is noise, or the next beam's.
_SETTLING_TIME = 0.3
_STILL_SHIFT, _STILL_TURN = 0.0005, 0.003
_LONGEST_PASSING = 1.0  # A column that has answered for longer than this holds no walker.


class LevelledCloud(NamedTuple):
    """One cloud, in the levelled frame of a robot at `position` and `heading`."""

    time: float
    elapsed: float
    position: complex
    heading: float
    mount: Transform
    pose: Transform
    """The sensor's on the robot and in the odometry's frame, before the floor has levelled them."""
    sensor: complex
    height: float
    """The sensor's."""
    points: NDArray[np.float32]
    rays: Rays
    true_rays: bool
    """False if it is not known where the rays start."""
    floor: float | None
    """Its height, if it has been found."""

    @property
    def origin(self) -> complex:
        """The sensor's place in the odometry's frame."""
        return self.position + cmath.rect(1, self.heading) * self.sensor

    def placed(self, points: Points) -> Points:
        return self.position + cmath.rect(1, self.heading) * points

    def from_sensor(self, places: Points) -> Points:
        return (places - self.position) * cmath.rect(1, -self.heading) - self.sensor


class CloudMemory:
    def __init__(self, robot: Robot) -> None:
        self.reach = self._full_reach = 0.0
        """From the sensor. It shrinks where there is too much to remember."""
        self.fit(robot)
        self._links = np.empty(_ROOM, dtype=np.int32)
        self._table, self._count = np.empty((_ROOM, table.FIELDS)), 0
        self._corner, self._time, self._floor = 0j, -math.inf, -math.inf
        self._rng = np.random.default_rng(0)
        self.odometer = 0.0
        self._travel = TravelCounter()
        self._resting_pose: Floats | None = None
        self._resting_since = -math.inf

    def fit(self, robot: Robot) -> None:
        """The reach only grows, so that all that is remembered stays on the grid."""
        self._footprint, self._trusted = robot.footprint, trusted_travel(robot)
        self._needed_reach = 2 * robot.footprint.reach + robot.stopping_distance
        # A table top may leave the view metres away, so all is kept that odometry can place.
        if (reach := min(self._trusted, _WIDEST_REACH)) > self._full_reach:
            self.reach = self._full_reach = reach
            side = math.ceil(2 * reach / table.COLUMN) + 10
            self._heads = np.empty((side, side), dtype=np.int32)

    def forget(self, are_gone: Callable[[Points], Mask]) -> None:
        kept = self._stixels[~are_gone(self._places)]
        self._table[: len(kept)], self._count = kept, len(kept)

    @property
    def is_cramped(self) -> bool:
        return self.reach < min(self._full_reach, self._needed_reach)

    @property
    def _stixels(self) -> Floats:
        return self._table[: self._count]

    @property
    def _places(self) -> Points:
        """A view of the table."""
        return self._stixels[:, table.X : table.Y + 1].view(np.complex128)[:, 0]

    def move(self, jump: Jump) -> None:
        self._places[:] = jump.apply(self._places)
        self._travel.restart()

    def update(self, cloud: LevelledCloud, view: CloudView) -> None:
        self._follow(cloud)
        origin, time = cloud.origin, cloud.time
        columns = origin / table.COLUMN - (1 + 1j) * len(self._heads) / 2
        self._corner = table.COLUMN * complex(round(columns.real), round(columns.imag))
        self._heads.fill(-1)
        grid, facing = (self._heads, self._links, self._corner), cmath.rect(1, cloud.heading)
        self._count = table.absorb(
            self._table,
            self._count,
            grid,
            cloud.points,
            cloud.position,
            facing,
            cloud.sensor,
            self.reach,
            time,
        )
        stixels, distances = self._stixels, np.abs(self._places - origin)
        last_seen = stixels[:, table.LAST_SEEN].copy()
        (seen,) = np.nonzero(last_seen == time)
        patience = strengthened(stixels[seen, table.PATIENCE], stixels[seen, table.DENIALS] > 0)
        stixels[seen, table.PATIENCE] = np.maximum(patience, SEEN_ONCE)
        stixels[seen, table.ODOMETER], stixels[seen, table.DENIALS] = self.odometer, 0

        # A thing's shape matters once it is missed, and shows only over several clouds.
        due = (time - last_seen < _SHAPING_TIME) & (view.sparse | (last_seen < time))
        due |= (stixels[:, table.CONFIRMED] == 0) | np.isnan(stixels[:, table.UPRIGHT_LOW])
        table.look_around(stixels, self._some(due, distances), grid, view.sparse, self._time)
        self._time = time

        missed = self._some((last_seen < time) & (stixels[:, table.GONE] == 0), distances)
        self._count_silence(missed, cloud, view)
        sensor = origin, cloud.height, cloud.heading, view.too_near
        pass_rays(stixels, missed, (*cloud.rays, view.in_view), sensor, cloud.true_rays)
        self._count_denials(missed, view.sparse)
        self._drop_what_has_lapsed(cloud, view, distances)

    def doubt_the_silent(self) -> None:
        """An operator has seen that what is in full view, and no longer answers, is gone."""
        self._stixels[:, table.DESERTED] = True

    def flat_things(self) -> Points:
        """Such as table tops, which one cloud shows and the next does not."""
        stixels = self._stixels
        flat = (
            table.are_flat(stixels)
            & (stixels[:, table.CONFIRMED] > 0)
            & (stixels[:, table.MOVER] == 0)
        )
        return self._places.compress(flat)

    def note_trails(self, are_on_a_trail: Callable[[Points], Mask]) -> None:
        """Give up what was briefly seen where a walker was, whatever its shape."""
        stixels = self._stixels
        (brief,) = np.nonzero(
            (stixels[:, table.LAST_SEEN] - stixels[:, table.FIRST_SEEN] < _LONGEST_PASSING)
            & (self._time - stixels[:, table.FIRST_SEEN] < _SHAPING_TIME + _LONGEST_PASSING)
        )
        stixels[brief[are_on_a_trail(self._places[brief])], table.MOVER] = True

    def recall(self, cloud: LevelledCloud, moving: Callable[[Points], Mask]) -> Points:
        """The outlines of what stands still. `moving` says which places a mover covers."""
        stixels, places = self._stixels, self._places
        stixels[stixels[:, table.LAST_SEEN] == cloud.time, table.MOVER] = False
        passing = cloud.time - stixels[:, table.FIRST_SEEN] < _LONGEST_PASSING
        # A table top is kept even if a track covers it: it may never be seen again.
        passing &= stixels[:, table.UPRIGHT_HIGH] - stixels[:, table.UPRIGHT_LOW] >= table.TALL
        stixels[np.flatnonzero(passing)[moving(places[passing])], table.MOVER] = True
        counts = (stixels[:, table.MOVER] == 0) & (stixels[:, table.CONFIRMED] > 0)
        # What was seen once and then seen through is likely a stray, unless it comes again.
        counts &= (stixels[:, table.PATIENCE] > SEEN_ONCE) | (stixels[:, table.DENIALS] == 0)
        return self._outlines(places[counts])

    def shadows(self, cloud: LevelledCloud, view: CloudView) -> Mask:
        """The degrees of bearing in which the robot has come too near to measure what it knows."""
        stixels, offsets = self._stixels, cloud.from_sensor(self._places)
        lasted = stixels[:, table.LAST_SEEN] - stixels[:, table.FIRST_SEEN] > 2 * table.BRIEF
        near = np.abs(offsets) < np.minimum(stixels[:, table.DISTANCE] - _CLOSER, view.too_near)
        shadows = np.zeros(360, dtype=bool)
        shadows[degree_of(offsets[near & (lasted | view.sparse)])] = True
        return np.asarray(ndimage.maximum_filter1d(shadows, _SHADOW_DEGREES, mode="wrap"))

    def _follow(self, cloud: LevelledCloud) -> None:
        """Count the robot's travel, and note since when the sensor has been at rest."""
        pose = cloud.pose
        self.odometer += self._travel.to(cloud.position)
        if self._resting_pose is None:
            self._resting_pose = pose
        change = np.abs(pose - self._resting_pose)
        if change[:3, 3].max() > _STILL_SHIFT or change[:3, :3].max() > _STILL_TURN:
            self._resting_pose, self._resting_since = pose, cloud.time

    def _some(self, wanted: Mask, distances: Floats) -> Indices:
        """No more than one cloud has time for: the nearest, and others by chance."""
        (chosen,) = wanted.nonzero()
        if len(chosen) <= 2 * _MOST_AT_ONCE:
            return chosen
        order = np.argpartition(distances[chosen], _MOST_AT_ONCE)
        others = _MOST_AT_ONCE + spread_out(len(order) - _MOST_AT_ONCE, _MOST_AT_ONCE, self._rng)
        return chosen.take(np.concatenate([order[:_MOST_AT_ONCE], order[others]]))

    def _count_denials(self, missed: Indices, sparse: bool) -> None:
        """What rays have shown gone stays until they have done so as often as its patience asks."""
        stixels = self._stixels
        denied = missed[(stixels[missed, table.GONE] > 0) & (stixels[missed, table.MOVER] == 0)]
        stixels[denied, table.DENIALS] += _SPARSE_DENIAL if sparse else 1
        spared = denied[stixels[denied, table.DENIALS] < stixels[denied, table.PATIENCE]]
        stixels[spared, table.ABOVE : table.RIGHT + 1] = table.FAR
        stixels[spared, table.GONE] = stixels[spared, table.CROSSED] = 0

    def _note_departures(self, missed: Indices) -> None:
        """What has just ceased to answer has left, if something has appeared beside it."""
        stixels, places = self._stixels, self._places
        lost = missed[self._time - stixels[missed, table.LAST_SEEN] < LEAVING_TIME]
        fresh = places[stixels[:, table.FIRST_SEEN] == self._time]
        old = places[self._time - stixels[:, table.FIRST_SEEN] > table.BRIEF]
        if len(lost) and len(fresh):
            appeared = fresh[~_are_near(fresh, old, _SAME_THING)]
            stixels[lost[_are_near(places[lost], appeared, LEAVING_REACH)], table.DESERTED] = True

    def _count_silence(self, missed: Indices, cloud: LevelledCloud, view: CloudView) -> None:
        """Where no ray comes back, that counts only against what would surely have answered."""
        stixels, offsets = self._stixels, cloud.from_sensor(self._places[missed])
        expected = stixels[missed, table.LAST_SEEN] > self._resting_since + _SETTLING_TIME
        if cloud.floor is None or not cloud.true_rays:
            low, high = (stixels[missed, end] for end in (table.UPRIGHT_LOW, table.UPRIGHT_HIGH))
            in_view = view.overlap(offsets, low - cloud.height, high - cloud.height) > table.TALL
            self._note_departures(missed)
            # Anything may stop answering because the sensor has come nearer.
            stays = np.abs(offsets) < stixels[missed, table.DISTANCE] - NEARER
            stays &= stixels[missed, table.PATIENCE] > SEEN_ONCE
            expected |= in_view & ~(stays & (stixels[missed, table.DESERTED] == 0))
        if view.blank.any():
            expected &= ~view.blank[degree_of(offsets)]
        stixels[missed[expected], table.MISSED] += min(cloud.elapsed, PATIENCE / 3)

    def _drop_what_has_lapsed(
        self, cloud: LevelledCloud, view: CloudView, distances: Floats
    ) -> None:
        stixels = self._stixels
        lone = (stixels[:, table.CONFIRMED] == 0) & ~np.isnan(stixels[:, table.UPRIGHT_LOW])
        unseen_for = cloud.time - stixels[:, table.LAST_SEEN]
        stixels[(stixels[:, table.MOVER] > 0) & (unseen_for > PATIENCE), table.GONE] = (
            table.LEFT_WHOLE
        )
        # In a thicket there is no telling whose a remnant was.
        if len(stixels) < _MOST_STIXELS:
            clear_remnants(stixels, self._places, cloud.time)
        patience = _SPARSE_PATIENCE if view.sparse and cloud.floor is not None else PATIENCE
        keep = (
            (stixels[:, table.GONE] == 0)
            & (
                stixels[:, table.MISSED]
                < np.maximum(patience, cloud.elapsed * stixels[:, table.PATIENCE])
            )
            & ~(lone & (unseen_for > patience))
            & (self.odometer - stixels[:, table.ODOMETER] < self._trusted)
            & (distances < self.reach)
        )
        if cloud.floor is not None:
            if cloud.floor > self._floor + _FLOOR_RISE:
                # Until it was found there, the floor itself was taken for an obstacle.
                fresh = cloud.time - stixels[:, table.FIRST_SEEN] < _SHAPING_TIME
                keep &= ~fresh | (stixels[:, table.HIGH] > cloud.floor + _FLOOR_SCATTER)
            self._floor = cloud.floor
        (near,) = np.nonzero(distances < self._footprint.reach + abs(cloud.sensor))
        on_the_robot = cloud.from_sensor(self._places[near]) + cloud.sensor
        keep[near] &= self._footprint.gaps(on_the_robot) > -DEEPEST
        (kept,) = keep.nonzero()
        self.reach = min(self.reach + _REGROWTH, self._full_reach)
        if len(kept) > _MOST_STIXELS:
            kept = kept[np.argpartition(distances[kept], _MOST_STIXELS)[:_MOST_STIXELS]]
            self.reach = float(distances[kept].max())
        self._table[: len(kept)], self._count = stixels.take(kept, 0), len(kept)

    def _outlines(self, places: Points) -> Points:
        """Less those that have others all round them, which the robot cannot meet first."""
        side, columns = len(self._heads), (places - self._corner) / table.COLUMN
        index = columns.real.astype(np.intp) * side + columns.imag.astype(np.intp)
        filled = np.zeros(side * side, dtype=bool)
        filled[index] = True
        inner = filled[index - 1] & filled[index + 1] & filled[index - side] & filled[index + side]
        return np.asarray(places[~inner])


def _are_near(places: Points, others: Points, reach: float) -> Mask:
    tree = KDTree(as_pairs(others), balanced_tree=False)
    return np.asarray(tree.query(as_pairs(places), distance_upper_bound=reach)[0] < reach)
