"""What each of Nav2's controllers may ask of the base, by the names and defaults in its source."""

import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from leap_filter.errors import ConfigError
from leap_filter.nav2_import.nav2_config import CONTROLLER, Nav2Config, origin
from leap_filter.settings import Number


class Figure(NamedTuple):
    value: float
    origin: str

    def __str__(self) -> str:
        return f"{self.origin} ({self.value:g})"


class _Key(NamedTuple):
    figure: str
    """The filter's parameter."""
    name: str
    default: float | None = None
    """The controller's own, where that says something about the robot."""
    only_if: tuple[str, Any, Any] | None = None
    """Another key, its default, and the value without which the controller ignores this one."""
    sign: int = 1
    """-1 for a least speed, which allows reversing only where it is negative."""


_OMNI = "motion_model", "DiffDrive", "Omni"
_ACKERMANN = "motion_model", "DiffDrive", "Ackermann"
_MODELS = Literal["DiffDrive", "Omni", "Ackermann"]  # A misspelt one must not pass for the first.
_ROTATES = "use_rotate_to_heading", True, True
_KEYS = {
    "DWBLocalPlanner": (
        _Key("max_speed", "max_vel_x"),
        _Key("max_reverse_speed", "min_vel_x", sign=-1),
        _Key("max_side_speed", "max_vel_y"),
        _Key("max_turn_rate", "max_vel_theta"),
        _Key("max_accel", "acc_lim_x"),
        _Key("max_decel", "decel_lim_x"),
        _Key("max_decel", "decel_lim_y"),
        _Key("max_turn_accel", "acc_lim_theta"),
        _Key("max_turn_accel", "decel_lim_theta"),
    ),
    "MPPIController": (
        _Key("max_speed", "vx_max", 0.5),
        _Key("max_reverse_speed", "vx_min", -0.35, sign=-1),
        _Key("max_side_speed", "vy_max", 0.5, _OMNI),
        _Key("max_turn_rate", "wz_max", 1.9),
        _Key("min_turning_radius", "AckermannConstraints.min_turning_r", 0.2, _ACKERMANN),
        _Key("max_accel", "ax_max"),
        _Key("max_decel", "ax_min"),
        _Key("max_decel", "ay_max", None, _OMNI),
        _Key("max_decel", "ay_min", None, _OMNI),
        _Key("max_turn_accel", "az_max"),
    ),
    "RegulatedPurePursuitController": (
        _Key("max_speed", "desired_linear_vel", 0.5),
        _Key("max_reverse_speed", "desired_linear_vel", 0.5, ("allow_reversing", False, True)),
        _Key("max_turn_rate", "rotate_to_heading_angular_vel", 1.8, _ROTATES),
        _Key("max_turn_accel", "max_angular_accel", None, _ROTATES),
    ),
    "GracefulController": (
        _Key("max_speed", "v_linear_max", 0.5),
        _Key("max_reverse_speed", "v_linear_max", 0.5, ("allow_backward", False, True)),
        _Key("max_turn_rate", "v_angular_max", 1.0),
    ),
    "RotationShimController": (
        _Key("max_turn_rate", "rotate_to_heading_angular_vel", 1.8),
        _Key("max_turn_accel", "max_angular_accel"),
    ),
    "TebLocalPlannerROS": (
        _Key("max_speed", "max_vel_x", 0.4),
        _Key("max_reverse_speed", "max_vel_x_backwards", 0.2),
        _Key("max_side_speed", "max_vel_y"),
        _Key("max_turn_rate", "max_vel_theta", 0.3),
        _Key("min_turning_radius", "min_turning_radius"),
        _Key("max_accel", "acc_lim_x", 0.5),
        _Key("max_decel", "acc_lim_x", 0.5),
        _Key("max_turn_accel", "acc_lim_theta", 0.5),
    ),
    "NeoLocalPlanner": (
        _Key("max_speed", "max_vel_x"),
        _Key("max_reverse_speed", "min_vel_x", sign=-1),
        _Key("max_side_speed", "max_vel_y", None, ("differential_drive", True, False)),
        _Key("max_turn_rate", "max_rot_vel"),
        _Key("max_accel", "acc_lim_x"),
        _Key("max_decel", "acc_lim_x"),
        _Key("max_turn_accel", "acc_lim_theta"),
    ),
}
_SPEEDS = "max_speed", "max_reverse_speed"


def controller_figures(nav2: Nav2Config) -> Iterator[tuple[str, Figure]]:
    """Every figure above zero that a controller gives, with the filter's name for it."""
    for name, plugin in _plugins(nav2):
        if plugin not in _KEYS:
            nav2.warnings.append(f"The controller {name} ({plugin}) is unknown and was not read.")
        if nav2.get(CONTROLLER, f"{name}.cmd_angle_instead_rotvel", bool):
            raise ConfigError(
                f"{name}.cmd_angle_instead_rotvel puts a steering angle in angular.z, where the "
                "filter needs a turn rate. Turn it off, and convert after the filter."
            )
        for key in _KEYS.get(plugin, ()):
            if key.only_if:
                switch, default, needed = key.only_if
                kind = bool if isinstance(needed, bool) else _MODELS
                if nav2.get(CONTROLLER, f"{name}.{switch}", kind, default) != needed:
                    continue
            where = origin(CONTROLLER, f"{name}.{key.name}")
            if (value := nav2.get(CONTROLLER, f"{name}.{key.name}", Number)) is None:
                value, where = key.default or 0.0, f"the default of {where}"
            size = key.sign * value if key.figure in _SPEEDS else abs(value)
            if size > 0:
                yield key.figure, Figure(size, where)


def _plugins(nav2: Nav2Config) -> Iterator[tuple[str, str]]:
    """Each controller's name and class. A rotation shim shares its name with the one it wraps."""
    if not nav2.has(CONTROLLER):
        return
    for name in nav2.get(CONTROLLER, "controller_plugins", list[str], ["FollowPath"]):
        plugin = nav2.get(CONTROLLER, f"{name}.plugin", str, "dwb_core::DWBLocalPlanner")
        yield name, re.split("[:/]", plugin)[-1]
        if plugin.endswith("RotationShimController"):
            primary = nav2.get(CONTROLLER, f"{name}.primary_controller", str, "nameless one")
            yield name, re.split("[:/]", primary)[-1]
