"""Finds a system by a shipped name, or by the class that a user's config names."""

import hashlib
import importlib
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from leap_filter.config import validate
from leap_filter.errors import ConfigError
from leap_filter.systems.base import System
from leap_filter.systems.double_integrator import DoubleIntegrator
from leap_filter.systems.driven_base import DrivenBase
from leap_filter.systems.dubins import Dubins
from leap_filter.systems.mobile_base import MobileBase
from leap_filter.systems.point_mass import PointMass
from leap_filter.systems.unicycle import Unicycle

SHIPPED_SYSTEMS: dict[str, tuple[type[System], dict[str, float]]] = {
    "double_integrator": (DoubleIntegrator, {}),
    "dubins": (Dubins, {}),
    "go2_drone": (
        Unicycle,
        {"robot_radius": 0.4, "obstacle_radius": 0.1, "obstacle_speed": 0.7, "wall_share": 0.55},
    ),
    "crowd": (Unicycle, {"obstacle_speed": 0.95, "odd_size_share": 0.0}),
    "diff_drive": (
        Unicycle,
        {
            "robot_radius": 0.2,
            "obstacle_radius": 0.25,
            "obstacle_speed": 1.3,
            "wall_share": 0.75,
            "speed_disturbance": 0.2,
            "obstacle_drift_disturbance": 0.25,
            "obstacle_turn_disturbance": 1.0,
        },
    ),
    "driven_base": (DrivenBase, {}),
    "mobile_base": (MobileBase, {}),
    "position_swap": (PointMass, {"obstacle_speed": 2.0, "odd_size_share": 0.0}),
}


def make_system(
    name: str, parameters: dict[str, Any] | None = None, folder: Path = Path()
) -> System:
    """Build a shipped system, `package.module:Class`, or `file.py:Class` found in `folder`.

    `parameters` set its fields. An unknown name or a bad value raises `ConfigError`.
    """
    system_class, preset = SHIPPED_SYSTEMS.get(name) or (_user_class(name, folder), {})
    return validate(system_class, preset | (parameters or {}), f"System '{name}'")


def source_file(name: str) -> Path | None:
    """The file that a system's name points to, if it has the form `file.py:Class`."""
    location = name.rpartition(":")[0]
    return Path(location) if location.endswith(".py") else None


def _user_class(name: str, folder: Path) -> type[System]:
    location, _, class_name = name.rpartition(":")
    if not location:
        raise ConfigError(
            f"Unknown system '{name}'. Use one of {', '.join(SHIPPED_SYSTEMS)}, "
            "or name your own as file.py:Class or package.module:Class."
        )
    file = source_file(name)
    try:
        module = _run_file(folder / file) if file else importlib.import_module(location)
    except Exception as error:  # A user's module can raise anything.
        raise ConfigError(f"Cannot import the system '{name}': {error}") from error
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, System)):
        raise ConfigError(f"{location} has no subclass of System called '{class_name}'.")
    missing = [
        member
        for member in ("state_names", "command_names", "robot_disturbances")
        if not hasattr(found, member)
    ]
    if missing or inspect.isabstract(found):
        missing += sorted(found.__abstractmethods__)
        raise ConfigError(f"The system '{name}' must define {', '.join(missing)}.")
    return found


def _run_file(path: Path) -> ModuleType:
    # Compiled by hand, so that no cached bytecode stands in for a file whose hash was checked.
    source = path.read_bytes()
    module = ModuleType(f"leap_user_system_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), module.__dict__)
    return module
