"""Compares a compiled function's answers with torch's, each output on its own scale."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from leap_filter.compiler.errors import WrongAnswerError
from leap_filter.plane import Floats
from leap_filter.systems import Scene

TOLERANCE = 1e-3
"""As a share of an output's size. The networks round to single precision."""
_LEAST_SCALE = 1e-3  # Of the largest. An output that should be zero may hold the others' rounding.


class Cases(NamedTuple):
    """A batch of scenes, and torch's answer (scenes, outputs) for each."""

    scenes: Scene
    answers: Floats


def check_answers(
    compiled: Callable[[Floats, Floats], Sequence[float]], cases: Cases, scales: Floats
) -> None:
    """Raises `WrongAnswerError` unless `compiled(state, obstacles)` gives every answer."""
    states, obstacles = (part.numpy() for part in cases.scenes)
    found = np.array([compiled(*scene) for scene in zip(states, obstacles, strict=True)])
    wrong = ~(differences(found, cases.answers, scales) <= TOLERANCE)  # NaN is wrong too.
    if wrong.any():
        scene, output = np.argwhere(wrong)[0]
        raise WrongAnswerError(
            f"the machine code gave {found[scene, output]:.6g} where torch gives "
            f"{cases.answers[scene, output]:.6g}, as output {output} among "
            f"{obstacles.shape[1]} obstacles"
        )


def scales_of(answers: Floats) -> Floats:
    """Each output's usual size, where it is not zero."""
    sizes = [each[(each > 0) & (each < np.inf)] for each in np.abs(answers).T]
    scales = np.array([np.median(each) if each.size else 0.0 for each in sizes])
    return np.asarray(np.maximum(scales, _LEAST_SCALE * (scales.max() or 1.0)))


def differences(found: Floats, expected: Floats, scales: Floats) -> Floats:
    """As shares of each expected number, or of its output's scale if that is more."""
    with np.errstate(invalid="ignore"):
        shares: Floats = np.abs(found - expected) / np.maximum(np.abs(expected), scales)
    return shares
