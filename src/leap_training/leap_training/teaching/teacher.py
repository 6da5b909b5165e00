"""The closed form as a teacher: each manoeuvre's margin to each obstacle, in spreads."""

import numpy as np
import torch
from torch import Tensor

from leap_filter.jit import jit
from leap_filter.plane import Floats, as_pairs, as_points
from leap_filter.systems import MobileBase, Scene
from leap_training.teaching.manoeuvres import (
    DURATION,
    FORWARD,
    HEADING,
    LEFT,
    LENGTH,
    REVERSE,
    SIDE,
    SPEED,
    THEN,
    Singles,
    gaps_along,
    least_margin,
    new_path,
    roll_out,
    set_times,
)

STEERING = 2.5
_ALWAYS = 1e3
_BRIEF = 1.0
_STEPS = 32  # A multiple of 16, which the processor works through at once.

MANOEUVRES = np.array(
    [
        (0, 0, 0, _ALWAYS),
        *((0.4, 0, heading, _ALWAYS) for heading in (0, 1.2, -1.2)),
        *((1, 0, heading, _BRIEF) for heading in (0, 0.7, -0.7, 1.5, -1.5)),
        (-1, 0, 0, _BRIEF),
        *(
            (1, 0, heading, _ALWAYS)
            for heading in (0, 0.45, -0.45, 0.9, -0.9, 1.5, -1.5, 2.3, -2.3)
        ),
        *((-1, 0, heading, _ALWAYS) for heading in (0, 0.6, -0.6, 1.4, -1.4)),
        *((forward, left, 0, _ALWAYS) for forward in (0, 1, -1) for left in (1, -1)),
        *((1, left, 0.7 * left, _ALWAYS) for left in (1, -1)),
    ]
)
"""Shares of the two speeds' limits, a change of heading, and the time to a stop. Gentlest first."""


def margins(system: MobileBase, scene: Scene) -> Tensor:
    """The least gap in spreads (batch, obstacles, manoeuvres), negative for a collision."""
    state, rows = (part.double().numpy().copy() for part in scene)
    back = np.exp(-1j * state[:, 2:3])
    rows[..., :2] = as_pairs((as_points(rows) - as_points(state[:, None])) * back)
    rows[..., 2:4] = as_pairs(as_points(rows[..., 2:]) * back)
    times = system.horizon * np.arange(1, _STEPS + 1) / _STEPS
    scales = 1 / np.array([[system.spread(t, moves) for t in times] for moves in (False, True)])
    found = np.empty((*rows.shape[:2], len(MANOEUVRES)), np.float32)
    path = new_path(times, state[0, 6:], STEERING)
    _fill(found, state, rows, MANOEUVRES, times, scales.astype(np.float32), path)
    return torch.from_numpy(found)


@jit(allocates=True)
def _fill(
    found: Singles,
    states: Floats,
    rows: Floats,
    shares: Floats,
    times: Floats,
    scales: Singles,
    path: Singles,
) -> None:
    manoeuvre = np.zeros(LENGTH)
    gaps, shifts = np.zeros(len(times), np.float32), np.zeros(len(times), np.float32)
    for scene in range(len(states)):
        velocity, figures = states[scene, 3:6], states[scene, 6:]
        set_times(path, times, figures, STEERING)
        for index, share in enumerate(shares):
            manoeuvre[FORWARD] = share[FORWARD] * figures[SPEED if share[FORWARD] > 0 else REVERSE]
            manoeuvre[LEFT] = share[LEFT] * figures[SIDE]
            manoeuvre[HEADING] = manoeuvre[THEN + HEADING] = share[HEADING]
            manoeuvre[DURATION] = share[DURATION]
            roll_out(path, manoeuvre, velocity, figures)
            for which in range(rows.shape[1]):
                row = rows[scene, which]
                gaps_along(gaps, path, row, figures)
                moves = int(row[2] != 0 or row[3] != 0)
                found[scene, which, index] = least_margin(gaps, scales[moves], shifts)
