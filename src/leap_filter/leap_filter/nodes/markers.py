"""Draws what the filter sees and does, for RViz."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from leap_filter.obstacles import SMALLEST_WALL_RADIUS
from leap_filter.velocity_filter import VelocityFilter
from leap_filter.verdict import Velocity, Verdict, as_command

_GREEN, _AMBER, _RED = (0.1, 0.7, 0.3), (1.0, 0.65, 0.0), (0.9, 0.15, 0.15)
_GREY, _BLUE = (0.6, 0.6, 0.6), (0.2, 0.5, 1.0)
_ACTION_COLOURS = {"pass": _GREEN, "limit": _GREEN, "idle": _GREY, "fallback": _RED, "stop": _RED}
_MOST_DRAWN = 32  # Each point is a Python object, and commands wait while they are made.
_FURTHEST_DRAWN = 5.0
_PREVIEW = 1.5
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 13))


def draw(guard: VelocityFilter, verdict: Verdict, header: Header) -> MarkerArray:
    """The robot, the nearest obstacles, and where each command leads. Empty during a fault."""
    markers = [Marker(action=Marker.DELETEALL)]
    snapshot, footprint = guard.snapshot, guard.robot.footprint
    if snapshot is None:
        return MarkerArray(markers=markers)
    here, heading = complex(*snapshot.pose[:2]), snapshot.pose[2]
    colour = _ACTION_COLOURS.get(verdict.action, _AMBER)
    rows = np.concatenate([snapshot.discs, snapshot.fence])
    centres = rows[:, 0] + 1j * rows[:, 1]
    gaps = np.abs(centres - here) - rows[:, 4]
    discs, walls = [], []
    for index in np.argsort(gaps)[: min(_MOST_DRAWN, (gaps < _FURTHEST_DRAWN).sum())]:
        centre, (vx, vy, radius) = centres[index], rows[index, 2:]
        if radius < SMALLEST_WALL_RADIUS:
            discs += [centre + radius * _CIRCLE, [centre, centre + complex(vx, vy)]]
        else:
            outward = np.exp(1j * np.angle(here - centre))
            walls.append(centre + outward * (radius + np.array([-1j, 1j])))
    # The nearest return in each direction, remembered ones included, as a short stroke.
    offsets = snapshot.walls[np.argsort(np.abs(snapshot.walls - here))] - here
    sectors = np.floor(np.angle(offsets) / math.tau * _MOST_DRAWN)
    for offset in offsets[np.unique(sectors, return_index=True)[1]]:
        walls.append(here + offset + np.exp(1j * np.angle(offset)) * np.array([-0.05j, 0.05j]))
    corners = footprint.corners
    outline = np.append(corners, corners[0]) if len(corners) else footprint.radius * _CIRCLE
    drawings = {
        "robot": (colour, [here + np.exp(1j * heading) * outline]),
        "obstacles": (_AMBER, discs),
        "walls": (_BLUE, walls),
        "command_in": (_GREY, [_path(here, heading, verdict.asked)]),
        "command_out": (colour, [_path(here, heading, verdict.filtered)]),
    }
    for name, (shade, lines) in drawings.items():
        if lines:
            marker = _marker(header, name, Marker.LINE_LIST, shade)
            marker.scale.x, marker.points = 0.02, [end for line in lines for end in _ends(line)]
            markers.append(marker)
    label = _marker(header, "value", Marker.TEXT_VIEW_FACING, colour)
    above = here.imag + footprint.reach + 0.25
    label.pose.position, label.scale.z = Point(x=here.real, y=above, z=0.5), 0.15
    label.text = f"{verdict.action}\n{verdict.value:.2f}/{guard.settings.budget:g}"
    return MarkerArray(markers=[*markers, label])


def _path(start: complex, heading: float, velocity: Velocity, steps: int = 8) -> list[complex]:
    step = _PREVIEW / steps
    # A wild command is drawn at a size that can still be seen.
    forward, left, turn_rate = np.clip(as_command(velocity), -10, 10)
    headings = heading + turn_rate * step * (np.arange(steps) + 0.5)
    return [start, *(start + np.cumsum(complex(forward, left) * step * np.exp(1j * headings)))]


def _ends(line: Iterable[complex]) -> list[Point]:
    points = [Point(x=float(point.real), y=float(point.imag)) for point in line]
    return [end for segment in pairwise(points) for end in segment]


def _marker(header: Header, name: str, kind: int, colour: tuple[float, float, float]) -> Marker:
    red, green, blue = colour
    marker = Marker(header=header, ns=name, type=kind)
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    marker.lifetime.sec = 1
    return marker
