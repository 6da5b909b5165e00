"""Puts a certificate's filter between a scenario's nominal controller and its robots."""

from functools import lru_cache

from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.certificate.manifest import Mode
from leap_filter.filtering import BatchedFilter
from leap_filter.simulation.episodes import Guard
from leap_filter.systems import Scene


def filtered(
    certificate: Certificate,
    budget: float | Tensor | None = None,
    alpha: float | Tensor | None = None,
    mode: Mode | None = None,
) -> Guard:
    """`budget` and `alpha` may hold one entry for each seed. `budget_qp` counts no effort."""

    # Tensors hash by identity, and `episodes` stays the same one until an episode ends.
    @lru_cache(maxsize=1)
    def filter_for(episodes: Tensor, several_agents: bool) -> BatchedFilter:
        rows = episodes.unsqueeze(-1) if several_agents else episodes
        return BatchedFilter(
            certificate, budget=_at(budget, rows), alpha=_at(alpha, rows), mode=mode
        )

    def guard(scene: Scene, nominal: Tensor, episodes: Tensor) -> Tensor:
        return filter_for(episodes, nominal.dim() > 2).step(scene, nominal).command

    return guard


def _at(setting: float | Tensor | None, rows: Tensor) -> float | Tensor | None:
    return setting[rows] if isinstance(setting, Tensor) else setting
