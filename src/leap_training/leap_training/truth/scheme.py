"""Solves the stationary Hamilton-Jacobi equation with second-order upwind differences.

Speeds and slopes are measured in cells, so one scheme serves every axis, however it is stretched.
Slopes use van Leer's limiter, and each node takes its own longest stable step. Nothing is
interpolated: that would blur the state, the adversary would pay to hit a target through the blur,
and J would read high.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from leap_filter.systems import Scene
from leap_training.truth.reductions import Axis, Reduction

_CELLS_PER_ITERATION = 0.9
_CHECK_EVERY = 10
_TOLERANCE = 8e-5
_MOST_ITERATIONS_PER_CELL = 6
_ONE = torch.tensor(1.0)


@dataclass(frozen=True)
class _Motion:
    """How the nodes move under one command each."""

    drift: list[Tensor]
    limits: list[tuple[Tensor, Tensor]] | None

    @cached_property
    def pace(self) -> Tensor:
        return torch.stack(self.drift).abs().sum(0) + 1


@dataclass(frozen=True)
class _Shape:
    """The values around each node."""

    slopes: Sequence[Tensor]
    kinks: Sequence[Tensor]
    escape: Tensor
    """The rise to the cap from the outermost nodes, beyond which an attack has failed."""


class Scheme:
    """The equation on one grid: the best of `commands` against the worst disturbance.

    With a `bound` the disturbance is free within it and the value is the least clearance.
    Without one it pays its effort and the value is the least total that ends in failure.
    """

    def __init__(
        self,
        reduction: Reduction,
        axes: tuple[Axis, ...],
        scene: Scene,
        commands: list[Tensor],
        bound: float | None,
    ) -> None:
        system = reduction.system
        self._axes, self._bound, self._cap = axes, bound, system.cap
        clearance = system.clearance(scene)[..., 0].float()
        self._ceiling = clearance if bound is not None else system.cap * (clearance > 1e-9).float()

        gradients = _index_gradients(reduction, axes, scene)
        rates = [system.lie_derivatives(scene, gradient) for gradient in gradients]
        gains = torch.stack([system.disturbance_gain(scene, gradient) for gradient in gradients])
        self._weights: list[float] = (2 * system.effort(torch.eye(gains.shape[-1]))).tolist()
        # Most channels move one coordinate only, and skipping the others halves the work.
        self._channels = [
            {axis: gain.float() for axis, gain in enumerate(channel) if gain.abs().max() > 1e-9}
            for channel in gains.movedim(-1, 0).contiguous()
        ]
        # How sharply the outermost nodes' outward speed answers to their own values.
        self._edge_stiffness = (gains[0, -1].square() / torch.tensor(self._weights)).sum(-1).float()
        self._motions = []
        for command in commands:
            limits = reduction.disturbance_limits(scene, command)
            self._motions.append(
                _Motion(
                    [(drift + (gain * command).sum(-1)).float() for drift, gain in rates],
                    limits and list(zip(*(end.float().unbind(-1) for end in limits), strict=True)),
                )
            )

    def relax(self, values: Tensor) -> tuple[Tensor, float]:
        """Iterate until the values settle. Also say by what share they last moved."""
        values = torch.minimum(values, self._ceiling)
        change = math.inf
        for _ in range(_MOST_ITERATIONS_PER_CELL * sum(values.shape) // _CHECK_EVERY):
            before = values
            for _ in range(_CHECK_EVERY):
                # The midpoint rule: plain Euler steps leave ripples that never die down.
                values = self._advance(values, self._advance(values, values, 0.5), 1.0)
            change = float((values - before).abs().mean() / values.abs().mean().clamp(min=1e-6))
            if change < _TOLERANCE:
                break
        return values, change

    def changes(self, values: Tensor) -> Tensor:
        """What one iteration adds to each node, for each command."""
        slopes, kinks = zip(*(self._slopes(values, dim) for dim in range(values.ndim)), strict=True)
        shape = _Shape(slopes, kinks, self._cap - values[-1])
        changes = []
        for motion in self._motions:
            change, velocity = self._change(motion, slopes, shape)
            if self._bound != 0:
                # On a ridge the central slope is zero and suggests no attack: try one side too.
                sided = [
                    slope.addcmul(kink, _ONE.copysign(along))
                    for slope, kink, along in zip(slopes, kinks, velocity, strict=True)
                ]
                change = torch.minimum(change, self._change(motion, sided, shape)[0])
            changes.append(change)
        return torch.stack(changes)

    def _advance(self, values: Tensor, probe: Tensor, share: float) -> Tensor:
        values = torch.minimum(values.add(self.changes(probe).amax(0), alpha=share), self._ceiling)
        # Cutting off just above zero keeps clear of denormal numbers, which are very slow.
        return values if self._bound is not None else torch.threshold_(values, 1e-9, 0.0)

    def _change(
        self, motion: _Motion, aim: Sequence[Tensor], shape: _Shape
    ) -> tuple[Tensor, list[Tensor]]:
        """The change and the velocity under the disturbance that is worst for the slopes `aim`."""
        velocity = [drift.clone() for drift in motion.drift]
        rate = torch.zeros_like(velocity[0])
        for number, channel in enumerate(self._channels if self._bound != 0 else []):
            weight = self._weights[number]
            push = torch.zeros_like(rate)
            for axis, gain in channel.items():
                push.addcmul_(gain, aim[axis], value=-1 / weight)
            if self._bound is not None:
                push.sign_().mul_(self._bound)
            if motion.limits:
                push.clamp_(*motion.limits[number])
            if self._bound is None:
                rate.addcmul_(push, push, value=weight / 2)
            for axis, gain in channel.items():
                velocity[axis].addcmul_(gain, push)
        pace = torch.zeros_like(rate)
        for along, slope, kink in zip(velocity, shape.slopes, shape.kinks, strict=True):
            speed = along.abs()
            rate.addcmul_(along, slope).addcmul_(speed, kink)
            pace += speed
        # Where the attack cancels the drift, the drift still sets how stiff the equation is.
        pace.clamp_(min=motion.pace)
        rate[-1].addcmul_(velocity[0][-1].clamp(min=0), shape.escape)
        pace[-1].addcmul_(self._edge_stiffness, shape.escape)
        # Only the steady state matters, so each node takes the longest step that is stable for it.
        return rate.div_(pace).mul_(_CELLS_PER_ITERATION), velocity

    def _slopes(self, values: Tensor, dim: int) -> tuple[Tensor, Tensor]:
        """The mean of the forward and backward slopes, and half their difference."""
        size = values.shape[dim]
        if self._axes[dim].periodic:
            ends = values.narrow(dim, size - 2, 2), values.narrow(dim, 0, 2)
            steps = torch.cat([ends[0], values, ends[1]], dim).diff(dim=dim)
        else:
            steps = values.diff(dim=dim)
            first, last = steps.narrow(dim, 0, 1), steps.narrow(dim, size - 2, 1)
            # A value that rises evenly from contact is curved on a stretched axis.
            before = 2 * first - steps.narrow(dim, 1, 1)
            steps = torch.cat([before, before, steps, last, last], dim)
        bends = steps.diff(dim=dim)
        left, right = bends.narrow(dim, 0, size + 1), bends.narrow(dim, 1, size + 1)
        # Half their harmonic mean (van Leer's limiter), which ignores a kink on either side.
        bend = (left * right).clamp_(min=0).div_(left + right).nan_to_num_(0.0)
        steps = steps.narrow(dim, 1, size + 1)
        backward, forward = (steps + bend).narrow(dim, 0, size), (steps - bend).narrow(dim, 1, size)
        if not self._axes[dim].periodic:
            backward.narrow(dim, 0, 1).zero_()
        slope = torch.lerp(backward, forward, 0.5)
        return slope, forward - slope


def _index_gradients(reduction: Reduction, axes: tuple[Axis, ...], scene: Scene) -> list[Scene]:
    with torch.enable_grad():
        leaves = Scene(*(part.detach().requires_grad_() for part in scene))
        return [
            Scene(
                *torch.autograd.grad(
                    axis.index(coordinate).sum(), leaves, retain_graph=True, materialize_grads=True
                )
            )
            for axis, coordinate in zip(axes, reduction.coordinates(leaves), strict=True)
        ]
