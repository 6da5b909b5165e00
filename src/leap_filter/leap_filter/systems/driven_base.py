"""Any ground robot with a driver, among people: the system behind the node's default certificate.

The driver is taken to keep its speed, and to turn back to the heading that it wants.
"""

import math
from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor

import leap_filter.systems.driven_features as driven_features
from leap_filter.obstacles import WALL_RADIUS
from leap_filter.systems.among_walkers import AmongWalkers, lag_of, moves
from leap_filter.systems.base import Scene, uniform
from leap_filter.systems.driven_state import (
    COURSE_MEMORY,
    LARGEST,
    LEAD,
    SLOWEST,
    DrivenState,
    command_box,
    named,
)

_SHORTEST_LAG = 0.12  # In seconds. A step of `dt` could not follow a shorter one.
_NO_TARGET = 5.0  # In metres: the clearance reported for what stands, which is far from failing.


class DrivenBase(AmongWalkers):
    """It fails by touching something that moves. What stands is left to the braking check.

    The state counts the horizon down, so that the value obeys a Bellman equation all the same.
    """

    state_names: ClassVar[tuple[str, ...]] = DrivenState._fields

    dt: float = Field(default=0.15, gt=0, le=1)
    horizon: float = Field(default=4.2, gt=0, le=120)
    sensing_radius: float = Field(default=8.0, gt=0)

    @property
    def command_limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        most = LARGEST.speed, LARGEST.side_speed, LARGEST.turn_rate
        return tuple(-each for each in most), most

    def limits_in(self, state: Tensor) -> tuple[Tensor, Tensor]:
        return command_box(named(state))

    def state_rate(self, state: Tensor, command: Tensor, disturbance: Tensor) -> Tensor:
        own, zero = named(state), torch.zeros_like(state[..., 0] + command[..., 0])
        cos, sin = own.heading.cos(), own.heading.sin()
        top_speed = torch.maximum(own.max_speed, own.max_reverse_speed)
        speed_lag = lag_of(own.delay, top_speed, own.accel).clamp(min=_SHORTEST_LAG)
        turn_lag = lag_of(own.delay, own.max_turn_rate, own.turn_accel).clamp(min=_SHORTEST_LAG)
        wanted = own.heading + LEAD * own.asked_turn
        east = own.asked_forward * wanted.cos() - own.asked_left * wanted.sin()
        north = own.asked_forward * wanted.sin() + own.asked_left * wanted.cos()
        rates = DrivenState(*[zero] * len(own))._replace(
            x=own.forward * cos - own.left * sin + self.slip_disturbance * disturbance[..., 0],
            y=own.forward * sin + own.left * cos + self.slip_disturbance * disturbance[..., 1],
            heading=own.turn,
            forward=(command[..., 0] - own.forward) / speed_lag,
            left=(command[..., 1] - own.left) / speed_lag,
            turn=(command[..., 2] - own.turn) / turn_lag,
            asked_turn=-own.turn / LEAD,
            course_x=(east - own.course_x) / COURSE_MEMORY,
            course_y=(north - own.course_y) / COURSE_MEMORY,
            time_left=zero - 1,
        )
        return torch.stack(rates, -1)

    def rates(self, scene: Scene, command: Tensor, disturbance: Tensor) -> Scene:
        """A disturbance is in the features' frame, so that a network can choose one."""
        pairs = disturbance.unflatten(-1, (-1, 2))
        pushes = driven_features.to_the_world(named(scene.state[..., None, :]), pairs)
        return super().rates(scene, command, pushes.flatten(-2))

    def clearance(self, scene: Scene) -> Tensor:
        return torch.where(moves(scene.obstacles), super().clearance(scene), _NO_TARGET)

    def swept_clearance(self, before: Scene, after: Scene) -> Tensor:
        swept = super().swept_clearance(before, after)
        return torch.where(moves(before.obstacles), swept, _NO_TARGET)

    def visible(self, scene: Scene) -> Tensor:
        """What stands is no target, though the features of every target tell of it."""
        has_time: Tensor = named(scene.state).time_left[..., None] > self.dt / 2
        return super().visible(scene) & moves(scene.obstacles) & has_time

    def features(self, scene: Scene) -> Tensor:
        """Each obstacle's own, then those of the robot, of what stands round it, and the time."""
        each = driven_features.of_obstacles(scene)
        time_left = named(scene.state).time_left[..., None]
        shared = [driven_features.of_robot(scene.state), driven_features.of_fixed(scene)]
        shared.append(time_left / 2 - 1)
        soonest = driven_features.of_meeting(scene, self.spread)
        spread_out = torch.cat(shared, -1).unsqueeze(-2) + torch.zeros_like(each[..., :1])
        return torch.cat([each, soonest, spread_out], -1)

    def sample_state(self, count: int, generator: torch.Generator) -> Tensor:
        def draw(low: float = 0, high: float = 1) -> Tensor:
            return uniform(generator, low, high, count)

        def scale(low: float, high: float) -> Tensor:
            return draw(math.log(low), math.log(high)).exp()

        reach, is_round, slant = scale(0.09, LARGEST.reach), draw() < 0.4, draw(0.25, 0.9)
        top_speed = torch.where(draw() < 0.4, draw(SLOWEST, LARGEST.speed), scale(SLOWEST, 1.3))
        pace = torch.minimum(top_speed, torch.where(draw() < 0.7, draw(0.8, 1.4), draw(0.1, 2)))
        authority = (draw() < 0.85).float() + (draw() < 0.3)
        evades, backs = authority == 2, draw() < 0.05
        # A driver who has been turned aside may slow down, and one who may evade may be parked.
        aside = draw(-1, 1) ** 3
        asked = pace * (1 - aside.square() * draw() * (authority > 0)) * ~(evades & (draw() < 0.1))
        speed = torch.where(evades, top_speed, pace)
        reverse = top_speed * draw(0.1, 1.3).clamp(max=1) * (draw() < 0.7) * evades
        side = (top_speed * draw(0.2, 1.3).clamp(max=1)).clamp(max=LARGEST.side_speed)
        side = torch.minimum(side, speed) * (draw() < 0.35)
        turn = draw(0.5, 3).clamp(max=LARGEST.turn_rate)
        turn = torch.where(evades, turn, torch.minimum(turn, speed / reach))
        sense, heading = 1 - 2 * backs.float(), draw(-math.pi, math.pi)
        course = heading + aside * draw(0, 0.9) + 0.5 * draw(-1, 1) ** 3
        course_speed = sense * torch.lerp(asked, pace * (asked > 0), draw())
        state = DrivenState(
            x=torch.zeros(count),
            y=torch.zeros(count),
            heading=heading,
            forward=sense * torch.lerp(-reverse / 2, pace, draw(-0.3, 1.8).clamp(0, 1)),
            left=side * draw(-1, 1) ** 3,
            turn=turn * draw(-1, 1) ** 5,
            half_length=reach * slant.cos() * ~is_round,
            half_width=(reach * slant.sin()).clamp(max=LARGEST.half_width) * ~is_round,
            radius=reach * is_round,
            accel=scale(*LARGEST.accels),
            turn_accel=scale(*LARGEST.turn_accels),
            delay=LARGEST.delay * draw() ** 1.3,
            turning_radius=draw(0.3, LARGEST.turning_radius) * (draw() < 0.08) * (side == 0),
            passing_side=1 - 2 * (draw() < 0.5).float(),
            authority=authority,
            max_speed=torch.where(backs, reverse, speed),
            max_reverse_speed=torch.where(backs, speed, reverse),
            max_side_speed=side,
            max_turn_rate=turn * ~((side > 0) & (draw() < 0.1)),
            asked_forward=sense * asked,
            asked_left=torch.minimum(side, asked) * draw(-0.7, 0.7) * (draw() < 0.15),
            asked_turn=1.6 * aside,
            course_x=course_speed * course.cos(),
            course_y=course_speed * course.sin(),
            time_left=torch.full((count,), self.horizon),
        )
        return torch.stack(state, -1)

    def sample(self, count: int, generator: torch.Generator, obstacle_count: int = 0) -> Scene:
        """Walkers, and among the `wall_share` that stands: walls, posts and a wall's points."""

        def draw(low: float = 0, high: float = 1) -> Tensor:
            return uniform(generator, low, high, count, obstacle_count)

        state = self.sample_state(count, generator)
        own = named(state[:, None])
        stands = draw() < 2 * self.wall_share * uniform(generator, 0, 1, count, 1)
        stands[:, :1] = False
        odd_radius = draw(math.log(0.05), math.log(1.0)).exp()
        usual = self.obstacle_radius * draw(0.8, 1.6)
        radius = torch.where(draw() < self.odd_size_share, odd_radius, usual)
        kind = draw()
        radius = torch.where(stands & (kind < 0.3), WALL_RADIUS, radius * ~(stands & (kind > 0.5)))
        # Few obstacles are hard only at close range; many are hard anyway.
        nearness = 1.5 if obstacle_count < 4 else 1.0 if obstacle_count < 8 else 0.8
        far = self.sensing_radius - 1.5
        gap = torch.where(stands, 0.03 + 3 * draw() ** 1.5, far * draw() ** nearness)
        gap = torch.where((draw() < 0.005) & ~stands, draw(-0.2, 0), gap)
        beside = own.heading + math.pi / 2 * draw(-1, 1).sign() + draw(-1, 1) ** 3
        ahead = own.heading + draw(-1, 1) * draw(0, math.pi)
        bearing = torch.where(draw() < 0.5, ahead, draw(-math.pi, math.pi))
        bearing = torch.where(radius == WALL_RADIUS, beside, bearing)
        facing = bearing - own.heading
        reach = own.half_length * facing.cos().abs() + own.half_width * facing.sin().abs()
        distance = gap + reach + own.radius + radius
        toward, any_way = bearing + math.pi + draw(-0.9, 0.9), draw(-math.pi, math.pi)
        along = own.heading + math.pi * (draw() < 0.5) + 0.3 * draw(-1, 1) ** 3
        kind = draw()
        course = torch.where(kind < 0.25, toward, torch.where(kind < 0.5, along, any_way))
        speed = self.obstacle_speed * draw(0.01, 1) * draw(0.6, 1) ** 0.5 * ~stands
        columns = [distance * bearing.cos(), distance * bearing.sin()]
        columns += [speed * course.cos(), speed * course.sin(), radius]
        return Scene(state, torch.stack(columns, -1))
