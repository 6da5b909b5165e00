"""Decides what goes to the robot, from the latest command and the latest scene."""

import math
from collections.abc import Callable
from typing import NamedTuple

from leap_filter.certificate import Certificate
from leap_filter.errors import InputError
from leap_filter.filtering import Assessment, SafetyFilter
from leap_filter.filtering.fit import LIMITS, completed, fitting_system
from leap_filter.sensing.frames import Lookup
from leap_filter.sensing.inputs import ClockWatch, Instant, Latest
from leap_filter.sensing.sources import NOT_FINITE
from leap_filter.sensing.surroundings import Snapshot, Surroundings
from leap_filter.settings import NodeSettings

STOP_DURATION = 0.5
"""How long zeros are sent once commands have stopped, in seconds. Silence follows."""

Velocity = tuple[float, float, float, float, float, float]
"""A Twist: linear x, y, z, then angular x, y, z."""
STILL: Velocity = (0.0,) * 6


class Verdict(NamedTuple):
    action: str
    reason: str = ""
    asked: Velocity = STILL
    filtered: Velocity = STILL
    """What the filter allows."""
    sent: Velocity | None = None
    """What goes to the robot, which differs in shadow mode; None for silence."""


class Supervisor:
    """`tick` does the slow work at a steady rate, so that `command` can answer at once."""

    def __init__(
        self,
        certificate: Certificate,
        settings: NodeSettings,
        resolve: Callable[[str], str] = str,
        lookup: Lookup | None = None,
    ) -> None:
        self.system = fitting_system(certificate, settings)
        self.surroundings = Surroundings(settings, self.system, resolve, lookup)
        self.safety = SafetyFilter(
            certificate,
            escape=True,
            state_noise=settings.pose_noise,
            credit_effort=settings.credit_effort,
        )
        self.configure(settings)
        self.enabled, self.bypassed = True, False
        self.scene: Snapshot | None = None
        self.assessment: Assessment | None = None
        self._clock = ClockWatch(settings.source_timeout)
        self._commands = Latest[Velocity](resolve("cmd_vel_in"), settings.command_timeout)
        self._commanded_at = self._assessed_at = -math.inf
        self._idle_since: float | None = None
        self._scene_problem = ""
        self._jumps = 0
        self._applied: Velocity | None = None

    def configure(self, settings: NodeSettings) -> None:
        """Adopt the changeable settings, or raise a `ConfigError` and keep the old ones."""
        self.safety.configure(budget=settings.budget, alpha=settings.alpha, mode=settings.mode)
        self.safety.idle = settings.idle
        self.settings = completed(settings, self.system, self.safety.certificate.defaults)
        self._assessed_at = -math.inf

    def start(self) -> None:
        """Begin with a stop, and with no command from before."""
        self._commanded_at, self._idle_since = -math.inf, None

    def watch_clock(self, now: Instant) -> None:
        """Call it before taking in any message, so that a jump drops only what came before it."""
        if self._clock.broke(now):
            self.surroundings.forget()
            self._commands.forget()

    def command(self, velocity: Velocity, stamp: float | None, now: Instant) -> Verdict:
        self.watch_clock(now)
        self._commanded_at, self._idle_since = now.steady, None
        if all(map(math.isfinite, velocity)):
            self._commands.put(velocity, stamp or now.clock, now)
        else:
            self._commands.refuse(NOT_FINITE)
        overdue = now.steady - self._assessed_at > 2 / self.settings.rate
        if overdue or self._jumps != self.surroundings.jumps:
            self._assess(now)
        return self._decide(now)

    def tick(self, now: Instant) -> Verdict:
        self.watch_clock(now)
        self._assess(now)
        return self._decide(now)

    def warnings(self) -> list[str]:
        """Why the robot, though it may move, is less protected than it could be."""
        notes = [
            self.settings.shadow and "shadow mode: commands pass through unfiltered",
            self.bypassed and "avoidance is bypassed: commands are only limited",
            self.assessment and self.assessment.warning,
            self.surroundings.warning,
        ]
        return [note for note in notes if isinstance(note, str) and note]

    def _assess(self, now: Instant) -> None:
        self.scene = self.assessment = None
        if self._jumps != self.surroundings.jumps:
            self._jumps = self.surroundings.jumps
            self.safety.reset()
        try:
            scene = self.surroundings.snapshot(now)
            # Motion under someone else's command must not count as a disturbance's effort.
            applied = self._applied
            self.assessment = self.safety.assess(
                scene.state,
                scene.obstacles,
                time=now.clock if applied else None,
                applied=(applied[0], applied[5]) if applied else None,
            )
            self.scene, self._scene_problem = scene, ""
        except InputError as error:
            self._scene_problem = str(error)
        self._assessed_at = now.steady

    def _decide(self, now: Instant) -> Verdict:
        verdict = self._verdict(now)
        self._applied = verdict.sent if verdict.action not in ("idle", "stop") else None
        return verdict

    def _verdict(self, now: Instant) -> Verdict:
        fault = "" if self.bypassed else self._fault(now)
        if not self.enabled:
            fault = "disabled by the enable service"
        if now.steady - self._commanded_at > self.settings.command_timeout:
            # Counted from the first zero, so that no delay of ours can skip the stop.
            if self._idle_since is None:
                self._idle_since = now.steady
            zeros = STILL if now.steady - self._idle_since <= STOP_DURATION else None
            if fault:
                return Verdict("stop", fault, sent=zeros)
            return Verdict("idle", f"no command on {self._commands.topic}", sent=zeros)
        if problem := self._commands.problem(now):
            expired = self._commands.expired(now) and not fault
            return Verdict("idle" if expired else "stop", fault or problem, sent=STILL)

        asked = self._commands.get(now)
        if fault:
            action, reason, filtered = "stop", fault, STILL
        elif self.bypassed:
            action, reason, filtered = "bypass", "avoidance is bypassed", self._limited(asked)
        else:
            action, reason, filtered = self._filter(asked)
        shadow = self.settings.shadow and self.enabled
        return Verdict(action, reason, asked, filtered, asked if shadow else filtered)

    def _fault(self, now: Instant) -> str:
        return self._clock.problem or self.surroundings.problem(now) or self._scene_problem

    def _filter(self, asked: Velocity) -> tuple[str, str, Velocity]:
        if self.scene is None or self.assessment is None:
            return "stop", "the scene could not be assessed", STILL
        speed, turn_rate = asked[0], asked[5]
        low, high = self.scene.seen_speeds
        limits = None
        if low == 0 or high == 0:
            limits = ((min(low, speed), -math.inf), (max(high, speed), math.inf))
        result = self.safety.apply(self.assessment, (speed, turn_rate), limits=limits)
        return str(result.action), result.reason, _planar(*result.command.tolist())

    def _limited(self, asked: Velocity) -> Velocity:
        forward, backward, turn = (getattr(self.settings, name) for name in LIMITS)
        return _planar(min(max(asked[0], -backward), forward), min(max(asked[5], -turn), turn))


def _planar(speed: float, turn_rate: float) -> Velocity:
    return speed, 0.0, 0.0, 0.0, 0.0, turn_rate
