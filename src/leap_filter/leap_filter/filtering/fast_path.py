"""The fast way to a bundle's `rate_terms` and fallback: recorded once, and replayed."""

import logging
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from leap_filter.certificate import Bundle, Certificate
from leap_filter.compiler import NotReplayableError, Replay
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.rates import rate_terms
from leap_filter.filtering.results import Array
from leap_filter.obstacles import UNSEEN_ROW
from leap_filter.systems import Scene, System

# A replay has room for a fixed number of obstacles, and each one adds to the time to start and
# to the memory. Beyond these the network's arithmetic outweighs torch's overhead.
_RATE_CAPACITIES = (8, 32, 64, 160, 320)
_FALLBACK_CAPACITIES = (8, 32, 160)
_FARTHEST = 1e4  # Larger coordinates would come near the padding.
_TOLERANCE = 1e-3
_CHECKS = 8

SceneFunction = Callable[[Scene], Tensor]


class Replayed:
    """A function of one scene. It answers None where torch has to be asked."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # Filters that share a bundle share these buffers.
        self._by_count: list[Replay] = []

    def record(self, system: System, function: SceneFunction, capacity: int) -> None:
        scene = system.sample(1, torch.Generator().manual_seed(0), capacity)
        example = [part[0].double() for part in scene]
        replay = Replay(lambda *parts: function(Scene(*parts)), example)
        self._by_count += [replay] * (capacity + 1 - len(self._by_count))

    def __call__(self, state: Array, obstacles: Array) -> Vector | None:
        count = len(obstacles)
        if count >= len(self._by_count) or max(map(abs, state.tolist())) > _FARTHEST:
            return None
        replay = self._by_count[count]
        own, rows = replay.inputs
        with self._lock:
            own[...] = state
            rows[:count] = obstacles
            if count < len(rows):
                rows[count:] = UNSEEN_ROW
            replay.run()
            output: Vector = replay.output.tolist()
        return output


class FastPath(NamedTuple):
    rates: Replayed
    fallback: Replayed


_known: weakref.WeakKeyDictionary[Certificate, FastPath] = weakref.WeakKeyDictionary()


def fast_path_for(certificate: Certificate) -> FastPath:
    """Only a bundle is replayed, as any other certificate could change after it was recorded."""
    if type(certificate) is not Bundle:
        return FastPath(Replayed(), Replayed())
    if certificate not in _known:
        system, fallback = certificate.system, certificate.scene_fallback
        exact, lean = partial(rate_terms, certificate), partial(_lean_rate_terms, certificate)
        _known[certificate] = FastPath(
            _checked("critic", system, lean, exact, _RATE_CAPACITIES),
            _checked("fallback", system, fallback, fallback, _FALLBACK_CAPACITIES),
        )
    return _known[certificate]


def _checked(
    name: str,
    system: System,
    function: SceneFunction,
    reference: SceneFunction,
    capacities: tuple[int, ...],
) -> Replayed:
    """Replays of `function`, or none unless each gives torch's answers on scenes new to it."""
    replayed, generator, fewest = Replayed(), torch.Generator().manual_seed(1), 0
    try:
        for capacity in capacities if system.has_obstacles else (0,):
            replayed.record(system, function, capacity)
            # Few obstacles reach more of a network's branches, and are quick to check.
            for count in [fewest] if fewest else {min(few, capacity) for few in (1, 3, 7)}:
                scenes = system.sample(1 if fewest else _CHECKS, generator, count)
                _compare(replayed, reference, Scene(*(part.double() for part in scenes)))
            fewest = capacity + 1
    except NotReplayableError as error:
        # A slow fallback matters less, as few steps need it.
        level = logging.WARNING if name == "critic" else logging.INFO
        logging.getLogger(__name__).log(level, "The %s runs in torch, slowly: %s.", name, error)
        return Replayed()
    return replayed


@torch.no_grad()
def _compare(replayed: Replayed, reference: SceneFunction, scenes: Scene) -> None:
    for row, expected in enumerate(reference(scenes).numpy()):
        found = replayed(scenes.state[row].numpy(), scenes.obstacles[row].numpy())
        limit = _TOLERANCE * (1 + np.abs(expected).max())
        if found and not np.abs(found - expected).max() <= limit:
            raise NotReplayableError("a replay's answers differ from torch's")


def _lean_rate_terms(certificate: Certificate, scene: Scene) -> Tensor:
    system = certificate.system
    names = ("effort", "worst_disturbance", "disturbance_gain", "lie_derivatives")
    if any(getattr(type(system), name) is not getattr(System, name) for name in names):
        return rate_terms(certificate, scene)
    # The rate is then affine in command and disturbance, so one pass gives every slope.
    value, gradient = certificate.scene_gradient(scene)
    inputs = scene.state.new_zeros(len(system.command_names)), system.no_disturbance(scene)
    with torch.enable_grad():
        drift = gradient.dot(system.rates(scene, *(each.requires_grad_() for each in inputs)))
        gain, pushes = torch.autograd.grad(drift, inputs)
    if bound := certificate.defaults.robust_bound:
        drift = drift - bound * pushes.abs().sum()
    scalars = torch.stack([value, drift.detach(), -(pushes * pushes).sum() / 2])
    return torch.cat([scalars, gain, gradient.state])
