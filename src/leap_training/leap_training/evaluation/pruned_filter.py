"""The batched filter, spared all the work that cannot change its commands."""

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.filtering import Action, BatchedFilter
from leap_filter.obstacles import COLUMNS
from leap_filter.systems import PointMass, Scene

# In obstacles. Scenes are padded into a fuller group where that is cheaper than another call.
_COST_OF_A_CALL = 1200
# The networks' activations for this many obstacles stay in a core's cache.
_OBSTACLES_PER_CALL = 4096


class PrunedFilter:
    """Filters each episode at its own budget and alpha.

    The networks see only the obstacles in range, and the fallback only the scenes that use it.
    """

    def __init__(
        self, certificate: Certificate, budget: Tensor, alpha: Tensor, *, within_sight: bool = False
    ) -> None:
        self._certificate, self._within_sight = certificate, within_sight
        self._budget, self._alpha = budget, alpha
        self._filter = BatchedFilter(_ValueOnly(certificate), budget=budget, alpha=alpha)
        system = certificate.system
        self._limits = torch.tensor(system.command_limits, dtype=torch.float64)
        alone = Scene.without_obstacles(torch.zeros(1, len(system.state_names)).double())
        self._value_alone = certificate.scene_value(alone).item()

    def __call__(self, scene: Scene, nominal: Tensor, episodes: Tensor) -> Tensor:
        episodes = episodes.repeat_interleave(nominal.shape[1:-1].numel())
        scene = Scene(scene.state.flatten(0, -2), scene.obstacles.flatten(0, -3))
        wanted = nominal.flatten(0, -2)
        if self._within_sight:
            assert isinstance(self._certificate.system, PointMass)
            wanted = self._certificate.system.within_sight(scene.state, wanted)
        if not self._certificate.system.has_obstacles:
            return self._step(scene, wanted, episodes).view_as(nominal)

        visible = self._certificate.system.visible(scene)
        counts = torch.maximum(visible.sum(-1), self._budget[episodes] >= self._value_alone)
        command = wanted.clamp(*self._limits)
        slots = visible.shape[-1]
        for rows, count in _groups(counts):
            kept = visible[rows].byte().argsort(dim=-1, descending=True, stable=True)[:, :count]
            obstacles = scene.obstacles.reshape(-1, COLUMNS).index_select(
                0, (slots * rows.unsqueeze(-1) + kept).flatten()
            )
            group = Scene(scene.state[rows], obstacles.view(len(rows), count, COLUMNS))
            command[rows] = self._step(group, wanted[rows], episodes[rows])
        return command.view_as(nominal)

    @torch.no_grad()
    def _step(self, scene: Scene, nominal: Tensor, episodes: Tensor) -> Tensor:
        self._filter.budget, self._filter.alpha = self._budget[episodes], self._alpha[episodes]
        command, _, action = self._filter.step(scene, nominal)
        rows = (action == Action.FALLBACK).nonzero()[:, 0]
        for part in _parts(scene.take(rows)):
            fallback = self._certificate.scene_fallback(scene.take(rows[part]))
            command[rows[part]] = fallback.clamp(*self._limits).nan_to_num(0.0)
        return command


class _ValueOnly(Certificate):
    """Leaves the fallback's command to `PrunedFilter`, which learns where it is needed."""

    def __init__(self, certificate: Certificate) -> None:
        super().__init__(certificate.system, certificate.defaults)
        self._certificate = certificate

    def scene_value(self, scene: Scene) -> Tensor:
        return self._certificate.scene_value(scene)

    def scene_gradient(self, scene: Scene) -> tuple[Tensor, Scene]:
        parts = [self._certificate.scene_gradient(scene.take(part)) for part in _parts(scene)]
        values, gradients = zip(*parts, strict=True)
        return torch.cat(values), Scene(*map(torch.cat, zip(*gradients, strict=True)))

    def scene_fallback(self, scene: Scene) -> Tensor:
        return scene.state.new_zeros(len(self.system.command_names))


def _parts(scene: Scene) -> list[slice]:
    size = max(1, _OBSTACLES_PER_CALL // max(1, scene.obstacles.shape[-2]))
    return [slice(start, start + size) for start in range(0, len(scene.state), size)]


def _groups(counts: Tensor) -> list[tuple[Tensor, int]]:
    """The rows with obstacles in range, in groups, each with the most that any of them has."""
    sizes = counts.bincount().tolist()
    groups, most = [], len(sizes) - 1
    for fewest in range(most, 0, -1):
        if fewest == 1 or sizes[fewest - 1] * (most - fewest + 1) > _COST_OF_A_CALL:
            groups.append((((counts >= fewest) & (counts <= most)).nonzero()[:, 0], most))
            most = fewest - 1
    return groups
