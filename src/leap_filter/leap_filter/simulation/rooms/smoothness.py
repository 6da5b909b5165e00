"""How deliberate a run looks to someone nearby. Rows are `forward, left, turn`, tick by tick."""

import numpy as np

from leap_filter.plane import Floats
from leap_filter.robot import Robot

_VISIBLE_TURN = 0.2  # In rad/s.
_SHORTEST_WAY = 1.0
_FULL = 0.98


def reversals_per_metre(velocities: Floats, step: float) -> float:
    """How often a turn to one side is followed by a turn to the other."""
    turns = velocities[:, 2]
    reversals = np.count_nonzero(np.diff(np.sign(turns[np.abs(turns) > _VISIBLE_TURN])))
    return reversals / max(step * float(np.hypot(*velocities[:, :2].T).sum()), _SHORTEST_WAY)


def share_at_full_command(commands: Floats, robot: Robot) -> float:
    """Of turning, reversing or sidestepping. Full speed ahead is what most drivers ask for."""
    parts = np.c_[-commands[:, 0], np.abs(commands[:, 1:])]
    limits = np.array([robot.max_reverse_speed, robot.max_side_speed, robot.max_turn_rate])
    return float(((parts >= _FULL * limits) & (limits > 0)).any(1).mean())
