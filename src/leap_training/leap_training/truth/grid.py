"""LEAP, HJ and HJI values of small systems, solved on a grid and usable as certificates."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from leap_filter.certificate import Certificate, FilterDefaults
from leap_filter.errors import ConfigError
from leap_filter.systems import Scene
from leap_training.truth.cache import cached
from leap_training.truth.reductions import Axis, Reduction, interpolate
from leap_training.truth.scheme import Scheme

Policy = Callable[[Scene], Tensor]

_FEWEST_CELLS = 10
_LOOK_AHEAD = 0.5
_BATCH = 8192
_UNSETTLED = 2e-3


class GridCertificate(Certificate):
    """Values read from a grid.

    Among several discs it takes the worst one alone, which is too high in a pincer.
    """

    def __init__(
        self,
        reduction: Reduction,
        axes: tuple[Axis, ...],
        values: Tensor,
        fallback: Policy | Tensor,
        bound: float | None = None,
    ) -> None:
        """`fallback` is a policy, or a table of each extreme command's merit at each node."""
        defaults = (
            FilterDefaults() if bound is None else FilterDefaults(budget=0, robust_bound=bound)
        )
        super().__init__(reduction.system, defaults)
        if bound is None:
            # J can jump at contact, so the innermost nodes hold its limit from outside.
            values = torch.cat(
                [(2 * values[1:2] - values[2:3]).clamp(0, self.system.cap), values[1:]]
            )
        self._reduction, self._axes, self._values = reduction, axes, values
        self._fallback, self._signed = fallback, bound is not None

    def scene_value(self, scene: Scene) -> Tensor:
        values = self._read(self._values, scene)
        if not self._signed:
            values = values * (self.system.clearance(scene) > 0)
        return self._pad(values, scene).amin(-1)

    def scene_fallback(self, scene: Scene) -> Tensor:
        if not isinstance(self._fallback, Tensor):
            return self._fallback(scene)
        corners = _extreme_commands(self._reduction).to(scene.state.dtype)
        worst = self._pad(self._read(self._values, scene), scene).argmin(-1, keepdim=True)
        merits = [
            self._pad(self._read(table, scene), scene).gather(-1, worst) for table in self._fallback
        ]
        return corners[torch.cat(merits, -1).argmax(-1)]

    def _read(self, table: Tensor, scene: Scene) -> Tensor:
        return interpolate(table, self._axes, self._reduction.coordinates(scene))

    def _pad(self, entries: Tensor, scene: Scene) -> Tensor:
        """Put the cap for each unseen target, and once more in case there is no target."""
        seen = torch.where(self.system.visible(scene), entries, self.system.cap)
        return torch.nn.functional.pad(seen, (0, 1), value=self.system.cap)


def solve_fallback(reduction: Reduction, fallback: Policy, detail: float = 1.0) -> GridCertificate:
    """J under the given fallback. `detail` multiplies the number of cells on every axis."""
    axes = _axes(reduction, False, detail)
    values, _ = _solve(reduction, axes, fallback, None)
    return GridCertificate(reduction, axes, values, fallback)


def solve_best(reduction: Reduction, detail: float = 1.0) -> GridCertificate:
    """The highest J that any fallback can have, with that fallback."""
    return _solve_game(reduction, None, detail)


def solve_reachability(
    reduction: Reduction, bound: float = 0.0, detail: float = 1.0
) -> GridCertificate:
    """The HJ value, or the HJI value if each disturbance channel may reach `bound`."""
    if not 0 <= bound < math.inf:
        raise ConfigError(f"The disturbance bound is {bound}, but must be 0 or more.")
    return _solve_game(reduction, float(bound), detail)


def _solve_game(reduction: Reduction, bound: float | None, detail: float) -> GridCertificate:
    axes = _axes(reduction, bound is not None, detail)

    def compute() -> Tensor:
        values, scheme = _solve(reduction, axes, None, bound)
        # Where the value is flat every command ties, and the one that gains most room is taken.
        scene, system = _place(reduction, axes), reduction.system
        room = [
            system.clearance(system.step(scene, command, dt=_LOOK_AHEAD))[..., 0].float()
            for command in _commands(reduction, scene, None)
        ]
        room_gained = torch.stack(room) - torch.stack(room).mean(0)
        changes = scheme.changes(values)
        return torch.cat([values[None], changes - changes.amax(0) + 1e-4 * room_gained])

    tables = cached(reduction, (axes, bound), compute)
    return GridCertificate(reduction, axes, tables[0], tables[1:], bound)


@torch.no_grad()
def _solve(
    reduction: Reduction, axes: tuple[Axis, ...], fallback: Policy | None, bound: float | None
) -> tuple[Tensor, Scheme]:
    """Solve on ever finer grids, each starting from the one before."""
    levels = [axes]
    while min(axis.cells for axis in levels[0]) >= 2 * _FEWEST_CELLS:
        levels.insert(0, tuple(replace(axis, cells=axis.cells // 2) for axis in levels[0]))
    # Zero everywhere solves the equation too, so the coarsest grid starts from above.
    values = torch.full([axis.size for axis in levels[0]], reduction.system.cap)
    for coarser, level in itertools.pairwise([levels[0], *levels]):
        scene = _place(reduction, level)
        scheme = Scheme(reduction, level, scene, _commands(reduction, scene, fallback), bound)
        values, change = scheme.relax(interpolate(values, coarser, _nodes(level)).float())
    if not change < _UNSETTLED:
        warnings.warn(f"The grid has not settled: it still moves by {change:.1%}.", stacklevel=1)
    return values, scheme


def _axes(reduction: Reduction, signed: bool, detail: float) -> tuple[Axis, ...]:
    if not 0.25 <= detail <= 4:
        raise ConfigError(f"The grid's detail is {detail}, but must be between 0.25 and 4.")
    return tuple(replace(axis, cells=round(axis.cells * detail)) for axis in reduction.axes(signed))


def _nodes(axes: tuple[Axis, ...]) -> tuple[Tensor, ...]:
    return torch.meshgrid(*(axis.nodes() for axis in axes), indexing="ij")


def _place(reduction: Reduction, axes: tuple[Axis, ...]) -> Scene:
    gap, *others = _nodes(axes)
    # Rounding must not put the outermost nodes beyond the sensing radius.
    return reduction.place(gap.clamp(max=axes[0].high - 1e-5), *others)


def _extreme_commands(reduction: Reduction) -> Tensor:
    ranges = zip(*reduction.system.command_limits, strict=True)
    return torch.tensor(list(itertools.product(*ranges)), dtype=torch.float64)


def _commands(reduction: Reduction, scene: Scene, fallback: Policy | None) -> list[Tensor]:
    shape = scene.state.shape[:-1]
    if fallback is None:
        return [corner.expand(*shape, -1) for corner in _extreme_commands(reduction)]
    flat = [part.flatten(0, len(shape) - 1).float().split(_BATCH) for part in scene]
    commands = torch.cat([fallback(Scene(*parts)) for parts in zip(*flat, strict=True)])
    return [commands.double().unflatten(0, shape)]
