"""The fast way to a bundle's `rate_terms`: recorded once, and replayed in NumPy."""

import logging
import threading
import weakref
from functools import partial

import numpy as np
import torch
from torch import Tensor

from leap_filter.certificate import Bundle, Certificate
from leap_filter.filtering.differences import Differences
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.rates import rate_terms
from leap_filter.filtering.replay import NotReplayableError, Replay
from leap_filter.filtering.results import Array
from leap_filter.obstacles import UNSEEN_ROW
from leap_filter.systems import Scene

# A replay has room for a fixed number of obstacles. Beyond these, torch itself is as fast.
_DIFFERENCE_CAPACITIES = (1, 2, 4)
_AUTOGRAD_CAPACITIES = (8, 32, 64, 160)
_FARTHEST = 1e4  # Larger coordinates would round a difference away, or come near the padding.
_TOLERANCE = 1e-3
_CHECKS = 8

_known: weakref.WeakKeyDictionary[Certificate, "FastRates | None"] = weakref.WeakKeyDictionary()


class FastRates:
    """Replays finite differences for a few obstacles, and autograd's own operations otherwise."""

    def __init__(self, certificate: Certificate) -> None:
        system = certificate.system
        self._lock = threading.Lock()  # Filters that share a bundle share these buffers.
        self._differences: list[tuple[Replay, Differences]] = []
        self._autograd: list[Replay] = []

        def example(capacity: int) -> list[Tensor]:
            scene = system.sample(1, torch.Generator().manual_seed(0), capacity)
            return [part[0].double() for part in scene]

        for capacity in _AUTOGRAD_CAPACITIES if system.has_obstacles else (0,):
            replay = Replay(partial(_by_autograd, certificate), example(capacity))
            self._autograd += [replay] * (capacity + 1 - len(self._autograd))
        if Differences.suit(system):
            for capacity in _DIFFERENCE_CAPACITIES if system.has_obstacles else (0,):
                differences = Differences(certificate, capacity)
                values = partial(differences.nudged_values, certificate)
                replay = Replay(values, example(capacity), all_double=True)
                self._differences += [(replay, differences)] * (
                    capacity + 1 - len(self._differences)
                )
        self._check(certificate)

    def __call__(self, state: Array, obstacles: Array) -> Vector | None:
        """The terms, or None if torch has to be asked."""
        count = len(obstacles)
        if count >= len(self._autograd) or max(map(abs, state.tolist())) > _FARTHEST:
            return None
        if count < len(self._differences):
            replay, differences = self._differences[count]
            if terms := differences.terms(self._run(replay, state, obstacles)):
                return terms
        return self._run(self._autograd[count], state, obstacles)

    def _run(self, replay: Replay, state: Array, obstacles: Array) -> Vector:
        own, rows = replay.inputs
        with self._lock:
            own[...] = state
            rows[: len(obstacles)] = obstacles
            if len(obstacles) < len(rows):
                rows[len(obstacles) :] = UNSEEN_ROW
            replay.run()
            output: Vector = replay.output.tolist()
        return output

    def _check(self, certificate: Certificate) -> None:
        """Refuse replays that do not give torch's answers on scenes that they have not seen."""
        system, generator = certificate.system, torch.Generator().manual_seed(1)
        for count in (1, 3, 7) if system.has_obstacles else (0,):
            scene = Scene(*(part.double() for part in system.sample(_CHECKS, generator, count)))
            for row, expected in enumerate(rate_terms(certificate, scene).numpy()):
                found = self(scene.state[row].numpy(), scene.obstacles[row].numpy())
                limit = _TOLERANCE * (1 + np.abs(expected).max())
                if found and not np.abs(found - expected).max() <= limit:
                    raise NotReplayableError("its answers differ from torch's")


def _by_autograd(certificate: Certificate, state: Tensor, obstacles: Tensor) -> Tensor:
    system, scene = certificate.system, Scene(state, obstacles)
    if not Differences.suit(system):
        return rate_terms(certificate, scene)
    # The rate is then affine in command and disturbance, so one pass gives every slope.
    value, gradient = certificate.scene_gradient(scene)
    inputs = state.new_zeros(len(system.command_names)), system.no_disturbance(scene)
    with torch.enable_grad():
        drift = gradient.dot(system.rates(scene, *(each.requires_grad_() for each in inputs)))
        gain, pushes = torch.autograd.grad(drift, inputs)
    if bound := certificate.defaults.robust_bound:
        drift = drift - bound * pushes.abs().sum()
    return torch.cat([torch.stack([value, drift.detach(), -(pushes * pushes).sum() / 2]), gain])


def fast_rates_for(certificate: Certificate) -> FastRates | None:
    """The fast path, for certificates that cannot change after loading and that it can follow."""
    if type(certificate) is not Bundle:
        return None
    if certificate not in _known:
        try:
            _known[certificate] = FastRates(certificate)
        except NotReplayableError as error:
            logging.getLogger(__name__).info("Using torch, as replay failed: %s.", error)
            _known[certificate] = None
    return _known[certificate]
