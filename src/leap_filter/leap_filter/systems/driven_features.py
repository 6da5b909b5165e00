"""What the networks of `DrivenBase` see of a scene. Each number is scaled to about unit size.

All is in the robot's frame, mirrored so that the driver goes forward and keeps to the right. One
network then serves for reversing, and for either passing side.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from leap_filter.systems.among_walkers import from_the_robot, gaps, moves
from leap_filter.systems.base import Scene
from leap_filter.systems.driven_state import DrivenState, asked_command, named

SECTORS = 16
"""What stands is summed up as the room in this many directions."""
FIXED_REACH = 3.0
"""What stands further off than this, in metres, plays no part in a dodge."""

_LONGEST_WAIT = 6.0  # In seconds. A nearest approach that is later than this counts as then.
_PER_MISS = 30.0  # What misses a sector by 1 cm counts as 30 cm further off, so that it fades out.


def mirrors(own: DrivenState) -> tuple[Tensor, Tensor]:
    """The signs, 1 or -1, by which the features' frame multiplies what is ahead and to the left."""
    sense = 1 - 2 * (own.asked_forward < 0).type_as(own.x)
    return sense, sense * own.passing_side


def to_the_world(own: DrivenState, pairs: Tensor) -> Tensor:
    """Vectors (..., 2) of the features' frame, in the world's."""
    sense, side = mirrors(own)
    ahead, left = sense * pairs[..., 0], side * pairs[..., 1]
    cos, sin = own.heading.cos(), own.heading.sin()
    return torch.stack([ahead * cos - left * sin, ahead * sin + left * cos], -1)


def of_robot(state: Tensor) -> Tensor:
    """The robot's motion and figures, what it may do, and what its driver wants (..., features)."""
    own = named(state)
    sense, side = mirrors(own)
    onward = torch.where(sense > 0, own.max_speed, own.max_reverse_speed)
    back = own.max_speed + own.max_reverse_speed - onward
    asked, asked_left, asked_turn = asked_command(own).unbind(-1)
    course, course_left = _course(own)
    columns = [
        *(2 * sense * own.forward - 1, 3 * side * own.left, 1.5 * sense * side * own.turn),
        *(5 * own.half_length - 1, 5 * own.half_width - 1, 5 * own.radius - 0.5),
        *(1.5 * own.accel.log() - 0.5, 1.5 * own.turn_accel.log() - 1.5, 8 * own.delay - 1.3),
        *(own.turning_radius * 2, own.authority.clamp(max=1) - 1, (own.authority - 1).clamp(min=0)),
        *(2 * onward - 1.5, 2 * back, 3 * own.max_side_speed, 1.5 * own.max_turn_rate - 2),
        *(2 * sense * asked - 1.3, 3 * side * asked_left, 1.5 * sense * side * asked_turn),
        2 * sense * asked / (onward + 0.01) - 1.5,
        2 * sense * own.forward / (onward + 0.1) - 1,
        *(2 * course - 1.3, 3 * course_left / (course.abs() + 0.3)),
    ]
    return torch.stack(columns, -1)


def of_obstacles(scene: Scene) -> Tensor:
    """Each obstacle's place and motion, and how it would pass the robot (..., k, features)."""
    own = named(scene.state[..., None, :])
    sense, side = mirrors(own)
    x, y, vx, vy = _motion(scene, own)
    distance, speed = (x * x + y * y + 0.01).sqrt(), (vx * vx + vy * vy + 0.02).sqrt()
    gap, radius = gaps(scene, x, y).clamp(0, 10), scene.obstacles[..., 4].clamp(max=1.5)
    ahead, beside = x / distance, y / distance
    near = distance.clamp(max=10) / 2
    columns = [ahead, beside, near * ahead, near * beside, vx, vy, vx / speed, vy / speed]
    columns += [(gap + 0.1).log(), 6 * radius - 2, 2 * moves(scene.obstacles).type_as(x) - 1]
    # For a robot that stands, one that goes on as it does, and one that keeps to its course.
    size = radius + own.half_width + own.radius
    for forward, left in ((0, 0), (sense * own.forward, side * own.left), _course(own)):
        time, miss, room = _passing(x, y, vx - forward, vy - left)
        columns += [
            time / 2 - 1,
            1.5 * (1.2 * miss).tanh(),
            1.5 * (1.5 * (room - size)).tanh() - 0.5,
        ]
    return torch.stack(columns, -1)


def of_meeting(scene: Scene, spread: Callable[[Tensor], Tensor]) -> Tensor:
    """The least gap in walkers' spreads (..., k, 3), for those same three robots.

    Half its square is the least effort against such a robot, so a critic starts near its answer.
    """
    own = named(scene.state[..., None, :])
    sense, side = mirrors(own)
    x, y, vx, vy = _motion(scene, own)
    size = scene.obstacles[..., 4] + own.radius + (own.half_width + own.half_length) / 2
    columns = []
    for forward, left in ((0, 0), (sense * own.forward, side * own.left), _course(own)):
        closing_x, closing_y = vx - forward, vy - left
        soonest = torch.minimum(_passing(x, y, closing_x, closing_y)[0], own.time_left)
        time = torch.stack([soonest, (soonest + own.time_left) / 2], -1).clamp(min=0) + 0.1
        ahead = x[..., None] + time * closing_x[..., None]
        beside = y[..., None] + time * closing_y[..., None]
        room = (ahead * ahead + beside * beside + 0.01).sqrt() - size[..., None]
        columns.append(2 * ((room / spread(time)).amin(-1) / 4).tanh() - 1)
    return torch.stack(columns, -1)


def of_fixed(scene: Scene) -> Tensor:
    """How near the nearest thing that stands is in each sector (..., SECTORS); 0 for nothing."""
    own = named(scene.state[..., None, :])
    x, y = (_without_slope(each).unsqueeze(-1) for each in _motion(scene, own)[:2])
    size = own.half_length, own.half_width, own.radius
    half_length, half_width, rim = map(_without_slope, size)
    bearings = math.tau / SECTORS * torch.arange(SECTORS).type_as(x)
    cos, sin, half = bearings.cos(), bearings.sin(), math.pi / SECTORS
    along, across = x * cos + y * sin, (y * cos - x * sin).abs()
    radius = _without_slope(scene.obstacles[..., 4:])
    # From the disc's centre to the sector's nearer edge, or 0 if it is within the sector.
    outside = across.mul(math.cos(half)).sub(along, alpha=math.sin(half)).clamp(min=0)
    squared = outside * outside
    depth = (x * x + y * y - squared).clamp(min=0).sqrt()
    depth = depth - (radius * radius - squared).clamp(min=0).sqrt()
    miss = torch.maximum(outside - radius, -along)
    miss = torch.maximum(miss, moves(scene.obstacles).type_as(x).unsqueeze(-1))
    distance = depth.add(miss, alpha=_PER_MISS).amin(-2)
    outline = torch.minimum(half_length / (cos.abs() + 1e-3), half_width / (sin.abs() + 1e-3))
    room = (distance - outline - rim).clamp(0, FIXED_REACH - 0.7)
    nearness: Tensor = 0.8 / (room + 0.3) - 0.8 / (FIXED_REACH - 0.4)
    return nearness


def _without_slope(metres: Tensor) -> Tensor:
    """Steps from sector to sector would only add noise to the value's gradient.

    Freezing a TorchScript module drops `detach`, but keeps this rounding to a millimetre.
    """
    return (1024 * metres.detach()).round() / 1024


def _motion(scene: Scene, own: DrivenState) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    sense, side = mirrors(own)
    x, y = from_the_robot(scene, scene.obstacles[..., :2] - scene.state[..., None, :2])
    vx, vy = from_the_robot(scene, scene.obstacles[..., 2:4])
    return sense * x, side * y, sense * vx, side * vy


def _course(own: DrivenState) -> tuple[Tensor, Tensor]:
    (sense, side), cos, sin = mirrors(own), own.heading.cos(), own.heading.sin()
    ahead, left = own.course_x * cos + own.course_y * sin, own.course_y * cos - own.course_x * sin
    return sense * ahead, side * left


def _passing(x: Tensor, y: Tensor, vx: Tensor, vy: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """At this relative velocity: when it is nearest, on which side it passes, and how near."""
    squared = vx * vx + vy * vy + 0.01
    time = (-(x * vx + y * vy) / squared).clamp(0, _LONGEST_WAIT)
    room = ((x + time * vx).square() + (y + time * vy).square() + 0.001).sqrt()
    return time, (y * vx - x * vy) / squared.sqrt(), room
