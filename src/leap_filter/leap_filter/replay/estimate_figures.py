"""Chooses each parameter from what the fits allow, on its safe side, and says what it rests on."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

from leap_filter.replay.estimate_fit import ACCEL, DECEL, DELAY, AxisFit
from leap_filter.replay.estimate_stretch import Stop
from leap_filter.settings import CAUTIOUS

_ABRUPT = 0.4  # A command that changes by this share of the top speed at once tests the base.
_UNTIMED = 0.01  # The simulation's step, and a command's way to the recorder, in seconds.
_VAGUEST_DELAY = 0.3
_LONGEST_DELAY = 10.0  # The parameter may be no more.
_FOLLOWS = 0.1
_AS_STRONG = 0.95


class ParameterEstimate(NamedTuple):
    value: float | None
    """None if the bag cannot show it."""
    basis: str
    """One sentence: what the value rests on, or what to record to get one."""


def speed_limit(reached: float, asked: float, motion: str, unit: str) -> ParameterEstimate:
    """`reached` is 0 if the robot never moved in this way."""
    if not reached:
        return ParameterEstimate(None, f"The bag shows no {motion}: record some at full speed.")
    if abs(reached - asked) <= _FOLLOWS * asked:
        return ParameterEstimate(
            float(f"{asked:.3g}"),
            f"The fastest {motion} that was asked for and reached; the robot may manage more.",
        )
    if 0 < asked < reached:
        return ParameterEstimate(
            _down(asked),
            f"The fastest {motion} that was asked for, but the robot reached {reached:.2g} {unit}, "
            "and the filter assumes that it goes no faster than it is told to.",
        )
    told = f", though {asked:.2g} {unit} was asked for" if asked else ""
    return ParameterEstimate(
        _down(reached), f"The fastest {motion} that the odometry kept up{told}."
    )


def acceleration(fit: AxisFit) -> ParameterEstimate:
    """Higher is safer: the check then expects the robot to be faster by the time it brakes."""
    most, hardest = fit.most(ACCEL), fit.hardest(ACCEL)
    if most <= 3 * hardest:
        return ParameterEstimate(
            _up(most), "The highest acceleration that fits how the robot sped up."
        )
    if fit.sharpest_ask(ACCEL) < _ABRUPT:
        return ParameterEstimate(
            None,
            "The robot was never told to start abruptly: record a step from rest to full speed.",
        )
    if min(hardest, fit.least(ACCEL)) < CAUTIOUS["max_accel"]:
        return ParameterEstimate(
            None,
            "The starts are too brief for this odometry to time: record some to a higher speed.",
        )
    return ParameterEstimate(
        _up(hardest), "The hardest start that the bag shows; no limit showed, so it may be higher."
    )


def braking(fit: AxisFit, name: str, motion: str, unit: str) -> ParameterEstimate:
    # Never more than the robot was seen to do, whatever a fit says of the ramp behind a lag.
    least = min(fit.least(DECEL), fit.hardest(DECEL))
    record = f"record sudden stops from {motion} at full speed"
    if least <= 0:
        return ParameterEstimate(
            None, f"The bag does not show the robot braking from {motion}: {record}."
        )
    if fit.most(DECEL) <= 2 * least:
        return ParameterEstimate(
            _down(least), f"The weakest braking that fits how the robot stopped {motion}."
        )
    if fit.sharpest_ask(DECEL) >= _ABRUPT or least >= CAUTIOUS[name]:
        return ParameterEstimate(
            _down(least),
            f"The robot stopped {motion} at least this hard, and the bag does not show its limit.",
        )
    return ParameterEstimate(
        None,
        f"The commands fell too gently to test the brakes beyond {least:.2g} {unit}: {record}.",
    )


def weaker(ahead: ParameterEstimate, fit: AxisFit, motion: str) -> ParameterEstimate:
    """One `max_decel` serves every direction, so it must hold for this `motion` too."""
    if ahead.value is None or fit.likeliest(DECEL) >= _AS_STRONG * ahead.value:
        return ahead
    other = braking(fit, "max_decel", motion, "m/s²")
    return ahead if other.value is None else other


def delay(
    fits: dict[str, AxisFit], stops: Iterable[Stop], decel: float | None
) -> ParameterEstimate:
    """`fits` are by their motion, and the one that matters most comes first."""
    found: list[tuple[float, str]] = []
    for motion, fit in fits.items():
        likeliest, most = fit.likeliest(DELAY), fit.most(DELAY)
        if most - likeliest > max(_VAGUEST_DELAY, likeliest / 2):
            continue
        # Doubt about a motion that the bag hardly holds should not outweigh a clear measurement.
        if not found or (likeliest > found[0][0] and fit.least(DELAY) > found[0][0]):
            found.append((most, motion))
    if not found:
        return ParameterEstimate(
            None,
            "The commands change too little to time the response: record sudden starts and stops.",
        )
    longest, motion = max(found)
    worst = max(stops, key=lambda stop: _delay_of(stop, decel), default=None)
    if worst and (needed := _delay_of(worst, decel)) > longest:
        return ParameterEstimate(
            _up(min(needed + _UNTIMED, _LONGEST_DELAY)),
            f"What the worst stop needs, {worst.distance:.2f} m from {worst.speed:.2f} m/s; "
            f"the robot usually responds within {longest:.2f} s.",
        )
    return ParameterEstimate(
        _up(longest + _UNTIMED),
        f"The longest dead time plus lag that fits the robot's {motion}, "
        "with any steady latency of the odometry.",
    )


def _delay_of(stop: Stop, decel: float | None) -> float:
    return stop.distance / stop.speed - stop.speed / (2 * decel) if decel else -math.inf


def _down(value: float) -> float:
    return float(Context(3, ROUND_FLOOR).create_decimal(f"{value:.6g}"))


def _up(value: float) -> float:
    return float(Context(3, ROUND_CEILING).create_decimal(f"{value:.6g}"))
