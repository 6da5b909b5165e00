"""Rewrites parameter files into the one form that ROS's own parser reads without surprises."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from leap_filter.errors import ConfigError
from leap_filter.parameter_file import SECTION_KEY, read_sections, sections_naming

EMPTY_LIST = "<empty list>"
"""Stands in for `[]`, which ROS skips, leaving an earlier file's list in force."""


def with_clean_parameter_files(arguments: Sequence[str], scratch: Path) -> list[str]:
    """`arguments`, with each `--params-file` replaced by a clean copy in the folder `scratch`."""
    cleaned = list(arguments)
    for number, (index, path) in enumerate(_files(arguments), start=1):
        copy = scratch / f"{index}.yaml"
        copy.write_text(_clean_text(path, number), encoding="utf-8")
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
        own = sections_naming(name, read_sections(path), path)
        if own and not any(section.applies_to(node) for section in own):
            raise ConfigError(
                f"{path} has parameters for {own[0].name}, but this node is {node}. "
                f"Call the section '/**/{name}' to match any namespace."
            )


def unread_files(arguments: Sequence[str], node: str) -> Iterator[str]:
    """A sentence on each file that has sections for other nodes, and none by this one's name.

    Launch files give one file to several nodes, so that is no reason to refuse it.
    """
    name = node.rpartition("/")[2]
    for _, path in _files(arguments):
        sections = read_sections(path)
        others = [section.name for section in sections if not section.applies_to(node)]
        if others and all(section.node != name for section in sections):
            yield (
                f"{path} has no section for {node}, which ignores {', '.join(others)}. "
                f"If one is meant for it, call that '/**/{name}'."
            )


def ros_value(value: object) -> object:
    """`value` in a type that a ROS parameter can have."""
    if not isinstance(value, list):
        return value
    kinds = {type(item) for item in value}
    if kinds == {int, float}:
        return [float(item) for item in value]
    if len(kinds) > 1 or kinds & {list, dict, type(None)}:
        # ROS has no such arrays. As text, the node that owns the parameter can read or refuse it.
        return json.dumps(value, default=str)
    return value


def _files(arguments: Sequence[str]) -> Iterator[tuple[int, Path]]:
    for index in range(1, len(arguments)):
        if arguments[index - 1] == "--params-file":
            yield index, Path(arguments[index]).expanduser()


def _clean_text(path: Path, number: int) -> str:
    sections: dict[str, dict[str, object]] = {}
    for name, parameters in read_sections(path):
        # ROS merges a section, or a `-p`, into the first of the same name, where whatever lies
        # between would beat it. Repeating the wildcard makes a new name for the same nodes.
        unique = "/**" * number + name if name.startswith("/**") else name
        for key, value in parameters.items():
            if value != {}:
                sections.setdefault(unique, {})[key] = (
                    EMPTY_LIST if value == [] else ros_value(value)
                )
    content = {name: {SECTION_KEY: parameters} for name, parameters in sections.items()}
    # JSON is YAML without aliases, in which no text can be taken for a number or a truth value.
    return json.dumps(content, ensure_ascii=False, indent=1, default=str)
