"""Finds scenes in which wrong machine code would show.

Random scenes will not do. With a few obstacles a critic is often at its cap, and with many it has
failed: either way its gradient is zero, as a broken kernel's may be. So this picks scenes of a few
obstacles in which the last one matters, and fills the other slots with obstacles far away.
"""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from leap_filter.compiler.errors import NotCompilableError
from leap_filter.compiler.scene_check import TOLERANCE, Cases, differences, scales_of
from leap_filter.plane import Floats, Mask
from leap_filter.systems import Scene, System, uniform

TorchFunction = Callable[[Scene], Tensor]
Telling = Callable[[Floats], Mask]
"""Says which answers (scenes, outputs) could expose a wrong kernel."""

_CANDIDATES = 96
_NEAR = 3  # The most obstacles in a candidate that are in range.
_MATTERS = 30 * TOLERANCE
_FEWEST_TELLING = 4
_SLOTS_PER_BATCH = 512  # The time goes with the slots, so small capacities get more scenes.
_SHIFT, _FAR = 5.0, 1e3  # In metres.


class TellingScenes:
    """Raises `NotCompilableError` if too few scenes are telling: nothing could then be checked."""

    def __init__(self, system: System, reference: TorchFunction, telling: Telling | None) -> None:
        self._system, self._reference = system, reference
        self._generator = torch.Generator().manual_seed(1)
        self._telling = telling or (lambda answers: np.ones(len(answers), bool))

        state, obstacles = scenes = self._sample(_CANDIDATES, _NEAR * system.has_obstacles)
        for slot in range(obstacles.shape[1] - 1):  # A third each have one, two and three in range.
            obstacles[: (_NEAR - 1 - slot) * _CANDIDATES // _NEAR, slot, 0] += _FAR
        self._candidates = [self._answered(scenes)]
        answers = self._candidates[0].answers
        self.scales = scales_of(answers)
        if system.has_obstacles:
            self._candidates.append(self._answered(Scene(state, obstacles[:, :-1])))
            otherwise = self._candidates[1].answers
        else:
            otherwise = np.roll(answers, 1, axis=0)
        varies = (differences(otherwise, answers, self.scales) > _MATTERS).any(-1)
        chosen = np.flatnonzero(varies & self._telling(answers))
        self._require(len(chosen))
        # Many scenes share an answer that lies at a limit, and one of them is enough.
        self._queue = np.sort(chosen[np.unique(answers[chosen], return_index=True, axis=0)[1]])

    def cases(self, fewest: int, capacity: int) -> Iterator[Cases]:
        """For machine code that serves from `fewest` to `capacity` obstacles."""
        if not fewest:
            yield from self._candidates
        if not capacity:
            return
        count = max(_SLOTS_PER_BATCH // max(capacity, 32), _FEWEST_TELLING)
        # The obstacle that matters is in the last slot twice, and else anywhere from the first on.
        slots = [capacity - 1, *np.linspace(0, capacity - 1, count - 1).round().astype(int)]
        full = self._answered(self._spread_out(capacity, slots))
        self._require(int(self._telling(full.answers).sum()))
        yield full
        # These leave slots for the padding, and one is a crowd as it comes.
        few = fewest or capacity - 1
        parts = zip(self._spread_out(few, [few - 1]), self._sample(1, few), strict=True)
        yield self._answered(Scene(*map(torch.cat, parts)))
        if not fewest:
            yield self._answered(self._sample(2, 0))

    def _spread_out(self, size: int, slots: list[int]) -> Scene:
        """The next telling scenes among `size` obstacles, with the one that matters in `slots`."""
        chosen = np.resize(self._queue, len(slots))
        self._queue = np.roll(self._queue, -len(slots))
        state, near = self._candidates[0].scenes.take(torch.from_numpy(chosen))
        obstacles = self._sample(len(slots), size).obstacles
        obstacles[..., 0] += _FAR
        obstacles[:, -_NEAR:] = near
        rolled = [rows.roll(int(slot) + 1, 0) for rows, slot in zip(obstacles, slots, strict=True)]
        return Scene(state, torch.stack(rolled))

    def _sample(self, count: int, obstacle_count: int) -> Scene:
        scenes = self._system.sample(count, self._generator, obstacle_count)
        state, obstacles = (part.to(torch.float64, copy=True) for part in scenes)
        if self._system.has_obstacles:
            # Samples have the robot at the origin, where adding its position equals subtracting it.
            shift = uniform(self._generator, -_SHIFT, _SHIFT, count, 2)
            state[:, :2] += shift
            obstacles[..., :2] += shift[:, None]
        return Scene(state, obstacles)

    @torch.no_grad()
    def _answered(self, scenes: Scene) -> Cases:
        return Cases(scenes, self._reference(scenes).numpy())

    @staticmethod
    def _require(telling: int) -> None:
        if telling < _FEWEST_TELLING:
            raise NotCompilableError("its answers vary too little to check machine code against")
