"""Checks a filter's settings, and fills in those left out from the certificate."""

import math

from leap_filter.certificate import FilterDefaults
from leap_filter.config import validate
from leap_filter.errors import ConfigError
from leap_filter.filtering.qp import Vector
from leap_filter.systems import System


def updated(settings: FilterDefaults, **changes: object) -> FilterDefaults:
    """`settings` with each change that is not None."""
    given = {name: value for name, value in changes.items() if value is not None}
    for name, value in given.items():
        if isinstance(value, bool):
            raise ConfigError(f"Filter settings: '{name}' cannot be {value}.")
    return validate(FilterDefaults, settings.model_dump() | given, "Filter settings")


def command_box(system: System) -> tuple[Vector, Vector, Vector]:
    """The lowest command, the highest, and the ranges by which the QP divides commands."""
    low, high = ([float(limit) for limit in side] for side in system.command_limits)
    ranges = [most - least for least, most in zip(low, high, strict=True)]
    if not all(0 <= size < math.inf for size in ranges):
        raise ConfigError(f"The command limits must be finite and ordered: {low} to {high}.")
    return low, high, [size or 1.0 for size in ranges]


def check_below_cap(budget: float, cap: float, prefix: str = "") -> None:
    """Raises a `ConfigError`, whose message begins with `prefix`, unless the budget is usable."""
    if budget >= cap:
        raise ConfigError(
            f"{prefix}'budget' is {budget:g}: must be below the certificate's cap of {cap:g}, "
            "or no state would count as safe."
        )
