"""Rewrites parameter files into the one form that ROS's own parser reads without surprises."""

import json
import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from pathlib import Path

from leap_filter.config import read_yaml
from leap_filter.errors import ConfigError

EMPTY_LIST = "<empty list>"
"""Stands in for `[]`, which ROS skips, leaving an earlier file's list in force."""

_SECTION = "ros__parameters"
_MISSPELT_LIKENESS = 0.88
# Endings that tell two nodes of one kind apart, as in safety_filter2 or safety_filter_b.
_SIBLING = re.compile(r"(\d|_\w{1,3})$")


def with_clean_parameter_files(arguments: Sequence[str], scratch: Path) -> list[str]:
    """`arguments`, with each `--params-file` replaced by a clean copy in the folder `scratch`."""
    cleaned = list(arguments)
    for index, path in _files(arguments):
        copy = scratch / f"{index}.yaml"
        copy.write_text(_clean_text(path), encoding="utf-8")
        cleaned[index] = str(copy)
    for index in range(1, len(cleaned)):
        if cleaned[index - 1] in ("-p", "--param"):
            cleaned[index] = re.sub(r":=\s*\[\s*]\s*$", f":={EMPTY_LIST}", cleaned[index])
    return cleaned


def check_sections_apply(arguments: Sequence[str], node: str) -> None:
    """Refuse a file that means this node, but misspells its name or gives another namespace.

    ROS would skip it without a word. `node` is the fully qualified name.
    """
    name = node.rpartition("/")[2]
    for _, path in _files(arguments):
        sections = list(_sections(read_yaml(path)))
        own = [each for each in sections if each.endswith(f"/{name}")]
        if not own and (wrong := _misspelling(name, sections)):
            raise ConfigError(f"{path} has parameters for '{wrong}': did you mean '{name}'?")
        patterns = (re.escape(each).replace(r"/\*\*", r"(/\w+)*") for each in own)
        if own and not any(re.fullmatch(each.replace(r"\*", r"\w+"), node) for each in patterns):
            raise ConfigError(
                f"{path} has parameters for {own[0]}, but this node is {node}. "
                f"Call the section '/**/{name}' to match any namespace."
            )


def _misspelling(name: str, sections: Sequence[str]) -> str | None:
    for other in (section.rpartition("/")[2] for section in sections):
        alike = SequenceMatcher(None, name.lower(), other.lower()).ratio() >= _MISSPELT_LIKENESS
        if alike and not any(map(_SIBLING.search, (name, other))):
            return other
    return None


def _files(arguments: Sequence[str]) -> Iterator[tuple[int, Path]]:
    for index in range(1, len(arguments)):
        if arguments[index - 1] == "--params-file":
            yield index, Path(arguments[index]).expanduser()


def _sections(content: dict[str, object], prefix: str = "") -> Iterator[str]:
    for name, inner in content.items():
        if name == _SECTION:
            yield prefix
        elif isinstance(inner, dict):
            yield from _sections(inner, f"{prefix}/{str(name).strip('/')}")


def _clean_text(path: Path) -> str:
    # ROS merges `-p` into the first section called `/**`, where a later section would beat it.
    sections = {
        "/**/**" if name == "/**" else name: inner
        for name, inner in _nodes(read_yaml(path), path).items()
    }
    # JSON is YAML without aliases, in which no text can be taken for a number or a truth value.
    return json.dumps(sections, ensure_ascii=False, indent=1, default=str)


def _nodes(content: dict[str, object], path: Path, node: str = "") -> dict[str, object]:
    cleaned = {}
    for name, inner in content.items():
        if name == _SECTION and not isinstance(inner, dict):
            raise ConfigError(f"{path}: the section '{node}' must hold 'key: value' lines.")
        if not isinstance(inner, dict):
            raise ConfigError(
                f"{path}: '{name}' must hold parameters, or sit under a node's name "
                f"and '{_SECTION}:'."
            )
        cleaned[name] = _value(name, inner, path) if name == _SECTION else _nodes(inner, path, name)
    return cleaned


def _value(name: str, value: object, path: Path) -> object:
    if value is None:
        raise ConfigError(f"{path}: '{name}' has no value.")
    if isinstance(value, dict):
        return {key: _value(key, inner, path) for key, inner in value.items()}
    if not isinstance(value, list):
        return value
    if not value:
        return EMPTY_LIST
    kinds = {type(item) for item in value}
    if kinds == {int, float}:
        return [float(item) for item in value]
    if len(kinds) > 1 or kinds & {list, dict, type(None)}:
        # ROS has no such arrays. As text, the node that owns the parameter can read or refuse it.
        return json.dumps(value, default=str)
    return value
