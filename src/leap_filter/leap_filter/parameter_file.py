"""Reads ROS parameter files without ROS, and finds the ones shipped for known robots."""

import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any, NamedTuple

from leap_filter.config import dotted, nested, read_yaml, without_ros_own
from leap_filter.errors import ConfigError
from leap_filter.resources import config_path

SECTION_KEY = "ros__parameters"

_NODE = "safety_filter"
_PACKAGE = re.compile(r"leap(_?cbf)?(_?safety)?(_?filter)?(_?node)?", re.IGNORECASE)
_MISSPELT_LIKENESS = 0.88
# Endings that tell two nodes of one kind apart, as in safety_filter2 or safety_filter_b.
_SIBLING = re.compile(r"(\d|_\w{1,3})$")


class Section(NamedTuple):
    """The parameters that a file gives to the nodes that match one name."""

    name: str
    """With its namespace and a leading slash. `*` stands for one level, and `**` for any."""
    parameters: dict[str, Any]
    """By their dotted names."""

    @property
    def node(self) -> str:
        return self.name.rpartition("/")[2]

    def applies_to(self, node: str) -> bool:
        """Whether ROS gives these parameters to the node with this fully qualified name."""
        pattern = re.escape(self.name).replace(r"/\*\*", r"(/\w+)*").replace(r"\*", r"\w+")
        return re.fullmatch(pattern, node) is not None


def robot_names() -> list[str]:
    """The robots for which a parameter file is shipped."""
    return sorted(path.stem for path in config_path("robots").glob("*.yaml"))


def robot_path(name: str) -> Path:
    """A shipped robot's parameter file. `ROSbot XL` is as good as `rosbot_xl`."""
    if shipped := _shipped_robot(name):
        return shipped
    raise ConfigError(f"No robot '{name}' is shipped. There are: {', '.join(robot_names())}.")


def read_parameters(file_or_robot: str | Path) -> dict[str, Any]:
    """The filter node's parameters, from a ROS parameter file or a shipped robot's name.

    `VelocityFilter` takes the result. A file that cannot be used raises `ConfigError`.
    """
    path = _file_or_robot(file_or_robot)
    sections = read_sections(path)
    node = _intended_node(sections, path)
    parameters = parameters_of(node, sections)
    if not parameters:
        raise ConfigError(
            f"{path} has no parameters for {_NODE}. Put them under '/**/{_NODE}:' and "
            f"'{SECTION_KEY}:'."
        )
    return parameters


def is_shipped(file_or_robot: str | Path) -> bool:
    """Whether `read_parameters` would read a shipped robot's file."""
    return _file_or_robot(file_or_robot).resolve().parent == config_path("robots").resolve()


def read_sections(path: Path) -> list[Section]:
    """A parameter file's sections, in its order."""
    return list(_sections(read_yaml(path), path))


def parameters_of(node: str, sections: Iterable[Section]) -> dict[str, Any]:
    """What the node with this fully qualified name is given, nested. A later section wins."""
    merged: dict[str, Any] = {}
    for section in sections:
        if section.applies_to(node):
            merged |= section.parameters
    return nested(without_ros_own(merged))


def sections_naming(name: str, sections: list[Section], path: Path) -> list[Section]:
    """The sections for nodes called `name`. If there is only a misnamed one, that is refused."""
    own = [section for section in sections if section.node == name]
    for other in () if own else (section.node for section in sections):
        alike = SequenceMatcher(None, name.lower(), other.lower()).ratio() >= _MISSPELT_LIKENESS
        misspelt = alike and not any(map(_SIBLING.search, (name, other)))
        if misspelt or (name == _NODE and _PACKAGE.fullmatch(other)):
            raise ConfigError(f"{path} has parameters for '{other}': did you mean '{name}'?")
    return own


def _shipped_robot(name: str) -> Path | None:
    for shipped in robot_names():
        if shipped.replace("_", "") == re.sub(r"[\W_]", "", name).lower():
            return config_path(f"robots/{shipped}.yaml")
    return None


def _file_or_robot(given: str | Path) -> Path:
    path = Path(given).expanduser()
    if path.is_file() or path.suffix or "/" in str(given):
        return path
    if shipped := _shipped_robot(str(given)):
        return shipped
    raise ConfigError(
        f"'{given}' is neither a file nor a shipped robot ({', '.join(robot_names())})."
    )


def _intended_node(sections: list[Section], path: Path) -> str:
    """The full name of the one filter node that a file describes."""
    own = sections_naming(_NODE, sections, path)
    shared = [section for section in sections if section.node in ("*", "**")]
    namespaces = {each.name.rpartition("/")[0].replace("/**", "") for each in own + shared}
    names = {f"{namespace.replace('*', '_')}/{_NODE}" for namespace in namespaces or {""}}
    fitting = [name for name in names if all(section.applies_to(name) for section in own)]
    if len(fitting) != 1:
        rivals = ", ".join(each.name for each in own + shared if each.name != "/**")
        raise ConfigError(
            f"{path} describes filters in more than one namespace ({rivals}). "
            "Pass a file that holds only one robot's."
        )
    return fitting[0]


def _sections(content: Mapping[str, object], path: Path, prefix: str = "") -> Iterator[Section]:
    for name, inner in content.items():
        if name == SECTION_KEY:
            yield Section(prefix, _parameters(inner, path, prefix.lstrip("/")))
        elif isinstance(inner, dict):
            yield from _sections(inner, path, f"{prefix}/{str(name).strip('/')}")
        else:
            raise ConfigError(
                f"{path}: '{name}' must hold parameters, or sit under a node's name "
                f"and '{SECTION_KEY}:'."
            )


def _parameters(content: object, path: Path, node: str) -> dict[str, Any]:
    if not node:
        raise ConfigError(f"{path}: '{SECTION_KEY}' must sit under a node's name.")
    if not isinstance(content, dict):
        raise ConfigError(f"{path}: the section '{node}' must hold 'key: value' lines.")
    parameters = dotted(content)
    for name, value in parameters.items():
        if value is None:
            raise ConfigError(f"{path}: '{name}' has no value.")
    return parameters
