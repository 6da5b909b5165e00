"""The charts of the commands and the value in time."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from leap_filter.replay.moment import EFFECTS
from leap_filter.replay.page.drawing import line, round_values
from leap_filter.replay.timeline import ASKED, FILTERED, MEASURED, VALUE, Timeline

WIDTH, HEIGHT = 900, 120
_AXES = "Forward speed, m/s", "Sideways speed, m/s", "Turn rate, rad/s"


class Chart(NamedTuple):
    title: str
    lines: dict[str, str]
    """Path data, by the style's name."""
    levels: list[tuple[float, str]]
    """The heights of the grid's lines, and their labels."""


def charts(timeline: Timeline, budget: float) -> list[Chart]:
    found = []
    for axis, title in enumerate(_AXES):
        commands = [ASKED + axis, FILTERED + axis]
        extremes = np.nan_to_num([timeline.low[:, commands], timeline.high[:, commands]])
        if axis == 1 and not extremes.any():
            continue
        # The commands set the scale, since one glitch of the odometry would flatten them.
        low, high = max(extremes.min(), -100), min(extremes.max(), 100)
        pad = max(0.15 * (high - low), 0.02)
        series = {"measured": MEASURED + axis, "asked": ASKED + axis, "filtered": FILTERED + axis}
        found.append(_chart(title, timeline, series, min(low, 0) - pad, max(high, 0) + pad))
    top = 1.1 * max(np.nan_to_num(timeline.high[:, VALUE]).max(), budget, 0.1)
    value = _chart("Value: higher is safer", timeline, {"value": VALUE}, -0.04 * top, top)
    level = HEIGHT * (top - budget) / (1.04 * top)
    value.lines["budget"] = line([1j * level, WIDTH + 1j * level])
    return [*found, value]


def bands(timeline: Timeline) -> list[tuple[float, float, str]]:
    """The left edge, the width and the effect of each stretch of interventions."""
    found, left, unit = [], 0.0, WIDTH / len(timeline.effects)
    for effect, columns in groupby(timeline.effects.tolist()):
        width = unit * len(list(columns))
        if effect >= 0:
            found.append((round(left, 1), round(max(width, 1.5), 1), EFFECTS[effect]))
        left += width
    return found


def time_marks(timeline: Timeline) -> list[tuple[float, str]]:
    times = round_values(0, timeline.duration, 12)
    return [(round(WIDTH * time / timeline.duration, 1), f"{time:,.10g} s") for time in times]


def _chart(
    title: str, timeline: Timeline, series: dict[str, int], low: float, high: float
) -> Chart:
    columns, scale = len(timeline.effects), HEIGHT / (high - low)
    across = (np.arange(columns) + 0.5) * WIDTH / columns
    lines = {}
    for style, index in series.items():
        least, most = timeline.low[:, index], timeline.high[:, index]
        falling = np.diff(least + most, prepend=0) < 0
        ends = np.where(falling, [most, least], [least, most]).T.ravel()
        heights = np.round(scale * (high - np.clip(ends, low, high)), 1)
        # A point between two others at its height adds nothing.
        needed = np.ones(len(heights), dtype=bool)
        needed[1:-1] = (heights[1:-1] != heights[:-2]) | (heights[1:-1] != heights[2:])
        lines[style] = line((np.repeat(across, 2) + 1j * heights)[needed])
    levels = [
        (round(scale * (high - each), 1), f"{each:.3g}") for each in round_values(low, high, 5)
    ]
    return Chart(title, lines, levels)
