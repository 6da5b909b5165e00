"""Turns `<!-- settings: package.module.Model -->` into a table of that pydantic model's keys."""

import json
import pkgutil
import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

_MARKER = re.compile(r"<!-- settings: ([\w.]+) -->")


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _fill)


def _fill(_app: object, _page: str, source: list[str]) -> None:
    source[0] = _MARKER.sub(lambda marker: table(pkgutil.resolve_name(marker[1])), source[0])


def table(model: type[BaseModel]) -> str:
    return "\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *_rows(model)])


def _rows(model: type[BaseModel], prefix: str = "", given: object = None) -> Iterator[str]:
    """`given` is the default of a nested model, whose values may differ from its class's."""
    for name, field in model.model_fields.items():
        default = getattr(given, name, field.get_default(call_default_factory=True))
        kind = field.annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from _rows(kind, f"{prefix}{name}.", default)
            continue
        if not field.description:
            raise ValueError(f"{model.__name__}.{name} has no docstring.")
        shown = "required" if field.is_required() else f"`{json.dumps(default)}`"
        meaning = " ".join(field.description.split()).replace("|", r"\|")
        yield f"| `{prefix}{name}` | {shown} | {meaning} |"
