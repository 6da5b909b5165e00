"""Something that the user should know about the bag."""

from typing import Literal, NamedTuple

Level = Literal["problem", "warning", "note"]
"""A problem stops the robot or blinds the filter. A warning may. A note needs no action."""
LEVELS: tuple[Level, ...] = "problem", "warning", "note"


class Finding(NamedTuple):
    level: Level
    subject: str
    """The topic, or whatever else it is about."""
    text: str
    advice: str = ""
