"""Names the obstacle, the sensor and the setting behind one tick's verdict."""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leap_filter.filtering import laws
from leap_filter.filtering.driven import most_pressing
from leap_filter.obstacles import are_moving, point_rows
from leap_filter.plane import Floats, as_points
from leap_filter.robot import Robot, clipped, limited
from leap_filter.safety.authority import BRAKE, Allowance, Mandate
from leap_filter.safety.braking import NO_OBJECTION, Objection
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import NO_ROWS, Snapshot
from leap_filter.verdict import Command, Verdict, as_command

_AT_THE_OUTLINE = 0.004  # In metres. What is too near to measure is put just further out.
_PATCH = 0.04  # In metres. One return is too noisy, so the median of those this near to it counts.
_NARROWEST = 0.008  # In metres. Returns that spread by less may all be one stray, remembered.
_AHEAD = 0.25, 0.5, 0.75  # In seconds: the moments at which the QP's rows meet the command's path.
_WORDS = {
    "fixed": "something fixed",
    "person": "what may be a person",
    "mover": "something that moves or may move",
    "keep_out": "an occupied cell",
    "geofence": "the geofence",
}


class Cause(NamedTuple):
    """Why a command was changed."""

    reason: str = ""
    setting: str = ""
    """The parameter that decided."""
    obstacle: str = ""
    """`fixed`, `person`, `mover`, `keep_out` or `geofence`; empty if no obstacle is the cause."""
    sensor: str = ""
    """The topic that showed the obstacle, or that failed."""
    position: complex = complex(math.nan, math.nan)
    """The obstacle's nearest point, as `x + yj` metres in the odometry's frame."""
    distance: float = math.nan
    """From the robot's outline to that point, in metres. For a geofence, from its centre."""

    def __str__(self) -> str:
        text = self.reason.rstrip(".")
        if self.obstacle:
            x, y = self.position.real, self.position.imag
            text += f": {_WORDS[self.obstacle]} {self.distance:.2f} m away, at ({x:.2f}, {y:.2f})"
            text += f", from {self.sensor}" if self.sensor else ""
        return text + (f" (decided by {self.setting})" if self.setting else "")


NO_CAUSE = Cause()
_BLIND = "the command exceeds max_blind_speed toward a side that no sensor watches"
_TOUCH = "something is at the robot's outline"
_TOO_TIGHT = "the command turns tighter than min_turning_radius"
_SLOW_ZONE = "the command exceeds the speed limit that was published"


def limit_on(asked: Command, allowed: Allowance, mandate: Mandate) -> Cause:
    """The limit that has made `allowed.asked` of the driver's command."""
    if math.hypot(*allowed.asked[:2]) > mandate.speed_limit - 1e-9:
        return Cause(_SLOW_ZONE, "speed_limit_topic")
    within = limited(asked, mandate.low, mandate.high, mandate.authority == BRAKE)
    if allowed.asked[:2] != within[:2]:
        return Cause(_BLIND, "max_blind_speed")
    if allowed.asked != within:
        return Cause(_TOO_TIGHT, "min_turning_radius")
    names = "max_speed" if asked[0] > 0 else "max_reverse_speed", "max_side_speed", "max_turn_rate"
    parts = zip(names, asked, clipped(asked, mandate.low, mandate.high), strict=True)
    return Cause(laws.BEYOND_LIMITS, next((name for name, old, new in parts if old != new), ""))


@dataclass(frozen=True)
class Step:
    """One tick. Its cause is worked out only when somebody asks, after the command has left."""

    time: float
    verdict: Verdict
    snapshot: Snapshot | None
    robot: Robot
    settings: NodeSettings
    limited: Command
    """The driver's command, held to the limits."""
    limit: Cause = NO_CAUSE
    """Which limit that took, if any."""
    fault: Cause = NO_CAUSE
    objection: Objection = NO_OBJECTION
    """The safety check's."""

    @property
    def frame(self) -> str:
        return self.snapshot.odometry.frame if self.snapshot else ""

    def as_limit(self) -> "Step":
        """The same tick, as far as the limits go."""
        return replace(self, verdict=self.verdict._replace(action="limit"))

    def as_contact(self) -> "Step":
        """The same tick, with what touches the robot for its cause."""
        touch = Objection(_TOUCH, "", "fixed", self.touching)
        return replace(self, objection=touch, limit=NO_CAUSE)

    @cached_property
    def touching(self) -> Floats | None:
        """An obstacle row at the robot's outline and outside `contact_zone`, if there is one."""
        if not self.snapshot:
            return None
        rows = np.concatenate([NO_ROWS, *(e.fixed for e in self.snapshot.origins if not e.is_map)])
        gaps = self._gaps(rows, self.snapshot.pose)
        if gaps.min(initial=math.inf) >= _AT_THE_OUTLINE:
            return None
        gaps[np.isin(as_points(rows), self.snapshot.doubted)] = math.inf  # Nothing was seen there.
        if zone := self.robot.contact_zone:
            gaps[zone.gaps(_seen_from(self.snapshot.pose, rows)) <= 0] = math.inf
        if gaps.min() >= _AT_THE_OUTLINE:
            return None
        nearest: Floats = rows[gaps.argmin()]
        if nearest[4]:  # A disc from a tracker is no stray.
            return nearest
        apart = np.abs(as_points(rows) - complex(*nearest[:2]))
        patch = (apart < _PATCH) & (gaps < math.inf)
        is_thing = np.count_nonzero(apart[patch] > _NARROWEST) > 1
        return nearest if is_thing and np.median(gaps[patch]) < _AT_THE_OUTLINE else None

    @cached_property
    def cause(self) -> Cause:
        verdict, snapshot, objection = self.verdict, self.snapshot, self.objection
        if verdict.action == "limit" and self.limit.reason:
            return self.limit
        if not snapshot or (verdict.action == "stop" and not objection.reason):
            return self.fault._replace(reason=verdict.reason)
        if (verdict.action == "fallback" and objection.reason != _TOUCH) or not objection.reason:
            objection = self._steered_for(snapshot)
        if (row := objection.row) is None:
            return Cause(objection.reason, objection.setting)
        centre, here = complex(row[0], row[1]), complex(*snapshot.pose[:2])
        position = centre + cmath.rect(row[4], cmath.phase(here - centre))
        distance = abs(centre - here) - float(row[4])
        if objection.obstacle != "geofence":
            distance = float(self._gaps(row[None], snapshot.pose)[0])
        cause = Cause(
            objection.reason,
            objection.setting,
            objection.obstacle,
            "",
            position,
            max(distance, 0.0),
        )
        return _with_its_source(cause, row, snapshot)

    def _steered_for(self, snapshot: Snapshot) -> Objection:
        """What the certificate, or else a row of the QP, had the robot steer for."""
        reason, (x, y, heading) = self.verdict.reason, snapshot.pose
        forward, left, turn = as_command(self.verdict.asked)
        velocity = complex(forward, left) * cmath.rect(1, heading)
        by_certificate = self.verdict.action == "fallback" or reason == laws.TOO_FAST
        setting = "alpha" if reason == laws.TOO_FAST else "budget" if by_certificate else "margin"
        if by_certificate and len(movers := snapshot.discs[are_moving(snapshot.discs)]):
            row = most_pressing(movers, complex(x, y), velocity)[0]
            return Objection(reason, setting, "mover", row)
        places = [complex(x, y) + t * velocity * cmath.rect(1, t * turn / 2) for t in _AHEAD]
        poses = [(p.real, p.imag, heading + t * turn) for p, t in zip(places, _AHEAD, strict=True)]
        inner = -float(self.robot.footprint.gaps(0))
        people = point_rows(snapshot.possible_people), -self.settings.personal_space
        found, least = Objection(reason, setting), math.inf
        for obstacle, (rows, extra) in (
            ("fixed", (snapshot.fixed, 0.0)),
            ("geofence", (snapshot.fence, inner)),
            ("person", people),
        ):
            gaps = np.min([self._gaps(rows, pose) for pose in poses], axis=0)
            # Personal space decides only where the margin alone would have let the robot pass.
            counts = obstacle != "person" or least > 2 * self.settings.margin
            if counts and len(rows) and gaps.min() + extra < least:
                name = {"geofence": "geofence", "person": "personal_space"}.get(obstacle, setting)
                found = Objection(reason, setting if by_certificate else name, obstacle)
                found, least = found._replace(row=rows[gaps.argmin()]), gaps.min() + extra
        return found

    def _gaps(self, rows: Floats, pose: tuple[float, float, float]) -> Floats:
        return self.robot.footprint.gaps(_seen_from(pose, rows)) - rows[:, 4]


def _seen_from(pose: tuple[float, float, float], rows: Floats) -> np.ndarray:
    return (as_points(rows) - complex(*pose[:2])) * cmath.rect(1, -pose[2])


def _with_its_source(cause: Cause, row: Floats, snapshot: Snapshot) -> Cause:
    """The source is the one that has a row of that kind nearest to this one."""
    least = 1e-6 if cause.obstacle == "geofence" else math.inf
    found = cause
    for origin in snapshot.origins:
        rows = {"mover": origin.movers, "geofence": origin.fence}.get(cause.obstacle, origin.fixed)
        if (apart := np.abs(as_points(rows) - complex(*row[:2])).min(initial=math.inf)) < least:
            least, found = apart, cause._replace(sensor=origin.topic)
            if origin.is_map:
                found = found._replace(obstacle="keep_out", setting="grid_topics")
    return found
