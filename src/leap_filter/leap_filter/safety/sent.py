"""The commands that are still on their way to the wheels."""

import numpy as np

from leap_filter.plane import Floats
from leap_filter.robot import Robot
from leap_filter.safety.stopping import ramped
from leap_filter.verdict import Command

_SPARE_ROWS = 64  # Old rows are dropped once for so many new ones, which keeps adding quick.


class SentCommands:
    def __init__(self, robot: Robot, oldest_odometry: float) -> None:
        """It keeps all that may have acted since an odometry of that age, in seconds."""
        self.robot, self._oldest_odometry = robot, oldest_odometry
        self._rows, self._count = np.empty((_SPARE_ROWS, 7)), 0
        self._last: tuple[float, ...] = ()

    def rows(self, now: float) -> Floats:
        """As `stopping_path` takes them."""
        rows = self._rows[: self._count].copy()
        rows[:, 0] -= now
        return rows

    def add(self, command: Command | None, time: float, measured: Command) -> None:
        """None is silence, after which someone else may be driving."""
        robot, last = self.robot, self._last
        if command is None or (last and time < last[0]):
            self._count, self._last = 0, ()
        if command is None or self._last[1:4] == command:
            return
        reached: tuple[float, ...] = measured
        if self._last:
            elapsed = time - last[0]
            rises = [elapsed * robot.max_accel] * 2 + [elapsed * robot.max_turn_accel]
            falls = [elapsed * robot.max_decel] * 2 + rises[2:]
            reached = tuple(map(ramped, last[4:], last[1:4], rises, falls))
        if self._count == len(self._rows):
            since = time - robot.command_delay - self._oldest_odometry
            kept = self._rows[max(np.searchsorted(self._rows[:, 0], since) - 1, 0) :]
            self._rows, self._count = (
                np.concatenate([kept, np.empty_like(self._rows[:_SPARE_ROWS])]),
                len(kept),
            )
        self._rows[self._count] = self._last = (time, *command, *reached)
        self._count += 1
