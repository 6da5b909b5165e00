"""The sensors that Nav2 reads, with their heights and time-outs."""

from collections.abc import Iterator
from typing import NamedTuple

from leap_filter.nav2_import.controllers import Figure
from leap_filter.nav2_import.entry import DEFAULTS, Entry
from leap_filter.nav2_import.nav2_config import (
    GLOBAL_COSTMAP,
    LOCAL_COSTMAP,
    MONITOR,
    SMOOTHER,
    Nav2Config,
    origin,
)
from leap_filter.replay.text import listed
from leap_filter.settings import Number

_KINDS = {
    **{"scan": "scan_topics", "pointcloud": "cloud_topics", "range": "range_topics"},
    **{"LaserScan": "scan_topics", "PointCloud2": "cloud_topics"},
}
_DEFAULT_LAYERS = ["static_layer", "obstacle_layer", "inflation_layer"]
_MONITOR_HEIGHTS = 0.05, 0.5  # The collision monitor's defaults, in metres.
_MONITOR_TIMEOUT = 2.0  # Its default too, in seconds.


class _Source(NamedTuple):
    parameter: str
    topic: str
    origin: str
    heights: tuple[float, float] = (0.0, 0.0)
    """Of a cloud, in metres."""
    frame: str = ""
    """From which the monitor measures them. Empty for a costmap, which uses its global frame."""
    timeout: float = 0.0
    """In seconds, or 0 for none."""
    relative: bool = False
    """Whether a costmap names the topic without a leading slash."""


def sources(nav2: Nav2Config) -> Iterator[Entry]:
    """The sources' topics, the heights that count, and the time-outs."""
    found = [*_of_monitor(nav2), *_of_costmap(nav2, LOCAL_COSTMAP)]
    found = found or list(_of_costmap(nav2, GLOBAL_COSTMAP))
    for parameter in dict.fromkeys(_KINDS.values()):
        if alike := [source for source in found if source.parameter == parameter]:
            yield Entry(
                f"From {listed(source.origin for source in alike)}. The robot stands while any "
                "of these is silent, so delete those that it does not have.",
                parameter,
                list(dict.fromkeys(source.topic for source in alike)),
            )
    yield from _heights([source for source in found if source.parameter == "cloud_topics"])
    yield from _timeouts(nav2, found)


def needs_remapped_sources(nav2: Nav2Config) -> bool:
    """Before Kilted, a costmap looks for a relative topic under the costmap's own name."""
    found = (each for map_ in (LOCAL_COSTMAP, GLOBAL_COSTMAP) for each in _of_costmap(nav2, map_))
    return nav2.release != "kilted" and any(source.relative for source in found)


def _of_monitor(nav2: Nav2Config) -> Iterator[_Source]:
    frame = nav2.get(MONITOR, "base_frame_id", object, "base_footprint")
    timeout = nav2.get(MONITOR, "source_timeout", Number, _MONITOR_TIMEOUT)
    for name in nav2.get(MONITOR, "observation_sources", list[str], []):
        if not nav2.get(MONITOR, f"{name}.enabled", bool, True):
            continue
        if (kind := nav2.get(MONITOR, f"{name}.type", str, "scan")) not in _KINDS:
            nav2.warnings.append(f"The monitor's source {name}, a {kind}, has no counterpart.")
            continue
        yield _Source(
            _KINDS[kind],
            nav2.topic(nav2.get(MONITOR, f"{name}.topic", str, "scan")),
            origin(MONITOR, name),
            heights=(
                nav2.get(MONITOR, f"{name}.min_height", Number, _MONITOR_HEIGHTS[0]),
                nav2.get(MONITOR, f"{name}.max_height", Number, _MONITOR_HEIGHTS[1]),
            ),
            frame=str(frame),
            timeout=nav2.get(MONITOR, f"{name}.source_timeout", Number, timeout),
        )


def _of_costmap(nav2: Nav2Config, costmap: str) -> Iterator[_Source]:
    for layer in nav2.get(costmap, "plugins", list[str], _DEFAULT_LAYERS):
        if not nav2.get(costmap, f"{layer}.enabled", bool, True):
            continue
        if nav2.get(costmap, f"{layer}.plugin", str, "").endswith("RangeSensorLayer"):
            for topic in nav2.get(costmap, f"{layer}.topics", list[str], []):
                where, relative = origin(costmap, layer), not topic.startswith("/")
                yield _Source("range_topics", nav2.topic(topic), where, relative=relative)
        for name in nav2.get(costmap, f"{layer}.observation_sources", str, "").split():
            key = f"{layer}.{name}"
            kind = nav2.get(costmap, f"{key}.data_type", str, "LaserScan")
            if kind not in _KINDS:
                nav2.warnings.append(f"{origin(costmap, key)}, a {kind}, has no counterpart.")
            elif nav2.get(costmap, f"{key}.marking", bool, True):
                topic = nav2.get(costmap, f"{key}.topic", str, name)
                yield _Source(
                    _KINDS[kind],
                    nav2.topic(topic),
                    origin(costmap, key),
                    heights=(
                        nav2.get(costmap, f"{key}.min_obstacle_height", Number, 0.0),
                        nav2.get(costmap, f"{key}.max_obstacle_height", Number, 0.0),
                    ),
                    relative=not topic.startswith("/"),
                )


def _heights(clouds: list[_Source]) -> Iterator[Entry]:
    if not (clouds := [cloud for cloud in clouds if cloud.heights[1] > 0]):
        return
    bands = listed(
        f"{cloud.heights[0]:g} to {cloud.heights[1]:g} m above {cloud.frame or 'the costmap'} "
        f"({cloud.origin})"
        for cloud in clouds
    )
    yield Entry(
        f"Nav2 counts points from {bands}. The filter measures from the odometry's child frame, "
        "and finds the floor itself. To set a lower bound, subtract that frame's height first.",
        "min_height",
        min(cloud.heights[0] for cloud in clouds),
        in_force=False,
    )
    # The child frame is never below the floor, so a top measured from the floor can only rise.
    top, basis = max(cloud.heights[1] for cloud in clouds), "The highest of those."
    if any(cloud.frame.rpartition("/")[2] not in ("", "base_footprint") for cloud in clouds):
        top = max(top, DEFAULTS.max_height)
        basis = "No lower than the default, since Nav2's frame may be above the odometry's."
    yield Entry(f"{basis} It should be a little above the robot's top.", "max_height", top)


def _timeouts(nav2: Nav2Config, found: list[_Source]) -> Iterator[Entry]:
    timed = [source for source in found if source.timeout > 0]
    for topic in dict.fromkeys(source.topic for source in timed):
        shortest = min(Figure(each.timeout, each.origin) for each in timed if each.topic == topic)
        basis = f"The time-out of {shortest}, in seconds."
        if not (in_force := shortest.value <= DEFAULTS.source_timeout):
            basis += f" Only a slow sensor needs more than {DEFAULTS.source_timeout:g}."
        yield Entry(basis, f"source_timeouts.{topic}", shortest.value, in_force)
    timeout = nav2.get(SMOOTHER, "velocity_timeout", Number, DEFAULTS.command_timeout)
    if timeout < DEFAULTS.command_timeout:
        yield Entry("From velocity_smoother.velocity_timeout.", "command_timeout", timeout)
