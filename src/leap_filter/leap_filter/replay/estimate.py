"""Estimates a robot's limits, braking and delay from its commands and its odometry."""

import math
from collections import deque
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from leap_filter.plane import Floats
from leap_filter.replay import estimate_figures as figures
from leap_filter.replay.estimate_bumps import without_bumps
from leap_filter.replay.estimate_figures import ParameterEstimate
from leap_filter.replay.estimate_fit import AxisFit
from leap_filter.replay.estimate_speeds import RECEIVED, Speeds, speeds_of
from leap_filter.replay.estimate_stretch import LEAD_IN, Stop, Stretch, joined, stretch_of

__all__ = ["MotionLog", "ParameterEstimate"]

_STRETCH = 40.0
_OVERLAP = 4.0  # So that a stop at the end of one stretch is whole in the next.
_STRETCHES_KEPT = 3
_CLOSEST = 0.004  # Messages that follow one another sooner add nothing but memory.
_MOST_ROWS = round((_STRETCH + LEAD_IN) / _CLOSEST)
_ABSURD = 1e3  # No robot has such a speed, in m/s or rad/s.
_FURTHEST = 1e12
_LEAST_CHANGE = 0.15
_MOTIONS = ("driving", "sidestepping", "turning")
_SLOWEST = (0.02, 0.02, 0.05)
"""Less than this is no motion, along each axis."""
_HARDEST_BRAKING = (6.0, 6.0, 40.0)
"""About as much as grip on a floor allows."""


@dataclass
class _Axis:
    """What is kept of one axis. The pairs are for its positive and its negative direction."""

    slowest: float
    hardest_braking: float
    reached: Floats = field(default_factory=lambda: np.zeros(2))
    asked: Floats = field(default_factory=lambda: np.zeros(2))
    stretches: list[tuple[float, Stretch]] = field(default_factory=list)
    """The most telling ones, each after its interest."""
    stops: dict[int, Stop] = field(default_factory=dict)
    """The longest in each narrow band of speeds."""

    def add(
        self, times: Floats, commands: Floats, rival: Floats, speeds: Speeds, overlap: float
    ) -> None:
        """The first `overlap` seconds were in the last stretch too."""
        if len(speeds.values) < 3:
            return
        sustained, noise = speeds.sustained, speeds.sustained_noise
        reached = np.zeros(2)
        for index, along in enumerate((sustained, -sustained)):
            if along.max() > max(self.slowest, 5 * noise):
                # The middle of the plateau, since its peak is mostly noise.
                reached[index] = np.median(along[along >= along.max() - 5 * noise])
        self.reached = np.maximum(self.reached, reached)
        self.asked = np.maximum(self.asked, [commands.max(initial=0), -commands.min(initial=0)])
        stretch = stretch_of(times, commands, rival, speeds)
        if not (stretch and reached.any() and stretch.asked.any()):
            return
        for stop in stretch.stops():
            band = round(20 * math.log(stop.speed))
            worst = self.stops.get(band, stop)
            self.stops[band] = max(stop, worst, key=lambda each: each.distance / each.speed)
        stretch = without_bumps(stretch, self.hardest_braking).after(overlap)
        if len(stretch.speeds.values) > 2 and np.abs(stretch.speeds.sustained).max() > self.slowest:
            self.stretches.append((stretch.interest, stretch))
            self.stretches = sorted(self.stretches, key=lambda kept: -kept[0])[:_STRETCHES_KEPT]

    def fit(self) -> AxisFit | None:
        """None unless the speed changed, since a steady one says nothing of the response."""
        if not self.stretches:
            return None
        whole = joined([each for _, each in self.stretches])
        sustained, noise = whole.speeds.sustained, whole.speeds.sustained_noise
        changes = np.ptp(sustained) > max(_LEAST_CHANGE * np.abs(sustained).max(), 7 * noise)
        return AxisFit(whole) if changes else None


class MotionLog:
    """Give it a bag's commands and odometry in the order of their arrival, then ask for estimates.

    It keeps a few of the most telling stretches, so its memory does not grow with the bag.
    Readings that are not finite are ignored.
    """

    def __init__(self) -> None:
        self._commands: deque[tuple[float, ...]] = deque(maxlen=_MOST_ROWS)
        self._odometry: deque[tuple[float, ...]] = deque(maxlen=_MOST_ROWS)
        self._axes = list(map(_Axis, _SLOWEST, _HARDEST_BRAKING))
        self._overlap = 0.0

    def command(self, time: float, velocity: Sequence[float]) -> None:
        """`forward, left, turn`, as the base got it, at a time on the recorder's clock."""
        if not (abs(time) < _FURTHEST and all(abs(part) < _ABSURD for part in velocity)):
            return
        self._pass_to(time)
        if self._commands and time - self._commands[-1][0] < _CLOSEST:
            time = self._commands.pop()[0]
        self._commands.append((time, *velocity))

    def odometry(
        self, stamp: float, received: float, pose: Sequence[float], twist: Sequence[float]
    ) -> None:
        """`received` is on the recorder's clock, and `stamp` on any. `pose` is `x, y, heading`."""
        if not all(abs(number) < _FURTHEST for number in (stamp, received, *pose)):
            return
        self._pass_to(received)
        if self._odometry:
            last_stamp, last_received = self._odometry[-1][:2]
            if abs(stamp - last_stamp) < _CLOSEST and received - last_received < _CLOSEST:
                return
        # The poses can stand in for a twist that is unusable throughout.
        usable = (part if abs(part) < _ABSURD else 0.0 for part in twist)
        self._odometry.append((stamp, received, *pose, *usable))

    def estimates(self) -> dict[str, ParameterEstimate]:
        """By the parameter's name. Each errs to the side that is safe for the braking check."""
        forward, side, turn = axes = deepcopy(self._axes)
        self._digest(axes)
        tried = {
            name: fit for name, axis in zip(_MOTIONS, axes, strict=True) if (fit := axis.fit())
        }
        fits = {motion: fit for motion, fit in tried.items() if fit.explains}

        def unknown(motion: str) -> ParameterEstimate:
            if motion in tried:
                return ParameterEstimate(
                    None,
                    f"The robot's {motion} does not follow these commands: "
                    "record the topic that the base itself obeys.",
                )
            return ParameterEstimate(
                None, f"No command changes the robot's {motion}: record sudden starts and stops."
            )

        accel = decel = unknown("driving")
        turn_accel = unknown("turning")
        if driving := fits.get("driving"):
            accel = figures.acceleration(driving)
            decel = figures.braking(driving, "max_decel", "driving", "m/s²")
        if sidestepping := fits.get("sidestepping"):
            decel = figures.weaker(decel, sidestepping, "sidestepping")
        if turning := fits.get("turning"):
            turn_accel = figures.braking(turning, "max_turn_accel", "turning", "rad/s²")
        stops = [*forward.stops.values(), *side.stops.values()]
        limit = figures.speed_limit
        return {
            "max_speed": limit(forward.reached[0], forward.asked[0], "driving forward", "m/s"),
            "max_reverse_speed": limit(forward.reached[1], forward.asked[1], "reversing", "m/s"),
            # Wheels that skid in a turn show a sideways speed that no command can ask for.
            "max_side_speed": limit(
                side.reached.max() * side.asked.any(), side.asked.max(), "sidestepping", "m/s"
            ),
            "max_turn_rate": limit(turn.reached.max(), turn.asked.max(), "turning", "rad/s"),
            "max_accel": accel,
            "max_decel": decel,
            "max_turn_accel": turn_accel,
            "command_delay": figures.delay(fits, stops, decel.value)
            if fits
            else unknown("driving"),
        }

    def _pass_to(self, now: float) -> None:
        """Closes the stretch if it is full, or if the recorder's clock has gone back."""
        odometry, commands = self._odometry, self._commands
        latest = max(
            odometry[-1][RECEIVED] if odometry else now, commands[-1][0] if commands else now
        )
        if now < latest - _STRETCH / 2:
            self._digest(self._axes)
            odometry.clear()
            commands.clear()
            self._overlap = 0.0
        elif odometry and now - odometry[0][RECEIVED] > _STRETCH:
            self._digest(self._axes)
            while odometry and odometry[0][RECEIVED] < now - _OVERLAP:
                odometry.popleft()
            while len(commands) > 1 and commands[1][0] < now - _OVERLAP - LEAD_IN:
                commands.popleft()
            self._overlap = _OVERLAP if odometry else 0.0

    def _digest(self, axes: list[_Axis]) -> None:
        if len(self._odometry) < 3:
            return
        commands = np.array(self._commands, dtype=float).reshape(-1, 4)
        speeds = speeds_of(np.array(self._odometry, dtype=float))
        times, forward, left, turn = commands.T
        pairs = (forward, turn), (left, turn), (turn, np.hypot(forward, left))
        for axis, (own, rival), measured in zip(axes, pairs, speeds, strict=True):
            axis.add(times, own, rival, measured, self._overlap)
