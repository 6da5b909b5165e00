"""A safety filter that changes a command only when a small disturbance could cause a collision."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from leap_filter.certificate import Certificate
    from leap_filter.filtering import SafetyFilter
    from leap_filter.velocity_filter import VelocityFilter

__all__ = ["Certificate", "SafetyFilter", "VelocityFilter"]

# These load torch, which takes seconds, so they are imported on first use.
_HOMES = {
    "Certificate": "leap_filter.certificate",
    "SafetyFilter": "leap_filter.filtering",
    "VelocityFilter": "leap_filter.velocity_filter",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'leap_filter' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)
