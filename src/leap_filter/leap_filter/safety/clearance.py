"""How much room a stopping path leaves to one obstacle row, beyond what it must leave."""

from typing import NamedTuple

from leap_filter.footprint import gap_and_normal, length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_filter.safety.stopping import COS, FORWARD, LEFT, SIN, TIME, TRAVEL, TURN, X, Y
from leap_filter.snapshot import AGE, AGILITY

MARGIN_GROWTH = 0.04
"""The margin grows by this share of the way to the stop, for errors of heading and of timing."""
CREEP = 0.04
"""Closing on someone more slowly than this, in m/s, counts as being at rest."""
_PROBE = 0.04  # In metres: a step at which no return can slip through the smallest robot.
_VELOCITY_DOUBT = 0.1  # In m/s: how far a measured velocity may lie from the true one.
_PLACE_DOUBT = 0.1  # In metres: how far a tracked centre may lie from the true one.


class Shape(NamedTuple):
    """The robot's `Footprint`, and the settings that say how much room to keep round it."""

    corners: Points
    radius: float
    swing: float
    margin: float
    personal_space: float
    mover_speed: float
    mover_accel: float
    contact_zone: Points
    """Its corners; none if nothing may be touched."""
    contact_speed: float


@jit()
def _seen_from(pose: Floats, x: float, y: float) -> complex:
    return complex(x - pose[X], y - pose[Y]) * complex(pose[COS], -pose[SIN])


@jit()
def _is_within(zone: Points, place: complex) -> bool:
    return len(zone) > 0 and gap_and_normal(zone, 0.0, place)[0] <= 0


@jit()
def _may_touch(pose: Floats, place: complex, shape: Shape) -> bool:
    """Whether a point is in the contact zone, and no part of the robot exceeds `contact_speed`."""
    speed = length(complex(pose[FORWARD], pose[LEFT])) + shape.swing * abs(pose[TURN])
    return speed <= shape.contact_speed + 1e-9 and _is_within(shape.contact_zone, place)


@jit()
def scrapes(pose: Floats, row: Floats, shape: Shape) -> bool:
    """Whether the robot exceeds `contact_speed` with a point in both its zone and its margin."""
    place = _seen_from(pose, row[0], row[1])
    if not _is_within(shape.contact_zone, place) or _may_touch(pose, place, shape):
        return False
    return gap_and_normal(shape.corners, shape.radius, place)[0] < shape.margin


@jit()
def _inner_slack(path: Floats, row: Floats, shape: Shape, touchable: bool) -> float:
    """Deep inside a long outline, a point is as far from its side wherever the robot drives.

    So what a footprint has grown over may come no nearer to the robot's origin either.
    """
    first, slack = length(_seen_from(path[0], row[0], row[1])), 0.0
    for pose in path:
        place = _seen_from(pose, row[0], row[1])
        if not (touchable and _may_touch(pose, place, shape)):
            slack = min(slack, length(place) - first)
    return slack


@jit()
def fixed_slack(path: Floats, row: Floats, shape: Shape, outline: bool, touchable: bool) -> float:
    """At most 0. What starts inside the margin need only come no nearer.

    It is measured from the robot's `outline`, or else from its centre. What is `touchable` needs no
    margin in the contact zone.
    """
    corners, radius = (shape.corners, shape.radius) if outline else (shape.corners[:0], 0.0)
    first = gap_and_normal(corners, radius, _seen_from(path[0], row[0], row[1]))[0] - row[4]
    slack, gap, measured_at = 0.0, first, 0.0
    if first < -shape.margin and len(corners):
        slack = _inner_slack(path, row, shape, touchable)
    for step in range(1, len(path)):
        travel = path[step, TRAVEL]
        needed = min(shape.margin + MARGIN_GROWTH * travel, first)
        # A gap shrinks no faster than the outline moves, so most steps need no look.
        if gap - (travel - measured_at) - needed < slack:
            place = _seen_from(path[step], row[0], row[1])
            gap, measured_at = gap_and_normal(corners, radius, place)[0] - row[4], travel
            if gap - needed < slack and not (touchable and _may_touch(path[step], place, shape)):
                slack = gap - needed
    return slack


@jit()
def person_slack(path: Floats, row: Floats, shape: Shape, way: complex) -> float:
    """At most 0. After its stop, the robot must have room to go `personal_space` further.

    `way` is the unit vector of its travel, in its own frame.
    """
    corners, radius = shape.corners, shape.radius
    first = gap_and_normal(corners, radius, _seen_from(path[0], row[0], row[1]))[0]
    place, needed = _seen_from(path[-1], row[0], row[1]), min(shape.margin, first)
    slack, left = 0.0, shape.personal_space
    while left > 0:
        step = min(left, _PROBE)
        place, left = place - step * way, left - step
        if not _is_within(shape.contact_zone, place):
            slack = min(slack, gap_and_normal(corners, radius, place)[0] - needed)
    return slack


@jit()
def _covered(speed: float, shape: Shape, time: float) -> float:
    """The way that is covered in `time`, from `speed` and speeding up as a mover may."""
    growing = min(max(shape.mover_speed - speed, 0.0) / shape.mover_accel, time)
    return speed * time + shape.mover_accel * growing * (time - growing / 2)


@jit()
def straying(row: Floats, shape: Shape, time: float) -> float:
    """How far from its track a mover may be, `time` seconds after it was measured."""
    agility: float = row[AGILITY]
    return agility * _covered(_VELOCITY_DOUBT, shape, time)


@jit()
def _closing(pose: Floats, centre: complex, spread: float, size: float, shape: Shape) -> float:
    """The most speed at which the robot can meet a disc that is within `spread` of `centre`.

    Where they cannot touch it is negative, and gives the room between them in metres.
    """
    place = _seen_from(pose, centre.real, centre.imag)
    gap, normal = gap_and_normal(shape.corners, shape.radius, place)
    room = gap - size - shape.margin - spread
    if room > 0:
        return -room
    velocity, distance = complex(pose[FORWARD], pose[LEFT]), length(place) + 1e-9
    whole = (velocity * place.conjugate()).real / distance
    nearest_part = ((velocity + 1j * pose[TURN] * (place - gap * normal)) * normal.conjugate()).real
    # Where on the robot a contact would come is as unsure as where the disc is.
    speed: float = length(velocity) + shape.swing * abs(pose[TURN])
    doubt = speed * (_PLACE_DOUBT + spread) / distance
    return min(max(whole + doubt, nearest_part + doubt, 0.0), speed)


@jit()
def mover_slack(path: Floats, row: Floats, shape: Shape) -> float:
    """At most 0: less the way that the robot drives at a mover while they may be in touch.

    The mover is both within `strayed` of its track and within `walked` of where it was measured.
    """
    velocity = complex(row[2], row[3])
    start = complex(row[0], row[1]) - row[AGE] * velocity
    first_speed, slack, clear_until = length(velocity) + _VELOCITY_DOUBT, 0.0, 0.0
    for step in range(len(path) - 1):
        pose, time = path[step], row[AGE] + path[step + 1, TIME]
        strayed = straying(row, shape, time)
        # The room shrinks no faster than this grows, so most steps need no look.
        neared = pose[TRAVEL] + length(velocity) * time + strayed
        if neared < clear_until:
            continue
        closing = _closing(pose, start + time * velocity, strayed, row[4], shape)
        clear_until = neared - closing
        if closing > CREEP:
            walked = _covered(first_speed, shape, time)
            closing = min(closing, _closing(pose, start, walked, row[4], shape))
            slack -= max(closing - CREEP, 0.0) * (path[step + 1, TIME] - pose[TIME])
    return slack
