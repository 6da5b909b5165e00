"""Barriers written by hand, in metres, whose rate depends on the steering as well as the speed."""

import itertools

import torch
from torch import Tensor, nn

from leap_filter.obstacles import SMALLEST_WALL_RADIUS
from leap_filter.systems import AmongDiscs, Scene, System, Unicycle
from leap_filter.systems.among_walkers import AmongWalkers

_NEVER_THE_MINIMUM = 1e3
_TINY = 1e-9
# The robot can always stop short of a wall, so it looks only this many seconds toward one.
_WALL_HORIZON = 0.4


class DubinsBarrier(nn.Module):
    """The second-order distance barrier: the gap plus `lead` seconds of its rate."""

    def __init__(self, system: System, lead: float) -> None:
        super().__init__()
        self.system, self.lead = system, lead

    def forward(self, state: Tensor, obstacles: Tensor) -> Tensor:
        x, y, heading = state.unbind(-1)
        rate = (x * heading.cos() + y * heading.sin()) / _length(x, y)
        gap = self.system.clearance(Scene(state, obstacles)).squeeze(-1)
        return (gap + self.lead * rate).clamp(max=self.system.cap)


class PointMassBarrier(nn.Module):
    """The second-order distance barrier to each neighbour."""

    def __init__(self, system: AmongDiscs, lead: float, softness: float) -> None:
        super().__init__()
        self.system, self.lead, self.softness = system, lead, softness

    def forward(self, state: Tensor, obstacles: Tensor) -> Tensor:
        east, north, vx, vy, radius = obstacles.unbind(-1)
        x, y, own_vx, own_vy = state.unsqueeze(-2).unbind(-1)
        east, north = east - x, north - y
        distance = _length(east, north)
        rate = (east * (vx - own_vx) + north * (vy - own_vy)) / distance
        margins = distance - radius - self.system.robot_radius + self.lead * rate
        return _soft_minimum(self.system, Scene(state, obstacles), margins, self.softness)


class UnicycleBarrier(nn.Module):
    """The closest approach within `horizon` seconds, were the robot to run straight at full speed.

    It is measured from a disc about a point `look_ahead` metres in front that covers the robot.
    Unlike a barrier on distance alone, it steers out of the way of what the robot cannot outrun.
    """

    def __init__(
        self, system: Unicycle, horizon: float, look_ahead: float, softness: float
    ) -> None:
        super().__init__()
        self.system, self.horizon = system, horizon
        self.look_ahead, self.softness = look_ahead, softness

    def forward(self, state: Tensor, obstacles: Tensor) -> Tensor:
        east, north, vx, vy, radius = obstacles.unbind(-1)
        x, y, heading = state.unsqueeze(-2).unbind(-1)
        cos, sin = heading.cos(), heading.sin()
        east, north = east - x - self.look_ahead * cos, north - y - self.look_ahead * sin
        vx, vy = vx - self.system.max_speed * cos, vy - self.system.max_speed * sin
        when = -(east * vx + north * vy) / (vx * vx + vy * vy + _TINY)
        # At a minimum over time, the time itself adds nothing to the gradient.
        horizon = torch.where(radius < SMALLEST_WALL_RADIUS, self.horizon, _WALL_HORIZON)
        when = torch.minimum(when.detach().clamp(min=0), horizon)
        contact = radius + self.system.robot_radius + self.look_ahead
        margins = _length(east + when * vx, north + when * vy) - contact
        return _soft_minimum(self.system, Scene(state, obstacles), margins, self.softness)


class MobileBaseBarrier(nn.Module):
    """The closest approach within `horizon` seconds, were the robot to keep its speed.

    It heads where `lead` more seconds of its turn would point it. The barrier counts in `unit`s.
    """

    def __init__(self, system: AmongWalkers, horizon: float, lead: float, unit: float) -> None:
        super().__init__()
        self.system, self.horizon, self.lead, self.unit = system, horizon, lead, unit

    def forward(self, state: Tensor, obstacles: Tensor) -> Tensor:
        heading, forward, left, turn = state[..., None, 2:6].unbind(-1)
        cos, sin = (heading + self.lead * turn).cos(), (heading + self.lead * turn).sin()
        own = torch.stack([forward * cos - left * sin, forward * sin + left * cos], -1)
        scene, closing = Scene(state, obstacles), obstacles[..., 2:4] - own
        when = -(self.system.offsets(scene) * closing).sum(-1) / (closing.square().sum(-1) + _TINY)
        horizon = torch.where(obstacles[..., 2:4].abs().sum(-1) > 0, self.horizon, _WALL_HORIZON)
        when = torch.minimum(when.detach().clamp(min=0), horizon).unsqueeze(-1)
        moved = when * closing
        then = obstacles + torch.cat([moved, torch.zeros_like(moved), torch.zeros_like(when)], -1)
        margins = self.system.clearance(Scene(state, then)) / self.unit
        return _soft_minimum(self.system, scene, margins, 0.1 / self.unit)


class GreedyFallback(nn.Module):
    """The extreme command that leaves the barrier highest when held for `preview` seconds."""

    corners: Tensor

    def __init__(self, system: System, barrier: nn.Module, preview: float) -> None:
        super().__init__()
        self.system, self.barrier, self.preview = system, barrier, preview
        corners = list(itertools.product((0, 1), repeat=len(system.command_names)))
        self.register_buffer("corners", torch.tensor(corners, dtype=torch.float64))

    def forward(self, state: Tensor, obstacles: Tensor) -> Tensor:
        # `System.step` reads the batch's shape, which a trace would freeze.
        is_high = self.corners.type_as(state)
        now = state.unsqueeze(-2) + torch.zeros_like(is_high[:, :1])
        low, high = self.system.limits_in(now)
        commands = torch.where(is_high > 0, high, low)
        calm = torch.zeros(self.system.robot_disturbances).type_as(state)
        halfway = now + self.preview / 2 * self.system.state_rate(now, commands, calm)
        later = now + self.preview * self.system.state_rate(halfway, commands, calm)
        positions = obstacles[..., :2] + self.preview * obstacles[..., 2:4]
        coasted = torch.cat([positions, obstacles[..., 2:]], -1).unsqueeze(-3)
        index = self.barrier(later, coasted).argmax(-1)[..., None, None]
        best = commands.take_along_dim(index, -2).squeeze(-2)
        return best * self.system.visible(Scene(state, obstacles)).any(-1, keepdim=True)


def _length(east: Tensor, north: Tensor) -> Tensor:
    return (east * east + north * north + _TINY**2).sqrt()


def _soft_minimum(system: System, scene: Scene, margins: Tensor, softness: float) -> Tensor:
    """Never above the least margin in range. A hard minimum chatters between two neighbours."""
    margins = torch.where(system.visible(scene), margins, _NEVER_THE_MINIMUM)
    return (-softness * torch.logsumexp(-margins / softness, -1)).clamp(max=system.cap)
