"""The fast way to a bundle's value and rate: one replayed forward pass over nudged scenes."""

import logging
import threading
import weakref

import numpy as np
import torch
from torch import Tensor

from leap_filter.certificate import Bundle, Certificate
from leap_filter.filtering.rates import value_rate
from leap_filter.filtering.replay import NotReplayableError, Replay
from leap_filter.filtering.results import Array
from leap_filter.obstacles import UNSEEN_ROW
from leap_filter.systems import Scene

_CAPACITIES = (1, 2, 4, 6, 8, 16, 32, 64, 128)  # Beyond these, autograd is as fast.
_NUDGE = 1e-6  # In seconds.
_FARTHEST = 1e4  # Larger coordinates would round a nudge away.
_TOLERANCE = 1e-3
_CHECKS = 8

_known: weakref.WeakKeyDictionary[Certificate, "Differences | None"] = weakref.WeakKeyDictionary()


class Differences:
    """Moves the scene a little under a zero command and under each unit command.

    One more nudge undoes all of those together. Where the value is smooth, the changes then sum to
    zero. Where they do not, at a kink or a jump, there is no answer and autograd has to give one.
    """

    def __init__(self, certificate: Certificate) -> None:
        system = certificate.system
        size = len(system.command_names)
        commands = torch.cat([torch.zeros(1, size), torch.eye(size)]).double()
        nudges = torch.cat(
            [torch.zeros(1, size + 1), -torch.ones(1, size + 1), torch.eye(size + 1)]
        )
        nudges = _NUDGE * nudges.double()

        def nudged_values(state: Tensor, obstacles: Tensor) -> Tensor:
            scene = Scene(state.expand(size + 1, -1), obstacles.expand(size + 1, -1, -1))
            rates = system.rates(scene, commands, system.no_disturbance(scene))
            shifts = (nudges @ rates.obstacles.flatten(1)).view(len(nudges), *obstacles.shape)
            return certificate.scene_value(Scene(state + nudges @ rates.state, obstacles + shifts))

        self._lock = threading.Lock()  # Filters that share a bundle share these buffers.
        self._replays: list[Replay] = []
        generator = torch.Generator().manual_seed(0)
        for capacity in _CAPACITIES if system.has_obstacles else (0,):
            example = system.sample(1, generator, capacity)
            replay = Replay(nudged_values, [part[0].double() for part in example])
            self._replays += [replay] * (capacity + 1 - len(self._replays))
        self._check(certificate)

    def __call__(self, state: Array, obstacles: Array) -> tuple[float, float, Array] | None:
        """The value, its drift and its gain, or None if autograd has to be asked."""
        count, place = len(obstacles), state.tolist()
        if count >= len(self._replays) or max(map(abs, place)) > _FARTHEST:
            return None
        replay = self._replays[count]
        own, rows = replay.inputs
        with self._lock:
            own[...] = state
            rows[:count] = obstacles
            if count < len(rows):
                rows[count:] = UNSEEN_ROW
            replay.run()
            value, *nudged = replay.output.tolist()
        undone, drift, *rates = ((other - value) / _NUDGE for other in nudged)
        if not abs(undone + drift + sum(rates)) <= _TOLERANCE * (1 + abs(undone)):
            return None
        return value, drift, np.array([rate - drift for rate in rates])

    def _check(self, certificate: Certificate) -> None:
        """Refuse a replay that does not give autograd's answers on scenes it has not seen."""
        system, generator = certificate.system, torch.Generator().manual_seed(1)
        for count in (1, 3, 6) if system.has_obstacles else (0,):
            scene = Scene(*(part.double() for part in system.sample(_CHECKS, generator, count)))
            value, drift, gain = value_rate(certificate, scene, against_effort=False)
            for row, expected in enumerate(torch.column_stack([value, drift, gain]).numpy()):
                found = self(scene.state[row].numpy(), scene.obstacles[row].numpy())
                limit = _TOLERANCE * (1 + np.abs(expected).max())
                if found and not np.abs(np.hstack(found) - expected).max() <= limit:
                    raise NotReplayableError("its answers differ from autograd's")


def differences_for(certificate: Certificate) -> Differences | None:
    """The fast path, for certificates that cannot change after loading and that it can follow."""
    if type(certificate) is not Bundle or certificate.defaults.robust_bound:
        return None
    if certificate not in _known:
        try:
            _known[certificate] = Differences(certificate)
        except NotReplayableError as error:
            logging.getLogger(__name__).info("Using autograd, as replay failed: %s.", error)
            _known[certificate] = None
    return _known[certificate]
