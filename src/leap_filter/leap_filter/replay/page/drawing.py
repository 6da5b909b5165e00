"""SVG path data. Only numbers go in, so all of it is safe in a page."""

import math
from collections.abc import Iterable

import numpy as np

from leap_filter.plane import Points


def line(points: Iterable[complex]) -> str:
    """Broken wherever a point is not finite."""
    parts, pen = [], "M"
    for point in points:
        if math.isfinite(point.real + point.imag):
            parts.append(f"{pen}{point.real:.1f} {point.imag:.1f}")
        pen = "L" if math.isfinite(point.real + point.imag) else "M"
    return "".join(parts).replace(".0", "")


def dots(points: Points) -> str:
    """To be drawn with round caps. Each is placed from the one before, which is shorter."""
    steps = np.diff(np.unique(np.rint(points)), prepend=0)
    return "".join(f"m{step.real:.0f} {step.imag:.0f}h0" for step in steps)


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10 and so on, or of their tenths, that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * 0.999)


def round_values(low: float, high: float, most: int) -> list[float]:
    step = round_step((high - low) / most)
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
