"""Disturbance sequences of unequal lengths, laid end to end.

Most are far shorter than the horizon, and padding them would take gigabytes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor


@dataclass(frozen=True)
class AttackTrials:
    """Attacks being worked on. Several may share one scene, their `owner`."""

    owner: Tensor
    disturbances: Tensor
    """(the sum of `steps`, channels)."""
    steps: Tensor
    target: Tensor

    @cached_property
    def first(self) -> Tensor:
        """Where each trial's disturbances begin."""
        return self.steps.cumsum(0) - self.steps

    @cached_property
    def trial(self) -> Tensor:
        """The trial that each disturbance belongs to."""
        return torch.repeat_interleave(self.steps)

    def total(self, per_step: Tensor) -> Tensor:
        """Each trial's sum of `per_step`."""
        return per_step.new_zeros(len(self.steps)).index_add(0, self.trial, per_step)

    def spread(self, per_trial: Tensor) -> Tensor:
        """A column that can scale the disturbances."""
        return per_trial[self.trial, None]

    def places(self, rows: Tensor, steps: Tensor | None = None) -> Tensor:
        """Where the disturbances of the trials `rows` lie, stretched to `steps` if given."""
        steps = self.steps[rows] if steps is None else steps
        new = torch.repeat_interleave(steps)
        step = torch.arange(len(new), device=new.device) - (steps.cumsum(0) - steps)[new]
        source = (2 * step + 1) * self.steps[rows][new] // (2 * steps[new])
        return self.first[rows][new] + source

    def take(self, rows: Tensor) -> "AttackTrials":
        disturbances = self.disturbances[self.places(rows)]
        return AttackTrials(self.owner[rows], disturbances, self.steps[rows], self.target[rows])

    def stretched(self, steps: Tensor) -> "AttackTrials":
        """The same pushes, played over `steps` steps."""
        everyone = torch.arange(len(steps), device=steps.device)
        disturbances = self.disturbances[self.places(everyone, steps)]
        return replace(self, disturbances=disturbances, steps=steps)


def joined(parts: Sequence[AttackTrials]) -> AttackTrials:
    columns = [(part.owner, part.disturbances, part.steps, part.target) for part in parts]
    return AttackTrials(*(torch.cat(column) for column in zip(*columns, strict=True)))
