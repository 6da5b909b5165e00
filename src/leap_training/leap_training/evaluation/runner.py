"""Runs episodes in batches, and keeps each finished batch so that a sweep can resume."""

import hashlib
import io
import math
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from rich.progress import Progress

from leap_filter.certificate.export import write_atomically
from leap_filter.simulation import Guard, QuadrupedDrone, Scenario, rollout
from leap_filter.simulation.episodes import WorldGuard
from leap_filter.simulation.go2_guard import Go2Guard
from leap_training.evaluation.methods import Method, Setting
from leap_training.evaluation.probe import fingerprint
from leap_training.evaluation.pruned_filter import PrunedFilter
from leap_training.jobs import Workers

Episodes = dict[str, NDArray[Any]]
"""Columns with one entry an episode: `seed`, then the scenario's outcomes and metrics."""

_CACHE_VERSION = 1
# Fixed, as a batch's make-up decides how its sums round, and so must not depend on the machine.
_EPISODES_PER_BATCH = 5000
# A node filters one episode at a time, so its batches are small, to be shared among the cores.
_EPISODES_PER_NODE_BATCH = 20


@dataclass(frozen=True)
class EpisodeRequest:
    method: Method | None
    """None stands for no filter."""
    scenario: Scenario[Any]
    seeds: Mapping[Setting, Sequence[int]]


@dataclass(frozen=True)
class Batch:
    method: Method | None
    episodes: tuple[tuple[Scenario[Any], Setting, int], ...]
    """The scenarios differ at most in settings that may hold one entry for each seed."""


def run_batch(batch: Batch) -> Episodes:
    scenarios, settings, seeds = zip(*batch.episodes, strict=True)
    fields = {name: tuple(getattr(each, name) for each in scenarios) for name, _ in scenarios[0]}
    scenario = scenarios[0].model_copy(
        update={name: values for name, values in fields.items() if len(set(values)) > 1}
    )
    guard = _guard(batch.method, scenario, settings) if batch.method else None
    outcomes = dict(vars(rollout(scenario, seeds, guard)))
    metrics = outcomes.pop("metrics")
    return {"seed": np.array(seeds)} | {k: v.numpy() for k, v in (outcomes | metrics).items()}


def _guard(
    method: Method, scenario: Scenario[Any], settings: Sequence[Setting]
) -> Guard | WorldGuard[Any]:
    if method.node_parameters is None:
        budget, alpha = torch.tensor(settings, dtype=torch.float64).unbind(-1)
        return PrunedFilter(method.bundle, budget, alpha, within_sight=method.within_sight)
    assert isinstance(scenario, QuadrupedDrone)
    return Go2Guard(scenario, [method.parameters(setting) for setting in settings], method.bundle)


def joined(parts: Sequence[Episodes]) -> Episodes:
    return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}


@dataclass(frozen=True)
class Runner:
    workers: Workers
    cache: Path | None = None
    progress: Progress | None = None

    def run(
        self, requests: Sequence[EpisodeRequest], doing: str = ""
    ) -> list[dict[Setting, Episodes]]:
        """Each request's episodes, by setting. A method's requests share batches, to save time."""
        wanted: dict[Method | None, list[tuple[Scenario[Any], Setting, int]]] = {}
        for request in requests:
            wanted.setdefault(request.method, []).extend(
                (request.scenario, setting, seed)
                for setting, seeds in request.seeds.items()
                for seed in seeds
            )
        split = {method: _batches(method, episodes) for method, episodes in wanted.items()}
        results = iter(self._results([batch for own in split.values() for batch in own], doing))
        unclaimed = {method: joined([next(results) for _ in own]) for method, own in split.items()}

        def claim(method: Method | None, count: int) -> Episodes:
            whole = unclaimed[method]
            unclaimed[method] = {name: column[count:] for name, column in whole.items()}
            return {name: column[:count] for name, column in whole.items()}

        return [
            {setting: claim(request.method, len(seeds)) for setting, seeds in request.seeds.items()}
            for request in requests
        ]

    def _results(self, batches: list[Batch], doing: str) -> list[Episodes]:
        paths = [self._path(batch) for batch in batches]
        results = {index: kept for index, path in enumerate(paths) if (kept := _read(path))}
        missing = [index for index in range(len(batches)) if index not in results]
        # The longest go first, so that no core is left alone with one at the end.
        missing.sort(key=lambda index: -len(batches[index].episodes))
        progress = self.progress or Progress(disable=True)
        bar = progress.add_task(doing, total=sum(len(batches[i].episodes) for i in missing))
        for position, episodes in self.workers.map(run_batch, [batches[i] for i in missing]):
            index = missing[position]
            results[index] = episodes
            _write(paths[index], episodes)
            progress.advance(bar, len(batches[index].episodes))
        progress.remove_task(bar)
        return [results[index] for index in range(len(batches))]

    def _path(self, batch: Batch) -> Path | None:
        if self.cache is None:
            return None
        identity = [
            (_CACHE_VERSION, fingerprint(batch.method, scenario), setting, seed)
            for scenario, setting, seed in batch.episodes
        ]
        return self.cache / f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}.npz"


def _batches(
    method: Method | None, episodes: list[tuple[Scenario[Any], Setting, int]]
) -> list[Batch]:
    most = _EPISODES_PER_NODE_BATCH if method and method.node_parameters else _EPISODES_PER_BATCH
    size = math.ceil(len(episodes) / math.ceil(len(episodes) / most))
    return [
        Batch(method, tuple(episodes[start : start + size]))
        for start in range(0, len(episodes), size)
    ]


def _read(path: Path | None) -> Episodes | None:
    if path is None:
        return None
    try:
        with np.load(io.BytesIO(path.read_bytes())) as stored:
            return dict(stored)
    except (OSError, EOFError, ValueError, zipfile.BadZipFile):
        return None  # Missing or damaged, it is simply run again.


def _write(path: Path | None, episodes: Episodes) -> None:
    if path is not None:
        content = io.BytesIO()
        np.savez(content, **episodes)  # type: ignore[arg-type]
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.getvalue())
