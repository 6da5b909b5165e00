"""Finds by how much a view is turned from where the odometry and its stamp have put it."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_filter.sensing.tracking.view import RAY, RAYS, SENSOR, Sensor, View

_FURTHEST_TURN = round(0.6 / RAY)
_MOST_LANDMARKS = 240
_LEAST_SPREAD = 0.7
"""Landmarks closer to their middle than this could be people who have all set off together."""
_LONGEST_LEVER = 4.0
_SHARE_PER_RAY = 0.002  # Of two turns that fit alike, the smaller is the likelier.


class Match(NamedTuple):
    turn: float = 0.0
    """Turned by this about the sensor, the landmarks fit the view best."""
    share: float = 0.0
    """Of the landmarks that then lie on a return."""
    unturned: float = 0.0
    """The same with no turn."""


def best_match(view: View, landmarks: Points) -> Match:
    few = np.ascontiguousarray(landmarks[:: len(landmarks) // _MOST_LANDMARKS + 1])
    return Match(*_best_match(view.depths, view.sensor, few))


@jit()
def match_tolerance(distance: float) -> float:
    """In metres. A point fits a return at this range if noise could have put them so far apart."""
    return 0.05 + 0.015 * distance


@jit(f"UniTuple(f8, 3)(f8[::1], {SENSOR}, c16[::1])", allocates=True)
def _best_match(depths: Floats, sensor: Sensor, landmarks: Points) -> tuple[float, float, float]:
    origin, first_ray, _, _ = sensor
    scores, total, middle, squares = np.zeros(2 * _FURTHEST_TURN + 1), 0.0, 0j, 0.0
    for landmark in landmarks:
        offset = landmark - origin
        distance, ray = length(offset), round((cmath.phase(offset) - first_ray) / RAY)
        if math.isnan(depths[ray % RAYS]):
            continue
        # A return stands for more surface the further it is.
        weight, sharpness = min(distance, _LONGEST_LEVER), 1 / match_tolerance(distance)
        total, middle = total + weight, middle + weight * offset
        squares += weight * distance**2
        ray = (ray - _FURTHEST_TURN) % RAYS
        for index in range(len(scores)):
            miss = (depths[ray] - distance) * sharpness
            if abs(miss) < 1:
                scores[index] += weight * (1 - miss * miss)
            ray = ray + 1 if ray + 1 < RAYS else 0
    if total == 0 or squares / total - (length(middle) / total) ** 2 < _LEAST_SPREAD**2:
        return 0.0, 0.0, 0.0
    best, highest = 0, -math.inf
    for index in range(len(scores)):
        score = scores[index] / total - _SHARE_PER_RAY * abs(index - _FURTHEST_TURN)
        if score > highest:
            best, highest = index, score
    return (best - _FURTHEST_TURN) * RAY, scores[best] / total, scores[_FURTHEST_TURN] / total
