"""Completes what a user's parameters say of the robot, and tells them what had to be guessed."""

import math
from dataclasses import fields

from leap_filter.certificate import FilterDefaults
from leap_filter.filtering.adapters import Drivable
from leap_filter.footprint import Footprint
from leap_filter.polygon import simple_polygon
from leap_filter.robot import Robot
from leap_filter.settings import CAUTIOUS, NodeSettings
from leap_filter.systems import MobileBase, System, Unicycle, make_system
from leap_filter.verdict import Authority

_FLEEING_ALPHA = 0.5  # In 1/s. `mobile_base` only flees, so the QP has to step in early.
_LIMITS = ("max_speed", "max_reverse_speed", "max_turn_rate")


def _usual_robot(system: Drivable) -> System:
    """The certificate's own robot, or a small indoor one where it has none."""
    return system if isinstance(system, Unicycle) else make_system("diff_drive")


def completed(settings: NodeSettings, system: Drivable, defaults: FilterDefaults) -> NodeSettings:
    """`settings`, with the certificate's figure or a cautious one wherever the user gave none."""
    own = defaults.model_dump() | _usual_robot(system).model_dump()
    own |= CAUTIOUS | {"min_height": None, "tracked_radius": own["obstacle_radius"]}
    own["authority"] = implied_authority(settings.idle)
    if isinstance(system, MobileBase):
        own["alpha"] = min(own["alpha"], _FLEEING_ALPHA)
    if settings.footprint:
        own["robot_radius"] = Footprint.polygon(settings.footprint).reach
    # A base backs up no faster than it drives, and brakes no harder than it starts. In a turn the
    # same wheels brake it, and they are within its outline.
    own["max_reverse_speed"] = min(own["max_reverse_speed"], settings.max_speed or math.inf)
    own["max_decel"] = min(own["max_decel"], settings.max_accel or math.inf)
    if braking := settings.max_decel or settings.max_accel:
        reach = max(own["robot_radius"], settings.robot_radius or 0)
        own["max_turn_accel"] = min(own["max_turn_accel"], braking / reach)
    return settings.model_copy(
        update={name: own[name] for name, value in settings if value is None}
    )


def implied_authority(idle: str) -> Authority:
    """For a user who gave none. Only `evade` can move a robot that was told to stand."""
    return "dodge" if idle == "hold" else "evade"


def described_robot(given: NodeSettings, whole: NodeSettings, system: Drivable) -> Robot:
    """`given` is what the user wrote, and `whole` the same once `completed`."""
    figures = {field.name: getattr(whole, field.name) for field in fields(Robot)}
    figures["footprint"] = (
        Footprint.polygon(whole.footprint)
        if whole.footprint
        else Footprint.circle(whole.robot_radius or 0)
    )
    zone = whole.contact_zone
    figures["contact_zone"] = Footprint(simple_polygon("contact_zone", zone), 0.0) if zone else None
    if given.max_decel is None:
        # With its brakes unknown, a robot goes no faster than a small indoor one.
        usual = _usual_robot(system)
        figures |= {name: min(figures[name], getattr(usual, name)) for name in _LIMITS}
    return Robot(**figures)


def what_to_add(given: NodeSettings) -> list[str]:
    """Sentences for the log, about each figure that was guessed or ignored."""
    missing = [name for name in (*_LIMITS, *CAUTIOUS) if getattr(given, name) is None]
    if not given.footprint and given.robot_radius is None:
        missing.insert(0, "footprint or robot_radius")
    notes = []
    if given.footprint and given.robot_radius is not None:
        notes.append(
            "robot_radius is ignored, since there is a footprint. footprint '[]' clears it."
        )
    if given.idle != "hold" and given.authority not in (None, "evade"):
        notes.append(
            f"idle '{given.idle}' moves no standing robot under authority '{given.authority}'."
        )
    if not missing:
        return notes
    advice = f"These figures of the robot are guesses. Add them: {', '.join(missing)}."
    if given.max_decel is None:
        advice += " Until max_decel is given, the robot is held to a small one's speeds."
    return [*notes, advice]
