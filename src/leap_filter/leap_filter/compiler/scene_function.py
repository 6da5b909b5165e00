"""Compiles a function of one scene for any number of obstacles up to a limit, and checks it."""

import threading
from collections.abc import Sequence

import torch

from leap_filter.compiler.recording import CompiledFunction
from leap_filter.compiler.scene_check import check_answers
from leap_filter.compiler.telling_scenes import Telling, TellingScenes, TorchFunction
from leap_filter.obstacles import UNSEEN_ROW
from leap_filter.plane import Floats
from leap_filter.systems import Scene, System

_FARTHEST = 1e4  # Larger coordinates would come near the padding.


class CompiledSceneFunction:
    """`function` as machine code, once for each of `capacities`: a number of obstacle slots.

    None exists that has not passed the check, as the constructor raises `NotCompilableError`.
    `reference` is the same function for batches, if `function` takes none.
    """

    def __init__(
        self,
        system: System,
        function: TorchFunction,
        capacities: Sequence[int],
        reference: TorchFunction | None = None,
        telling: Telling | None = None,
    ) -> None:
        self._lock = threading.Lock()  # Filters that share a bundle share these buffers.
        self._by_count: list[CompiledFunction] = []
        scenes = None
        for capacity in capacities if system.has_obstacles else (0,):
            sample = system.sample(1, torch.Generator().manual_seed(0), capacity)
            example = [part[0].double() for part in sample]
            compiled = CompiledFunction(lambda *parts: function(Scene(*parts)), example)
            fewest = len(self._by_count)
            self._by_count += [compiled] * (capacity + 1 - fewest)
            scenes = scenes or TellingScenes(system, reference or function, telling)
            for cases in scenes.cases(fewest, capacity):
                check_answers(self._run, cases, scenes.scales)

    def __call__(self, state: Floats, obstacles: Floats) -> list[float] | None:
        """None where torch has to be asked: too many obstacles, or too far from the origin."""
        if len(obstacles) >= len(self._by_count) or max(map(abs, state.tolist())) > _FARTHEST:
            return None
        return self._run(state, obstacles)

    def _run(self, state: Floats, obstacles: Floats) -> list[float]:
        count = len(obstacles)
        compiled = self._by_count[count]
        own, rows = compiled.inputs
        with self._lock:
            own[...] = state
            rows[:count] = obstacles
            if count < len(rows):
                rows[count:] = UNSEEN_ROW
            compiled.run()
            output: list[float] = compiled.output.tolist()
        return output
