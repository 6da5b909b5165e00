"""Tells a cloud that is empty because nothing is there from one whose sensor has failed."""

from collections.abc import Callable

from leap_filter.errors import InputError

MANY_RETURNS = 100
_STRAY_SHARE = 0.002  # A covered camera still gives a few pixels.


class Silence:
    def __init__(self, topic: str, empty_scan: str) -> None:
        self._topic, self._empty_scan = topic, empty_scan
        self._last_returns, self._showed_floor = 0, False

    def judge(
        self, returns: int, invalid: int, shows_floor: bool, too_near: Callable[[], bool]
    ) -> str:
        """Return a warning or nothing, or raise an `InputError` if the robot must stop.

        `too_near` says whether what is remembered fills the view, within the sensor's least range.
        """
        before = self._last_returns
        if returns > (_STRAY_SHARE * before if self._showed_floor else 0):
            self._last_returns, self._showed_floor = returns, shows_floor
            return ""
        if too_near():  # Or the robot could never back away from a wall.
            return f"{self._topic} has no return, since what it faces is too near to measure"
        if before >= MANY_RETURNS or self._showed_floor:
            raise InputError(
                "The cloud went from many returns to none: the sensor is covered or has failed."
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
