"""What a bridge says about one of its parts, in the diagnostics and to `leap doctor`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum


class Level(IntEnum):
    """Numbered as in `diagnostic_msgs`."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Health:
    level: Level
    message: str
    """Changes only when the condition does, since each change is logged."""
    values: Mapping[str, str] = field(default_factory=dict)


class Refused(Exception):
    """A request that is unsafe now. The message says why."""
