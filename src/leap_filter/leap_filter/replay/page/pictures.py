"""The pictures from above: of the whole drive, and of one moment."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from leap_filter.causes import NO_CAUSE, Cause
from leap_filter.obstacles import are_moving
from leap_filter.plane import Points, as_points
from leap_filter.replay.floor_plan import Dots, FloorPlan
from leap_filter.replay.moment import Moment, Triple
from leap_filter.replay.page.drawing import dots, line, round_step
from leap_filter.robot import Robot

MAP_WIDTH, MAP_HEIGHT = 960, 560
SCENE_SIZE = 300
FORESIGHT = 2.0
"""A command is drawn as the path that it gives in this many seconds."""
_MOST_DOTS, _MOST_DISCS = 700, 20
_FURTHEST_CAUSE = 10.0


class ScaleBar(NamedTuple):
    length: float
    label: str


class Map(NamedTuple):
    fixed: str
    movers: str
    path: str
    ends: list[complex]
    marks: list[complex | None]
    """Where each of the given moments was."""
    bar: ScaleBar


class Disc(NamedTuple):
    centre: complex
    radius: float
    heading: str


class MomentPicture(NamedTuple):
    fixed: str
    discs: list[Disc]
    outline: str
    asked: str
    filtered: str
    bar: ScaleBar
    nearest: float
    """From the outline to the nearest thing, in metres; infinite if there is none."""
    cause: complex | None
    """Where the obstacle is that decided."""


def draw_map(plan: FloorPlan, moments: list[Moment]) -> Map | None:
    if not plan.path:
        return None
    path, fixed = np.array(plan.path), plan.fixed.points()
    shown = np.concatenate([path + 1 + 1j, path - 1 - 1j, _without_strays(fixed)])
    low, high = (complex(end(shown.real), end(shown.imag)) for end in (np.min, np.max))
    size = high - low
    # A tall map is laid on its side. A square one is not left to noise.
    turn = -1j if size.imag > 1.1 * size.real else 1
    scale = 0.94 * min(MAP_WIDTH / abs((turn * size).real), MAP_HEIGHT / abs((turn * size).imag))

    def placed(points: Points) -> Points:
        shifted = scale * (turn * (points - (low + high) / 2)).conjugate()
        return np.round(shifted + complex(MAP_WIDTH, MAP_HEIGHT) / 2, 1)

    marks = placed(np.array([complex(*moment.pose[:2]) for moment in moments], dtype=complex))
    return Map(
        dots(placed(fixed)),
        dots(placed(plan.movers.points())),
        line(placed(path)),
        placed(path[[0, -1]]).tolist(),
        [mark if cmath.isfinite(mark) else None for mark in marks.tolist()],
        _scale_bar(scale, MAP_WIDTH / 15),
    )


def draw_scene(moment: Moment, robot: Robot, cause: Cause = NO_CAUSE) -> MomentPicture:
    """The robot is in the middle, and faces up."""
    here, facing = complex(*moment.pose[:2]), cmath.rect(1, moment.pose[2])
    fixed, rows, footprint = np.zeros(0, dtype=complex), np.zeros((0, 5)), robot.footprint
    if snapshot := moment.snapshot:
        fixed = (as_points(snapshot.fixed[snapshot.fixed[:, 4] < 1]) - here) / facing
        rows = np.concatenate([snapshot.discs, snapshot.suspects[are_moving(snapshot.suspects)]])
        rows = rows[np.argsort(np.abs(as_points(rows) - here) - rows[:, 4])[:_MOST_DISCS]]
    centres, velocities = (as_points(rows) - here) / facing, as_points(rows[:, 2:]) / facing
    gaps = np.concatenate([footprint.gaps(fixed), footprint.gaps(centres) - rows[:, 4]])
    paths = [_path(moment.asked), _path(moment.filtered)]
    furthest = [1.0, 2.5 * footprint.reach, *(np.abs(path).max() + 0.2 for path in paths)]
    # A dodge can be for someone who is still far off.
    within = _FURTHEST_CAUSE if moment.verdict.action == "fallback" else 3.5
    furthest += [abs(centre) + 0.5 for centre in centres[:1] if abs(centre) < within]
    blamed = np.array([cause.position - here] if cause.obstacle else [], dtype=complex) / facing
    furthest += (np.abs(blamed) + 0.3).tolist()
    reach = min(max(furthest), within + 1.5 + 2.5 * footprint.reach)
    scale = SCENE_SIZE / 2 / reach

    def placed(points: Points) -> Points:
        return np.round(complex(SCENE_SIZE, SCENE_SIZE) / 2 - 1j * scale * points.conjugate(), 1)

    visible = Dots(2 / scale, _MOST_DOTS)
    visible.add(fixed[np.maximum(np.abs(fixed.real), np.abs(fixed.imag)) < reach])
    circle = footprint.radius * np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))
    arrows = (placed(np.array([c, c + v])) for c, v in zip(centres, velocities, strict=True))
    return MomentPicture(
        dots(placed(visible.points())),
        [
            Disc(complex(arrow[0]), round(max(scale * radius, 2), 1), line(arrow))
            for arrow, radius, centre in zip(arrows, rows[:, 4], centres, strict=True)
            if abs(centre) - radius < 1.5 * reach
        ],
        line(placed(footprint.corners if len(footprint.corners) else circle)) + "Z",
        asked=line(placed(paths[0])),
        filtered=line(placed(paths[1])),
        bar=_scale_bar(scale, SCENE_SIZE / 8),
        nearest=float(gaps.min(initial=math.inf)),
        cause=next(iter(placed(blamed).tolist()), None),
    )


def _path(command: Triple) -> Points:
    forward, left, turn = np.clip(command, -100, 100)
    step = FORESIGHT / 16
    moves = step * complex(forward, left) * np.exp(1j * turn * step * (np.arange(16) + 0.5))
    return np.concatenate([[0j], np.cumsum(moves)])


def _without_strays(points: Points) -> Points:
    """Two corners of a box round nearly all of them."""
    if not len(points):
        return points
    return np.quantile(points.real, [0.02, 0.98]) + 1j * np.quantile(points.imag, [0.02, 0.98])


def _scale_bar(scale: float, least_length: float) -> ScaleBar:
    metres = round_step(least_length / scale)
    return ScaleBar(round(metres * scale, 1), f"{metres:g} m")
