"""Rewrites parameter files into the one form that ROS's own parser reads without surprises."""

import json
from collections.abc import Sequence
from pathlib import Path

from leap_filter.config import read_yaml
from leap_filter.errors import ConfigError

_SECTION = "ros__parameters"


def with_clean_parameter_files(arguments: Sequence[str], scratch: Path) -> list[str]:
    """`arguments`, with each `--params-file` replaced by a clean copy in the folder `scratch`."""
    cleaned = list(arguments)
    for index in range(1, len(cleaned)):
        if cleaned[index - 1] == "--params-file":
            copy = scratch / f"{index}.yaml"
            copy.write_text(_clean_text(Path(cleaned[index]).expanduser()), encoding="utf-8")
            cleaned[index] = str(copy)
    return cleaned


def _clean_text(path: Path) -> str:
    # JSON is YAML without aliases, in which no text can be taken for a number or a truth value.
    return json.dumps(_nodes(read_yaml(path), path), ensure_ascii=False, indent=1, default=str)


def _nodes(content: dict[str, object], path: Path) -> dict[str, object]:
    cleaned = {}
    for name, inner in content.items():
        if not isinstance(inner, dict):
            raise ConfigError(
                f"{path}: '{name}' must hold parameters, or sit under a node's name "
                f"and '{_SECTION}:'."
            )
        cleaned[name] = _value(name, inner, path) if name == _SECTION else _nodes(inner, path)
    return cleaned


def _value(name: str, value: object, path: Path) -> object:
    if value is None:
        raise ConfigError(f"{path}: '{name}' has no value.")
    if isinstance(value, dict):
        return {key: _value(key, inner, path) for key, inner in value.items()}
    if not isinstance(value, list):
        return value
    kinds = {type(item) for item in value}
    if kinds == {int, float}:
        return [float(item) for item in value]
    if len(kinds) > 1 or kinds & {list, dict, type(None)}:
        # ROS has no such arrays. As text, the node that owns the parameter can read or refuse it.
        return json.dumps(value, default=str)
    return value
