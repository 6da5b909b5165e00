"""Puts a certificate's filter between a scenario's nominal controller and its robots."""

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.certificate.manifest import Mode
from leap_filter.simulation.episodes import Guard
from leap_filter.systems import Scene


def filtered(
    certificate: Certificate,
    budget: float | Tensor | None = None,
    alpha: float | Tensor | None = None,
    mode: Mode | None = None,
) -> Guard:
    """A guard for one rollout. `budget` and `alpha` may hold one entry for each seed."""
    from leap_filter.filtering import BatchedFilter

    safety: BatchedFilter | None = None
    running = torch.empty(0)

    def guard(scene: Scene, nominal: Tensor, episodes: Tensor) -> Tensor:
        nonlocal safety, running
        if safety is None or episodes is not running:
            running = episodes
            rows = episodes.repeat_interleave(nominal.shape[1:-1].numel())
            safety = BatchedFilter(
                certificate, budget=_at(budget, rows), alpha=_at(alpha, rows), mode=mode
            )
        flat = Scene(scene.state.flatten(0, -2), scene.obstacles.flatten(0, -3))
        return safety.step(flat, nominal.flatten(0, -2)).command.reshape_as(nominal)

    return guard


def _at(setting: float | Tensor | None, rows: Tensor) -> float | Tensor | None:
    return setting[rows] if isinstance(setting, Tensor) else setting
