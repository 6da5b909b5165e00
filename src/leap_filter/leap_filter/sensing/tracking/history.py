"""Compares each return with a sensor's last two seconds: has it been there all along, or come?

A cluster's middle also shifts when the robot moves or a shadow passes over it, so a shift proves
nothing. What counts is space that one scan saw empty and another saw filled.
"""

import math
from typing import NamedTuple

import numpy as np

from leap_filter.jit import jit
from leap_filter.plane import Floats, Indices, Mask, Points
from leap_filter.sensing.tracking.alignment import best_match
from leap_filter.sensing.tracking.view import HIT, PASSED, SENSOR, SILENT, Sensor, View, look
from leap_filter.snapshot import NO_POINTS

_AGES = (0.17, 0.37, 0.57, 0.95, 1.35, 1.9)
"""A return is compared with the newest view of at least each of these ages, in seconds."""
_RECENT = 0.85
"""In older views the odometry has drifted too far for empty space to prove anything."""
_REST = 0.04  # In metres and radians.
_SPACING = 0.085
_LEAST_GAIN = 0.1
_LEAST_SHARE = 0.3
_SURE_SHARE = 0.5
_WIDEST_SWING = 0.4
_LEAST_TURN = 0.04
_POOR_SHARE, _MOST_CONFLICT = 0.35, 0.08
"""Where landmarks fit so poorly, and beams pass through so many, the odometry has slipped."""


class Evidence(NamedTuple):
    """For each return of a view."""

    entered: Mask
    """Beams came back from beyond its place a moment ago."""
    appeared: Mask
    """Either that, or they did not come back at all."""
    familiar: Mask
    """Something that was not moving has been there in several views."""
    steady: Mask
    """It was there a moment ago, too."""


class Alignment(NamedTuple):
    turn: float
    """By which the past was turned about the sensor."""
    agrees: bool
    """Whether the landmarks are then where they were."""
    at_rest: bool
    """Whether the sensor has stood still for all the views that can show empty space."""
    swing: float
    """How far it has lately turned with no landmark to confirm it."""


class _Past(NamedTuple):
    view: View
    movers: Mask
    landmarks: Mask


class ScanHistory:
    def __init__(self) -> None:
        self._views: list[_Past] = []
        self._astray_at = self._unsure_at = self._slipped_at = -math.inf

    def align(self, view: View) -> Alignment:
        """Turn the past to fit `view`."""
        pasts = self._views[-1:] + self._chosen(view.time)[1:2]
        landmarks = np.concatenate([NO_POINTS, *(p.view.points[p.landmarks] for p in pasts)])
        turn, share, unturned = best_match(view, landmarks)
        # Chasing the odometry's noise would only add the match's own, but a real error goes on.
        if abs(turn) > _LEAST_TURN and share > max(unturned + _LEAST_GAIN, _LEAST_SHARE):
            self._astray_at = view.time
        elif view.time - self._astray_at > _RECENT or share < _SURE_SHARE:
            turn = 0.0
        if turn:
            for past in self._views:
                past.view.turn(turn, view.origin)
            landmarks = view.origin + np.exp(1j * turn) * (landmarks - view.origin)
        if share < _SURE_SHARE:
            self._unsure_at = view.time
        if 0 < share < _POOR_SHARE:
            counts = np.bincount(view.says(landmarks), minlength=4).tolist()
            if counts[PASSED] > _MOST_CONFLICT * (counts[PASSED] + counts[HIT]):
                self._slipped_at = view.time
        agrees = view.time - self._slipped_at > _AGES[1]
        recent = [past.view for past in self._views if view.time - past.view.time < _RECENT]
        moved = max((abs(each.origin - view.origin) for each in recent), default=0.0)
        turned = max((abs(math.remainder(v.yaw - view.yaw, math.tau)) for v in recent), default=0.0)
        swing = min(turned, _WIDEST_SWING) if view.time - self._unsure_at < _AGES[1] else 0.0
        return Alignment(turn, agrees, max(moved, turned) < _REST, swing)

    def evidence(self, view: View) -> Evidence:
        counts = np.zeros((4, len(view.points)), dtype=np.int64)
        for index, (past, movers, _) in enumerate(self._chosen(view.time)):
            recent = view.time - past.time < _RECENT
            _compare(counts, view.points, past.depths, past.sensor, past.owners, movers, recent)
            if index == 0:
                counts[3] = counts[2]
        passed, silent, hits, at_first = counts
        return Evidence(passed > 0, passed + silent > 0, hits > 1, at_first > 0)

    def views(self, time: float) -> list[View]:
        """Those that a view at `time` is compared with, newest first."""
        return [past.view for past in self._chosen(time)]

    def add(self, view: View, movers: Mask, landmarks: Mask) -> None:
        views = self._views
        if not views or view.time - views[-1].view.time >= _SPACING:
            views.append(_Past(view, movers, landmarks))
        while len(views) > 1 and view.time - views[1].view.time >= _AGES[-1]:
            del views[0]

    def _chosen(self, time: float) -> list[_Past]:
        chosen, ages = [], list(_AGES)
        for past in reversed(self._views):
            if ages and (age := time - past.view.time) >= ages[0]:
                chosen.append(past)
                ages = [each for each in ages if each > age]
        return chosen


@jit(f"void(i8[:, ::1], c16[::1], f8[::1], {SENSOR}, i8[::1], b1[::1], b1)")
def _compare(
    counts: Indices,
    points: Points,
    depths: Floats,
    sensor: Sensor,
    owners: Indices,
    movers: Mask,
    recent: bool,
) -> None:
    """Add one view's answers to the counts. The views must come newest first."""
    for index in range(len(points)):
        if counts[2, index] > 2:
            continue
        answer, ray = look(depths, sensor, points[index], True)
        if answer == HIT and not movers[owners[ray]]:
            counts[2, index] += 1
        elif recent and answer == PASSED:
            counts[0, index] += 1
        elif recent and answer == SILENT:
            counts[1, index] += 1
