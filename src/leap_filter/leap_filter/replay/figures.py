"""The robot's figures for a replay: the user's, else the bag's, else left to the filter."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from leap_filter.replay import kinds
from leap_filter.replay.bag import Message
from leap_filter.replay.clocks import Clock
from leap_filter.replay.estimate import MotionLog, ParameterEstimate
from leap_filter.replay.findings import Finding
from leap_filter.replay.mounts import SensorRig
from leap_filter.sensing.messages import planar_pose, seconds
from leap_filter.settings import (
    LONGEST_TIME,
    MOST_ACCEL,
    MOST_SPEED,
    MOST_TURN_ACCEL,
    MOST_TURN_RATE,
    NodeSettings,
)


class Figure(NamedTuple):
    meaning: str
    unit: str
    safer: int = 0
    """1 if the braking check is more careful with a higher value, and -1 with a lower one."""


FIGURES = {
    "max_speed": Figure("Top speed", "m/s"),
    "max_reverse_speed": Figure("Top speed backward", "m/s"),
    "max_side_speed": Figure("Top speed sideways", "m/s"),
    "max_turn_rate": Figure("Top turn rate", "rad/s"),
    "max_accel": Figure("Acceleration", "m/s²", 1),
    "max_decel": Figure("Braking", "m/s²", -1),
    "max_turn_accel": Figure("Turn acceleration", "rad/s²", -1),
    "command_delay": Figure("Delay of a command", "s", 1),
}
_DISAGREES = 1.25
_MOST = {
    "m/s": MOST_SPEED,
    "rad/s": MOST_TURN_RATE,
    "m/s²": MOST_ACCEL,
    "rad/s²": MOST_TURN_ACCEL,
    "s": LONGEST_TIME,
}


def estimates_from(messages: Iterable[Message], clock: Clock) -> dict[str, ParameterEstimate]:
    """`messages` are the robot's odometry and its commands."""
    log = MotionLog()
    for received, _, kind, message in messages:
        if kind == kinds.ODOMETRY:
            clock.note_odometry(received, stamp := seconds(message.header.stamp))
            log.odometry(
                stamp, clock.at(received), planar_pose(message), kinds.velocity_of(message)
            )
        else:
            log.command(clock.at(received), kinds.velocity_of(message))
    # A simulated base may stop at once, which is more than a parameter can say.
    return {
        name: ParameterEstimate(value and min(value, _MOST[FIGURES[name].unit]), basis)
        for name, (value, basis) in log.estimates().items()
    }


def more_careful(parameters: dict[str, Any], estimates: dict[str, ParameterEstimate]) -> set[str]:
    """The figures in `parameters` for which the bag's make for a longer stop."""
    return {
        name
        for name, (shown, _) in estimates.items()
        if shown is not None
        and name in parameters
        and FIGURES[name].safer * (shown - parameters[name]) > 0
    }


def bolder_than_shown(
    given: NodeSettings, estimates: dict[str, ParameterEstimate]
) -> list[Finding]:
    """Where the user's figure promises a shorter stop than the bag shows."""
    findings = []
    for name, (_, unit, safer) in FIGURES.items():
        own, (shown, basis) = getattr(given, name), estimates[name]
        if not safer or own is None or shown is None:
            continue
        if (shown > _DISAGREES * own) if safer > 0 else (own > _DISAGREES * shown):
            text = f"Your figure is {own:g} {unit}, but the bag vouches only for {shown:g}. {basis}"
            advice = "If the robot stops later than your figure says, it can hit what it has seen."
            findings.append(Finding("warning", name, text, advice))
    return findings


def outline_from(rig: SensorRig, guessed_radius: float) -> tuple[dict[str, Any], str]:
    """The parameter that gives the robot's outline, if the bag shows one, and a sentence on it."""
    outline = rig.urdf.outline(rig.body, rig.tree.links) if rig.urdf else None
    remedy = "Measure the robot, and give its footprint or robot_radius."
    if outline is None:
        return {}, f"The bag has no robot_description with plain shapes in it. {remedy}"
    if outline.whole:
        basis = (
            "Round the shapes in robot_description. Add whatever that leaves out, such as a load."
        )
        return {"footprint": json.dumps(outline.corners.tolist())}, basis
    reach = round(float(np.hypot(*outline.corners.T).max()), 3)
    basis = (
        f"Parts of robot_description are meshes, which no bag holds; the rest reach {reach:g} m."
    )
    return {"robot_radius": reach} if reach > guessed_radius else {}, f"{basis} {remedy}"
