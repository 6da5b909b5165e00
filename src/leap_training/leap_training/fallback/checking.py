"""Puts commands through the node's own braking check, for one robot after another.

Of the check's bases only the first is tried. It bounds the command itself, and the others only
allow for commands that are still on their way.
"""

import math

import numpy as np
import torch
from torch import Tensor

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.obstacles import COLUMNS
from leap_filter.plane import Floats, Points
from leap_filter.safety.authority import Pose
from leap_filter.safety.braking import GENTLE, Rows, passing_shares
from leap_filter.safety.clearance import Shape
from leap_filter.safety.stopping import MOST_STEPS, TRAVEL
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import AGE, AGILITY
from leap_filter.systems import Scene
from leap_filter.systems.driven_state import DrivenState
from leap_filter.verdict import Command

Scratch = tuple[Floats, Floats, Floats, Points, Floats]
"""Room for the check's starts, base, paths, corners and ranges."""

DEFAULTS = NodeSettings.model_validate({})
"""The settings with which every simulated robot's safety check runs."""
_ROOM = DEFAULTS.margin, DEFAULTS.personal_space
_MOVER_BOUNDS = DEFAULTS.max_mover_speed, DEFAULTS.max_mover_accel
_HOLD = 2 / DEFAULTS.rate
_USUAL_AGE = 0.25  # In seconds: what the check allows for a track of a 10 Hz lidar.
_POSE, _BUILD = DrivenState._fields.index("x"), DrivenState._fields.index("half_length")


@jit(allocates=True)
def new_scratch() -> Scratch:
    paths = np.empty((2, MOST_STEPS, TRAVEL + 1))
    return np.zeros((2, 7)), np.zeros((1, 6)), paths, np.zeros(4, np.complex128), np.ones(3)


@jit()
def checked(
    command: Command,
    pose: Pose,
    build: tuple[float, float, float, float, float, float],
    rows: Rows,
    scratch: Scratch,
) -> Command:
    """`build` is the fields of `DrivenState` from `half_length` to `delay`."""
    if not (command[0] or command[1] or command[2]):
        return command
    starts, bases, paths, corners, ranges = scratch
    half_length, half_width, radius, accel, turn_accel, delay = build
    starts[0, 1], starts[0, 2], starts[0, 3] = pose
    bases[0, 0], bases[0, 5] = delay, True
    bases[0, 2], bases[0, 3], bases[0, 4] = GENTLE * accel, GENTLE * accel, GENTLE * turn_accel
    ranges[2] = 3.0  # A turn rate's range is about three times a speed's.
    corner = complex(half_length, half_width)
    corners[0], corners[1] = corner, -corner.conjugate()
    corners[2], corners[3] = -corner, corner.conjugate()
    outline = corners[: 4 * (half_length > 0)], radius, length(corner)
    shape = Shape(*outline, *_ROOM, *_MOVER_BOUNDS, corners[:0], 0.0)
    motion = starts, starts[:0], bases, paths, _HOLD
    speed, turn, _ = passing_shares(command, rows, shape, motion, ranges, False)
    return speed * command[0], speed * command[1], turn * command[2]


def slowed(scene: Scene, command: Tensor) -> Tensor:
    """What the check leaves of commands (batch, 3) in scenes of `DrivenBase`.

    The gradient takes the share that passes for a constant.
    """
    arrays = (part.detach().double().contiguous().cpu().numpy() for part in (*scene, command))
    return command * torch.from_numpy(_shares(*arrays)).to(command)


@jit(allocates=True, releases_gil=True)
def _shares(states: Floats, obstacles: Floats, commands: Floats) -> Floats:
    shares, scratch = np.ones_like(commands), new_scratch()
    fixed = np.empty((obstacles.shape[1], COLUMNS))
    movers = np.empty((obstacles.shape[1], AGILITY + 1))
    movers[:, AGE], movers[:, AGILITY] = _USUAL_AGE, 1.0
    for index, state in enumerate(states):
        standing = moving = 0
        for row in obstacles[index]:
            if row[2] or row[3]:
                movers[moving, :COLUMNS], moving = row, moving + 1
            else:
                fixed[standing], standing = row, standing + 1
        command = commands[index, 0], commands[index, 1], commands[index, 2]
        if not math.isfinite(sum(command)):
            continue
        pose, own = (state[_POSE], state[_POSE + 1], state[_POSE + 2]), state[_BUILD:]
        rows = fixed[:standing], fixed[:0], fixed[:0], fixed[:0], movers[:moving]
        build = own[0], own[1], own[2], own[3], own[4], own[5]
        passed = checked(command, pose, build, rows, scratch)
        for axis in range(3):
            shares[index, axis] = passed[axis] / command[axis] if command[axis] else 1.0
    return shares
