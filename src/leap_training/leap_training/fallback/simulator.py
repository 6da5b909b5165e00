"""Many trips side by side, each with the node's own authority and braking rules in the loop."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from leap_filter.filtering.driven import MOST_MOVERS, course_after, driven_state, most_pressing
from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.obstacles import COLUMNS, UNSEEN_ROW
from leap_filter.plane import Floats, Mask, Points
from leap_filter.safety.authority import (
    Allowance,
    Dodge,
    Mandate,
    Pose,
    allowance,
    dodge_after,
    nearest_allowed,
)
from leap_filter.sensing.walls import SECTORS, nearest_by_bearing
from leap_filter.snapshot import AGE, AGILITY, Sight
from leap_filter.systems.driven_features import FIXED_REACH
from leap_filter.systems.driven_state import DrivenState
from leap_filter.verdict import Command
from leap_training.fallback import scenes
from leap_training.fallback.checking import DEFAULTS, Scratch, checked, new_scratch
from leap_training.fallback.costs import (
    Costs,
    contact_cost,
    danger,
    is_deadlocked,
    manners_cost,
    way_lost,
)
from leap_training.fallback.people import Tape, cue, mirror_twin, play, tape_of, walk
from leap_training.fallback.robots import draw_driver, draw_robot, drive
from leap_training.fallback.tracking import (
    SEEN_SHARE,
    agility_of,
    is_shown,
    near_side,
    put_track,
    still_returns,
    track,
)
from leap_training.fallback.world import (
    LEADER,
    MOST_WALKERS,
    MOST_WALLS,
    PARKED,
    STEP,
    WALKER,
    WORLD,
    Record,
    chance,
    nearest_on,
    reach_of,
    uniform,
    unit,
)
from leap_training.recordings import Recording

KINDS = "recorded", "open", "hall", "corridor", "junction", "door", "leader", "lone", "twins"
_SHARES = 0.24, 0.1, 0.06, 0.28, 0.03, 0.04, 0.03, 0.13, 0.09
"""Of the worlds. With no recordings, their share goes to the open crowds."""
TALLIES = "trips", "touched", "drove into", "arrived", "time", "aside"

_RECORDED, _OPEN, _HALL, _CORRIDOR, _JUNCTION, _DOOR, _LEADER, _LONE, _TWINS = range(len(KINDS))
_BLIND_SPEED, _DEAD_BAND = DEFAULTS.max_blind_speed, DEFAULTS.dead_band
_SUBSTEPS = 4
_HELD_FOR = 0.07  # In seconds. A command lasts a `STEP` here, which delays it by about this much.
_ARRIVED = 0.4  # In metres from the trip's end.
_LONGEST_TRIP = 3.5  # Times the straight line's time.
_LONGEST_STAY = 15.0  # In seconds, for a driver with no goal.
_PROBES = 4  # Points of each wall that the check is shown, along the way to a stop.
_MOST_RETURNS = 192


class View(NamedTuple):
    """What the certificate is shown of each world. Spare rows lie far away."""

    state: Tensor
    movers: Tensor
    fixed: Tensor


class Simulator:
    """`count` worlds. Each keeps its kind of scene, and begins a new trip when one ends."""

    def __init__(self, count: int, recordings: Sequence[Recording], costs: Costs) -> None:
        self._tape, self._costs = tape_of(recordings), costs
        # Worlds come in pairs of one kind, so that twins are neighbours.
        places = (np.arange(count // 2) + 0.5) / (count // 2)
        self.kinds = np.searchsorted(np.cumsum(_SHARES), places).repeat(2)
        """Each world's place in `KINDS`."""
        if not recordings:
            self.kinds[self.kinds == _RECORDED] = _OPEN
        count = len(self.kinds)
        self.arrays = (
            np.zeros(count, WORLD),
            np.zeros((count, MOST_WALKERS), WALKER),
            np.zeros((count, MOST_WALLS, 2), np.complex128),
        )
        """All that changes from step to step."""
        self.tallies = np.zeros((len(KINDS), len(TALLIES)))
        """Sums over the trips that have ended."""

    def look(self, seed: int) -> View:
        """Start the trips that are due, and let each driver and each tracker take its turn."""
        count = len(self.kinds)
        shapes = (len(DrivenState._fields),), (MOST_MOVERS, COLUMNS), (SECTORS, COLUMNS)
        view = [np.empty((count, *shape), np.float32) for shape in shapes]
        _look(*self.arrays, self.kinds, self._tape, seed, *view)
        return View(*map(torch.from_numpy, view))

    def step(self, commands: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        """What each command (count, 3) has cost in seconds, and whether its trip has ended."""
        costs, ended = np.empty(len(commands), np.float32), np.empty(len(commands), np.bool_)
        given = self.kinds, self._tape, self._costs, commands.double().numpy(), seed
        worlds, crowds, walls = self.arrays
        _step(worlds, crowds, walls, *given, costs, ended, self.tallies)
        return torch.from_numpy(costs), torch.from_numpy(ended)


@jit(allocates=True, releases_gil=True)
def _look(
    worlds: Record,
    crowds: Record,
    walls: Points,
    kinds: NDArray[np.intp],
    tape: Tape,
    seed: int,
    states: Floats,
    movers: Floats,
    fixed: Floats,
) -> None:
    np.random.seed(seed)
    tracks, returns = np.empty((MOST_WALKERS, COLUMNS)), np.empty(_MOST_RETURNS, np.complex128)
    for index, world in enumerate(worlds):
        walkers = crowds[index]
        if not world.trip:
            _begin(worlds, crowds, walls, kinds[index], index, tape)
        if world.has_twin:
            mirror_twin(world, walkers[0], worlds[index ^ 1])
        track(world, walkers, walls[index])
        drive(world, walkers[0])
        allowed, pose = _allowance(world), _pose(world)
        # Some drivers have only just speeded up, so that their course still lags.
        elapsed = STEP if world.time else uniform(0, 8) if chance(0.25) else math.inf
        world.course = course_after(world.course, allowed.asked, world.heading, elapsed)
        velocity = world.velocity.real, world.velocity.imag, world.turn
        build = (*_build(world), world.turning_radius, 1.0)
        state = driven_state(pose, velocity, build, world.authority, allowed, world.course, 0.0)
        for column, value in enumerate(state):
            states[index, column] = value

        count = 0
        for walker in walkers[: world.walkers]:
            if is_shown(walker):
                put_track(tracks[count], world, walker)
                count += 1
        _pad(movers[index], most_pressing(tracks[:count], world.place, world.course))
        count = still_returns(world, walkers, walls[index], returns)
        _pad(fixed[index], nearest_by_bearing(returns[:count], world.place, FIXED_REACH))


@jit(allocates=True, releases_gil=True)
def _step(
    worlds: Record,
    crowds: Record,
    walls: Points,
    kinds: NDArray[np.intp],
    tape: Tape,
    prices: Costs,
    commands: Floats,
    seed: int,
    costs: NDArray[np.float32],
    ended: Mask,
    tallies: Floats,
) -> None:
    np.random.seed(seed)
    scratch, movers = new_scratch(), np.empty((MOST_WALKERS, AGILITY + 1))
    points = np.zeros((2, MOST_WALKERS + _PROBES * MOST_WALLS, COLUMNS))
    for index, world in enumerate(worlds):
        walkers, allowed, start = crowds[index], _allowance(world), world.place
        proposal = nearest_allowed(allowed, commands[index])
        command = _checked(world, walkers, walls[index], proposal, points, movers, scratch)
        dodge = dodge_after(command, allowed, _dodge(world), _pose(world))
        world.dodge_start, world.dodge_heading, world.dodge_velocity = dodge
        cost = manners_cost(world, walkers, allowed.asked, proposal, command, prices)
        danger_before = danger(world, walkers)
        cost += _move(world, walkers, command, prices)
        danger_now, is_stuck = danger(world, walkers), is_deadlocked(world, walkers[0])
        cost += prices.danger * STEP * danger_now + prices.shaping * (danger_now - danger_before)
        cost += prices.contact * is_stuck
        costs[index] = cost + way_lost(world, start)
        world.time += STEP
        if world.layers:
            play(world, walkers, tape)
        else:
            velocity = world.velocity * unit(world.heading)
            for walker in walkers[: world.walkers]:
                walk(world, walker, velocity)
        ended[index] = is_stuck or _is_over(world)
    for index, world in enumerate(worlds):
        if ended[index] or (world.has_twin and ended[index ^ 1]):
            _tally(tallies[kinds[index]], world)
            ended[index], world.trip = True, 0.0


@jit(allocates=True)
def _begin(
    worlds: Record, crowds: Record, walls: Points, kind: int, index: int, tape: Tape
) -> None:
    for each in range(index, index + 1 + (kind == _TWINS)):
        worlds[each : each + 1].view(np.uint8)[:] = 0
        crowds[each].view(np.uint8)[:] = 0
        draw_robot(worlds[each])
        for walker in crowds[each]:
            walker.hidden = math.inf
    scene = worlds[index], crowds[index], walls[index]
    if kind == _RECORDED:
        draw_driver(worlds[index], 0.15)
        scenes.add_furniture(worlds[index], walls[index])
        cue(worlds[index], crowds[index], tape)
    elif kind == _OPEN:
        scenes.open_crowd(*scene)
    elif kind == _HALL:
        scenes.hall(*scene)
    elif kind == _CORRIDOR:
        scenes.corridor(*scene)
    elif kind == _JUNCTION:
        scenes.junction(*scene)
    elif kind == _DOOR:
        scenes.door(*scene)
    elif kind == _LEADER:
        scenes.following(*scene)
    elif kind == _LONE:
        scenes.lone_walker(worlds[index], crowds[index])
    else:
        scenes.meet_a_twin(worlds[index], worlds[index + 1], walls[index], walls[index + 1])


@jit()
def _pad(rows: Floats, found: Floats) -> None:
    for index, row in enumerate(rows):
        for column in range(COLUMNS):
            row[column] = found[index, column] if index < len(found) else UNSEEN_ROW[column]


@jit()
def _pose(world: Record) -> Pose:
    return world.place.real, world.place.imag, world.heading


@jit()
def _build(world: Record) -> tuple[float, float, float, float, float, float]:
    outline = world.half_length, world.half_width, world.radius
    return (*outline, world.accel, world.turn_accel, world.delay)


@jit()
def _dodge(world: Record) -> Dodge:
    return Dodge(world.dodge_start, world.dodge_heading, world.dodge_velocity)


@jit()
def _allowance(world: Record) -> Allowance:
    low = -world.max_reverse_speed, -world.max_side_speed, -world.max_turn_rate
    high = world.max_speed, world.max_side_speed, world.max_turn_rate
    rules = _BLIND_SPEED, _DEAD_BAND, world.driver != PARKED, world.keeps_heading > 0
    mandate = Mandate(
        world.authority, low, high, reach_of(world), *rules, world.turning_radius, math.inf
    )
    asked = world.asked.real, world.asked.imag, world.asked_turn
    sight = Sight(True, True, world.sees_behind > 0, True)
    return allowance(asked, _dodge(world), _pose(world), sight, True, mandate)


@jit()
def _checked(
    world: Record,
    walkers: Record,
    walls: Points,
    command: Command,
    points: Floats,
    movers: Floats,
    scratch: Scratch,
) -> Command:
    """Show the braking check what a snapshot would hold near the way to a stop."""
    fixed, people, still, seen, moving = points[0], points[1], 0, 0, 0
    velocity = complex(command[0], command[1]) * unit(world.heading)
    seconds = world.delay + 0.1 + length(velocity) / world.accel
    reach = reach_of(world) + 0.2 + length(velocity) * seconds
    for walker in walkers[: world.walkers]:
        agility = agility_of(world, walker)
        distance = length(walker.tracked_place - world.place) - walker.radius
        if agility and distance < reach + 2.5 * (seconds + world.track_age):
            row, moving = movers[moving], moving + 1
            put_track(row, world, walker)
            row[AGE], row[AGILITY] = world.track_age, agility
            if walker.moved <= 0:  # A bystander has no track, but only returns.
                row[2], row[3], row[4], row[AGE] = 0.0, 0.0, walker.radius, STEP / 2
        if not walker.hidden and distance < reach:
            nearest = near_side(world, walker)
            people[seen, 0], people[seen, 1], seen = nearest.real, nearest.imag, seen + 1
            row, still = fixed[still], still + 1
            row[0], row[1], row[4] = (
                walker.place.real,
                walker.place.imag,
                SEEN_SHARE * walker.radius,
            )
    way = velocity * (reach / (length(velocity) + 1e-9))
    for wall in walls[: world.walls]:
        if length(nearest_on(wall[0], wall[1], world.place) - world.place) < reach:
            for probe in range(_PROBES):
                point = nearest_on(wall[0], wall[1], world.place + way * (probe / _PROBES))
                row, still = fixed[still], still + 1
                row[0], row[1], row[4] = point.real, point.imag, 0.0
    if not (still or moving):
        return command
    rows = fixed[:still], fixed[:0], fixed[:0], people[:seen], movers[:moving]
    return checked(command, _pose(world), _build(world), rows, scratch)


@jit()
def _move(world: Record, walkers: Record, command: Command, prices: Costs) -> float:
    """Advance the robot and the walkers by a step, and give the cost of their contacts."""
    delay, dt, cost = max(world.delay - _HELD_FOR, 0.0), STEP / _SUBSTEPS, 0.0
    dead_time = min((1 - world.lag_share) * delay, 2 * STEP)
    gain = -math.expm1(-dt / (world.lag_share * delay + 1e-3))
    for substep in range(1, _SUBSTEPS + 1):
        # The shares of this substep in which the new command acts, and the one before last.
        new = min(max((substep * dt - dead_time) / dt, 0.0), 1.0)
        old = 1 - min(max((substep * dt + STEP - dead_time) / dt, 0.0), 1.0)
        wanted = new * complex(command[0], command[1]) + old * world.earlier
        wanted_turn = new * command[2] + old * world.earlier_turn
        change = gain * (wanted + (1 - new - old) * world.sent - world.velocity)
        twist = gain * (wanted_turn + (1 - new - old) * world.sent_turn - world.turn)
        most, most_twist = dt * world.accel, dt * world.turn_accel
        world.velocity += complex(_within(change.real, most), _within(change.imag, most))
        world.turn += _within(twist, most_twist)
        if world.turning_radius:
            world.turn = _within(world.turn, abs(world.velocity.real) / world.turning_radius)
        world.heading += dt * world.turn
        facing = unit(world.heading)
        world.place += dt * world.velocity * facing
        for walker in walkers[: world.walkers]:
            if walker.is_present:
                walker.place += dt * walker.velocity
                cost += contact_cost(world, walker, facing, prices)
    world.earlier, world.earlier_turn = world.sent, world.sent_turn
    world.sent, world.sent_turn = complex(command[0], command[1]), command[2]
    return cost


@jit()
def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)


@jit()
def _has_arrived(world: Record) -> bool:
    if world.driver in (LEADER, PARKED):
        return bool(world.time > _LONGEST_STAY)
    passed = world.place.real > world.trip - _ARRIVED and not world.gain
    return bool(passed or length(world.trip - world.place) < _ARRIVED)


@jit()
def _is_over(world: Record) -> bool:
    is_spoilt = world.touched and (world.has_twin or world.driver == LEADER)
    is_late = world.time * world.pace > _LONGEST_TRIP * world.trip
    return bool(is_spoilt or is_late or _has_arrived(world))


@jit()
def _tally(sums: Floats, world: Record) -> None:
    is_endless = world.driver in (LEADER, PARKED) or world.has_twin
    time = 1.0 if is_endless else world.time * world.pace / (world.trip - _ARRIVED)
    outcome = world.touched, world.drove_into, int(_has_arrived(world))
    sums[0], sums[4], sums[5] = sums[0] + 1, sums[4] + time, sums[5] + world.went_aside
    for column, value in enumerate(outcome):
        sums[1 + column] += value
