"""The fallback's network. For each part of a command it passes the driver's, or picks a level."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from leap_filter.systems import DrivenBase, Scene, driven_features
from leap_filter.systems.among_walkers import moves
from leap_filter.systems.driven_state import asked_command, command_box, named

LEVELS = (
    (-1.0, -0.5, 0.0, 0.25, 0.5, 0.75, 1.0),
    (-1.0, -0.6, -0.3, 0.0, 0.3, 0.6, 1.0),
    (-1.0, -0.5, -0.2, 0.0, 0.2, 0.5, 1.0),
)
"""Of forward, left and turn, as shares of what the authority allows."""

_CHOICES = 1 + len(LEVELS[0])
_FIRST_PASSING = 3.0  # The logit with which an untrained network passes the driver's command.
_BARRED = -30.0  # The logit of a level that the authority makes no different from zero.
_SHARPNESS = 2.0  # Logits are multiplied by this when no longer drawn from, to favour the best.
_PASSES, _TAKES_OVER = 0.7, 0.3  # Between these chances of passing, the command blends.
_SLIGHT = 0.05  # Of a limit. A smaller change is dropped, and only twice that is made in full.


class Features(NamedTuple):
    robot: Tensor
    movers: Tensor
    are_shown: Tensor
    options: Tensor
    """The commands (..., 3, choices) to choose from. The driver's own is the first."""

    def take(self, index: Tensor) -> "Features":
        return Features(*(part[index] for part in self))


class Policy(nn.Module):
    """Each mover is judged by itself, in the light of the robot's state, and then all together."""

    levels: Tensor

    def __init__(self, system: DrivenBase, width: int) -> None:
        super().__init__()
        self.system = system
        self.register_buffer("levels", torch.tensor(LEVELS))
        state, obstacles = system.sample(1, torch.Generator(), 1)
        robot, movers = (each.shape[-1] for each in self.features(state, obstacles, obstacles)[:2])
        self.robot = nn.Linear(robot, 2 * width)
        self.first, self.second = nn.Linear(movers, width, bias=False), nn.Linear(width, width)
        self.third, self.fourth = nn.Linear(2 * width, 2 * width), nn.Linear(2 * width, 2 * width)
        self.head = nn.Linear(2 * width, 3 * _CHOICES + 1)
        with torch.no_grad():
            for layer in (self.second, self.third, self.fourth):
                nn.init.orthogonal_(layer.weight, 1.2)
            self.head.weight *= 0.05
            self.head.bias[:-1:_CHOICES] += _FIRST_PASSING

    def features(self, state: Tensor, movers: Tensor, fixed: Tensor) -> Features:
        """One array of obstacles may be given twice: each use takes only its own kind of row."""
        scene = Scene(state, movers)
        robot = driven_features.of_robot(state), driven_features.of_fixed(Scene(state, fixed))
        in_range = self.system.offsets(scene).square().sum(-1) < self.system.sensing_radius**2
        return Features(
            torch.cat(robot, -1).float(),
            driven_features.of_obstacles(scene).float(),
            (moves(movers) & in_range).float().unsqueeze(-1),
            self.options(state),
        )

    def options(self, state: Tensor) -> Tensor:
        own = named(state)
        sense, side = driven_features.mirrors(own)
        shares = self.levels * torch.stack([sense, side, sense * side], -1).unsqueeze(-1)
        limits = [own.max_speed, own.max_side_speed, own.max_turn_rate]
        high = torch.stack(limits, -1).unsqueeze(-1)
        low = torch.stack([own.max_reverse_speed, *limits[1:]], -1).unsqueeze(-1)
        levels = shares * torch.where(shares > 0, high, low)
        return torch.cat([asked_command(own).unsqueeze(-1), levels], -1)

    def forward(self, seen: Features) -> tuple[Tensor, Tensor]:
        """The logits (..., 3, choices), and PPO's estimate (...) of the return."""
        context, own = self.robot(seen.robot).chunk(2, -1)
        hidden = (self.first(seen.movers) + context.unsqueeze(-2)).relu()
        each = self.second(hidden) * seen.are_shown
        # Their values are the same. The first has the quicker gradient, and the second compiles.
        pooled = each.max(-2).values if self.training else each.amax(-2)
        hidden = self.third(torch.cat([pooled, own], -1).relu()).relu()
        output = self.head(hidden + self.fourth(hidden).relu())
        is_idle = (seen.options[..., 1:] == 0) & (self.levels.abs() > 0)
        barred = torch.cat([is_idle[..., :1].float() * 0, is_idle.float()], -1)
        return output[..., :-1].unflatten(-1, (3, _CHOICES)) + _BARRED * barred, output[..., -1]

    def command(self, state: Tensor, movers: Tensor, fixed: Tensor) -> Tensor:
        """The fallback's command (..., 3). It changes smoothly, and is often just the driver's."""
        seen = self.features(state, movers, fixed)
        logits = self(seen)[0].type_as(state)
        passing = (logits[..., 0] - logits.logsumexp(-1)).exp()
        share = ((_PASSES - passing) / (_PASSES - _TAKES_OVER)).clamp(0, 1)
        sharpened = _SHARPNESS * logits[..., 1:]
        weights = (sharpened - sharpened.logsumexp(-1, keepdim=True)).exp()
        asked, chosen = seen.options[..., 0], (weights * seen.options[..., 1:]).sum(-1)
        change, slight = share * (chosen - asked), _SLIGHT * seen.options.abs().amax(-1) + 1e-9
        return feasible(state, asked + change * (change.abs() / slight - 1).clamp(0, 1))


def feasible(state: Tensor, command: Tensor) -> Tensor:
    """`command` within the speed that the authority allows, and the robot's turning radius."""
    own, (forward, left, turn) = named(state), command.unbind(-1)
    low, high = command_box(own)
    asked = torch.hypot(own.asked_forward, own.asked_left + 1e-9)
    most = torch.maximum(torch.maximum(high, -low)[..., :2].amax(-1), asked) + 1e-6
    share = (most / (forward * forward + left * left + 1e-12).sqrt()).clamp(max=1)
    share = torch.where(own.authority > 1, 1.0, share)
    tightest = (forward.abs() + 1e-6) / (own.turning_radius + 1e-9)
    turn = torch.minimum(torch.maximum(turn, -tightest), tightest)
    return torch.stack([share * forward, share * left, turn], -1)
