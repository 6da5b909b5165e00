"""All that the filter node decides, without ROS. The methods stand in the order of the flow:

messages -> snapshot -> the certificate's value -> the QP or the fallback -> safety check -> verdict
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from leap_filter.causes import NO_CAUSE, Cause, Step, limit_on
from leap_filter.certificate import Certificate, shipped_names
from leap_filter.configuration import Configuration, read_settings
from leap_filter.description import what_to_add
from leap_filter.errors import ConfigError, InputError
from leap_filter.events import Events
from leap_filter.filtering import Action, laws
from leap_filter.filtering.adapters import adapter_for, drivable
from leap_filter.filtering.assessor import Assessor
from leap_filter.filtering.qp import clip
from leap_filter.filtering.results import Assessment
from leap_filter.filtering.steering import Steering
from leap_filter.plane import as_pairs
from leap_filter.robot import Robot, followable
from leap_filter.safety.authority import NO_DODGE, Allowance, is_resting
from leap_filter.safety.braking import NO_OBJECTION
from leap_filter.safety.check import SafetyCheck
from leap_filter.sensing.clock_offset import ClockOffset
from leap_filter.sensing.command import CommandInput
from leap_filter.sensing.frames import Lookup
from leap_filter.sensing.inputs import STALE, ClockWatch, Input, Instant
from leap_filter.sensing.published_footprint import FootprintInput
from leap_filter.sensing.speed_limit import SpeedLimitInput
from leap_filter.sensing.surroundings import Surroundings
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import Snapshot
from leap_filter.verdict import STILL, ZERO, Command, Velocity, Verdict, as_command, as_velocity

STOP_DURATION = 0.5
"""How long zeros are sent once commands have stopped, in seconds. Silence follows."""

_UNGUARDED = "no commands come, so the robot does not dodge: idle 'evade_always' would"


class VelocityFilter:
    """Turns sensor messages and a driver's commands into safe commands, as the node does.

    Give it each message with `receive`, and call `tick` at `rate`. Times are in seconds, on the
    stamps' clock. Not thread-safe.

    `parameters` are the node's, and `certificate` overrides the one that they name. The node also
    passes `resolve`, which gives a topic's full name, and `lookup`, which asks tf2.
    """

    certificate: Certificate
    """The certificate in use."""
    settings: NodeSettings
    """The parameters in force, under the profile, with those that were left out filled in."""
    robot: Robot
    """The robot's outline, limits and brakes."""
    inputs: dict[str, Input[Any]]
    """What listens on each topic."""
    notes: list[str]
    """For the log: what was guessed, where the filter can only brake, and why torch serves."""
    events: Events
    """The interventions, and whether the robot is blocked. Each `tick` brings it up to date."""
    snapshot: Snapshot | None = None
    """The robot and the obstacles that the latest verdict rests on; None during a fault."""
    assessment: Assessment | None = None
    """The certificate's value and its rate in `snapshot`; None during a fault."""
    bypassed: bool = False
    """True turns avoidance off, so that commands are only held to the robot's limits."""

    def __init__(
        self,
        parameters: Mapping[str, Any] | NodeSettings,
        certificate: Certificate | None = None,
        *,
        resolve: Callable[[str], str] = str,
        lookup: Lookup | None = None,
    ) -> None:
        given = parameters if isinstance(parameters, NodeSettings) else read_settings(parameters)
        self.certificate = certificate or _load(given.certificate)
        system = drivable(self.certificate, given.certificate)
        self._configuration = Configuration(given, system, self.certificate.defaults)
        self.settings, self.robot = settings, robot = self._configuration.in_force

        self._clock = ClockWatch(settings.source_timeout)
        self._commands = CommandInput("cmd_vel_in", settings.command_timeout)
        self._speed_limit = SpeedLimitInput(settings.speed_limit_topic)
        is_needed = bool(given.footprint_topic) and not (given.footprint or given.robot_radius)
        self._footprint = FootprintInput(settings.footprint_topic, is_needed)
        self._surroundings = Surroundings(settings, robot, lookup)
        adapter = adapter_for(system, robot, settings)
        self._assessor = Assessor(self.certificate, adapter, settings)
        self._steering = Steering(self._assessor.laws, adapter, robot, settings)
        self._safety = SafetyCheck(robot, settings)

        self.inputs, self.events = self._inputs_by_topic(resolve), Events()
        self.notes = [*what_to_add(given), *self._assessor.notes]
        self._enabled, self._assessment_problem, self._assessed_at = True, "", -math.inf
        self._applied: Command | None = None
        self._allowed: Allowance | None = None
        self._idle_since: float | None = None

    # From message to command.

    def receive(self, topic: str, message: Any, now: float | Instant, waited: float = 0.0) -> None:
        """Take in a message: any object that has the ROS message's fields.

        `topic` is `odom`, `cmd_vel_in` or a source's. A bad message becomes a stop that says why.
        `waited` is how many seconds it spent in a queue, which ages a message that has no stamp.
        """
        if (target := self.inputs.get(topic)) is None:
            raise InputError(f"'{topic}' is not among the inputs: {', '.join(self.inputs)}.")
        target.accept(message, self._watch_clock(now), waited)

    def tick(self, now: float | Instant, sent: Command | None = None) -> Verdict:
        """Look at the surroundings afresh, and decide what goes to the robot.

        A replay gives what was really `sent` at this moment, which the next verdicts allow for.
        """
        self._assessed_at, now = -math.inf, self._watch_clock(now)
        verdict = self.answer(now, sent)
        self.events.note(self._step(verdict, now))
        return verdict

    def answer(self, now: float | Instant, sent: Command | None = None) -> Verdict:
        """As `tick`, but on the last tick's surroundings while they are recent, which is quick."""
        now = self._watch_clock(now)
        recent = 0 <= now.steady - self._assessed_at <= 2 / self.settings.rate
        if not recent or self._surroundings.jumped:
            self._assess(now)
        verdict = self._decide(now)
        obeyed = sent or verdict.command
        if obeyed and self.settings.shadow:  # The base holds a raw command to its own limits.
            obeyed = as_command(as_velocity(*self.robot.limited(obeyed, keep_path=False)))
        self._safety.note_sent(obeyed, now.clock, self.snapshot)
        # Motion under someone else's command must not count as a disturbance's effort.
        self._applied = None if verdict.action in ("idle", "stop") else obeyed
        value = self.assessment.value if self.assessment else math.nan
        return verdict._replace(value=value, warnings=self._warnings(now))

    def _assess(self, now: Instant) -> None:
        """The slow half: take a snapshot, and ask the certificate."""
        self.snapshot = self.assessment = None
        self._follow_footprint()
        self._assessed_at, safety = now.steady, self._safety
        limit = self._speed_limit.speed(self.robot.max_speed)
        safety.mandate = safety.mandate._replace(speed_limit=limit)
        if self._surroundings.jumped:
            self._assessor.restart()
            safety.dodge = NO_DODGE
        try:
            snapshot = self._surroundings.snapshot(now)
            asked = ZERO if self._commands.problem(now) else as_command(self._commands.get(now))
            allowed, authority = safety.allowance(asked, snapshot), safety.mandate.authority
            self.assessment = self._assessor.assess(snapshot, allowed, authority, self._applied)
            self.snapshot, self._assessment_problem = snapshot, ""
        except InputError as error:
            self._assessment_problem = str(error)

    def _decide(self, now: Instant) -> Verdict:
        """Stop for a fault or for want of a command, and else filter the command."""
        fault, self._allowed, self._objection = self._fault(now), None, NO_OBJECTION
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
        """Steer, and check the result. Gives the action, its reason and the command."""
        assert self.snapshot and self.assessment
        snapshot, wanted = self.snapshot, as_command(asked)
        self._allowed = allowed = self._safety.allowance(wanted, snapshot)
        proposal, action, reason = self._steering.propose(allowed, snapshot, self.assessment)
        if self.settings.idle == "hold" and self._is_held(allowed, action, reason):
            proposal, action, reason = [0.0] * 3, Action.HOLD, laws.HOLDING
        command, self._objection = self._safety.checked(wanted, proposal, snapshot, now.clock)
        if (why_slowed := self._objection.reason) and action == Action.FALLBACK:
            reason += f", but {why_slowed}"
        elif why_slowed:
            action, reason = Action.BRAKE, why_slowed
        filtered = as_velocity(*command)
        if action == Action.PASS and filtered != asked:
            action, reason = Action.LIMIT, limit_on(wanted, allowed, self._safety.mandate).reason
        return str(action), reason, filtered

    # The side branches of that flow, in the order in which it meets them.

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

    def _fault(self, now: Instant) -> str:
        """Why the robot must stop; empty if it need not."""
        if not self.enabled:
            return "disabled by the enable service"
        if self.bypassed:
            return ""
        problem = self._clock.problem or self._surroundings.problem(now) or self._assessment_problem
        return problem or self._speed_limit.problem(now) or self._footprint.problem(now)

    def _without_commands(self, fault: str, now: Instant) -> Verdict:
        """Dodge if `idle` says so. Otherwise send zeros for a while, and then nothing."""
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

    def _bypass(self, asked: Velocity) -> Velocity:
        # The user's own limits, which in a file with no max_decel may exceed `robot`'s.
        given: Any = self.settings
        high = [given.max_speed, given.max_side_speed, given.max_turn_rate]
        low = [-given.max_reverse_speed, -high[1], -high[2]]
        forward, left, turn = clip(list(as_command(asked)), low, high)
        return as_velocity(*followable((forward, left, turn), given.min_turning_radius))

    def _is_held(self, allowed: Allowance, action: Action, reason: str) -> bool:
        """Whether the robot was told to stand, though the certificate would have it dodge."""
        robot, dead_band = self.robot, self.settings.dead_band
        if allowed.keeps_path or not is_resting(allowed.asked, robot.low, robot.high, dead_band):
            return False
        assert self.assessment
        is_below_budget = bool(self._assessor.laws.demand(self.assessment).fallback_reason)
        return is_below_budget or action == Action.FALLBACK or reason == laws.TOO_FAST

    def _warnings(self, now: Instant) -> tuple[str, ...]:
        notes = [
            self.settings.shadow and "shadow mode: commands pass through unfiltered",
            self.bypassed and "avoidance is bypassed: commands are only limited",
            self.settings.idle == "evade" and self._commands.has_ceased(now) and _UNGUARDED,
            self.assessment and self.assessment.warning,
            self._footprint.warning,
            *self._surroundings.warnings,
        ]
        return tuple(note for note in notes if note and isinstance(note, str))

    def _step(self, verdict: Verdict, now: Instant) -> Step:
        """What `events` needs to know of a tick."""
        limited = asked = as_command(verdict.asked)
        limit = fault = NO_CAUSE
        if verdict.action == "bypass":
            limited, limit = as_command(verdict.filtered), Cause(laws.BEYOND_LIMITS)
        elif self._allowed and (limited := self._allowed.asked) != asked:
            limit = limit_on(asked, self._allowed, self._safety.mandate)
        elif verdict.action == "stop":
            inputs = *self._surroundings.in_use, self._speed_limit, self._footprint
            if failed := next((each for each in inputs if each.problem(now)), None):
                fault = Cause(
                    "", "source_timeout" * (STALE in failed.problem(now)), sensor=failed.topic
                )
        known = self.snapshot, self.robot, self.settings
        return Step(now.clock, verdict, *known, limited, limit, fault, self._objection)

    # Control and inspection.

    @property
    def given(self) -> NodeSettings:
        """The parameters as the user wrote them, with their later changes."""
        return self._configuration.given

    @property
    def declared(self) -> NodeSettings:
        """`given`, with those that were left out filled in, but under no profile."""
        return self._configuration.declared

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters by the next tick, or raise a `ConfigError` and change none.

        Names may be dotted, as in `profiles.loaded.max_speed`. All that has been seen is kept.
        """
        self._adopt(self._configuration.changed(changes))

    def _adopt(self, configuration: Configuration) -> None:
        settings, robot = configuration.in_force
        adapter = adapter_for(configuration.system, robot, settings)
        self._assessor.refit(adapter, settings)
        self._steering.refit(adapter, robot, settings)
        self._safety.refit(robot, settings)
        self._surroundings.refit(robot, settings)
        self._configuration, self.settings, self.robot = configuration, settings, robot
        self._assessed_at = -math.inf

    def _follow_footprint(self) -> None:
        if outline := self._footprint.news(self._surroundings.frames):
            corners = tuple(as_pairs(outline.corners).ravel().tolist())
            try:
                self._adopt(replace(self._configuration, published=corners))
                self._footprint.adopt(outline)
            except ConfigError as error:
                self._footprint.refuse(f"is refused, and the footprint in force stays: {error}")

    def what_if(self, changes: Mapping[str, Any], now: float | Instant) -> Verdict:
        """A verdict in shadow mode under another `budget` or `alpha`, which leaves no trace."""
        safety_filter, dodge = self._assessor.safety_filter, self._safety.dodge
        safety_filter.configure(**changes)
        self._assessed_at = -math.inf
        verdict = self.answer(now)
        safety_filter.configure(budget=self.settings.budget, alpha=self.settings.alpha)
        self._safety.dodge, self._assessed_at = dodge, -math.inf
        return verdict

    def start(self) -> None:
        """Begin with a stop, and with no command from before."""
        self._commands.heard_at = -math.inf
        self._idle_since = None

    @property
    def enabled(self) -> bool:
        """False stops the robot. Setting it to true also trusts a geofence again that was lost."""
        return self._enabled

    @enabled.setter
    def enabled(self, enabled: bool) -> None:
        self._enabled = enabled
        if enabled:
            self._surroundings.trust_again()

    def _inputs_by_topic(self, resolve: Callable[[str], str]) -> dict[str, Input[Any]]:
        odometry, *sources = self._surroundings.inputs
        lasting = [each for each in (self._speed_limit, self._footprint) if each.topic]
        inputs = [self._commands, odometry, *sources, *lasting]
        for each in inputs:
            each.topic = resolve(each.topic)
        if self.settings.follow_clock_offset:
            odometry.clock_offset = ClockOffset(odometry.timeout)
            for each in (self._commands, *sources):
                if each.timeout < math.inf:
                    each.clock_offset = ClockOffset(each.timeout, reference=odometry.clock_offset)
        by_topic = {each.topic: each for each in inputs}
        for each in inputs:
            if by_topic[each.topic] is not each:
                raise ConfigError(f"{each.topic} is named twice among the filter's topics.")
        return by_topic


_shipped = cache(Certificate.load)


def _load(name: str) -> Certificate:
    """Filters share a shipped certificate, since compiling one takes seconds."""
    return _shipped(name) if name in shipped_names() else Certificate.load(name)
