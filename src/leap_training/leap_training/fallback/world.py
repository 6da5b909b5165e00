"""The simulator's records, in metres, seconds and radians. Places and velocities are complex.

Every trip starts at the origin, and leads along the x axis.
"""

import cmath
import math
from typing import Any

import numpy as np

from leap_filter.footprint import length
from leap_filter.jit import jit, jitable

STEP = 0.2
"""The fallback chooses once in so many seconds."""
MOST_WALKERS, MOST_WALLS, LAYERS = 48, 8, 2
"""The last is how many stretches of the recordings can play at once."""
GOAL, LINE, LEADER, PARKED = range(4)
"""A driver heads for the trip's end, follows its line, follows the first walker, or asks for 0."""

Record = Any
"""One entry of an array of `WORLD` or `WALKER`. In compiled code its fields are attributes."""


def _fields(**names_by_type: str) -> list[tuple[str, str]]:
    return [(name, kind) for kind, names in names_by_type.items() for name in names.split()]


WORLD = np.dtype(
    [
        # The robot. A `lag_share` of its delay is a lag, and the rest dead time.
        *_fields(f8="half_length half_width radius accel turn_accel delay lag_share"),
        *_fields(f8="turning_radius max_speed max_reverse_speed max_side_speed max_turn_rate"),
        *_fields(i8="authority sees_behind keeps_heading"),
        # Its motion, its last two commands, and the dodge under way.
        *_fields(c16="place velocity sent earlier", f8="heading turn sent_turn earlier_turn"),
        *_fields(c16="dodge_start dodge_velocity", f8="dodge_heading"),
        # The driver. Off its heading by an angle, it goes at `pace` times cos(angle) ** `slowing`.
        *_fields(i8="driver strafes", f8="trip pace gain slowing lookahead"),
        *_fields(c16="asked course", f8="asked_turn"),
        # The tracker: its readings' age, its noise, its discs' excess, and its sense of a crowd.
        *_fields(f8="track_age noise disc_margin company"),
        # The scene. Walkers keep between two values of y, or within `arena` of the robot.
        # `keeps_right` is 1 for a meeting with someone ahead on the same line, and -1 for behind.
        *_fields(i8="walkers walls layers has_twin keeps_right", f8="time south north arena"),
        ("frames", "f8", LAYERS),
        ("spins", "c16", LAYERS),
        *_fields(f8="tape_speed", c16="middle"),
        # How the trip has gone so far.
        *_fields(i8="touched drove_into went_aside"),
    ],
    align=True,
)

WALKER = np.dtype(
    [
        *_fields(i8="is_present is_ignored", c16="place velocity", f8="radius"),
        # Where it wants to go: first to `via`, if `has_via`, and then along `aim`.
        *_fields(f8="aim speed wait", c16="via", i8="has_via"),
        # Its drift of aim in a second, its sudden changes a second, and how early it makes way.
        *_fields(f8="wander restlessness heed"),
        # Its track, and the seconds for which it has been moving, standing and hidden.
        *_fields(c16="tracked_place tracked_velocity", f8="proof_time moved stood hidden"),
        # The share of a contact's cost that its present meeting with the robot has come to.
        *_fields(f8="severity"),
    ],
    align=True,
)


@jitable
def uniform(low: float, high: float) -> float:
    return low + (high - low) * np.random.random()


@jitable
def log_uniform(low: float, high: float) -> float:
    return math.exp(uniform(math.log(low), math.log(high)))


@jitable
def chance(share: float) -> bool:
    return np.random.random() < share


@jitable
def either_sign() -> float:
    return 1.0 if chance(0.5) else -1.0


@jitable
def normal(deviation: float) -> float:
    return deviation * np.random.standard_normal()


@jitable
def scatter(deviation: float) -> complex:
    """With this standard deviation along each axis."""
    return complex(normal(deviation), normal(deviation))


@jitable
def unit(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@jitable
def angle_to(direction: complex, heading: float) -> float:
    return (cmath.phase(direction) - heading + math.pi) % math.tau - math.pi


@jitable
def dot(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag


@jit()
def reach_of(world: Record) -> float:
    reach: float = math.hypot(world.half_length, world.half_width) + world.radius
    return reach


@jit()
def gap_to(world: Record, point: complex) -> float:
    """From the robot's outline to a point of its own frame; 0 inside a box."""
    ahead, beside = abs(point.real) - world.half_length, abs(point.imag) - world.half_width
    gap: float = length(complex(max(ahead, 0.0), max(beside, 0.0))) - world.radius
    return gap


@jit()
def nearest_on(start: complex, end: complex, point: complex) -> complex:
    """The point of a wall that is nearest to `point`."""
    along = end - start
    return start + along * min(max(dot(point - start, along) / (dot(along, along) + 1e-9), 0), 1)
