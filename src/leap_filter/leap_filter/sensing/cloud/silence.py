"""Tells a cloud that is empty because nothing is there from one whose sensor has failed."""

from collections.abc import Callable

import numpy as np

from leap_filter.errors import InputError
from leap_filter.plane import Points
from leap_filter.sensing.sight import barred_by, surround
from leap_filter.sensing.source import HOW_TO_CLEAR
from leap_filter.snapshot import NO_POINTS

MANY_RETURNS = 100
_STRAY_SHARE = 0.002  # A covered camera still gives a few pixels.


class Silence:
    def __init__(self, topic: str, empty_scan: str) -> None:
        self._topic, self._empty_scan = topic, empty_scan
        self._last_returns, self._showed_floor, self._last_offsets = 0, False, NO_POINTS
        self.barred = NO_POINTS
        """As in an `Observation`."""

    def trust_again(self) -> None:
        """An operator has seen that what the sensor showed last is gone."""
        self._last_returns, self._showed_floor = min(self._last_returns, 1), False

    def judge(
        self,
        returns: int,
        invalid: int,
        offsets: Points,
        shows_floor: bool,
        too_near: Callable[[], bool],
    ) -> str:
        """Return a warning or nothing, or raise an `InputError` if the robot must stop.

        `offsets` lead from the sensor to its obstacles, on the robot's axes. `too_near` says
        whether what is remembered fills the view, within the sensor's least range.
        """
        before, self.barred = self._last_returns, NO_POINTS
        if returns > (_STRAY_SHARE * before if self._showed_floor else 0):
            self._last_returns, self._showed_floor = returns, shows_floor
            self._last_offsets = offsets
            return ""
        if too_near():  # Or the robot could never back away from a wall.
            return f"{self._topic} has no return, since what it faces is too near to measure"
        if before >= MANY_RETURNS or self._showed_floor:
            lost = np.exp(1j * np.angle(self._last_offsets))
            if self._showed_floor or not len(lost) or surround(lost):
                raise InputError(
                    "The cloud went from many returns to none, as when the sensor is covered or "
                    f"has failed: {HOW_TO_CLEAR}."
                )
            self.barred = barred_by(lost)  # A gate may have lifted.
            return (
                f"{self._topic} has gone blank, so the robot may not move that way: {HOW_TO_CLEAR}"
            )
        if self._empty_scan == "fault":
            raise InputError("The cloud has no return, and empty_scan is 'fault'.")
        if before or self._empty_scan == "clear":
            return ""
        if invalid:
            raise InputError(
                "The cloud has never had a return: its points are NaN, infinite, zero or on the "
                "robot. If that means open space, set empty_scan to 'clear'."
            )
        return (
            f"{self._topic} has never had a return, which is taken for open space: "
            "empty_scan 'fault' would stop the robot"
        )
