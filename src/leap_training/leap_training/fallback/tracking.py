"""What a lidar and the tracker make of a scene: late, noisy, and without what is hidden."""

import math

from leap_filter.footprint import length
from leap_filter.jit import jit
from leap_filter.plane import Floats, Points
from leap_filter.sensing.ranging import COMPANY_PER_SECOND, COMPANY_TIME, CROWD
from leap_filter.sensing.tracking.track import COAST_TIME, PAUSE_TIME, SLOWEST_SPEED
from leap_filter.sensing.tracking.tracker import STANDING_TIME
from leap_filter.snapshot import DOUBTFUL
from leap_filter.systems.driven_features import FIXED_REACH
from leap_training.fallback.world import (
    STEP,
    Record,
    dot,
    nearest_on,
    scatter,
    uniform,
    unit,
)

SEEN_SHARE = 0.72
"""Of a person's radius, a lidar sees about this much."""

_RANGE = 7.5  # In metres. Further off, too few beams meet a person.
_BLIND_REAR = math.cos(math.radians(135))  # For a lidar that sees 270°.
_PLACE_NOISE, _SPEED_NOISE = 0.035, 0.13  # In metres and m/s, for each step's measurement.
_GAIN = 0.55  # Of the tracker's Kalman filter on a velocity, over one step.
_PROOF_TIMES = 0.15, 0.65  # In seconds of visible motion, before something shows as a mover.
_WALKED = 0.5  # So many seconds after that, it is known to walk.
_FORGOTTEN = 2 * COAST_TIME  # In seconds out of sight.
_WALL_SPACING = 0.15  # In metres between the returns nearest the robot, which grows along a wall.


@jit()
def track(world: Record, walkers: Record, walls: Points) -> None:
    """Update every walker's track."""
    facing, walking = unit(world.heading), 0
    for walker in walkers[: world.walkers]:
        if not (walker.is_present and _is_in_sight(world, walker, facing, walkers, walls)):
            walker.hidden = walker.hidden + STEP if walker.is_present else math.inf
            walker.tracked_place += STEP * walker.tracked_velocity
            continue
        measured = walker.velocity + scatter(_SPEED_NOISE * world.noise)
        if walker.hidden > _FORGOTTEN:
            walker.tracked_velocity, walker.proof_time = measured, uniform(*_PROOF_TIMES)
            walker.moved, walker.stood = -STEP, 0.0
        walker.tracked_velocity += _GAIN * (measured - walker.tracked_velocity)
        walker.tracked_place = walker.place + scatter(_PLACE_NOISE * world.noise)
        walker.hidden, walker.stood = 0.0, walker.stood + STEP
        if length(walker.velocity) > SLOWEST_SPEED:
            walker.moved, walker.stood = walker.moved + STEP, 0.0
        elif walker.stood > STANDING_TIME:
            walker.moved = 0.0
        walking += _has_walked(walker)
    company = world.company + STEP * (COMPANY_PER_SECOND * walking - 1)
    world.company = min(max(company, 0.0), COMPANY_TIME)


@jit()
def is_shown(walker: Record) -> bool:
    """Whether the certificate is shown a mover for it."""
    is_proven: bool = walker.moved >= walker.proof_time and walker.stood < PAUSE_TIME
    return is_proven and walker.hidden <= _FORGOTTEN


@jit()
def agility_of(world: Record, walker: Record) -> float:
    """As the safety check is told it; 0 for what it does not take for a mover."""
    if walker.hidden > _FORGOTTEN:
        return 0.0
    if _has_walked(walker) or (walker.moved > 0 and world.company > CROWD):
        return 1.0
    return DOUBTFUL if is_shown(walker) or world.company else 0.0


@jit()
def put_track(row: Floats, world: Record, walker: Record) -> None:
    place, velocity = walker.tracked_place, walker.tracked_velocity
    row[0], row[1], row[2], row[3] = place.real, place.imag, velocity.real, velocity.imag
    row[4] = walker.radius + world.disc_margin


@jit()
def near_side(world: Record, walker: Record) -> complex:
    """The walker's return that is nearest to the robot."""
    offset = walker.place - world.place
    point: complex = walker.place - offset * (SEEN_SHARE * walker.radius / (length(offset) + 1e-9))
    return point


@jit()
def still_returns(world: Record, walkers: Record, walls: Points, returns: Points) -> int:
    """Fill `returns` with those of walls and of whoever is not shown as a mover; say how many."""
    count = 0
    for walker in walkers[: world.walkers]:
        if not walker.hidden and not is_shown(walker):
            returns[count], count = near_side(world, walker), count + 1
    for wall in walls[: world.walls]:
        nearest, along = nearest_on(wall[0], wall[1], world.place), wall[1] - wall[0]
        distance = length(nearest - world.place)
        if distance > FIXED_REACH:
            continue
        returns[count], count = nearest, count + 1
        for side in (1, -1):
            way, by = along * (side / (length(along) + 1e-9)), _WALL_SPACING * (0.3 + distance)
            while by < FIXED_REACH and count < len(returns) - len(walls):
                point = nearest_on(wall[0], wall[1], nearest + by * way)
                returns[count], count = point, count + 1
                by = by * 1.4 + 0.05 if length(point - nearest) > by - 1e-6 else math.inf
    return count


@jit()
def _has_walked(walker: Record) -> bool:
    has_walked: bool = walker.moved >= walker.proof_time + _WALKED
    return has_walked


@jit()
def _is_in_sight(
    world: Record, walker: Record, facing: complex, walkers: Record, walls: Points
) -> bool:
    ray = walker.place - world.place
    distance = length(ray)
    if distance > _RANGE or not (world.sees_behind or dot(ray, facing) > _BLIND_REAR * distance):
        return False
    back = ray.conjugate() * (1 / (distance + 1e-9))
    for other in walkers[: world.walkers]:
        seen = (other.place - world.place) * back
        if other.is_present and abs(seen.imag) < 0.16 and 0 < seen.real < distance - 0.2:
            return False
    for wall in walls[: world.walls]:
        start, end = (wall[0] - world.place) * back, (wall[1] - world.place) * back
        if start.imag * end.imag < 0:
            crossing = start.real + (end.real - start.real) * start.imag / (start.imag - end.imag)
            if 0 < crossing < distance:
                return False
    return True
