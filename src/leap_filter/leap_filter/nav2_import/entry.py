"""One line of the imported file, with the reason for it."""

from typing import NamedTuple

from leap_filter.settings import NodeSettings

DEFAULTS = NodeSettings.model_validate({})
"""What the filter does where the file has no line."""


class Entry(NamedTuple):
    basis: str
    """Where the value came from, or why there is none, in whole sentences."""
    name: str = ""
    """The filter's parameter; empty for a remark that stands alone."""
    value: object = None
    in_force: bool = True
    """If false, the line is written as a comment, for the user to turn on."""
