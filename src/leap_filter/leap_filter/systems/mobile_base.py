"""Any ground robot among people: its velocity and its own figures are part of the state."""

import math
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from leap_filter.obstacles import WALL_RADIUS
from leap_filter.systems.among_walkers import AmongWalkers, from_the_robot, gaps, lag_of, moves
from leap_filter.systems.base import Scene, uniform


class Figures(NamedTuple):
    """The outline is a box with `radius` added all round, so a round robot has no box."""

    half_length: float
    half_width: float
    radius: float
    max_speed: float
    max_reverse_speed: float
    max_side_speed: float
    max_turn_rate: float
    speed_lag: float
    turn_lag: float

    @property
    def inner_radius(self) -> float:
        """Of the largest circle within the outline. A geofence lets this much reach beyond it."""
        return min(self.half_length, self.half_width) + self.radius


LARGEST = Figures(0.7, 0.5, 0.7, 2.0, 2.0, 1.0, 2.0, 1.6, 1.0)
"""The top of the range that training covers. A faster turn would startle the people nearby."""
SLOWEST = 0.2
SHORTEST_LAG = 0.1


class MobileBase(AmongWalkers):
    """Each rate follows its command with a lag. Its fallback only flees."""

    state_names: ClassVar[tuple[str, ...]] = (
        *("x", "y", "heading", "forward", "left", "turn"),
        *Figures._fields,
    )

    @property
    def command_limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        most = LARGEST
        return (
            (-most.max_reverse_speed, -most.max_side_speed, -most.max_turn_rate),
            (most.max_speed, most.max_side_speed, most.max_turn_rate),
        )

    def limits_in(self, state: Tensor) -> tuple[Tensor, Tensor]:
        ahead, back, side, turn = state[..., 9:13].unbind(-1)
        return -torch.stack([back, side, turn], -1), torch.stack([ahead, side, turn], -1)

    def state_rate(self, state: Tensor, command: Tensor, disturbance: Tensor) -> Tensor:
        heading, forward, left, turn = state[..., 2:6].unbind(-1)
        speed_lag, turn_lag = state[..., 13], state[..., 14]
        cos, sin = heading.cos(), heading.sin()
        columns = [
            (forward * cos - left * sin).add(disturbance[..., 0], alpha=self.slip_disturbance),
            (forward * sin + left * cos).add(disturbance[..., 1], alpha=self.slip_disturbance),
            turn,
            (command[..., 0] - forward) / speed_lag,
            (command[..., 1] - left) / speed_lag,
            (command[..., 2] - turn) / turn_lag,
        ]
        moving = torch.stack(columns, -1)
        return torch.cat([moving, torch.zeros_like(moving[..., :1] + state[..., 6:])], -1)

    def features(self, scene: Scene) -> Tensor:
        """Each obstacle's near edge as seen from the robot, then the robot's motion and figures."""
        x, y = from_the_robot(scene, self.offsets(scene))
        vx, vy = from_the_robot(scene, scene.obstacles[..., 2:4])
        radius, distance = scene.obstacles[..., 4], torch.hypot(x, y).clamp(min=1e-6)
        gap = gaps(scene, x, y).clamp(-0.5, self.sensing_radius)
        ahead, beside = x / distance, y / distance
        edge = (distance - radius).clamp(max=self.sensing_radius)
        receding, crossing = vx * ahead + vy * beside, vy * ahead - vx * beside
        own = scene.state[..., None, 3:] + torch.zeros_like(gap).unsqueeze(-1)
        forward, left = own[..., 0], own[..., 1]
        speed = (vx * vx + vy * vy + 0.05).sqrt()
        miss = edge * crossing / speed  # How far to the side it would pass a robot that stood.
        columns = [
            *(ahead, beside, edge * ahead / 2, edge * beside / 2),
            *(vx, vy, receding, crossing, speed - 1),
            2 * miss / (miss * miss + 3).sqrt(),
            forward * ahead + left * beside,
            left * ahead - forward * beside,
            gap / 2 - 1,
            # Close range gets its own scale: the value rises from zero within centimetres.
            (gap.clamp(min=0) + 0.05).log(),
            2 / (radius + 0.5) - 2,
            2 * moves(scene.obstacles).type_as(gap) - 1,
        ]
        sizes, limits, lags = 4 * own[..., 3:6] - 1, 2 * own[..., 6:10] - 1.5, own[..., 10:].log()
        return torch.cat([torch.stack(columns, -1), own[..., :3], sizes, limits, lags + 1], -1)

    def sample_state(self, count: int, generator: torch.Generator) -> Tensor:
        def draw(low: float = 0, high: float = 1) -> Tensor:
            return uniform(generator, low, high, count)

        def scale(low: float, high: float) -> Tensor:
            return draw(math.log(low), math.log(high)).exp()

        most, reach, is_round = LARGEST, scale(0.09, LARGEST.radius), draw() < 0.4
        slant = draw(0.25, 0.9)
        speed = torch.where(draw() < 0.5, draw(SLOWEST, most.max_speed), scale(SLOWEST, 1.3))
        reverse = speed * draw(0.1, 1.3).clamp(max=1) * (draw() < 0.7)
        side = (speed * draw(0.2, 1.3).clamp(max=1)).clamp(max=most.max_side_speed) * (
            draw() < 0.35
        )
        turn, delay = draw(0.5, 3).clamp(max=most.max_turn_rate), draw(0, 0.4)
        speed_lag = lag_of(delay, speed, scale(0.4, 4)).clamp(SHORTEST_LAG, most.speed_lag)
        turn_lag = lag_of(delay, turn, scale(0.8, 8)).clamp(SHORTEST_LAG, most.turn_lag)
        columns = [
            *(torch.zeros(count), torch.zeros(count), draw(-math.pi, math.pi)),
            torch.where(draw() < 0.8, speed, -reverse) * draw(-0.1, 1.2).clamp(0, 1),
            side * draw(-1, 1) ** 3,
            turn * draw(-1, 1) ** 3,
            reach * slant.cos() * ~is_round,
            (reach * slant.sin()).clamp(max=most.half_width) * ~is_round,
            reach * is_round,
            *(speed, reverse, side, turn, speed_lag, turn_lag),
        ]
        return torch.stack(columns, -1)

    def sample(self, count: int, generator: torch.Generator, obstacle_count: int = 0) -> Scene:
        """Walkers, and among the `wall_share` that stands: walls, posts and a wall's points."""

        def draw(low: float = 0, high: float = 1) -> Tensor:
            return uniform(generator, low, high, count, obstacle_count)

        state = self.sample_state(count, generator)
        stands = draw() < self.wall_share
        odd_radius = draw(math.log(0.02), math.log(1.5)).exp()
        usual = self.obstacle_radius * draw(0.6, 1.5)
        radius = torch.where(draw() < self.odd_size_share, odd_radius, usual)
        kind = draw()
        radius = torch.where(stands & (kind < 0.3), WALL_RADIUS, radius * ~(stands & (kind > 0.5)))
        # Few obstacles are hard only at close range; many are hard anyway.
        nearness = 2.0 if obstacle_count < 4 else 1.5 if obstacle_count < 10 else 1.2
        gap = torch.where(
            stands, 3.0 * draw() ** 2, (self.sensing_radius - 1.2) * draw() ** nearness
        )
        gap = torch.where(draw() < 0.01, draw(-0.2, 0), gap)
        bearing = draw(-math.pi, math.pi)
        half_length, half_width, rounding = state[:, 6:9, None].unbind(1)
        facing = bearing - state[:, 2:3]
        reach = half_length * facing.cos().abs() + half_width * facing.sin().abs() + rounding
        distance = gap + reach * draw(0.85, 1) + radius
        course = torch.where(
            draw() < 0.45, bearing + math.pi + draw(-0.7, 0.7), draw(-math.pi, math.pi)
        )
        speed = self.obstacle_speed * draw(0.01, 1) * ~stands
        columns = [distance * bearing.cos(), distance * bearing.sin()]
        columns += [speed * course.cos(), speed * course.sin(), radius]
        return Scene(state, torch.stack(columns, -1))
