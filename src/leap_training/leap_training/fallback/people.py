"""Moves the people: those that are generated, those of the recordings, and a second robot."""

import math
from collections.abc import Sequence

import numpy as np

from leap_filter.errors import InputError
from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_training.fallback.scenes import PERSON
from leap_training.fallback.world import (
    LAYERS,
    LEADER,
    MOST_WALKERS,
    STEP,
    Record,
    chance,
    dot,
    either_sign,
    normal,
    reach_of,
    uniform,
    unit,
)
from leap_training.recordings import Recording

Tape = tuple[Points, Floats]
"""Everyone's place (frames, slots) a `STEP` apart, and the frames with someone near the middle."""

_SLOTS = MOST_WALKERS // LAYERS
_ABSENT = 1e3 + 0j
_BUSY = 2.0  # In metres from the middle of a recording.
_SUDDEN = 2.0  # Whoever would appear from nowhere within so many metres of the robot is left out.
_RESPONSE = -math.expm1(-STEP / 0.35)  # A walker takes about 0.35 s to change velocity.
_BERTH = 0.45  # In metres from the robot's reach to the centre of someone who makes way.
_WIDEST_CORRIDOR = 4.9  # In metres. In one, people halt where they would otherwise turn.
_FROM_WALLS = 0.3  # In metres from a walker's centre.
_SIDESTEP = 1.2  # The most speed at which they do, in m/s.


def tape_of(recordings: Sequence[Recording]) -> Tape:
    """The recordings one after the other, each about its median place."""
    parts = [np.full((2, _SLOTS), _ABSENT)]
    for time, person, place in recordings:
        time = time - time.min()
        place = place - complex(np.median(place.real), np.median(place.imag))
        part = np.full((int(time.max() / STEP) + 3, _SLOTS), _ABSENT)
        tracks = np.split(np.arange(len(time)), np.flatnonzero(np.diff(person)) + 1)
        for rows in sorted(tracks, key=lambda rows: float(time[rows[0]])):
            first, last = math.ceil(time[rows[0]] / STEP), int(time[rows[-1]] / STEP)
            is_free = (part[max(first - 2, 0) : last + 3] == _ABSENT).all(0)
            if last > first and is_free.any():
                frames = np.arange(first, last + 1)
                part[frames, is_free.argmax()] = np.interp(STEP * frames, time[rows], place[rows])
        parts.append(part)
    places = np.concatenate(parts)
    busy = np.nonzero(np.abs(places) < _BUSY)[0].astype(np.float64)
    if recordings and not len(busy):
        raise InputError(f"In the recordings nobody walks within {_BUSY:g} m of the middle.")
    return places, busy


@jit()
def cue(world: Record, walkers: Record, tape: Tape) -> None:
    """Choose busy stretches of the tape, each turned and scaled, to play across the trip."""
    busy = tape[1]
    world.layers = 1 + chance(0.33)
    world.walkers, world.tape_speed = world.layers * _SLOTS, uniform(0.85, 1.15)
    if world.layers > 1 and chance(0.5):
        world.tape_speed = uniform(0.5, 0.85)  # A throng is slower.
    world.middle = complex(world.trip / 2, 0)
    for layer in range(world.layers):
        lead = uniform(2, 9) * world.tape_speed / STEP
        world.frames[layer] = max(busy[int(uniform(0, len(busy)))] - lead, 0)
        world.spins[layer] = uniform(0.85, 1.15) * unit(uniform(0, math.tau))
    for walker in walkers:
        walker.radius = PERSON
    play(world, walkers, tape)


@jit()
def play(world: Record, walkers: Record, tape: Tape) -> None:
    places = tape[0]
    for layer in range(world.layers):
        position = (world.frames[layer] + world.time * world.tape_speed / STEP) % (len(places) - 1)
        frame, spin = int(position), world.spins[layer]
        for slot in range(_SLOTS):
            walker = walkers[layer * _SLOTS + slot]
            now, then = places[frame, slot], places[frame + 1, slot]
            if now == _ABSENT or then == _ABSENT:
                walker.is_present = walker.is_ignored = False
                continue
            walker.place = world.middle + spin * (now + (position - frame) * (then - now))
            walker.velocity = spin * (then - now) * (world.tape_speed / STEP)
            if not walker.is_present:
                walker.is_ignored |= length(walker.place - world.place) < _SUDDEN
                walker.is_present, walker.hidden = not walker.is_ignored, math.inf


@jit()
def mirror_twin(world: Record, walker: Record, twin: Record) -> None:
    world.walkers, walker.is_present = 1, True
    walker.place = 2 * world.middle - twin.place
    walker.velocity = -twin.velocity * unit(twin.heading)
    walker.radius = twin.radius + (2 * twin.half_width + twin.half_length) / 3


@jit()
def walk(world: Record, walker: Record, robot_velocity: complex) -> None:
    """Choose the walker's velocity for the next step."""
    if not walker.wander:
        return
    keeps_on = world.driver == LEADER or 0 < world.north - world.south < _WIDEST_CORRIDOR
    walker.wait -= STEP
    walker.aim += normal(walker.wander * math.sqrt(STEP))
    if chance(walker.restlessness * STEP):
        if keeps_on or chance(0.2):
            walker.wait = uniform(1, 4)
        else:
            walker.aim += either_sign() * uniform(0.4, 2.8)
    way = unit(walker.aim)
    if walker.has_via:
        distance = length(walker.via - walker.place)
        way, walker.has_via = (walker.via - walker.place) * (1 / (distance + 1e-9)), distance > 0.4
    wanted = way * walker.speed * (1 + normal(0.1)) * (walker.wait <= 0)
    if walker.heed:
        wanted = _making_way(world, walker, wanted, robot_velocity)
    walker.velocity += _RESPONSE * (wanted - walker.velocity)

    y, northward = walker.place.imag, walker.velocity.imag
    to_wall = world.north - y if northward > 0 else y - world.south
    if world.north and to_wall < _FROM_WALLS:
        walker.velocity = complex(walker.velocity.real, 0)
        rebound = -math.copysign(math.acos(way.real), y)
        walker.aim = math.pi * (way.real < 0) if keeps_on else rebound
    if world.arena:
        _wrap(world, walker)


@jit()
def _making_way(world: Record, walker: Record, wanted: complex, robot_velocity: complex) -> complex:
    """Someone who sees the robot adds the least sideways speed that clears it in time."""
    offset, closing = world.place - walker.place, robot_velocity - wanted
    if dot(offset, wanted) < -0.25 * length(offset) * length(wanted):
        return wanted
    berth = reach_of(world) + _BERTH
    time = max(-dot(offset, closing) / (dot(closing, closing) + 1e-3), 0.0)
    miss = offset + time * closing
    if length(miss) >= berth or time - berth / (length(closing) + 0.1) > walker.heed:
        return wanted
    speed = min((berth - length(miss)) / max(time - 0.4, 0.25), _SIDESTEP)
    slowed = wanted * (0.5 if 0 < time < 0.7 else 1.0)
    return complex(slowed - miss * (speed / (length(miss) + 1e-6)))


@jit()
def _wrap(world: Record, walker: Record) -> None:
    """Whoever leaves the square round the robot comes back as someone new on its other side."""
    offset = walker.place - world.place
    for way in (1 + 0j, 1j):
        along = dot(offset, way)
        if abs(along) > world.arena:
            walker.place -= math.copysign(2 * world.arena, along) * way
            walker.hidden = math.inf
