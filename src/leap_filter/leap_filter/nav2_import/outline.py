"""The robot's outline, from Nav2's costmaps."""

from collections.abc import Iterator

import numpy as np

from leap_filter.errors import ConfigError
from leap_filter.nav2_import.entry import DEFAULTS, Entry
from leap_filter.nav2_import.nav2_config import GLOBAL_COSTMAP, LOCAL_COSTMAP, Nav2Config, origin
from leap_filter.plane import Points, as_pairs
from leap_filter.polygon import simple_polygon
from leap_filter.settings import Length, Number, Outline

_CIRCLE_SIDES = 16  # Such a polygon round a circle is at most 2% wider than the circle.
_DECIMALS = 6  # Micrometres, which hides only the floats' own noise.


def outline(nav2: Nav2Config) -> Iterator[Entry]:
    """`footprint` or `robot_radius`, and `margin`."""
    shapes: dict[str, float | Points] = {}
    for costmap in (LOCAL_COSTMAP, GLOBAL_COSTMAP):
        if corners := nav2.get(costmap, "footprint", Outline):
            where = origin(costmap, "footprint")
            shapes[where] = simple_polygon(where, corners)
        elif (radius := nav2.get(costmap, "robot_radius", Length)) is not None:
            shapes[origin(costmap, "robot_radius")] = radius
    if not shapes:
        raise ConfigError(
            "Neither costmap has a footprint or a robot_radius. If another file gives it, "
            "import both together."
        )
    chosen, *_ = every = list(shapes.values())
    basis = f"From {' and '.join(shapes)}."
    if not np.array_equal(np.sort(chosen, axis=None), np.sort(every[-1], axis=None)):
        basis += f" They differ, so this holds both. The first alone is {_written(chosen)}."
        chosen = _holding_all(every)
    frame = nav2.get(LOCAL_COSTMAP, "robot_base_frame", object, "base_link")
    yield Entry(
        f"{basis} Check that it holds the whole robot, and that the odometry's child frame is "
        f"{frame}, or straight above or below it.",
        "robot_radius" if isinstance(chosen, float) else "footprint",
        _written(chosen),
    )
    padding = nav2.get(LOCAL_COSTMAP, "footprint_padding", Number, 0.0)
    if padding > DEFAULTS.margin:
        yield Entry("From local_costmap.footprint_padding.", "margin", padding)


def _holding_all(shapes: list[float | Points]) -> float | Points:
    radii = [shape for shape in shapes if isinstance(shape, float)]
    polygons = [shape for shape in shapes if not isinstance(shape, float)]
    if not polygons or max(radii, default=0) >= np.abs(np.concatenate(polygons)).max():
        return max(radii)
    from scipy.spatial import ConvexHull  # It is slow to load, and seldom needed.

    turns = np.exp(2j * np.pi * np.arange(_CIRCLE_SIDES) / _CIRCLE_SIDES)
    circles = [turns * radius / np.cos(np.pi / _CIRCLE_SIDES) for radius in radii]
    corners = np.concatenate([*polygons, *circles])
    return np.asarray(corners[ConvexHull(as_pairs(corners)).vertices])


def _written(shape: float | Points) -> float | str:
    return shape if isinstance(shape, float) else str(as_pairs(shape).round(_DECIMALS).tolist())
