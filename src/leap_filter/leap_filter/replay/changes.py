"""Lists what changed the filter's rules during a replay: profiles, parameters and limits."""

from collections import deque
from typing import Any

from leap_filter.velocity_filter import VelocityFilter

_MOST_KEPT = 60  # A page of rows. A speed filter's mask can change the limit all day.
_TOLD_APART = ("profile", "profiles", "footprint", "robot_radius")


class Changes:
    def __init__(self, guard: VelocityFilter) -> None:
        self._guard, self._settings, self._outline = guard, guard.settings, guard.robot.footprint
        self._speed_limit = "No speed limit."
        self.latest: deque[tuple[float, str]] = deque(maxlen=_MOST_KEPT)
        """Each with its time, in seconds since the replay's start."""
        if guard.settings.profile:
            self.add(0.0, f"Profile '{guard.settings.profile}'.")

    def add(self, time: float, text: str) -> None:
        self.latest.append((max(time, 0.0), text))

    def note_speed_limit(self, time: float, message: Any) -> None:
        limit, unit = message.speed_limit, "%" if message.percentage else " m/s"
        text = f"Speed limit of {limit:g}{unit}." if limit else "No speed limit."
        if text != self._speed_limit:
            self._speed_limit = text
            self.add(time, text)

    def note_tick(self, time: float) -> None:
        old, new, outline = self._settings, self._guard.settings, self._guard.robot.footprint
        if new is old:
            return
        parts = []
        if new.profile != old.profile:
            parts.append(f"Profile '{new.profile}'." if new.profile else "No profile.")
        if str(outline) != str(self._outline):
            parts.append(f"Outline: {outline}.")
        for name, value in new:
            if name not in _TOLD_APART and value != getattr(old, name):
                parts.append(f"{name}: {list(value) if isinstance(value, tuple) else value}.")
        self._settings, self._outline = new, outline
        if parts:
            self.add(time, " ".join(parts))
