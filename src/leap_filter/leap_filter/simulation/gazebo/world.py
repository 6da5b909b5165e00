"""Prepares the world for the server. `ros2 launch` imports this, so it needs no other package."""

from pathlib import Path
from xml.etree import ElementTree

from leap_filter.errors import ConfigError

# The Sensors system needs a renderer, and walls would trap a filter that cannot see them.
_LIDAR_PARTS = (
    "plugin[@name='gz::sim::systems::Sensors']",
    "sensor[@name='lidar']",
    "model[@name='walls']",
)


def write_without_lidar(world: Path, target: Path) -> None:
    """Copy an SDF file, leaving out the lidar and what serves only the lidar."""
    try:
        tree = ElementTree.parse(world)
    except (OSError, ElementTree.ParseError) as error:
        raise ConfigError(f"Cannot read the world {world}: {error}.") from error
    for parent in list(tree.iter()):
        for pattern in _LIDAR_PARTS:
            for part in parent.findall(pattern):
                parent.remove(part)
    tree.write(target, encoding="utf-8", xml_declaration=True)
