"""Decides whether a certificate's promises can hold for a given robot."""

from leap_filter.certificate import Bundle, Certificate, FilterDefaults
from leap_filter.errors import ConfigError
from leap_filter.settings import NodeSettings
from leap_filter.systems import Unicycle

LIMITS = {"max_speed": "m/s", "max_reverse_speed": "m/s", "max_turn_rate": "rad/s"}


def fitting_system(certificate: Certificate, settings: NodeSettings) -> Unicycle:
    """The certificate's system, or a `ConfigError` that lists where the robot differs from it."""
    system = certificate.system
    if not isinstance(system, Unicycle):
        raise ConfigError(
            f"The certificate '{settings.certificate}' commands {', '.join(system.command_names)}, "
            "but the node drives a unicycle, by speed and turn rate. Use it through SafetyFilter."
        )
    misfits = [
        f"its fallback needs {getattr(system, name):g} {unit} but {name} is {limit:g}"
        for name, unit in LIMITS.items()
        if (limit := getattr(settings, name)) is not None and limit < getattr(system, name)
    ]
    if settings.robot_radius is not None and settings.robot_radius > system.robot_radius:
        misfits.append(
            f"it assumes a radius of {system.robot_radius:g} m "
            f"but robot_radius is {settings.robot_radius:g}"
        )
    if misfits:
        raise ConfigError(
            f"The certificate '{settings.certificate}' does not fit this robot: "
            f"{'; '.join(misfits)}. Put the robot's figures in a copy of "
            "config/training/diff_drive.yaml, and run 'leap train' on it."
        )
    return system


def completed(settings: NodeSettings, system: Unicycle, defaults: FilterDefaults) -> NodeSettings:
    """`settings`, with the certificate's own figure wherever the user gave none."""
    own = defaults.model_dump() | system.model_dump() | {"tracked_radius": system.obstacle_radius}
    return settings.model_copy(
        update={name: own[name] for name, value in settings if value is None}
    )


def assumptions(system: Unicycle) -> str:
    return (
        f"The certificate assumes a robot of radius {system.robot_radius:g} m that can do "
        f"{system.max_speed:g} m/s forward, {system.max_reverse_speed:g} m/s backward and "
        f"{system.max_turn_rate:g} rad/s, and it limits commands to that."
    )


def audit_summary(certificate: Certificate) -> str | None:
    audit = certificate.manifest.audit if isinstance(certificate, Bundle) else None
    return audit.summary() if audit else None
