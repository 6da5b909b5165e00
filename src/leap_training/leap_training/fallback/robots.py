"""Draws a robot with its driver and its tracker, and lets that driver give commands."""

import math

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.safety.authority import DODGE, EVADE, STEER
from leap_filter.systems.driven_state import LARGEST, SLOWEST
from leap_training.fallback.world import (
    GOAL,
    LEADER,
    LINE,
    PARKED,
    Record,
    angle_to,
    chance,
    log_uniform,
    uniform,
    unit,
)

_USUAL_SHARE = 0.6  # Of robots. They are drawn from the middle of the range, where most lie.
_DRIVERS_TURN = 1.5  # In rad/s: the most that a driver asks for.
_FOLLOWING_GAIN = 1.0  # In m/s for each metre that a leader is further off than wanted.


@jit()
def draw_robot(world: Record) -> None:
    is_usual, most = chance(_USUAL_SHARE), LARGEST
    reach = uniform(0.15, 0.45) if is_usual else log_uniform(0.09, most.reach)
    if chance(0.42):
        world.radius = min(reach, uniform(0.15, 0.35)) if is_usual else reach
    else:
        slant = uniform(0.45, 0.8) if is_usual else uniform(0.25, 0.9)
        world.half_length = reach * math.cos(slant)
        world.half_width = min(reach * math.sin(slant), most.half_width)
    world.max_speed = log_uniform(0.4 if is_usual else SLOWEST, most.speed)
    world.max_reverse_speed = min(world.max_speed * uniform(0.3, 1.2), world.max_speed)
    world.max_reverse_speed *= chance(0.9)
    if chance(0.38):
        world.max_side_speed = min(world.max_speed * min(uniform(0.3, 1.3), 1), most.side_speed)
        world.keeps_heading = chance(0.08)
    elif chance(0.08):
        world.turning_radius = uniform(0.3, most.turning_radius)
    world.max_turn_rate = uniform(1.4, 4.0) if is_usual else uniform(0.5, 3.0)
    world.accel = uniform(0.8, 3.2) if is_usual else log_uniform(*most.accels)
    world.turn_accel = uniform(2.5, 8.0) if is_usual else log_uniform(*most.turn_accels)
    world.delay = uniform(0.08, 0.25) if is_usual else uniform(0.0, most.delay)
    world.lag_share = uniform(0.2, 0.8)
    world.sees_behind = chance(0.75)
    kind = uniform(0, 1)
    world.authority = DODGE if kind < 0.62 else EVADE if kind < 0.93 else STEER

    world.track_age = uniform(0.2, 0.36) if chance(0.85) else uniform(0.03, 0.5)
    world.noise = uniform(0.6, 1.3) if chance(0.8) else uniform(0.0, 0.5)
    world.disc_margin = uniform(0.06, 0.11) if chance(0.75) else uniform(0.0, 0.2)


@jit()
def draw_driver(world: Record, line_share: float) -> None:
    """`line_share` of the drivers follow the trip's line, and the others head for its end."""
    world.trip = uniform(6, 10)
    world.driver = LINE if chance(line_share) else GOAL
    world.pace = min(world.max_speed, uniform(0.9, 1.3))
    if chance(0.2):
        world.pace = world.max_speed * uniform(0.3, 1.0)
    # One in ten is a joystick that is simply held forward.
    world.gain = uniform(1.5, 3.2) * chance(0.9)
    world.slowing = uniform(5, 10) if chance(0.7) else uniform(0, 4)
    world.slowing *= world.gain > 0 and not world.turning_radius
    world.lookahead = log_uniform(0.35, 1.5) + world.turning_radius
    world.strafes = world.max_side_speed > 0 and chance(0.15)
    if world.gain and chance(0.15):
        world.heading = uniform(-1.2, 1.2)
    elif chance(0.5):
        world.velocity = world.sent = world.earlier = complex(world.pace, 0)


@jit()
def drive(world: Record, leader: Record) -> None:
    """Set the driver's command. No driver knows of any obstacle."""
    pace, target = world.pace, complex(world.trip, 0)
    if world.driver == LINE:
        target = complex(min(world.place.real + world.lookahead, world.trip), 0)
    elif world.driver == LEADER:
        target = leader.place
        lead = length(target - world.place) - world.lookahead
        pace = min(max(length(leader.velocity) + _FOLLOWING_GAIN * lead, 0), world.max_speed)
    elif world.driver == PARKED:
        world.asked, world.asked_turn = 0j, 0.0
        return
    error, most = angle_to(target - world.place, world.heading), _DRIVERS_TURN
    if world.strafes:
        world.asked, error = pace * unit(error), angle_to(1 + 0j, world.heading)
    else:
        world.asked = complex(pace * max(math.cos(error), 0) ** world.slowing, 0)
    if world.turning_radius:
        most = min(most, length(world.asked) / world.turning_radius)
    world.asked_turn = min(max(world.gain * error, -most), most)
