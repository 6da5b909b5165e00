"""What a certificate makes of the scenes that a task's unfiltered robot meets."""

import hashlib
import itertools
import math
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

import leap_filter
from leap_filter.certificate.bundle import ADVERSARY
from leap_filter.obstacles import UNSEEN_ROW
from leap_filter.simulation import Scenario, simulate
from leap_filter.systems import Scene
from leap_training.evaluation.methods import Method
from leap_training.evaluation.pruned_filter import PrunedFilter
from leap_training.evaluation.seeds import selection_seeds

_AGENTS = 100
_INTERVAL = 0.5
# Of the time limit. Later, a robot that has strayed far would only coarsen the budgets.
_MEASURED_SHARE = 1 / 3
_FINGERPRINTED_SCENES = 64


def largest_value(method: Method, scenario: Scenario[Any]) -> float:
    """The largest value measured with something in range, kept just below the system's cap."""
    scenes, system = _scenes(scenario), method.bundle.system
    with torch.no_grad():
        values = method.bundle.scene_value(scenes)
    in_range = system.visible(scenes).any(-1) & values.isfinite()
    return min(torch.where(in_range, values, 0.0).max().item(), 0.99 * system.cap)


@cache
def fingerprint(method: Method | None, scenario: Scenario[Any]) -> str:
    """Changes with the networks, the scenario or the filter law; not with the bundle's defaults.

    For a method in a node, it also changes with the node's parameters and code.
    """
    scenes = _scenes(scenario)
    scenes = scenes.take(slice(None, None, max(1, len(scenes.state) // _FINGERPRINTED_SCENES)))
    behaviour, identity = list(scenes), [repr(scenario)]
    if method:
        manifest, count = method.manifest, len(scenes.state)
        identity += [
            digest for name, digest in sorted(manifest.sha256.items()) if name != ADVERSARY
        ]
        identity += [repr(manifest.system), manifest.defaults.mode]
        identity += [repr(manifest.defaults.robust_bound)]
        identity += ["within sight"] * method.within_sight
        if method.node_parameters is not None:
            identity += [method.node_parameters, _source_digest()]
        budget = torch.linspace(0, 1, count, dtype=torch.float64)
        alpha = torch.ones_like(budget)
        guard = PrunedFilter(method.bundle, budget, alpha, within_sight=method.within_sight)
        nominal = budget.new_zeros(count, len(manifest.limits.low))
        behaviour.append(guard(scenes, nominal, torch.arange(count)))
    identity += [repr(part.mul(1e3).round().long().tolist()) for part in behaviour]
    return hashlib.sha256("\n".join(identity).encode()).hexdigest()


def _source_digest() -> str:
    # The node has memory and many branches, so a few scenes would not show that it has changed.
    sources = sorted(Path(leap_filter.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _scenes(scenario: Scenario[Any]) -> Scene:
    first = next(simulate(scenario, selection_seeds(1)))
    seeds = selection_seeds(max(1, _AGENTS // first.nominal.shape[:-1].numel()))
    every = round(_INTERVAL / scenario.dt)
    last = math.ceil(_MEASURED_SHARE * scenario.duration / scenario.dt)
    steps = itertools.islice(simulate(scenario, seeds), 0, last, every)
    scenes = [scenario.scene(step.world) for step in steps]
    # A geofence shows more or fewer walls as the robots move.
    most = max(scene.obstacles.shape[-2] for scene in scenes)
    return Scene(
        torch.cat([scene.state.flatten(0, -2) for scene in scenes]),
        torch.cat([_padded(scene.obstacles.flatten(0, -3), most) for scene in scenes]),
    )


def _padded(obstacles: Tensor, count: int) -> Tensor:
    unseen = obstacles.new_tensor(UNSEEN_ROW).expand(len(obstacles), count - obstacles.shape[1], -1)
    return torch.cat([obstacles, unseen], 1)
