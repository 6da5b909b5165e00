"""The critic and the fallback that one network gives, by judging each manoeuvre for each obstacle.

One manoeuvre has to serve all obstacles, so the value is the best manoeuvre's worst margin. That
holds for any number of obstacles, however few training saw at once.
"""

import math

import torch
from torch import Tensor, nn

from leap_filter.systems import MobileBase, Scene
from leap_training.teaching.manoeuvres import STEERING_DAMPING, STEERING_PER_LAG
from leap_training.teaching.teacher import MANOEUVRES, STEERING

_MARGINS_PER_METRE = 60.0  # A ramp that makes the value exactly 0 at contact.
_PREFERENCE = 1e-3  # Between manoeuvres that tie, for the gentler.


def highest_margin(system: MobileBase) -> float:
    return math.sqrt(2 * system.cap)


def margin_network(system: MobileBase, width: int) -> nn.Sequential:
    features = system.features(system.sample(1, torch.Generator(), 1)).shape[-1]
    layers = [nn.Linear(features, width), nn.Linear(width, width), nn.Linear(width, width)]
    for layer in layers:
        nn.init.kaiming_normal_(layer.weight)
    hidden = (part for layer in layers for part in (layer, nn.SiLU()))
    return nn.Sequential(*hidden, nn.Linear(width, len(MANOEUVRES)))


class _Student(nn.Module):
    shares: Tensor

    def __init__(self, system: MobileBase, network: nn.Module) -> None:
        super().__init__()
        self.system, self.network = system, network
        self.register_buffer("shares", torch.from_numpy(MANOEUVRES[:, :3].copy()))

    def margins(self, scene: Scene) -> Tensor:
        """Each manoeuvre's (..., manoeuvres) to the worst obstacle in range."""
        highest = highest_margin(self.system)
        each = self.network(self.system.features(scene).float())
        seen = torch.where(self.system.visible(scene).unsqueeze(-1), each, highest)
        return seen.amin(-2).clamp(max=highest)


class StudentCritic(_Student):
    def forward(self, state: Tensor, obstacles: Tensor) -> Tensor:
        scene = Scene(state, obstacles)
        ramp = _MARGINS_PER_METRE * self.system.clearance(scene).amin(-1).float()
        return torch.minimum(self.margins(scene).amax(-1), ramp).clamp(min=0).square() / 2


class StudentFallback(_Student):
    """The first command of the manoeuvre that the critic counts on."""

    def forward(self, state: Tensor, obstacles: Tensor) -> Tensor:
        rank = _PREFERENCE * torch.arange(len(MANOEUVRES))
        scores = self.margins(Scene(state, obstacles)) - rank
        # No argmax, which the filter's compiler lacks.
        best = (scores >= scores.amax(-1, keepdim=True)).type_as(state).unsqueeze(-1)
        shares = (best * self.shares.type_as(state)).sum(-2) / best.sum(-2)
        forward, left, heading = shares.unbind(-1)
        low, high = self.system.limits_in(state)
        turn, lag = state[..., 5], state[..., 14]
        gain = (STEERING_PER_LAG / lag).clamp(max=STEERING)
        columns = [
            forward * torch.where(forward > 0, high[..., 0], -low[..., 0]),
            left * high[..., 1],
            gain * (heading - STEERING_DAMPING * lag * turn),
        ]
        return torch.minimum(torch.maximum(torch.stack(columns, -1), low), high)
