"""Graph networks over a scene's targets, indifferent to their order and to repeats."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from leap_filter.systems import Scene, System

_NEVER_THE_MAXIMUM = -1e3


class SceneFeatures(NamedTuple):
    """What the networks need of a scene, worked out once."""

    features: Tensor
    visible: Tensor
    clearance: Tensor

    def take(self, index: Tensor | slice) -> "SceneFeatures":
        return SceneFeatures(*(part[index] for part in self))

    def least(self, per_target: Tensor, unseen: float) -> Tensor:
        """The minimum over the targets in range, or `unseen` if that is lower."""
        return torch.where(self.visible, per_target, unseen).amin(-1).clamp(max=unseen)


def observe(system: System, scene: Scene) -> SceneFeatures:
    return SceneFeatures(
        system.features(scene).float(), system.visible(scene), system.clearance(scene).float()
    )


def concatenate(observations: list[SceneFeatures]) -> SceneFeatures:
    return SceneFeatures(*(torch.cat(parts) for parts in zip(*observations, strict=True)))


def _pool(nodes: Tensor, visible: Tensor) -> Tensor:
    hidden = torch.where(visible, 0.0, _NEVER_THE_MAXIMUM).unsqueeze(-1)
    # SiLU never falls below -0.3, so the floor only acts where nothing is in range.
    return (nodes + hidden).amax(-2, keepdim=True).clamp(min=-1)


class _MessagePassing(nn.Module):
    """Tells each target about all the others, since one fallback has to serve them all."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.first = nn.Linear(features, width)
        self.second = nn.Linear(width, width)
        self.own = nn.Linear(width, width)
        self.others = nn.Linear(width, width, bias=False)
        for layer in (self.first, self.second):
            nn.init.kaiming_normal_(layer.weight)

    def forward(self, seen: SceneFeatures) -> Tensor:
        nodes = silu(self.second(silu(self.first(seen.features))))
        return silu(self.own(nodes) + self.others(_pool(nodes, seen.visible)))


def _head(width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(width, width), nn.SiLU(), nn.Linear(width, outputs))


class TargetNetwork(nn.Module):
    """One number (..., targets) for each target."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.body = _MessagePassing(features, width)
        self.head = _head(width, 1)

    def forward(self, seen: SceneFeatures) -> Tensor:
        output: Tensor = self.head(self.body(seen))
        return output.squeeze(-1)


class PolicyNetwork(nn.Module):
    """Outputs for the robot, followed by outputs for each obstacle in turn."""

    def __init__(self, features: int, width: int, own: int, per_obstacle: int = 0) -> None:
        super().__init__()
        self.body = _MessagePassing(features, width)
        self.own = _head(width, own)
        self.per_obstacle = _head(width, per_obstacle) if per_obstacle else None
        self.log_deviation = nn.Parameter(torch.full((own + per_obstacle,), -0.5))
        self._own_size = own

    def forward(self, seen: SceneFeatures) -> Tensor:
        nodes = self.body(seen)
        own: Tensor = self.own(_pool(nodes, seen.visible).squeeze(-2))
        if self.per_obstacle is None:
            return own
        return torch.cat(
            [own, (self.per_obstacle(nodes) * seen.visible[..., None]).flatten(-2)], -1
        )

    def distribution(self, seen: SceneFeatures) -> torch.distributions.Normal:
        """The exploring form of the policy, for PPO."""
        deviation = self.log_deviation.exp()
        own, per_obstacle = deviation[: self._own_size], deviation[self._own_size :]
        scale = torch.cat([own, per_obstacle.repeat(seen.visible.shape[-1])])
        return torch.distributions.Normal(self(seen), scale, validate_args=False)


class Fallback(nn.Module):
    """Gives each command a side and a strength.

    A continuous policy must pass through "straight on" somewhere between dodging left and dodging
    right, and an obstacle on that line hits it for free. Choosing the side outright has no such
    line, while the strength still eases off smoothly when the robot is on course.
    """

    rest: Tensor
    low: Tensor
    high: Tensor

    def __init__(self, system: System, features: int, width: int) -> None:
        super().__init__()
        low, high = (torch.tensor(side, dtype=torch.float64) for side in system.command_limits)
        self.network = PolicyNetwork(features, width, 2 * len(low))
        self.register_buffer("low", low)
        self.register_buffer("high", high)
        self.register_buffer("rest", torch.zeros_like(low).clamp(low, high))

    def decode(self, output: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
        side, strength = output.chunk(2, -1)
        # Stretched, so that the limits and rest can be reached exactly.
        strength = (1.2 * strength.sigmoid() - 0.1).clamp(0, 1).to(dtype)
        limit = torch.where(side > 0, self.high, self.low)
        return torch.lerp(self.rest.to(dtype), limit.to(dtype), strength)

    def forward(self, seen: SceneFeatures, dtype: torch.dtype = torch.float32) -> Tensor:
        command = self.decode(self.network(seen), dtype)
        return torch.where(seen.visible.any(-1, keepdim=True), command, self.rest.to(dtype))
