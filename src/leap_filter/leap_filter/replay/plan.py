"""Turns what a bag holds, and what the user gave, into the parameters of a filter."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

from leap_filter.config import dotted, nested, validate
from leap_filter.replay import kinds
from leap_filter.replay.bag import Bag, BagError, Message
from leap_filter.replay.bag.records import Wanted
from leap_filter.replay.clocks import Clock, timing_needs
from leap_filter.replay.figures import bolder_than_shown, estimates_from, more_careful, outline_from
from leap_filter.replay.findings import Finding
from leap_filter.replay.mounts import SensorRig
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.survey import Stream, Survey
from leap_filter.replay.text import counted, listed, span
from leap_filter.replay.topics import choose_topics, topics_of_incident
from leap_filter.settings import NodeSettings
from leap_filter.velocity_filter import VelocityFilter

ReadBag = Callable[[str, Wanted, int | None], Iterator[Message]]
"""Goes through the bag's wanted messages, given a title for the progress and their number."""

_SPARSE = 0.25


class Plan:
    def __init__(
        self, bag: Bag, options: ReplayOptions, own: dict[str, Any], read: ReadBag
    ) -> None:
        """`own` are the user's parameters."""
        mounted = options.mounted_frames()
        self.survey = survey = Survey(read("Reading the bag", Survey.wants, None))
        self.incident = incident = survey.incident
        self.overrides: dict[str, Any] = {}
        """By their dotted names, those of the user's parameters that differ from an incident's."""
        if incident:
            options.check_for_incident()
            stored, mine = dotted(incident.parameters or {}), dotted(own)
            mine |= {"footprint": []} if options.radius is not None else {}
            self.overrides = {key: each for key, each in mine.items() if each != stored.get(key)}
            own = nested(stored | self.overrides)
        given = validate(NodeSettings, own, "Parameters")
        self.findings = [Finding("warning", "The bag", text) for text in bag.warnings]
        for topic, count in bag.unreadable.items():
            text = f"{counted(count, 'message')} could not be decoded."
            self.findings.append(Finding("warning", topic, text))
        try:
            self.topics = topics = (
                topics_of_incident(survey, incident.topics, given)
                if incident
                else choose_topics(survey, options, given)
            )
            self.rig = SensorRig(survey, topics, given.frames, mounted)
        except BagError as error:
            held = listed(_topic_names(bag, survey), most=20)
            damage = [f"{each.subject}: {each.text}" for each in self.findings]
            raise BagError(" ".join([str(error), f"Its topics are: {held}.", *damage])) from None
        self.findings += self.rig.findings
        self.clock = Clock(topics.odometry, any(each.type == kinds.CLOCK for each in bag.channels))

        streams = topics.odometry, topics.commands, *self.rig.sources, *topics.rules.values()
        self.inputs = [each for each in streams if each]
        driving = [each for each in (topics.odometry, topics.obeyed) if each]
        if topics.obeyed and topics.obeyed is not topics.commands and not incident:
            text = (
                "A filter was running as the bag was recorded. The replay checks that filter's "
                "input afresh, and estimates the robot's figures from this, its output."
            )
            self.findings.append(Finding("note", topics.obeyed.topic, text))
        self.unused_topics = [
            each.topic for each in survey.streams.values() if each not in self.inputs + driving
        ]
        """Those that are of a type that the filter reads."""
        timings = [each.timing for each in self.inputs if each.type not in kinds.LASTING]
        self.start = incident.start if incident else min(each.first for each in timings)
        self.end = incident.end if incident else max(each.last for each in timings)
        motion = read("Estimating the robot", among(driving), total(driving))
        self.estimates = estimates_from(motion, copy(self.clock))
        self.own, self.given, self.parameters = own, given, own
        """The `parameters` are for the user's robot. The replay adds only shadow mode."""
        self.outline_basis, self.repeats_commands, self.offset = "", False, 0.0
        """The `offset` is the steady age of stamps on another clock, in seconds."""
        if not incident:
            self._fit_to_bag(options.users_own())

    def _fit_to_bag(self, users_own: set[str]) -> None:
        """Add what the parameters lack. An incident's stay as the node had them."""
        own = self.own
        # A shipped file describes the model, and the bag this very robot with its load.
        shipped = {name: own[name] for name in own.keys() - users_own}
        beaten = more_careful(shipped, self.estimates)
        self.own = {name: value for name, value in own.items() if name not in beaten}
        self.given = given = validate(NodeSettings, self.own, "Parameters")
        for name in sorted(beaten):
            text = f"The bag shows a more careful figure than the shipped {own[name]:g}, and wins."
            self.findings.append(Finding("note", name, text))
        self.findings += bolder_than_shown(given, self.estimates)

        self.parameters = self._with_figures(given) | self._wiring(given)
        self.offset = self._add_timing()
        self.repeats_commands = self._are_commands_sparse(given.command_timeout)

    def new_filter(self) -> VelocityFilter:
        topics, parameters = self.topics, dotted(self.parameters)
        names = {name: each.topic for name, each in topics.rules.items()}
        names |= {"odom": topics.odometry.topic}
        names |= {"cmd_vel_in": topics.commands.topic} if topics.commands else {}
        if self.incident:
            names |= self.incident.topics
        else:
            # Shadow mode tells the filter the truth: what went to the wheels is what was asked for.
            # Effort is not credited, since trying other budgets restarts its count.
            in_profiles = {name: True for name in parameters if name.endswith(".shadow")}
            parameters |= in_profiles | {"shadow": True, "credit_effort": False}
        guard = VelocityFilter(
            parameters, resolve=lambda name: names.get(name, name), lookup=self.rig.tree.lookup
        )
        self.rig.tree.timeout = guard.settings.source_timeout
        return guard

    def _with_figures(self, given: NodeSettings) -> dict[str, Any]:
        shown = {name: value for name, (value, _) in self.estimates.items() if value is not None}
        outline: dict[str, Any] = {}
        if not (given.footprint or given.footprint_topic) and given.robot_radius is None:
            guesses = VelocityFilter(given.model_dump(include={"certificate", "compile"})).robot
            outline, self.outline_basis = outline_from(self.rig, guesses.footprint.reach)
        # Not `own`, since Nav2's triples give the turn's acceleration without naming it.
        named = given.model_fields_set
        return {name: shown[name] for name in shown if name not in named} | self.own | outline

    def _wiring(self, given: NodeSettings) -> dict[str, Any]:
        wiring: dict[str, Any] = {}
        for key, kind in kinds.SOURCES.items():
            used = [stream.topic for stream in self.rig.sources if stream.type == kind]
            if used or key in self.own:
                wiring[key] = used
        if commands := self.topics.commands:
            wiring["enable_stamped_cmd_vel"] = commands.type == kinds.STAMPED_TWIST
        names = self.topics.named | {"odom": "odom"}
        if given.disabled_sources or given.profiles:
            renamed = _with_sources_renamed(self.own, names)
            wiring |= {
                key: renamed[key] for key in ("disabled_sources", "profiles") if key in renamed
            }
        if given.source_timeouts:
            timeouts = given.source_timeouts.items()
            wiring["source_timeouts"] = {names[key]: time for key, time in timeouts if key in names}
        return wiring

    def _add_timing(self) -> float:
        sensors = {each.topic: each for each in self.rig.sources if each.type != kinds.GRID}
        inputs = {"odom": self.topics.odometry} | sensors
        settings = validate(NodeSettings, self.parameters, "Parameters")
        needed, findings, offset = timing_needs(inputs, self.topics.commands, settings, self.clock)
        if "source_timeouts" in needed:
            needed["source_timeouts"] |= settings.source_timeouts
        self.parameters |= needed
        self.findings += findings
        return offset

    def _are_commands_sparse(self, timeout: float) -> bool:
        if not (commands := self.topics.commands):
            text = "The robot's measured velocity stands in for them, as you asked."
            self.findings.append(Finding("note", "Commands", text))
            return False
        if commands.holds.count and commands.holds.share_above(timeout) < _SPARSE:
            return False
        if not commands.holds.count and commands.timing.count > 2:
            return False
        apart = f", up to {span(commands.holds.largest)} apart" if commands.holds.count else ""
        text = (
            f"It has only {counted(commands.timing.count, 'command')}{apart}. The filter stops the "
            f"robot when a command is {timeout:g} s old. The replay instead repeats each command "
            "for as long as the robot kept moving."
        )
        advice = "Publish the command at 10 Hz or more, even when it does not change."
        self.findings.append(Finding("problem", commands.topic, text, advice))
        return True


def _with_sources_renamed(parameters: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    """The replay gives each source its topic's full name, so `disabled_sources` must too."""
    flat = dotted(parameters)
    for key, value in flat.items():
        if key.rpartition(".")[2] == "disabled_sources":
            disabled = [value] if isinstance(value, str) else value
            flat[key] = [names[name] for name in disabled if name in names]
    return nested(flat)


def _topic_names(bag: Bag, survey: Survey) -> list[str]:
    heard = {topic for topic, _ in survey.streams} | {*survey.links, *survey.descriptions}
    empty = {each.topic for each in bag.channels if Survey.wants(each)} - heard
    names = sorted({each.topic for each in bag.channels})
    return [f"{name} (no messages)" if name in empty else name for name in names]


def among(streams: list[Stream]) -> Wanted:
    keys = {(stream.topic, stream.type) for stream in streams}
    return lambda channel: (channel.topic, channel.type) in keys


def total(streams: list[Stream]) -> int:
    return sum(stream.timing.count for stream in streams)
