"""All that the filter node decides, without ROS.

messages -> sources -> surroundings -> certificate, foresight and QP -> braking check -> verdict
"""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cache
from typing import Any

from leap_filter.certificate import Certificate, shipped_names
from leap_filter.config import nested, validate, without_ros_own
from leap_filter.description import completed, described_robot, what_to_add
from leap_filter.errors import ConfigError, InputError
from leap_filter.filtering import Action, laws
from leap_filter.filtering.braking import BrakingCheck
from leap_filter.filtering.fit import Fit, MobileBaseFit, UnicycleFit, drivable
from leap_filter.filtering.foresight import Foresight, Memory
from leap_filter.filtering.qp import clip
from leap_filter.filtering.results import Assessment
from leap_filter.filtering.settings import is_resting
from leap_filter.filtering.steering import FORESEEN, Steering
from leap_filter.filtering.threats import Threats
from leap_filter.sensing.clock_offset import ClockOffset
from leap_filter.sensing.command import CommandInput
from leap_filter.sensing.frames import Lookup
from leap_filter.sensing.inputs import ClockWatch, Instant
from leap_filter.sensing.surroundings import Snapshot, Surroundings
from leap_filter.settings import CHANGEABLE, NodeSettings
from leap_filter.systems import MobileBase
from leap_filter.verdict import STILL, Velocity, Verdict, as_command, as_velocity

STOP_DURATION = 0.5
"""How long zeros are sent once commands have stopped, in seconds. Silence follows."""

_ONLY_BRAKES = "With authority 'brake' the certificate cannot help: the robot only brakes."
_UNGUARDED = "no commands come, so the robot does not dodge: idle 'evade_always' would"


class VelocityFilter:
    """Give it each message with `receive`, and call `tick` at `rate`. Not thread-safe.

    `parameters` are the node's, and `certificate` overrides the one that they name. Times are in
    seconds, on the stamps' clock. The node also passes `resolve`, which gives a topic's full name,
    and `lookup`, which asks tf2.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any] | NodeSettings,
        certificate: Certificate | None = None,
        *,
        resolve: Callable[[str], str] = str,
        lookup: Lookup | None = None,
    ) -> None:
        given = parameters if isinstance(parameters, NodeSettings) else _read(parameters)
        self.certificate = certificate or _load(given.certificate)
        system = drivable(self.certificate, given.certificate)
        self.settings = settings = completed(given, system, self.certificate.defaults)
        self.robot = robot = described_robot(given, settings, system)

        self._clock = ClockWatch(settings.source_timeout)
        self._commands = CommandInput("cmd_vel_in", settings.command_timeout)
        self._surroundings = Surroundings(settings, robot, lookup)
        fit: Fit
        self._foresight = None
        if isinstance(system, MobileBase):
            fit = MobileBaseFit(robot)
            self._foresight = Foresight(system, fit.figures) if settings.foresight else None
        else:
            fit = UnicycleFit(system, robot, settings.distant_walls)
        self._threats = Threats(self.certificate, fit, settings)
        self._steering = Steering(
            robot, settings.authority, settings.margin, self._foresight, settings.keep_heading
        )
        passed = self._foresight.passed if self._foresight else None
        self._braking = BrakingCheck(robot, settings.margin, 2 / settings.rate, passed)

        inputs = [self._commands, *self._surroundings.inputs]
        for each in inputs:
            each.topic = resolve(each.topic)
        if settings.follow_clock_offset:
            odometry = inputs[1].clock_offset = ClockOffset(inputs[1].timeout)
            for each in (inputs[0], *inputs[2:]):
                each.clock_offset = ClockOffset(each.timeout, reference=odometry)
        self.inputs = {each.topic: each for each in inputs}
        """By topic."""
        if len(self.inputs) < len(inputs):
            twice = next(each.topic for each in inputs if self.inputs[each.topic] is not each)
            raise ConfigError(f"{twice} is named twice among the filter's topics.")
        cannot = [_ONLY_BRAKES] if given.authority == "brake" else fit.shortfalls
        self.notes = [*what_to_add(given), *cannot, *self._threats.safety.laws.evaluator.notes]
        """What the log says at the start: what was guessed, and where the filter can only brake."""
        self.around: Snapshot | None = None
        """What the latest verdict rests on; None during a fault."""
        self.bypassed, self._enabled = False, True
        self._applied: tuple[float, float, float] | None = None
        self._problem = ""
        self.configure(settings)
        self.start()

    def receive(self, topic: str, message: Any, now: float | Instant) -> None:
        """Take in a message: any object that has the ROS message's fields."""
        if (target := self.inputs.get(topic)) is None:
            raise InputError(f"'{topic}' is not among the inputs: {', '.join(self.inputs)}.")
        now = self._watch_clock(now)
        try:
            target.receive(message, now)
        except (AttributeError, TypeError, ValueError) as error:
            target.refuse(f"is no {target.message_type}: {error}")

    def tick(self, now: float | Instant) -> Verdict:
        """Look at the surroundings afresh, and decide what goes to the robot."""
        self._assessed_at = -math.inf
        return self.answer(now)

    def answer(self, now: float | Instant) -> Verdict:
        """As `tick`, but on the last tick's surroundings while they are recent, which is quick."""
        now = self._watch_clock(now)
        recent = 0 <= now.steady - self._assessed_at <= 2 / self.settings.rate
        if not recent or self._surroundings.jumped:
            self._assess(now)
        verdict = self._decide(now)
        self._braking.note_sent(verdict.command, now.clock, self.around)
        # Motion under someone else's command must not count as a disturbance's effort.
        self._applied = None if verdict.action in ("idle", "stop") else verdict.command
        value = self.assessment.value if self.assessment else math.nan
        return verdict._replace(value=value, warnings=self._warnings(now))

    def configure(self, changes: Mapping[str, Any] | NodeSettings) -> None:
        """Change live parameters, or raise a `ConfigError` and keep the old ones."""
        if not isinstance(changes, NodeSettings):
            if fixed := sorted(set(changes) - set(CHANGEABLE)):
                raise ConfigError(f"Only {', '.join(CHANGEABLE)} can change, not {fixed[0]}.")
            changes = _read(self.settings.model_dump() | dict(changes))
        live = {name: getattr(changes, name) for name in CHANGEABLE}
        settings = self.settings.model_copy(update={k: v for k, v in live.items() if v is not None})
        self._threats.safety.configure(
            budget=settings.budget, alpha=settings.alpha, mode=settings.mode
        )
        if self._foresight:
            self._foresight.set_budget(self._threats.safety.budget)
        self.settings, self._assessed_at = settings, -math.inf

    def what_if(self, settings: NodeSettings, now: float | Instant) -> Verdict:
        """A `tick` in shadow mode under other live parameters, which leaves the dodge as it was."""
        own, foresight = self.settings, self._foresight
        memory = deepcopy(foresight.memory) if foresight else Memory()
        self.configure(settings)
        verdict = self.tick(now)
        self.configure(own)
        if foresight:
            foresight.memory = memory
        return verdict

    def start(self) -> None:
        """Begin with a stop, and with no command from before."""
        self._commands.heard_at = -math.inf
        self._idle_since: float | None = None

    @property
    def enabled(self) -> bool:
        """False stops the robot. Setting it to true also trusts a geofence again that was lost."""
        return self._enabled

    @enabled.setter
    def enabled(self, enabled: bool) -> None:
        self._enabled = enabled
        if enabled and self._surroundings.fence:
            self._surroundings.fence.lost = False

    @property
    def assessment(self) -> Assessment | None:
        return self._threats.assessment if self.around else None

    def _watch_clock(self, now: float | Instant) -> Instant:
        """Runs before a message is taken in, so that a jump drops only what came before it."""
        if not isinstance(now, Instant):
            if not math.isfinite(now):
                raise InputError(f"now must be a finite number of seconds, not {now}.")
            now = Instant(float(now), float(now))
        if self._clock.broke(now):
            self._surroundings.forget(world_restarts=self._clock.stepped_back)
            self._commands.forget()
        return now

    def _assess(self, now: Instant) -> None:
        self.around, self._assessed_at = None, now.steady
        if self._surroundings.jumped:
            self._threats.safety.reset()
            if self._foresight:
                self._foresight.memory = Memory()
        try:
            around = self._surroundings.snapshot(now)
            self._threat = self._threats.assess(around, self._applied)
            self.around, self._problem = around, ""
        except InputError as error:
            self._problem = str(error)

    def _decide(self, now: Instant) -> Verdict:
        fault = self._fault(now)
        if self._commands.has_ceased(now):
            return self._without_commands(fault, now)
        self._idle_since = None
        if problem := self._commands.problem(now):
            expired = self._commands.expired(now) and not fault
            return Verdict("idle" if expired else "stop", fault or problem, sent=STILL)
        asked = self._commands.get(now)
        if fault:
            action, reason, filtered = "stop", fault, STILL
        elif self.bypassed:
            action, reason, filtered = "bypass", "avoidance is bypassed", self._bypass(asked)
        else:
            action, reason, filtered = self._filter(asked, now)
        shadow = self.settings.shadow and self.enabled
        return Verdict(action, reason, asked, filtered, asked if shadow else filtered)

    def _filter(self, asked: Velocity, now: Instant) -> tuple[str, str, Velocity]:
        assert self.around
        robot, settings = self.robot, self.settings
        keep_path = settings.authority == "brake"
        wanted = robot.limited(as_command(asked), keep_path)
        command, action, reason = self._steering.propose(
            wanted, self.around, self._threat, self._threats.fallback
        )
        resting = is_resting(wanted, robot.low, robot.high, settings.dead_band)
        dodges = action == Action.FALLBACK or (self._threat.moves and reason == laws.TOO_FAST)
        dodges |= reason == FORESEEN
        if resting and dodges and settings.idle == "hold":
            command, action, reason = [0.0] * 3, Action.HOLD, laws.HOLDING
        command, why = self._braking.slowed(command, self.around, now.clock, keep_path)
        if why and action == Action.FALLBACK:
            reason += f", but {why}"
        elif why:
            action, reason = Action.BRAKE, why
        filtered = as_velocity(*command)
        if action == Action.PASS and filtered != asked:
            action, reason = Action.LIMIT, laws.BEYOND_LIMITS
        return str(action), reason, filtered

    def _without_commands(self, fault: str, now: Instant) -> Verdict:
        settings = self.settings
        if settings.idle == "evade_always" and not (fault or self.bypassed or settings.shadow):
            action, reason, dodge = self._filter(STILL, now)
            if any(dodge):
                self._idle_since = None
                return Verdict(action, reason, STILL, dodge, dodge)
        # Counted from the first zero, so that no delay of ours can skip the stop.
        if self._idle_since is None:
            self._idle_since = now.steady
        zeros = STILL if now.steady - self._idle_since <= STOP_DURATION else None
        if fault:
            return Verdict("stop", fault, sent=zeros)
        return Verdict("idle", f"no command on {self._commands.topic}", sent=zeros)

    def _fault(self, now: Instant) -> str:
        if not self.enabled:
            return "disabled by the enable service"
        if self.bypassed:
            return ""
        return self._clock.problem or self._surroundings.problem(now) or self._problem

    def _bypass(self, asked: Velocity) -> Velocity:
        # The user's own limits, which in a file with no max_decel may exceed `robot`'s.
        given: Any = self.settings
        high = [given.max_speed, given.max_side_speed, given.max_turn_rate]
        low = [-given.max_reverse_speed, -high[1], -high[2]]
        return as_velocity(*clip(list(as_command(asked)), low, high))

    def _warnings(self, now: Instant) -> tuple[str, ...]:
        notes = [
            self.settings.shadow and "shadow mode: commands pass through unfiltered",
            self.bypassed and "avoidance is bypassed: commands are only limited",
            self.settings.idle == "evade" and self._commands.has_ceased(now) and _UNGUARDED,
            self.around and self._threats.warning,
            *(each.warning for each in self._surroundings.inputs),
        ]
        return tuple(note for note in notes if note and isinstance(note, str))


def _read(parameters: Mapping[str, Any]) -> NodeSettings:
    return validate(NodeSettings, nested(without_ros_own(parameters)), "Parameters")


_shipped = cache(Certificate.load)


def _load(name: str) -> Certificate:
    """Filters share a shipped certificate, since compiling one takes seconds."""
    return _shipped(name) if name in shipped_names() else Certificate.load(name)
