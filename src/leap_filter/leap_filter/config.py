"""Reads the YAML files that users write, however their editor saved them."""

import codecs
import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from leap_filter.errors import ConfigError
from leap_filter.typography import plain_word, plain_yaml

Model = TypeVar("Model", bound=BaseModel)

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")

# UTF-32's little-endian mark starts with UTF-16's, so it has to be tried first.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class StrictModel(BaseModel):
    """Settings that are immutable and refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _read_as_meant(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        known = _choices_by_field(cls)
        return {
            name: _as_meant(value, known[name]) if name in known else value
            for name, value in given.items()
        }

    @field_validator("*", mode="before")
    @classmethod
    def _no_flag_for_a_number(cls, value: object, info: ValidationInfo) -> object:
        # YAML reads on, off, yes and no as flags, which would pass for 1 and 0.
        expected = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and expected in (int, float, float | None, int | None):
            raise ValueError("a number is needed")
        return value


def in_unit(unit: str, most: float, least: float | None = None) -> AfterValidator:
    """Refuses a figure, or a list with one, whose size says that it is not in `unit`."""
    bounds = f"at most {most:g}" if least is None else f"from {least:g} to {most:g}"

    def check(value: Any) -> Any:
        sizes = map(abs, value if isinstance(value, tuple) else [value])
        if not all((least or 0) <= size <= most for size in sizes):
            raise ValueError(f"must be in {unit}, and {bounds} in size")
        return value

    return AfterValidator(check)


@cache
def _choices_by_field(model: type[BaseModel]) -> dict[str, dict[str, object]]:
    """For each field that holds no free text, its enumerated values by their lower-case text."""
    found = {}
    for name, field in model.model_fields.items():
        leaves = list(_leaves(field.annotation))
        if not any(leaf in (str, Path, Any, object) for leaf in leaves):
            found[name] = {
                str(choice).lower(): choice for leaf in leaves for choice in get_args(leaf)
            }
    return found


def _leaves(annotation: object) -> Iterator[object]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal or not arguments:
        yield annotation
    else:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _leaves(argument)


def _as_meant(value: object, choices: Mapping[str, object]) -> object:
    if isinstance(value, list):
        return [_as_meant(item, choices) for item in value]
    if not isinstance(value, str):
        return value
    text = plain_word(value)
    return choices.get(text.lower(), text)


class _Loader(yaml.SafeLoader):
    """Reads numbers as people mean them."""


# YAML 1.1 takes 1e-3 for text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"),
    list("-+.0123456789"),
)


def _decimal(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int | str:
    # YAML 1.1 would read 010 as 8, and 1:30 as 90.
    text = node.value.replace("_", "")
    if ":" in text:
        return str(node.value)
    return int(text, 0 if text.lstrip("+-")[:2] in ("0x", "0b") else 10)


_Loader.add_constructor("tag:yaml.org,2002:int", _decimal)


class _UniqueKeyLoader(_Loader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        # PyYAML would silently keep the last of two equal keys.
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key '{key.value}' appears twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_text(path: Path) -> str:
    """Decode a file as UTF-8, or as the UTF-16 or UTF-32 that its first bytes show."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}.") from error
    encoding = next((name for mark, name in _MARKED_ENCODINGS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ConfigError(
            f"{path}, line {line}: not UTF-8 or UTF-16 text. Save the file as UTF-8."
        ) from error


def read_yaml(path: Path, allow_repeats: bool = False) -> dict[str, Any]:
    """Parse a YAML mapping. With `allow_repeats`, the last of two equal keys counts."""
    text = plain_yaml(read_text(path))
    try:
        content = yaml.load(text, Loader=_Loader if allow_repeats else _UniqueKeyLoader)
    except yaml.MarkedYAMLError as error:
        raise ConfigError(f"{path}{_syntax_fault(error, text)}.") from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(
            f"{path}, line {line}: delete the control character U+{ord(text[error.position]):04X}."
        ) from error
    except yaml.YAMLError as error:
        raise ConfigError(f"{path} is not YAML: {str(error).splitlines()[0]}.") from error
    if not isinstance(content, dict):
        raise ConfigError(f"{path} must hold 'key: value' lines.")
    return content


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> str:
    if error.problem_mark is None:
        return f": {error.problem}"
    # The parser often stumbles only on the line after the one that is wrong.
    unfinished = error.context == "while scanning a simple key"
    mark = error.context_mark if unfinished and error.context_mark else error.problem_mark
    where = f", line {mark.line + 1}"
    if text[mark.index : mark.index + 1] == "\t":
        return f"{where}: a tab among lines that are indented with spaces. Use spaces only"
    line = text[mark.index - mark.column :].partition("\n")[0].partition(" #")[0]
    for character in line:
        if not character.isascii() and not character.isalpha():
            name = unicodedata.name(character, "a character").lower()
            return f"{where}: {error.problem}. The line has U+{ord(character):04X} ({name})"
    return f"{where}: {error.problem}"


def dotted(parameters: Mapping[str, object]) -> dict[str, Any]:
    """`parameters` without nesting, under the dotted names that ROS gives them."""
    flat: dict[str, Any] = {}
    for name, value in parameters.items():
        if isinstance(value, Mapping) and value:
            flat |= {f"{name}.{key}": inner for key, inner in dotted(value).items()}
        else:
            flat[str(name)] = value
    return flat


def nested(parameters: Mapping[str, object]) -> dict[str, Any]:
    """`parameters` as a model takes them, whether their names are dotted, nested or both."""
    result: dict[str, Any] = {}
    for name, value in sorted(dotted(parameters).items()):
        *groups, leaf = name.split(".")
        level = result
        for group in groups:
            level = level.setdefault(group, {})
            if not isinstance(level, dict):
                raise ConfigError(f"The parameter '{group}' is both a value and a group.")
        level[leaf] = {} if isinstance(value, Mapping) else value  # Never the caller's own.
    return result


def without_ros_own(parameters: Mapping[str, object]) -> dict[str, Any]:
    """`parameters`, less those that ROS itself reads from every node, such as `use_sim_time`."""
    return {
        name: value
        for name, value in parameters.items()
        if str(name).partition(".")[0] not in _ROS_OWN
    }


def validate(model: type[Model], content: object, source: str) -> Model:
    """Check `content` against `model`, with one message that names every faulty key."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = []
        for fault in error.errors():
            key = ".".join(str(part) for part in fault["loc"])
            if fault["type"] == "extra_forbidden":
                problems.append(f"unknown key '{key}'{_suggestion(model, fault['loc'])}")
            elif fault["type"] == "missing":
                problems.append(f"'{key}' is missing")
            else:
                reason = fault["msg"].removeprefix("Value error, ")
                problems.append(f"'{key}' is {fault['input']!r}: {reason}" if key else reason)
        raise ConfigError(f"{source}: {'; '.join(problems)}.") from error


def load_config(model: type[Model], path: Path) -> Model:
    """Read and validate a YAML file."""
    return validate(model, read_yaml(path), str(path))


def _suggestion(model: type[BaseModel], location: tuple[int | str, ...]) -> str:
    for part in location[:-1]:
        field = model.model_fields.get(str(part))
        inner = field.annotation if field else None
        if not (isinstance(inner, type) and issubclass(inner, BaseModel)):
            return ""
        model = inner
    close = difflib.get_close_matches(str(location[-1]).lower(), model.model_fields, n=1)
    return f" (did you mean '{close[0]}'?)" if close else ""
