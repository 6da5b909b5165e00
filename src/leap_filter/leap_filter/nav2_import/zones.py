"""Nav2's rules for places: the collision monitor's zones, keep-out masks and speed limits."""

from collections.abc import Iterator

from leap_filter.nav2_import.entry import DEFAULTS, Entry
from leap_filter.nav2_import.nav2_config import (
    CONTROLLER,
    GLOBAL_COSTMAP,
    LOCAL_COSTMAP,
    MONITOR,
    Nav2Config,
    origin,
)
from leap_filter.replay.text import listed


def zones(nav2: Nav2Config) -> Iterator[Entry]:
    """What becomes of each zone, and the topics of the site's rules."""
    actions = {
        name: nav2.get(MONITOR, f"{name}.action_type", str, "no action")
        for name in nav2.get(MONITOR, "polygons", list[str], [])
        if nav2.get(MONITOR, f"{name}.enabled", bool, True)
    }
    if covered := [name for name, action in actions.items() if action == "approach"]:
        yield Entry(f"The braking check does the work of the monitor's {listed(covered)}.")
    if rest := [f"{name} ({action})" for name, action in actions.items() if name not in covered]:
        nav2.warnings.append(
            f"These zones have no counterpart, and stay with the collision monitor: {listed(rest)}."
        )
    if {"slowdown", "limit"} & set(actions.values()):
        basis = "So that no dodge is faster than the monitor's slow zones allow."
        yield Entry(basis, "authority", "steer")
    yield from _keep_out(nav2)
    if (topic := nav2.get(CONTROLLER, "speed_limit_topic", str)) is not None:
        topic = topic and nav2.topic(topic)
        if topic != DEFAULTS.speed_limit_topic:
            yield Entry("From controller_server.speed_limit_topic.", "speed_limit_topic", topic)


def _keep_out(nav2: Nav2Config) -> Iterator[Entry]:
    """A costmap names only an info topic. The server that publishes that names the mask."""
    masks = {
        nav2.topic(nav2.get(node, "filter_info_topic", str, "costmap_filter_info")): mask
        for node in nav2.nodes()
        if (mask := nav2.get(node, "mask_topic", str))
    }
    found: dict[bool, dict[str, str]] = {True: {}, False: {}}
    for costmap in (LOCAL_COSTMAP, GLOBAL_COSTMAP):
        lists = (nav2.get(costmap, key, list[str], []) for key in ("filters", "plugins"))
        for name in (name for names in lists for name in names):
            # Kilted's bring-up writes its own word here, and replaces it at launch.
            enabled = nav2.get(costmap, f"{name}.enabled", bool | str, True)
            plugin = nav2.get(costmap, f"{name}.plugin", str, "")
            if not plugin.endswith("KeepoutFilter") or str(enabled).lower() == "false":
                continue
            info = nav2.get(costmap, f"{name}.filter_info_topic", str)
            if mask := info and masks.get(nav2.topic(info)):
                found[str(enabled).lower() == "true"][nav2.topic(mask)] = origin(costmap, name)
            else:
                nav2.warnings.append(
                    f"The mask of {origin(costmap, name)} is not named here. "
                    "Add its topic to grid_topics, or a dodge may enter a keep-out zone."
                )
    if sure := found[True]:
        yield Entry(f"The keep-out mask of {listed(sure.values())}.", "grid_topics", list(sure))
    if unsure := found[False]:
        nav2.warnings.append("If you launch Nav2 with keep-out zones, turn on grid_topics.")
        basis = f"The keep-out mask of {listed(unsure.values())}, which the launch turns on or off."
        yield Entry(basis, "grid_topics", [*sure, *unsure], in_force=False)
