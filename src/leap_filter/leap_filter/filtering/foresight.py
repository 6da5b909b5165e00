"""Looks several seconds along the driver's course, and dodges while a gentle dodge will do."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from leap_filter.filtering import choice
from leap_filter.filtering.adapters import Adapter, MobileBaseAdapter
from leap_filter.filtering.course import LEAD, Course
from leap_filter.filtering.manoeuvres import (
    DURATION,
    FORWARD,
    HEADING,
    LEFT,
    LENGTH,
    THEN,
    new_path,
    turn_command,
)
from leap_filter.filtering.nearby import WALL_REACH, in_view, thinned
from leap_filter.filtering.qp import Vector
from leap_filter.obstacles import are_moving
from leap_filter.plane import Floats
from leap_filter.snapshot import Snapshot
from leap_filter.systems import MobileBase
from leap_filter.systems.mobile_base import Figures

_PERIOD = 0.1
_PAUSE = 0.5  # After this long without a plan, the dodge is over.
_NEW_COMMAND = 0.25  # A command that changes by this much is judged at once, in m/s or rad/s.
_STEPS = 16
_HORIZON, _HORIZON_WAY, _LONGEST_HORIZON = 4.0, 1.8, 9.0
"""Seconds, and the metres whose time is added to them: a slow robot has to begin sooner."""
_WALKING_SPEED = 1.2
_STEERING = 1.7
_VISIBLE_TURN, _TURN_MEMORY = 0.2, 1.0

_HARMLESS = 0.035
"""The driver's course passes at a lower risk than this."""
_AFTERCARE, _BLOCKED_WITHIN = 6.0, 1.5
"""For this long after the danger, a dodge still leads round what it has put in the driver's way."""
_PLACE_DOUBT = 0.06
_ROOMS = 0.0, 0.08  # For movers, whose discs have a margin already, and for those who stand.
_ODDS_PER_SPREAD = 2.4
_LATER_DODGES = 2.2
"""What lies at the horizon can still be dodged later, which adds this to its log odds."""
_STANDING_SPREAD = 0.15
_PATIENCE = 10.0
"""A crowd that never thins has to be crossed some time, so over about this long care wanes..."""
_LESS_CARE, _MORE_HARMLESS = 1.5, 3.0
"""...by these logarithms of factors."""

_HEADINGS = 0, 0.3, -0.3, 0.7, -0.7, 1.2, -1.2, 1.9, -1.9
_SHARES = 1, 0.6, 0.3, 0
_REFINEMENTS = 64


@dataclass
class DodgeMemory:
    """All that one plan leaves to the next."""

    course: Course = field(default_factory=Course)
    dodge: Floats | None = None
    """With its headings in the odometry's frame, and the time at which it ends."""
    endangered_at: float = -math.inf
    planned_at: float = -math.inf
    planned_for: Vector = field(default_factory=lambda: [0.0] * 3)
    held_up: float = 0.0
    """The share of the recent past that went on dodging."""
    turned: float = 0.0
    """1 in a visible turn to the left and -1 in one to the right. It fades afterwards."""
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def age(self, time: float, turn: float) -> None:
        """Take in the time since the last plan, and the robot's present turn rate."""
        elapsed = abs(time - self.planned_at)
        if elapsed > _PAUSE:
            self.dodge = None
        share = -math.expm1(-elapsed / _PATIENCE)
        self.held_up += share * ((self.dodge is not None) - self.held_up)
        self.turned *= math.exp(-elapsed / _TURN_MEMORY)
        if abs(turn) > _VISIBLE_TURN:
            self.turned = math.copysign(1, turn)


def foresight_for(adapter: Adapter) -> "Foresight | None":
    """Only `MobileBase` knows the lags that a plan has to allow for."""
    if isinstance(adapter, MobileBaseAdapter):
        return Foresight(adapter.system, adapter.figures)
    return None


class Foresight:
    """`dodge` is the way in. It plans ten times a second, and follows the plan in between."""

    def __init__(self, system: MobileBase, figures: Figures) -> None:
        self._figures, self._inner_radius = np.array(figures), figures.inner_radius
        pace = min(figures.max_speed, _WALKING_SPEED)
        self._horizon = horizon = min(_HORIZON + _HORIZON_WAY / pace, _LONGEST_HORIZON)
        self._reach = 1.5 + pace * horizon
        self._times = times = horizon * (np.arange(1, _STEPS + 1) / _STEPS) ** 1.4
        self._path = new_path(times, self._figures, _STEERING)
        spread = np.array([system.spread(time) for time in times])
        self._scales = _ODDS_PER_SPREAD / np.hypot(
            _PLACE_DOUBT, [spread, _STANDING_SPREAD * spread]
        )
        self._budget = math.nan
        self.memory = DodgeMemory()

    def set_budget(self, budget: float) -> None:
        """The dodge aims to keep the gap that this effort can close."""
        if budget != self._budget:
            self._budget, self.memory.planned_for = budget, [math.inf] * 3
            shift = _LATER_DODGES * self._times / self._horizon
            shift -= _ODDS_PER_SPREAD * (math.sqrt(2 * budget) - 1)
            pairs = zip(self._scales, _ROOMS, strict=True)
            rows = [row for scale, room in pairs for row in (scale, shift - room * scale)]
            self._odds = np.array(rows, np.float32)

    def dodge(
        self,
        asked: Vector,
        snapshot: Snapshot,
        box: tuple[Vector, Vector],
        fallback: Callable[[], Vector] | None,
    ) -> Vector | None:
        """A command within `box`, or None if the driver's will do. A `fallback` is one choice."""
        memory, heading, turn = self.memory, snapshot.pose[2], snapshot.odometry.twist[2]
        memory.course.follow(asked, heading, snapshot.time)
        is_new = math.dist(asked, memory.planned_for) > _NEW_COMMAND
        if is_new or not 0 <= snapshot.time - memory.planned_at < _PERIOD - 1e-3:
            memory.age(snapshot.time, turn)
            memory.dodge = self._plan(asked, snapshot, box, fallback)
            memory.planned_at, memory.planned_for = snapshot.time, asked
        if memory.dodge is None:
            return None
        memory.course.dodged_at = snapshot.time
        error = math.remainder(memory.dodge[HEADING] - heading, math.tau)
        return [*memory.dodge[:2].tolist(), turn_command(error, turn, self._figures, _STEERING)]

    def _under_way(self, snapshot: Snapshot) -> Floats | None:
        """What is left of the dodge, as a manoeuvre from the robot's present heading and time."""
        if self.memory.dodge is None:
            return None
        manoeuvre = self.memory.dodge.copy()
        manoeuvre[DURATION] -= snapshot.time
        for part in (HEADING, THEN + HEADING):
            manoeuvre[part] = math.remainder(manoeuvre[part] - snapshot.pose[2], math.tau)
        return manoeuvre

    def _plan(
        self,
        asked: Vector,
        snapshot: Snapshot,
        box: tuple[Vector, Vector],
        fallback: Callable[[], Vector] | None,
    ) -> Floats | None:
        pose, dodging = snapshot.pose, self.memory.dodge is not None
        confirmed = in_view(snapshot.discs, pose, self._horizon, self._reach)
        moving = are_moving(confirmed)
        astray = 0 <= snapshot.time - self.memory.endangered_at < _AFTERCARE
        if not (moving.any() or astray):
            return None
        fence = in_view(snapshot.fence, pose, 0.0, WALL_REACH)
        fence[:, 4] -= self._inner_radius
        fixed = np.concatenate([thinned(snapshot.walls, pose), fence, confirmed[~moving]])
        suspects = in_view(snapshot.suspects, pose, self._horizon, self._reach)
        everyone = np.concatenate([confirmed, suspects])
        walks = everyone[:, 2:4].any(1)
        rows = everyone[walks], everyone[~walks], fixed
        situation = self._path, self._odds, np.array(snapshot.odometry.twist), self._figures, rows

        course = self.memory.course
        ahead = math.remainder(course.heading - pose[2], math.tau)
        resume = course.velocity.real, course.velocity.imag, ahead
        driver = np.array([asked[0], asked[1], ahead, LEAD / 2 + 0.6 * abs(ahead), *resume])
        harmless = _HARMLESS * math.exp(_MORE_HARMLESS * self.memory.held_up)
        of_movers, of_bystanders, blocked_at = choice.risks(driver, situation)
        risk = of_movers + dodging * of_bystanders
        # Suspects count only beside a confirmed mover, so that a phantom begins no dodge.
        if moving.any() and (risk >= harmless or fallback):
            self.memory.endangered_at = snapshot.time
        elif not (astray and blocked_at < _BLOCKED_WITHIN * (1 + dodging)):
            return None

        options, given = self._options(driver, snapshot, box, fallback() if fallback else [])
        past = dodging, math.exp(-_LESS_CARE * self.memory.held_up), self.memory.turned
        best = choice.choose(options, given, np.array(box), past, situation)
        if not best:
            return None
        dodge: Floats = options[best]
        dodge[[HEADING, THEN + HEADING]] += pose[2]
        dodge[DURATION] += snapshot.time
        return dodge

    def _options(
        self, driver: Floats, snapshot: Snapshot, box: tuple[Vector, Vector], fallback: Vector
    ) -> tuple[Floats, int]:
        """As `choose` takes them. Each begins in its own way, and then resumes the course."""
        (low, high), (forward, left, ahead) = box, driver[THEN:].tolist()
        speeds = list(dict.fromkeys([high[0], low[0], *(share * forward for share in _SHARES)]))
        may_turn = min(-low[2], high[2]) > 0
        headings = _HEADINGS if may_turn else (0,)
        starts = [(speed, left, turn) for speed in speeds for turn in headings]
        starts += [(speed, side, 0) for speed in speeds for side in (low[1], high[1]) if side]
        if fallback:
            starts.append((fallback[0], fallback[1], LEAD * fallback[2] * may_turn))
        given = 2 + len(starts)
        options = np.zeros((given + _REFINEMENTS, LENGTH))
        options[:given] = driver
        if (last := self._under_way(snapshot)) is not None:
            options[1, :THEN] = last[:THEN] if last[DURATION] > 0 else (*driver[THEN:], 0)
        # Drawn afresh each time, so that a few plans together search far more than one could.
        toward, lasting = self.memory.random.random((2, len(starts)))
        options[2:given, :3] = starts
        options[2:given, HEADING] += toward * ahead
        options[2:given, DURATION] = 1.5 * choice.SHORTEST_DODGE + lasting * self._horizon
        sizes = 0.1 + 0.6 * self.memory.random.random((_REFINEMENTS, 1)) ** 2
        ranges = np.zeros(THEN)
        ranges[[FORWARD, LEFT, HEADING, DURATION]] = high[0] or -low[0], high[1], may_turn, 2
        options[given:, :THEN] = (
            sizes * ranges * self.memory.random.normal(size=(_REFINEMENTS, THEN))
        )
        return options, given
