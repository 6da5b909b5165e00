"""The QP's rows for the nearest fixed obstacles, which let the robot slide along them.

They look further ahead than the braking check and keep more room, so it seldom has to step in.
They promise nothing themselves: each is a tangent, true only near the command that it was made for.
"""

import cmath
import math

import numpy as np

from leap_filter.filtering.qp import Vector
from leap_filter.footprint import gap_and_normal, length
from leap_filter.jit import jit
from leap_filter.obstacles import are_moving, point_rows
from leap_filter.plane import Floats, Points, as_points
from leap_filter.robot import Robot
from leap_filter.safety.braking import GENTLE
from leap_filter.safety.clearance import MARGIN_GROWTH
from leap_filter.snapshot import Snapshot

_FENCE, _PERSON = 1, 2  # Kinds of row. Kind 0 is anything else that is fixed.
_MOMENTS = 3
_QUARTERS = 4
MOST_ROWS = _MOMENTS * _QUARTERS

_PREVIEW = 0.35  # Seconds beyond those that a stop takes.
_WIDEST_TURN = 1.0  # Further round than this, in radians, a tangent says nothing.
_EXTRA_ROOM = 0.02  # In metres beyond the margin, so that noise seldom makes the check brake.
_PLAY = 0.015  # In metres: what the rows leave free to each side in a passage, for a lidar's noise.
_RELEVANT = 0.3  # What passes further off than this, in metres, gets no row.
_SOFTNESS = 0.015  # Returns within about this of the nearest share in its row, against noise.
_SPACING = 0.03  # A return this near the one before adds only time, in metres.
_MOST_PEOPLE, _SURROUNDINGS = 3, 2.5  # More small things within so many metres are clutter.
_APART = 0.3  # In metres: two legs are nearer together than this, and two things are not.
_ROUNDING = 1e-6
_DOCKING_STEP = 0.04  # In metres: less than a contact zone is deep.
_OVERLAP = 0.3  # The arc is followed until a point is this share of the robot's reach deep in it.


def sliding_rows(
    robot: Robot, margin: float, personal_space: float, snapshot: Snapshot, command: Vector
) -> list[Vector]:
    """Rows `[*gain, least_rate]`, which a command of zero always meets."""
    (forward, left, turn), footprint = command, robot.footprint
    rows: list[Vector] = _rows(
        (snapshot.fixed, snapshot.fence, point_rows(_people(snapshot))),
        snapshot.discs[are_moving(snapshot.discs)],
        snapshot.pose,
        (footprint.corners, footprint.radius, footprint.reach),
        complex(forward, left),
        turn,
        _horizon(robot, command),
        (margin + _EXTRA_ROOM, personal_space),
    ).tolist()
    return rows


def is_docking(robot: Robot, snapshot: Snapshot, command: Vector) -> bool:
    """Whether the command brings something into the contact zone, where it is meant to go.

    It looks as far as the rows do, so that they never turn the robot from a dock.
    """
    zone, velocity, turn = robot.contact_zone, complex(*command[:2]), command[2]
    if not (zone and (speed := abs(velocity))):
        return False
    travel = speed * _horizon(robot, command) + _RELEVANT
    x, y, heading = snapshot.pose
    points = (as_points(snapshot.fixed) - complex(x, y)) * cmath.rect(1, -heading)
    points = points[np.abs(points) < zone.reach + travel]
    steps = np.arange(0, travel, _DOCKING_STEP)
    angles = np.clip(steps * turn / speed, -_WIDEST_TURN, _WIDEST_TURN)[:, None]
    places = steps[:, None] * velocity / speed * np.exp(0.5j * angles)
    return bool((zone.gaps((points - places) * np.exp(-1j * angles)) <= 0).any())


def _horizon(robot: Robot, command: Vector) -> float:
    """How many seconds the rows look ahead."""
    forward, left, turn = command
    braking = math.hypot(forward, left) / robot.max_decel
    if robot.footprint.swing:
        braking = max(braking, abs(turn) / robot.max_turn_accel)
    horizon = robot.command_delay + _PREVIEW + braking / (2 * GENTLE)
    return min(horizon, _WIDEST_TURN / (abs(turn) + 1e-9))


def _people(snapshot: Snapshot) -> Points:
    """Those to steer round with `personal_space`. In clutter that room would close the way."""
    near = snapshot.possible_people
    near = near[np.abs(near - complex(*snapshot.pose[:2])) < _SURROUNDINGS]
    things = 1 + np.count_nonzero(np.abs(np.diff(near)) > _APART)
    return near if things <= _MOST_PEOPLE else near[:0]


@jit()
def _is_part_of(movers: Floats, row: Floats) -> bool:
    """A mover is gone before the robot has turned, so sliding round its place only weaves."""
    is_inside = False
    for mover in movers:
        is_inside |= length(complex(row[0] - mover[0], row[1] - mover[1])) < mover[4]
    return is_inside


@jit()
def _arc(turn: float, time: float) -> tuple[complex, complex, complex]:
    """After `time` at unit speed: the facing, the place, and how that shifts with the turn rate."""
    angle = turn * time
    facing = complex(math.cos(angle), math.sin(angle))
    if abs(angle) < 1e-3:
        return facing, time * (1 + 0.5j * angle), 0.5j * time**2
    place = (facing - 1) / (1j * turn)
    return facing, place, (time * facing - place) / turn


@jit()
def _gap(
    near: Floats, corners: Points, radius: float, place: complex, facing: complex
) -> tuple[float, complex, complex]:
    """To a row `x, y, radius, kind`: the gap, its normal, and the nearest part."""
    point = (complex(near[0], near[1]) - place) * facing.conjugate()
    if near[3] == _FENCE:  # It bounds the centre.
        corners, radius = corners[:0], 0.0
    gap, normal = gap_and_normal(corners, 0.0, point)
    return gap - near[2] - radius, normal, point - gap * normal


@jit()
def _leeway(places: Points, quarter: int, shape: tuple[Points, float, float]) -> float:
    """Half of what the narrowest passage beside a quarter's nearest place has to spare."""
    half_width, leeway = shape[1], math.inf
    for corner in shape[0]:
        half_width = max(half_width, shape[1] + abs(corner.imag))
    for across in (quarter ^ 1, quarter ^ 3):
        half_passage = length(places[across] - places[quarter]) / 2
        if places[across] and half_passage > half_width:
            leeway = min(leeway, half_passage - half_width)
    return leeway


@jit(allocates=True)
def _tangents(
    rows: Floats,
    near: Floats,
    shape: tuple[Points, float, float],
    speed: complex,
    turn: float,
    taken_at: float,
    time: float,
    room: tuple[float, float],
) -> int:
    """Fill `rows` with one for each quarter of the robot that has something near; say how many.

    Each keeps room, at `time`, to the tangent that the robot faces at the time `taken_at`. `room`
    is that from anything, and what a possible person gets on top.
    """
    corners, radius, reach = shape
    facing, place, _ = _arc(turn, taken_at)
    last_facing, last_place, bend = _arc(turn, time)
    # Weighted sums: how far the robot closes for each unit of a command, then in all; the weight.
    sums, least = np.zeros((_QUARTERS, 5)), np.full(_QUARTERS, _RELEVANT)
    places, normals = np.zeros(_QUARTERS, np.complex128), np.zeros(_QUARTERS, np.complex128)
    to_person = np.full(_QUARTERS, math.inf)
    for row in near:
        toward = (complex(row[0], row[1]) - speed * place) * facing.conjugate()
        quarter = 2 * (toward.real < 0) + (toward.imag < 0)
        furthest = min(least[quarter] + 4 * _SOFTNESS + room[1] * (row[3] == _PERSON), _RELEVANT)
        if length(toward) - row[2] - reach > furthest:
            continue
        gap, normal, part = _gap(row, corners, radius, speed * place, facing)
        if gap > furthest:
            continue
        if row[3] == _PERSON:  # It is among the fixed rows as well.
            to_person[quarter] = min(to_person[quarter], gap)
            continue
        if gap < least[quarter]:
            sums[quarter] *= math.exp((gap - least[quarter]) / _SOFTNESS)
            least[quarter], places[quarter], normals[quarter] = (
                gap,
                toward - row[2] * normal,
                normal,
            )
        weight = math.exp((least[quarter] - gap) / _SOFTNESS)
        inward = weight * (normal * facing).conjugate()
        moved = speed * (last_place - place) + part * (last_facing - facing)
        sums[quarter, 0] += (inward * last_place).real
        sums[quarter, 1] += (inward * last_place * 1j).real
        sums[quarter, 2] += (inward * (speed * bend + 1j * time * part * last_facing)).real
        sums[quarter, 3] += (inward * moved).real
        sums[quarter, 4] += weight

    # The room to keep grows with the speed, so a narrow gap is taken slowly.
    growth = MARGIN_GROWTH * time * speed * (1 / (length(speed) + 1e-9))
    nearest, used = least.argmin(), 0
    for quarter in range(_QUARTERS):
        # More of the nearest wall would only add a row that faces the wrong way.
        beyond = ((places[quarter] - places[nearest]) * normals[nearest].conjugate()).real
        same_wall = beyond > -2 * _SOFTNESS and least[quarter] > least[nearest] + _SOFTNESS
        if sums[quarter, 4] and not same_wall:
            by_forward, by_left, by_turn, closed = sums[quarter, :4] / sums[quarter, 4]
            spent = by_forward * speed.real + by_left * speed.imag + by_turn * turn
            # Rows on both sides that each wanted all their room would close a narrow passage.
            leeway = _leeway(places, quarter, shape)
            space, usable = min(room[1], max(leeway - room[0], 0.0)), max(leeway - _PLAY, 0.0)
            kept = min(room[0], usable)
            grown = growth * min((usable - kept) / (length(growth * speed) + 1e-9), 1.0)
            gap = min(least[quarter], to_person[quarter] - space)
            spare = max(gap - closed + spent - kept, _ROUNDING)
            rows[used] = -by_forward - grown.real, -by_left - grown.imag, -by_turn, -spare
            used += 1
    return used


@jit(
    "f8[:, ::1](UniTuple(f8[:, ::1], 3), f8[:, ::1], UniTuple(f8, 3), Tuple((c16[::1], f8, f8)),"
    " c16, f8, f8, UniTuple(f8, 2))",
    allocates=True,
)
def _rows(
    groups: tuple[Floats, Floats, Floats],
    movers: Floats,
    pose: tuple[float, float, float],
    shape: tuple[Points, float, float],
    speed: complex,
    turn: float,
    horizon: float,
    room: tuple[float, float],
) -> Floats:
    corners, radius, reach = shape
    middle = speed * _arc(turn, horizon / 2)[1]
    within = reach + _RELEVANT + (0.5 + MARGIN_GROWTH) * horizon * length(speed)
    back = complex(math.cos(pose[2]), -math.sin(pose[2]))
    near, count = np.empty((len(groups[0]) + len(groups[1]) + len(groups[2]), 4)), 0
    for kind in range(3):
        last = complex(math.inf, 0)
        for row in groups[kind]:
            point = complex(row[0] - pose[0], row[1] - pose[1]) * back
            is_near = length(point - middle) < within + row[4]
            if is_near and length(point - last) > _SPACING and not _is_part_of(movers, row):
                last = point
                near[count] = point.real, point.imag, row[4], float(kind)
                count += 1
    near = near[:count]

    # Beyond its first contact the arc would pass through things, and see them from behind.
    pace, contact = length(speed) + (reach - radius) * abs(turn) + 1e-9, 0.0
    while contact < horizon:
        facing, place, _ = _arc(turn, contact)
        depth = math.inf
        for row in near:
            if length(complex(row[0], row[1]) - speed * place) - row[2] - reach < depth:
                depth = min(depth, _gap(row, corners, radius, speed * place, facing)[0])
        depth += _OVERLAP * reach
        if depth < 0.01:
            break
        contact = min(contact + max(depth / pace, horizon / 30), horizon)

    rows, used = np.zeros((MOST_ROWS, 4)), 0
    for moment in range(1, _MOMENTS + 1):
        # Each tangent is taken before the contact, and must hold for the whole horizon.
        share = moment / _MOMENTS
        used += _tangents(
            rows[used:], near, shape, speed, turn, share * contact, share * horizon, room
        )
    return rows[:used]
