"""`rate_terms` by finite differences, which take a third of the operations that autograd does."""

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.filtering.qp import Vector, dot
from leap_filter.systems import Scene, System

_NUDGE = 1e-7  # In seconds. It needs a replay's double precision.
_SMOOTH = 1e-4


class Differences:
    """Moves a scene a little under a zero command, each unit command and each unit disturbance.

    One more nudge undoes all of those together. Where the value is smooth, the changes then sum to
    zero. Where they do not, at a kink or a jump, there is no answer.
    """

    def __init__(self, certificate: Certificate, obstacle_count: int) -> None:
        self._commands = len(certificate.system.command_names)
        self._robust_bound = certificate.defaults.robust_bound
        size = self._commands + certificate.system.disturbance_size(obstacle_count)
        self._inputs = torch.cat([torch.zeros(1, size), torch.eye(size)]).double()
        # The rows stay put, undo, drift, and then follow each input without the drift.
        moves = torch.eye(size + 1, dtype=torch.float64)
        moves[1:, 0] = -1
        undo = -moves.sum(0, keepdim=True)
        self._nudges = _NUDGE * torch.cat([torch.zeros_like(undo), undo, moves])

    @staticmethod
    def suit(system: System) -> bool:
        """Whether the disturbance is the usual kind: unbounded, with half its square as effort."""
        names = ("effort", "worst_disturbance", "disturbance_gain", "lie_derivatives")
        return all(getattr(type(system), name) is getattr(System, name) for name in names)

    def nudged_values(self, certificate: Certificate, state: Tensor, obstacles: Tensor) -> Tensor:
        count, nudges = len(self._inputs), self._nudges
        scene = Scene(state.expand(count, -1), obstacles.expand(count, -1, -1))
        commands, disturbances = self._inputs.tensor_split([self._commands], -1)
        rates = certificate.system.rates(scene, commands, disturbances)
        shifts = (nudges @ rates.obstacles.flatten(1)).view(len(nudges), *obstacles.shape)
        return certificate.scene_value(Scene(state + nudges @ rates.state, obstacles + shifts))

    def terms(self, nudged_values: Vector) -> Vector | None:
        value = nudged_values[0]
        undone, *rates = [(other - value) / _NUDGE for other in nudged_values[1:]]
        if not abs(undone + sum(rates)) <= _SMOOTH * (1 + abs(undone)):
            return None
        gain, pushes = rates[1 : 1 + self._commands], rates[1 + self._commands :]
        drift = rates[0] - self._robust_bound * sum(map(abs, pushes))
        return [value, drift, -dot(pushes, pushes) / 2, *gain]
