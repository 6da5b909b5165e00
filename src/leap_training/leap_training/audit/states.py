"""Samples the scenes that an audit attacks, with the awkward kinds sought out on purpose."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.errors import ConfigError
from leap_filter.systems import AmongDiscs, Scene, System
from leap_training.transitions import join

Sampler = Callable[[int], Scene]

_DRAW = 8192
_MOST_DRAWS = 40
_PINCER_REACH = 0.5


def samplers(
    certificate: Certificate, generator: torch.Generator, most_obstacles: int
) -> dict[str, tuple[float, Sampler]]:
    """Each kind of scene, with its share of the audit."""
    system = certificate.system

    def among(obstacle_count: int) -> Sampler:
        return lambda count: system.sample(count, generator, obstacle_count)

    if not system.has_obstacles:
        return {"any state": (1.0, among(0))}
    several = f"{max(most_obstacles, 3)} obstacles"
    if not isinstance(system, AmongDiscs):
        return {"one obstacle": (0.5, among(1)), several: (0.5, among(max(most_obstacles, 3)))}

    def pincers(count: int) -> Scene:
        scene = among(2)(count)
        directions = torch.nn.functional.normalize(system.offsets(scene), dim=-1)
        opposite = (directions[:, 0] * directions[:, 1]).sum(-1) < math.cos(math.radians(100))
        near = system.clearance(scene).amax(-1) < _PINCER_REACH * system.sensing_radius
        closing = (directions * scene.obstacles[..., 2:4]).sum(-1).amax(-1) <= 0
        return scene.take(opposite & near & closing)

    return {
        "one obstacle": (0.35, among(1)),
        "pincer": (0.25, pincers),
        "entering": (0.2, lambda count: entering(system, count, generator)),
        several: (0.2, among(max(most_obstacles, 3))),
    }


def samplers_by_count(
    system: System, generator: torch.Generator, obstacle_counts: Sequence[int]
) -> dict[str, tuple[float, Sampler]]:
    """An equal share for each number of obstacles, in the system's own random scenes."""
    if not system.has_obstacles:
        raise ConfigError("This system has no obstacles, so their number cannot be chosen.")
    counts = sorted(set(obstacle_counts))
    if not counts or counts[0] < 1:
        raise ConfigError("Audited states need at least one obstacle.")
    return {
        "one obstacle" if each == 1 else f"{each} obstacles": (
            1 / len(counts),
            partial(system.sample, generator=generator, obstacle_count=each),
        )
        for each in counts
    }


def entering(system: AmongDiscs, count: int, generator: torch.Generator) -> Scene:
    """Scenes of two obstacles, whose first has just crossed the sensing radius inward."""
    scene = system.sample(count, generator, 2)
    direction = torch.nn.functional.normalize(system.offsets(scene)[:, 0], dim=-1)
    newcomer = scene.obstacles[:, 0]
    oversize = (newcomer[:, 4:] - system.obstacle_radius).clamp(min=0)
    newcomer[:, :2] = scene.state[:, :2] + direction * (0.995 * system.sensing_radius + oversize)
    outward = (direction * newcomer[:, 2:4]).sum(-1, keepdim=True) > 0
    newcomer[:, 2:4] *= torch.where(outward, -1, 1)
    return scene


@torch.no_grad()
def valued_between(
    certificate: Certificate, sampler: Sampler, low: float, high: float, count: int
) -> tuple[Scene, Tensor]:
    """Up to `count` scenes whose value lies in [low, high], and those values."""
    scenes, values = [], []
    for _ in range(_MOST_DRAWS):
        scene = sampler(_DRAW)
        value = certificate.scene_value(scene)
        inside = (value >= low) & (value <= high)
        inside &= certificate.system.clearance(scene).amin(-1) > 0
        scenes.append(scene.take(inside))
        values.append(value[inside])
        if sum(map(len, values)) >= count:
            break
    return join(scenes).take(slice(count)), torch.cat(values)[:count]
