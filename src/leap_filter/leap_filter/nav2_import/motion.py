"""Speeds, accelerations and the turning radius, chosen among all that Nav2's nodes give."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from leap_filter.nav2_import.controllers import Figure, controller_figures
from leap_filter.nav2_import.entry import Entry
from leap_filter.nav2_import.nav2_config import SMOOTHER, Nav2Config, origin
from leap_filter.replay.text import listed
from leap_filter.settings import CAUTIOUS, Number

BELIEVED = {name: CAUTIOUS[name] for name in ("max_accel", "max_decel", "max_turn_accel")}
"""In m/s² and rad/s². Until it is measured, no base is taken to start more gently or to brake
harder than one of which the filter knows nothing."""

# Each of the smoother's keys: its default, and what its x, y and turn bear on.
_SMOOTHER_KEYS = {
    "max_velocity": ((0.5, 0.0, 2.5), ("max_speed", "max_side_speed", "max_turn_rate")),
    "min_velocity": ((-0.5, 0.0, -2.5), ("max_reverse_speed", "max_side_speed", "max_turn_rate")),
    "max_accel": ((2.5, 0.0, 3.2), ("max_accel", "max_accel", "max_turn_accel")),
    "max_decel": ((-2.5, 0.0, -3.2), ("max_decel", "max_decel", "max_turn_accel")),
}
_PLANNER = "planner_server"
_SMAC_TURNING_RADIUS = 0.4  # In metres: the default of Smac's hybrid planner.


def motion(nav2: Nav2Config, reach: float) -> Iterator[Entry]:
    """The robot's limits. `reach` is the radius of the circle round its outline, in metres."""
    asked, allowed = _by_name(controller_figures(nav2)), _by_name(_smoother_figures(nav2))
    if allowed["max_reverse_speed"] and not asked["max_reverse_speed"]:
        # Recoveries back up even where no controller does, and need not outrun the controllers.
        asked["max_reverse_speed"] = asked["max_speed"]
    for name in ("max_speed", "max_reverse_speed", "max_side_speed", "max_turn_rate"):
        # The smoother's y alone does not show that a base can sidestep, unless it is all we have.
        if name != "max_side_speed" or asked[name] or not asked["max_speed"]:
            yield from _speed(name, asked[name], allowed[name])

    radii = asked["min_turning_radius"]
    if radii or (asked["max_speed"] and not asked["max_turn_rate"]):
        radii = [*radii, *_planned_radii(nav2)]
    if radii:
        yield Entry(
            f"The widest of {_named(radii)}. Delete it if the base can turn on the spot.",
            "min_turning_radius",
            max(radii).value,
        )

    believed = dict(BELIEVED)
    for name in believed:
        wishes = [figure for figure in asked[name] + allowed[name] if figure.value]
        if not wishes:
            continue
        safest = max if name == "max_accel" else min
        value = safest(believed[name], *(figure.value for figure in wishes))
        basis = f"The {'highest' if safest is max else 'lowest'} of {_named(wishes)}."
        if all(figure.value != value for figure in wishes):
            basis = f"A cautious guess. Nav2 asks for {_named(wishes)}, which the base may not do."
        yield Entry(basis, name, value)
        if name == "max_decel":  # The same wheels stop a turn, and they are within the outline.
            turning = math.floor(1000 * value / reach) / 1000
            believed["max_turn_accel"] = min(believed["max_turn_accel"], turning)


def _speed(name: str, asked: list[Figure], allowed: list[Figure]) -> Iterator[Entry]:
    """The most that Nav2 sends: what its fastest controller asks, as far as the smoother lets."""
    figures = [max(asked), *allowed] if asked else allowed
    if figures and (min(figures).value or name != "max_side_speed"):
        lead = "From" if len(figures) == 1 else "The lowest of"
        check = " Delete it if the base cannot sidestep." if name == "max_side_speed" else ""
        yield Entry(f"{lead} {_named(figures)}.{check}", name, min(figures).value)


def _smoother_figures(nav2: Nav2Config) -> Iterator[tuple[str, Figure]]:
    for key, (default, names) in _SMOOTHER_KEYS.items() if nav2.has(SMOOTHER) else ():
        given = nav2.get(SMOOTHER, key, tuple[Number, Number, Number])
        where = origin(SMOOTHER, key) if given else f"the default of {origin(SMOOTHER, key)}"
        for axis, (name, value) in enumerate(zip(names, given or default, strict=True)):
            yield name, Figure(abs(value), f"{where}[{axis}]")


def _planned_radii(nav2: Nav2Config) -> Iterator[Figure]:
    """Robots that turn on the spot use the hybrid planner too, so alone it proves nothing."""
    for name in nav2.get(_PLANNER, "planner_plugins", list[str], ["GridBased"]):
        if nav2.get(_PLANNER, f"{name}.plugin", str, "").endswith("SmacPlannerHybrid"):
            key = f"{name}.minimum_turning_radius"
            radius = nav2.get(_PLANNER, key, Number, _SMAC_TURNING_RADIUS)
            yield Figure(radius, origin(_PLANNER, key))


def _by_name(figures: Iterable[tuple[str, Figure]]) -> dict[str, list[Figure]]:
    grouped = defaultdict(list)
    for name, figure in figures:
        grouped[name].append(figure)
    return grouped


def _named(figures: list[Figure]) -> str:
    return listed(map(str, figures))
