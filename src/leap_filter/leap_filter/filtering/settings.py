"""Checks a filter's settings, and fills in those left out from the certificate."""

import numpy as np

from leap_filter.certificate import FilterDefaults
from leap_filter.config import validate
from leap_filter.errors import ConfigError
from leap_filter.filtering.results import Array
from leap_filter.systems import System


def updated(settings: FilterDefaults, **changes: object) -> FilterDefaults:
    """`settings` with each change that is not None."""
    given = {name: value for name, value in changes.items() if value is not None}
    for name, value in given.items():
        if isinstance(value, bool):
            raise ConfigError(f"Filter settings: '{name}' cannot be {value}.")
    return validate(FilterDefaults, settings.model_dump() | given, "Filter settings")


def command_box(system: System) -> tuple[Array, Array, Array]:
    """The lowest command, the highest, and the ranges by which the QP divides commands."""
    low, high = np.array(system.command_limits, dtype=np.float64)
    if not (np.isfinite(high - low).all() and (low <= high).all()):
        raise ConfigError(f"The command limits must be finite and ordered: {low} to {high}.")
    return low, high, np.where(high > low, high - low, 1.0)
