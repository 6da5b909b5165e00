"""Judges from a track's last second whether it is something that travels.

Clutter flickers: chair legs slip between beams, and edges give stray returns. Hopping from one of
those to the next looks like motion, but seldom like a body of one size going steadily one way.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np

from leap_filter.plane import Points
from leap_filter.sensing.tracking.view import HIT, PASSED, SILENT, View

CASE_TIME = 1.05

_PLAIN_RETURNS, _PLAIN_WIDTH = 5, 0.15
_FAINT_TRAVEL, _FAINT_TIME = 0.4, 0.36
_LEAST_APPEARANCES = 3
_LEAST_TIME = 0.15
_NOISE = 0.02
_RADIAL = 0.7  # A cosine.


class MotionThresholds(NamedTuple):
    """What a quick proof takes."""

    returns: int
    width: float
    travel: float
    evenness: float
    """The least ratio of the narrowest sighting to the widest."""
    wobble: float
    """How far it may stray from an even pace, as a share of its travel."""
    walk: float
    """After so many metres, something is known to walk."""
    swing: float = 0.0
    """By this angle, a turn that no landmark confirms may have moved it round the sensor."""


ON_THE_MOVE = MotionThresholds(
    _PLAIN_RETURNS, _PLAIN_WIDTH, travel=0.14, evenness=0.6, wobble=0.15, walk=0.75
)
AT_REST = MotionThresholds(3, 0.04, travel=0.08, evenness=0.0, wobble=0.3, walk=0.4)
"""A sensor that stands has no parallax, slip or lag to make clutter shift."""


class Sighting(NamedTuple):
    time: float
    middle: complex
    relative: complex
    """The same in the sensor's frame."""
    points: Points
    width: float
    """Of its pieces together."""
    entered: bool
    """Beams have lately come back from beyond its place."""
    appeared: bool
    """Nothing has lately been in its place, as far as silence can tell."""

    @property
    def is_plain(self) -> bool:
        return len(self.points) >= _PLAIN_RETURNS and self.width >= _PLAIN_WIDTH

    @property
    def is_intruder(self) -> bool:
        """It surely stands where nothing was."""
        return self.entered and self.appeared and len(self.points) >= _PLAIN_RETURNS


def proves_motion(seen: Sequence[Sighting], view: View, standard: MotionThresholds) -> bool:
    """Whether any run of sightings up to the latest does."""
    has_shifted = abs(seen[-1].middle - seen[0].middle) > standard.travel
    if standard is AT_REST and has_shifted and seen[-1].is_intruder:
        return True
    return any(_proves(seen[:at], seen[at:], view, standard) for at in range(len(seen) - 2))


def suggests_motion(seen: Sequence[Sighting], view: View) -> bool:
    """Enough to brake for, though not to flee."""
    last = seen[-1]
    if not (len(seen) > 1 and last.appeared and last.is_plain and seen[-2].is_plain):
        return False
    return last.entered or was_left(seen[0], view)[1] or _hides_its_past(seen, view)


def was_left(sighting: Sighting, view: View) -> tuple[bool, bool]:
    """Whether its place is empty now: for sure, and at least by silence."""
    counts = np.bincount(view.says(sighting.points), minlength=4).tolist()
    needed = max(2, 0.2 * sum(counts), 0.3 * counts[HIT])
    return counts[PASSED] >= needed, counts[PASSED] + counts[SILENT] >= needed


def _proves(
    before: Sequence[Sighting], seen: Sequence[Sighting], view: View, standard: MotionThresholds
) -> bool:
    first, last = seen[0], seen[-1]
    travel, time = abs(last.middle - first.middle), last.time - first.time
    if time < _LEAST_TIME or travel < standard.travel:
        return False
    distance = abs(last.middle - view.origin)
    away = distance - abs(first.middle - view.origin)
    if abs(away) < standard.travel and travel < standard.swing * distance:
        return False
    widths = [each.width for each in seen]
    plain = min(len(each.points) for each in seen) >= standard.returns
    plain &= min(widths) >= max(standard.width, standard.evenness * max(widths))
    far = time >= _FAINT_TIME and travel >= _FAINT_TRAVEL and len(seen) > 3
    # What keeps its place beside the sensor is part of the robot, or a glint on a wall.
    if not ((plain or far) and abs(last.relative - first.relative) > travel / 3):
        return False
    # Of a track that hovers, a few sightings in a row are bound to line up.
    if any(abs(last.middle - each.middle) < 0.8 * travel for each in before):
        return False
    if not _is_steady(seen, standard.wobble):
        return False
    surely_left, left = was_left(first, view)
    left = left or _hides_its_past(seen, view)
    # What walks straight away stays in its own shadow, so it never appears anywhere.
    recedes = away > _RADIAL * travel
    arrived = last.appeared and (last.entered or left)
    if plain and (arrived or (surely_left and (recedes or last.entered))):
        return True
    entered = sum(each.entered for each in seen[1:])
    appeared = sum(each.appeared for each in seen[1:])
    kept_appearing = appeared >= max(_LEAST_APPEARANCES, len(seen) / 2)
    return far and (2 * entered > len(seen) or (left and (kept_appearing or (plain and recedes))))


def _hides_its_past(seen: Sequence[Sighting], view: View) -> bool:
    """Of what comes straight at the sensor, no beam can show that it has left anywhere."""
    first, last = seen[0], seen[-1]
    nearer = abs(first.middle - view.origin) - abs(last.middle - view.origin)
    straight = nearer > max(_RADIAL * abs(last.middle - first.middle), ON_THE_MOVE.travel)
    return straight and 2 * int((view.says(first.points) == HIT).sum()) < len(first.points)


def _is_steady(seen: Sequence[Sighting], share: float) -> bool:
    first, last = seen[0], seen[-1]
    travel, time = last.middle - first.middle, last.time - first.time
    if all(each.is_intruder for each in seen):
        share = AT_REST.wobble
    wobble = _NOISE + share * abs(travel)
    for each in seen[1:-1]:
        if abs(each.middle - first.middle - travel * (each.time - first.time) / time) > wobble:
            return False
    counts = [len(each.points) for each in seen]
    if median_low(counts) < 3 or min(counts) < max(counts) / 4:
        return False
    return all(abs(b.middle - a.middle) < 0.7 * abs(travel) for a, b in pairwise(seen))
