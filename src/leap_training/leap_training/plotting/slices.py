"""Planes through a system's states, on which a certificate can be drawn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from leap_filter.errors import ConfigError
from leap_filter.systems import AmongDiscs, Scene, System

_POINTS = 161
_SAMPLES = 4000


@dataclass(frozen=True)
class Slice:
    """Scenes (rows, columns) over two states, or a single row if the system has only one."""

    names: tuple[str, ...]
    ticks: tuple[Tensor, ...]
    held: Mapping[str, float]
    scene: Scene


def make_slice(
    system: System,
    spans: Mapping[str, tuple[float, float]],
    held: Mapping[str, float],
    obstacles: Tensor | None = None,
) -> Slice:
    """Vary the states in `spans`, across and then upward, and hold the others."""
    ticks = tuple(torch.linspace(*span, _POINTS) for span in spans.values())
    varied = dict(zip(spans, torch.meshgrid(*ticks, indexing="xy"), strict=True))
    zero = torch.zeros(_POINTS if len(ticks) == 2 else 1, _POINTS)
    columns = [
        zero + (varied[name] if name in varied else held[name]) for name in system.state_names
    ]
    scene = Scene.without_obstacles(torch.stack(columns, -1))
    if obstacles is not None:
        scene = Scene(scene.state, obstacles.expand(*zero.shape, -1, -1))
    return Slice(tuple(spans), ticks, held, scene)


def default_slices(
    system: System, speed: float, axes: Sequence[str], held: Mapping[str, float]
) -> list[Slice]:
    """Slices over the range that training saw. One disc at the origin moves along +x."""
    names = system.state_names
    axes = axes or [name for name in names if name not in held][:2]
    if unknown := [name for name in (*axes, *held) if name not in names]:
        raise ConfigError(f"There is no state '{unknown[0]}'. The states are {', '.join(names)}.")
    if not 1 <= len(set(axes)) == len(axes) <= 2 or set(axes) & set(held):
        raise ConfigError("A plot needs one or two different states to vary that are not held.")

    sample = system.sample(_SAMPLES, torch.Generator().manual_seed(0), int(system.has_obstacles))
    seen = dict(zip(names, sample.state.float().unbind(-1), strict=True))
    spans = {name: _span(values) for name, values in seen.items()}
    middle = {name: _tidy(sum(span) / 2, span) for name, span in spans.items()}
    disc = None
    if system.has_obstacles:
        disc = torch.tensor([[0, 0, speed, 0, sample.obstacles[..., 4].median()]])
    if isinstance(system, AmongDiscs):
        reach = 1.05 * system.sensing_radius
        spans |= dict.fromkeys(names[:2], (-reach, reach))
        middle |= {names[0]: reach / 3, names[1]: 0.0}
        disc = torch.tensor([[0, 0, speed, 0, system.obstacle_radius]])

    fixed = {name: held.get(name, middle[name]) for name in names if name not in axes}
    rows = [fixed]
    if free := next((name for name in fixed if name not in held), None):
        low, high = spans[free]
        levels = [_tidy(low + share * (high - low), (low, high)) for share in (0.25, 0.5, 0.75)]
        if free == "heading":
            levels = [0, math.pi / 2, math.pi]
        rows = [fixed | {free: level} for level in levels]
    return [make_slice(system, {name: spans[name] for name in axes}, row, disc) for row in rows]


def _span(values: Tensor) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    return (low, high) if high > low else (low - 1, low + 1)


def _tidy(value: float, span: tuple[float, float]) -> float:
    """Rounded to about a twentieth of the span, and never minus zero."""
    return round(value, -math.floor(math.log10((span[1] - span[0]) / 5))) + 0.0
