"""Draws the places and the people of a trip. The figures are ranges that seemed lifelike."""

import cmath
import math

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Points
from leap_filter.safety.authority import EVADE
from leap_filter.systems.driven_state import WIDEST_BERTH
from leap_training.fallback.robots import draw_driver
from leap_training.fallback.world import (
    LEADER,
    MOST_WALKERS,
    PARKED,
    Record,
    chance,
    either_sign,
    normal,
    reach_of,
    scatter,
    uniform,
    unit,
)

PERSON = 0.25
"""The radius within which a person is touched, in metres."""
_FAR = 30.0  # In metres: where a corridor ends.
_HEAD_ON = 0.25  # In metres between two paths. With more, each may keep to the side it is on.
_CLEAR_START = 1.6  # In metres from the outline: nobody starts nearer, but a leader or an escort.


@jit()
def new_walker(world: Record, walkers: Record, place: complex, aim: float, speed: float) -> Record:
    """Someone who walks steadily. The last record is drawn anew if there is no room for more."""
    world.walkers = min(world.walkers + 1, MOST_WALKERS)
    walker = walkers[world.walkers - 1]
    walker.is_present, walker.place, walker.radius = True, place, PERSON
    walker.aim, walker.speed, walker.velocity = aim, speed, speed * unit(aim)
    walker.wander, walker.restlessness = uniform(0.01, 0.06), 0.0
    return walker


@jit()
def _stand(walker: Record, seconds: float) -> None:
    walker.wait, walker.velocity = seconds, 0j


@jit()
def _add_wall(world: Record, walls: Points, start: complex, end: complex) -> None:
    walls[world.walls, 0], walls[world.walls, 1] = start, end
    world.walls += 1


@jit()
def _add_cart(world: Record, walkers: Record, place: complex, aim: float, width: float) -> None:
    """A row or two of discs that keep their course exactly."""
    speed, rows = uniform(0.4, 1.5), 1 + (width > 0.55)
    radius = width / 2 / rows
    for along in range(int(uniform(1, 3.5))):
        for row in range(rows):
            offset = complex(-1.5 * radius * along, radius * (2 * row + 1 - rows))
            part = new_walker(world, walkers, place + offset * unit(aim), aim, speed)
            part.radius, part.wander = radius, 0.0


@jit()
def _make_way(world: Record, walkers: Record, share: float) -> None:
    """In this share of the scenes, nearly everyone on foot makes way for the robot."""
    if chance(share):
        for walker in walkers[: world.walkers]:
            walker.heed = uniform(1.6, 3.0) * (walker.wander > 0 and chance(0.95))


@jit()
def _hold_stick(world: Record, share: float) -> None:
    """In this share of the scenes, the driver sets off along the line and never steers."""
    if chance(share):
        world.gain, world.slowing, world.heading = 0.0, 0.0, 0.0


@jit()
def add_corridor(world: Record, walls: Points, south: float, north: float) -> None:
    world.south, world.north = south, north
    for y in (south, north):
        _add_wall(world, walls, complex(-_FAR, y), complex(_FAR, y))


@jit()
def add_furniture(world: Record, walls: Points) -> None:
    """A few posts and walls, which leave the trip's line free."""
    for _ in range(int(uniform(0, 3.5))):
        side = either_sign()
        start = complex(uniform(1, 9), side * (reach_of(world) + uniform(0.15, 3.5)))
        along = uniform(0, 5) * chance(0.5) * unit(side * uniform(0, math.pi))
        _add_wall(world, walls, start, start + along)


@jit()
def open_crowd(world: Record, walkers: Record, walls: Points) -> None:
    """From a few people to a throng: in two streams or every way, alone or in groups."""
    draw_driver(world, 0.25)
    add_furniture(world, walls)
    world.arena, axis, streams = uniform(5.5, 8), uniform(-math.pi, math.pi), chance(0.5)
    usual, standing, count = uniform(0.6, 1.5), uniform(0, 0.3), int(2 + 44 * uniform(0, 1) ** 1.2)
    while world.walkers < count:
        place = complex(uniform(-1, 1), uniform(-1, 1)) * world.arena
        if length(place) < _CLEAR_START + 1:
            continue
        aim = axis + math.pi * chance(0.5) + normal(0.25) if streams else uniform(0, math.tau)
        if chance(0.03):
            _add_cart(world, walkers, place, aim, uniform(0.4, 1.1))
            continue
        speed, wander = min(max(usual + normal(0.3), 0.3), 2.2), uniform(0.03, 0.22)
        wait = uniform(0, 30) * chance(standing)
        for member in range(1 + int(2.6 * uniform(0, 1) ** 3)):
            beside = place + 0.65j * member * unit(aim) + scatter(0.1)
            walker = new_walker(world, walkers, beside, aim, speed)
            walker.wander, walker.restlessness = wander, uniform(0, 0.04)
            if wait:
                _stand(walker, wait)
    _make_way(world, walkers, 0.25)
    if world.authority == EVADE and chance(0.1):
        world.driver, world.velocity, world.sent, world.earlier = PARKED, 0j, 0j, 0j


@jit()
def hall(world: Record, walkers: Record, walls: Points) -> None:
    """A room in which a few people turn often, and some stand by the way and then cross it."""
    draw_driver(world, 0.75)
    add_corridor(world, walls, -uniform(2.5, 5), uniform(2.5, 5))
    world.arena, restlessness = uniform(4, 7), uniform(0.05, 0.35)
    for _ in range(int(uniform(0, 10))):
        place = complex(uniform(2.5, 2 * world.arena - 2.5), uniform(world.south, world.north))
        walker = new_walker(world, walkers, place, uniform(0, math.tau), uniform(0.7, 1.6))
        walker.restlessness = restlessness
    if chance(0.4) or not world.walkers:
        place = complex(uniform(2.5, world.arena), either_sign() * uniform(0.7, 1.8))
        aim = -math.copysign(math.pi / 2, place.imag) + normal(0.3)
        walker = new_walker(world, walkers, place, aim, uniform(0.8, 1.5))
        _stand(walker, max(place.real / world.pace + uniform(-3, 2), 0.1))
    _make_way(world, walkers, 0.5)


@jit()
def corridor(world: Record, walkers: Record, walls: Points) -> None:
    """People who come the other way, overtake, lead or walk alongside, and carts in their lane."""
    draw_driver(world, 0.85)
    _hold_stick(world, 0.15)
    half = world.half_width + world.radius
    left, right = uniform(0.2, 1.7), uniform(0.2, 1.7)
    if chance(0.55):  # The robot hugs one wall, so the shorter way round someone may be shut.
        near, far = uniform(0.1, 0.5), uniform(1, 4)
        left, right = (near, far) if chance(0.5) else (far, near)
    add_corridor(world, walls, -half - right, half + left)
    if world.north - world.south < 2 * half + 1.1:
        world.north = world.south + 2 * half + uniform(1.1, 2)
        walls[1, 0], walls[1, 1] = complex(-_FAR, world.north), complex(_FAR, world.north)
    wider = 1.0 if world.north > -world.south else -1.0
    spare = max(world.north, -world.south) - half
    if chance(0.2) and spare > 0.8:
        width = uniform(0.4, min(spare - 0.3, 1.1))
        lane = wider * (half + width / 2 + uniform(0.2, min(spare - width, 0.6)))
        _add_cart(world, walkers, complex(uniform(5, 10), lane), math.pi, width)
        return
    for _ in range(int(uniform(1, 3.7))):
        kind, lane = uniform(0, 1), uniform(world.south + 0.35, world.north - 0.35)
        if chance(0.55):
            lane = min(max(normal(0.25), world.south + 0.35), world.north - 0.35)
        if kind < 0.55:
            new_walker(world, walkers, complex(uniform(5, 14), lane), math.pi, uniform(0.7, 1.6))
        elif kind < 0.75:
            speed = min(world.pace + uniform(0.2, 0.9), 2.2)
            new_walker(world, walkers, complex(uniform(-6, -2.2), lane), 0.0, speed)
        elif kind < 0.88 or spare < 0.85:
            place = complex(reach_of(world) + uniform(0.8, 3), lane / 3)
            leader = new_walker(world, walkers, place, 0.0, world.pace * uniform(0.6, 1.2))
            leader.restlessness = uniform(0, 0.15)
        else:
            place = complex(uniform(-0.7, 0.7), wider * (half + uniform(0.5, spare - 0.3)))
            new_walker(world, walkers, place, 0.0, world.pace * uniform(0.9, 1.1))
    _make_way(world, walkers, 0.4)


@jit()
def junction(world: Record, walkers: Record, walls: Points) -> None:
    """Two corridors cross, and their corners hide whoever comes along the other."""
    draw_driver(world, 0.85)
    near, width = uniform(2.5, 5), uniform(1.5, 3)
    for side in (-1.0, 1.0):
        y = side * (reach_of(world) + uniform(0.3, 1.2))
        for x, end in ((near, -_FAR), (near + width, _FAR)):
            _add_wall(world, walls, complex(x, y), complex(end, y))
            _add_wall(world, walls, complex(x, y), complex(x, side * _FAR))
    for _ in range(int(uniform(1, 2.6))):
        x, speed, side = near + uniform(0.35, width - 0.35), uniform(0.8, 1.7), either_sign()
        away = speed * max(x / world.pace + uniform(-1.5, 1.5), 1.5)
        walker = new_walker(world, walkers, complex(x, side * away), -side * math.pi / 2, speed)
        walker.wander = 0.005
    _make_way(world, walkers, 0.5)


@jit()
def door(world: Record, walkers: Record, walls: Points) -> None:
    """A wall with a door, which is often tight. People come through it, or pass somewhere else."""
    draw_driver(world, 1.0)
    x, half = uniform(2, 5), world.half_width + world.radius + 0.05 + 0.6 * uniform(0, 1) ** 1.5
    world.heading = 0.0
    for side in (-1.0, 1.0):
        _add_wall(world, walls, complex(x, side * half), complex(x, side * _FAR))
    for _ in range(int(uniform(1, 3))):
        speed, side = uniform(0.6, 1.4), either_sign()
        if half > 0.4 and chance(0.6):
            away = speed * max(x / world.pace + uniform(-4.5, 0.5), 0.7)
            place = x + away * unit(uniform(-1, 1))
            walker = new_walker(world, walkers, place, cmath.phase(x - place), speed)
            walker.via, walker.has_via, walker.aim = (
                x - 0.4,
                True,
                math.pi + side * uniform(0.3, 1.3),
            )
        else:
            place = complex(x + either_sign() * uniform(1.2, 5), side * uniform(2, 7))
            new_walker(world, walkers, place, -side * math.pi / 2, speed)
    _make_way(world, walkers, 0.5)


@jit()
def following(world: Record, walkers: Record, walls: Points) -> None:
    """The driver keeps its distance behind someone, who weaves and sometimes halts."""
    draw_driver(world, 0.0)
    world.driver, world.gain, world.strafes = LEADER, uniform(1.5, 3), False
    world.lookahead = reach_of(world) + uniform(0.7, 1.6)
    speed = min(world.max_speed * uniform(0.5, 0.9), 1.4)
    leader = new_walker(world, walkers, complex(world.lookahead, 0), 0.0, speed)
    leader.wander, leader.restlessness = uniform(0.05, 0.35), uniform(0, 0.05)


@jit()
def lone_walker(world: Record, walkers: Record) -> None:
    """One person in the open, who hits or passes the robot: head-on, from behind or aslant."""
    draw_driver(world, 0.5)
    _hold_stick(world, 0.2)
    meeting, speed, kind = uniform(2.5, 6), uniform(0.5, 1.6), uniform(0, 1)
    aim = uniform(0, math.tau) if kind < 0.4 else math.pi * (kind < 0.72) + normal(0.04)
    if math.cos(aim) > 0.9:
        speed = min(world.pace + uniform(0.4, 1.3), 2.2)
    miss = normal(0.15) if chance(0.65) else uniform(-3, 3)
    place = meeting * world.pace + (1j * miss - meeting * speed) * unit(aim)
    if length(place) < reach_of(world) + _CLEAR_START:
        aim, place = math.pi, complex(meeting * (world.pace + speed) + _CLEAR_START, miss)
    walker = new_walker(world, walkers, place, aim, speed)
    if chance(0.3):  # A budget above the default shows the fallback such wide discs.
        walker.radius += uniform(0, WIDEST_BERTH)
    if abs(miss) < _HEAD_ON and abs(math.cos(aim)) > 0.99:
        world.keeps_right = 1 if place.real > 0 else -1
    _make_way(world, walkers, 0.35)


@jit()
def meet_a_twin(first: Record, second: Record, walls: Points, others: Points) -> None:
    """Two robots drive at each other. Each sees the other's world turned round about `middle`."""
    for world in (first, second):
        draw_driver(world, 0.7)
        world.heading, world.has_twin = 0.0, True
    second.trip = first.trip
    first.middle = second.middle = complex(first.trip, 0.7 * uniform(-1, 1) ** 3) / 2
    first.keeps_right = second.keeps_right = 2 * first.middle.imag > -_HEAD_ON
    if chance(0.5):
        width = first.half_width + first.radius + second.half_width + second.radius
        half, y = width + uniform(0.35, 1.3), first.middle.imag
        add_corridor(first, walls, y - half, y + half)
        add_corridor(second, others, y - half, y + half)
