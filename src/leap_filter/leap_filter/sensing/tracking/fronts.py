"""Measures the velocity of clusters that are too wide for one disc, by scan matching.

The middle of such a cluster says little, since the part in view keeps changing, and a flat side
that slides along itself looks like a wall. Its front, the part that has come into empty space,
keeps its shape. So the velocity is the one that carries the front back onto the earlier views.
"""

import cmath
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask, Points
from leap_filter.sensing.tracking.alignment import match_tolerance
from leap_filter.sensing.tracking.clusters import TRACKING_RANGE
from leap_filter.sensing.tracking.sightings import ON_THE_MOVE
from leap_filter.sensing.tracking.track import FASTEST_SPEED, MOVER_MARGIN, SLOWEST_SPEED
from leap_filter.sensing.tracking.view import (
    HIT,
    PASSED,
    RAY,
    RAYS,
    SENSOR,
    SILENT,
    UNKNOWN,
    Sensor,
    View,
)

_BASELINES = 2, 4
"""How many earlier views are matched: 0.4 s for what is fast or turns, and 1 s for what is slow."""
_SAMPLES = 12
"""So many returns of a front are matched, which bounds the cost."""
_SMALLEST_SPLIT = 1.0
"""In metres. A turn hardly bends a shorter front, and its halves would fit anywhere."""
_LEAST_FIT = 0.7
"""The share of a front that must fit each view. The rest allows for noise and lost beams."""
_FIT_PER_SPEED = 0.1
"""In s/m. A flat face fits as well when slid along itself, so the least change must win."""
_LEAST_GAIN = 0.25
"""The share by which a known velocity must fit better than a standstill, to rule out chance."""
_MOST_SHIFTED = 0.1
"""The share of the background that may be out of place, as at the edges of shadows."""
_NOISE = 0.04
"""In metres. Two scans' ranges to one wall may differ by this much."""


class Motion(NamedTuple):
    """Of a cluster, or of the part of it that moves."""

    returns: Mask
    velocity: complex
    solid: bool
    """Its front blocks beams that came back before, or has left a place. No dark wall does so."""


def moving_clusters(
    view: View,
    pasts: list[View],
    clusters: Indices,
    tracked: Mask,
    swing: float,
    expected: Callable[[Points], complex],
) -> Iterator[Motion]:
    """The motion of each cluster that has a front.

    Args:
        view: The latest view.
        pasts: Earlier views, newest first.
        clusters: A number for each return's cluster, or -1 to pass it over.
        tracked: The returns of known movers, which say nothing of the odometry.
        swing: By this angle, an unconfirmed turn may have moved things round the sensor.
        expected: Gives the velocity that is predicted at some points, or 0.
    """
    unsolved = clusters >= 0
    for count in (each for each in _BASELINES if each <= len(pasts)):
        past = pasts[count - 1]
        arrived = _arrived(view.points, unsolved, pasts[count - 1 :])
        near = arrived & (view.ranges < TRACKING_RANGE)
        large = np.flatnonzero(np.bincount(clusters[near]) >= ON_THE_MOVE.returns)
        fronts = [np.flatnonzero(arrived & (clusters == each)) for each in large]
        while fronts:
            front = fronts.pop()
            few = _sampled(view.points[front])
            velocity = _velocity(few, expected(few), view.time, pasts[:count])
            if not velocity:
                # No one velocity fits all of something that turns or bends.
                fronts += _halves(front, view.points[front])
            if abs(velocity) < SLOWEST_SPEED:
                continue
            travel = velocity * (view.time - past.time)
            solid = (past.says(few) == PASSED) | (view.says(few - travel) != HIT)
            motion = Motion(clusters == clusters[front[0]], velocity, bool(solid.mean() > 0.5))
            if _moves_with_sensor(complex(few.mean()), travel, motion.solid, view, past, swing):
                continue
            # A misplaced wall also fits when slid far along itself, but gains little ground.
            gained = min(np.abs(few[:, None] - past.points).min(1).max(), abs(travel))
            if gained < max(abs(travel) / 3, ON_THE_MOVE.travel):
                continue
            own, step = motion.returns, velocity * (view.time - pasts[0].time)
            own[own] = _follow(view.points[own], few, step, pasts[0])
            own[front] = True
            if not _has_shifted(view.points[~(own | arrived | tracked)], past, gained):
                unsolved &= clusters != clusters[front[0]]
                yield motion


def keeps_velocity(points: Points, velocity: complex, time: float, pasts: list[View]) -> bool:
    """Whether a known velocity explains the points, and a standstill does not."""
    if len(points) < ON_THE_MOVE.returns:
        return False
    for past in pasts[_BASELINES[0] - 1 : _BASELINES[1]]:
        shifts = np.array([0, velocity * (time - past.time)])
        still, moved = _fits(_sampled(points), shifts, past.depths, past.sensor)
        if moved > max(_LEAST_FIT, still + _LEAST_GAIN):
            return True
    return False


def _sampled(points: Points) -> Points:
    return points[np.arange(_SAMPLES) * (len(points) - 1) // (_SAMPLES - 1)]


def _halves(front: Indices, points: Points) -> list[Indices]:
    """The two halves of a front, as far as they are large enough to match."""
    reach = np.abs(points - points[np.abs(points - points.mean()).argmax()])
    first = reach < reach.max() / 2
    halves = [front[first], front[~first]] if reach.max() > _SMALLEST_SPLIT else []
    return [each for each in halves if len(each) >= ON_THE_MOVE.returns]


def _arrived(points: Points, wanted: Mask, pasts: list[View]) -> Mask:
    """Which wanted points lie where the first view saw nothing, and no older one saw a return."""
    arrived, answers = wanted.copy(), pasts[0].says(points[wanted])
    arrived[wanted] = (answers == PASSED) | (answers == SILENT)
    for past in pasts[1:] if arrived.sum() >= ON_THE_MOVE.returns else ():
        arrived[arrived] = past.says(points[arrived]) != HIT
    return arrived


def _velocity(front: Points, expected: complex, time: float, pasts: list[View]) -> complex:
    """The steady velocity that brought `front` here, or 0 if none fits all the earlier views."""
    ages = [time - past.time for past in pasts]
    # Any return of the front was once at some return of the oldest view.
    shifts = (front[[_SAMPLES // 4, -_SAMPLES // 4], None] - pasts[-1].points).ravel()
    options = shifts[np.abs(shifts) < FASTEST_SPEED * ages[1]] / ages[-1]
    fits = np.zeros((len(pasts), len(options)))
    for index, past in enumerate(pasts):
        fits[index] = _fits(front, options * ages[index], past.depths, past.sensor)
        # Half of the front may have been hidden.
        possible = fits[index] >= _LEAST_FIT / 2
        options, fits = options[possible], fits[:, possible]
        if not len(options):
            return 0j
    best = np.argmax(fits.mean(0) - _FIT_PER_SPEED * np.abs(options - expected))
    for past, age, fit in zip(pasts, ages, fits[:, best], strict=True):
        if fit < _LEAST_FIT * np.mean(past.says(front - options[best] * age) != UNKNOWN):
            return 0j
    return complex(options[best])


def _moves_with_sensor(
    middle: complex, travel: complex, solid: bool, view: View, past: View, swing: float
) -> bool:
    """Whether the sensor's own motion may be all that makes a front seem to travel."""
    now, then = middle - view.origin, middle - travel - past.origin
    # What keeps its place beside the sensor is towed, or is a wall while the wheels slip.
    if abs(now * cmath.rect(1, -view.yaw) - then * cmath.rect(1, -past.yaw)) < abs(travel) / 3:
        return True
    if abs(abs(now - travel) - abs(now)) < ON_THE_MOVE.travel and abs(travel) < swing * abs(now):
        return True
    # The patch in which a dark wall answers keeps pace with the sensor.
    return not solid and abs(((now - then) / travel).real) < 0.5


def _follow(points: Points, front: Points, step: complex, past: View) -> Mask:
    """Which points have come along by `step` behind `front`. A wall that it brushes has not."""
    places, lane = points * abs(step) / step, front * abs(step) / step
    aside = np.abs(places.imag - places.imag.clip(lane.imag.min(), lane.imag.max()))
    behind = (places.real < lane.real.max()) & (aside < MOVER_MARGIN)
    return np.asarray(behind & (past.says(points - step) == HIT))


def _has_shifted(background: Points, past: View, distance: float) -> bool:
    """Whether the background too is out of place by about `distance`, so that the pose is wrong."""
    beams = np.array([[-1], [0], [1]]) * max(round(past.beam / RAY), 1)
    depths = past.depths[(past.rays_toward(background) + beams) % RAYS]
    ranges = np.abs(background - past.origin)
    misses = np.maximum(depths.min(0) - ranges, ranges - depths.max(0))
    # A return stands for more surface the further it is. One that misses by far was hidden.
    seen = misses < 2 * distance
    shifted = seen & (misses > max(distance / 4, _NOISE))
    return bool(ranges[shifted].sum() > _MOST_SHIFTED * ranges[seen].sum())


@jit(f"f8[::1](c16[::1], c16[::1], f8[::1], {SENSOR})", allocates=True)
def _fits(points: Points, shifts: Points, depths: Floats, sensor: Sensor) -> Floats:
    """For each shift, the share of the points that lie on a view's returns once moved back."""
    origin, first_ray, beam, _ = sensor
    fits, step = np.zeros(len(shifts)), max(round(beam / RAY), 1)
    for index in range(len(shifts)):
        for point in points:
            offset = point - shifts[index] - origin
            distance, ray = length(offset), round((cmath.phase(offset) - first_ray) / RAY)
            best = 0.0
            for near in (ray - step, ray, ray + step):
                miss = (depths[near % RAYS] - distance) / match_tolerance(distance)
                if abs(miss) < 1:
                    best = max(best, 1 - miss * miss)
            fits[index] += best / len(points)
    return fits
