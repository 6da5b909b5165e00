"""Looks up values in Nav2's parameter files, as Nav2's nodes would be given them."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from leap_filter.config import dotted, read_yaml
from leap_filter.errors import ConfigError
from leap_filter.parameter_file import SECTION_KEY, Section

LOCAL_COSTMAP = "local_costmap/local_costmap"
GLOBAL_COSTMAP = "global_costmap/global_costmap"
CONTROLLER = "controller_server"
SMOOTHER = "velocity_smoother"
MONITOR = "collision_monitor"

_NODES = LOCAL_COSTMAP, GLOBAL_COSTMAP, CONTROLLER, SMOOTHER, MONITOR
_RELEASES = "humble", "jazzy", "kilted"
# Names that only some releases accept, with the likeliest first. The first that is found decides.
_MARKS = {
    r"^error_code_name_prefixes=": ("kilted", "jazzy"),
    r"=nav2_(behaviors|recoveries|navfn_planner|smac_planner)/": ("humble",),
    r"^error_code_names=": ("jazzy",),
    r"=nav2_(behaviors|navfn_planner|smac_planner)::": ("jazzy", "kilted"),
    r"^progress_checker_plugins=": ("jazzy", "kilted"),
    r"^progress_checker_plugin=": ("humble",),
}
_NAMESPACE_PLACEHOLDER = re.compile(r"/?(<(robot_)?namespace>|\$\(var (robot_)?namespace\))")
_PLACEHOLDER = re.compile(r"\$[({]|<\w+>")
_ROS_NAME = re.compile(r"(/[A-Za-z_]\w*)*", re.ASCII)


class Nav2Config:
    """One robot's Nav2 parameters.

    Args:
        files: Nav2's parameter files. A later one is laid over an earlier one.
        namespace: The robot's namespace, or None to take it from the sections' names.
        release: The ROS 2 release that runs Nav2, or None to tell it from the files.
    """

    def __init__(self, files: Sequence[Path], namespace: str | None, release: str | None) -> None:
        self.files = files
        self.warnings: list[str] = []
        self._sections = [section for file in files for section in self._read(file)]
        self._namespace_is_given = namespace is not None
        self.namespace = self._find_namespace(namespace)
        """With a leading slash, or empty."""
        self.release, self.release_basis = self._find_release(release)
        if not any(map(self.has, _NODES)):
            raise ConfigError(
                f"{files[0]} has no section for Nav2's controller or costmaps in the namespace "
                f"'{self.namespace or '/'}'. Give Nav2's parameter file, and its --namespace."
            )

    def has(self, node: str) -> bool:
        """Whether a section names this node. One for every node, `/**`, does not."""
        return any("*" not in section.node for section in self._sections_of(node))

    def holds(self, pattern: str) -> bool:
        """Whether a regular expression is found in any parameter, written as `key=value`."""
        pairs = (pair for section in self._sections for pair in section.parameters.items())
        return any(re.search(pattern, f"{key}={value}") for key, value in pairs)

    def nodes(self) -> list[str]:
        return sorted({section.node for section in self._sections if self.has(section.node)})

    def get(self, node: str, key: str, kind: Any, default: Any = None) -> Any:
        """A node's parameter as the type `kind`, or `default` if the files leave it out.

        With `object` for `kind`, it comes as written, with any placeholder left in.
        """
        values = [
            each.parameters[key] for each in self._sections_of(node) if key in each.parameters
        ]
        if not values:
            return default
        value, where = values[-1], origin(node, key)
        if kind is object:
            return value
        try:
            adapter = TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))
            return adapter.validate_python(self._substituted(value, where))
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise ConfigError(f"{where} is {value!r}: {reason}.") from error

    def topic(self, name: str) -> str:
        """One spelling for each topic: relative within the robot's namespace, else absolute."""
        whole = name if name.startswith("/") else f"{self.namespace}/{name}"
        if not _ROS_NAME.fullmatch(whole):
            raise ConfigError(f"{self.files[0]} names the topic {name!r}, which ROS would refuse.")
        return whole.removeprefix(f"{self.namespace}/")

    def _read(self, file: Path) -> Iterator[Section]:
        try:
            content = read_yaml(file)
        except ConfigError as repeat:  # Any other fault is raised again by the second reading.
            content = read_yaml(file, allow_repeats=True)
            self.warnings.append(f"{repeat} The last counts, as it does in Nav2's bring-up.")
        for path, value in dotted(content).items():
            node, _, key = path.partition(f".{SECTION_KEY}.")
            if key and value is not None:
                levels = re.split(r"[./]+", _NAMESPACE_PLACEHOLDER.sub("/**", node).strip("/"))
                yield Section("/" + "/".join(levels), {key: value})

    def _sections_of(self, node: str) -> list[Section]:
        # Nav2's bring-up moves a file that has no namespace into the robot's.
        names = f"/{node}", f"{self.namespace}/{node}"
        return [section for section in self._sections if any(map(section.applies_to, names))]

    def _substituted(self, value: object, where: str) -> object:
        if isinstance(value, list):
            return [self._substituted(item, where) for item in value]
        if not isinstance(value, str):
            return value
        if self.namespace or self._namespace_is_given:
            value = _NAMESPACE_PLACEHOLDER.sub(self.namespace, value)
        if _NAMESPACE_PLACEHOLDER.search(value):
            raise ConfigError(f"{where} is {value!r}. Give --namespace NAME, or / for none.")
        if _PLACEHOLDER.search(value):
            raise ConfigError(
                f"{where} is {value!r}, which only its launch file can fill in. "
                "Import a copy that has the value itself."
            )
        return value

    def _find_namespace(self, given: str | None) -> str:
        names = {section.name for section in self._sections}
        spaces = {n.removesuffix(f"/{e}") for n in names for e in _NODES if n.endswith(f"/{e}")}
        named = sorted(space for space in spaces if space and "*" not in space)
        if given is None and len(named) > 1:
            raise ConfigError(f"Choose one robot with --namespace: {', '.join(named)}.")
        namespace = f"/{(''.join(named) if given is None else given).strip('/')}".rstrip("/")
        if not _ROS_NAME.fullmatch(namespace):
            raise ConfigError(f"ROS would refuse the namespace {namespace!r}.")
        return namespace

    def _find_release(self, given: str | None) -> tuple[str, str]:
        if given is not None:
            if given.lower() not in _RELEASES:
                raise ConfigError(f"--release is {given!r}, not one of {', '.join(_RELEASES)}.")
            return given.lower(), "by --release"
        possible = next((found for mark, found in _MARKS.items() if self.holds(mark)), _RELEASES)
        if len(possible) == 1:
            return possible[0], "by the names in the file"
        if (sourced := os.environ.get("ROS_DISTRO", "")) in possible:
            return sourced, "by ROS_DISTRO"
        return possible[0], f"a guess among {', '.join(possible)}"


def origin(node: str, key: str) -> str:
    """How a parameter is named to the user."""
    return f"{node.rpartition('/')[2]}.{key}"
