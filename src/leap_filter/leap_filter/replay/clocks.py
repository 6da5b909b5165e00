"""Decides which clock the filter runs on, and what its inputs' timing asks of the parameters."""

import math
from typing import Any, NamedTuple

from leap_filter.replay.findings import Finding
from leap_filter.replay.survey import Stream
from leap_filter.replay.text import span
from leap_filter.settings import NodeSettings

_YOUNG = 1e8  # A clock that reads less, in seconds, has not been set to the date.
_LONGEST_TIMEOUT = 10.0
_NEARLY = 0.8


class Clock:
    """The recorder's, or simulated time as the odometry's stamps show it."""

    def __init__(self, odometry: Stream, has_clock_topic: bool) -> None:
        timing = odometry.timing
        elapsed = timing.last - timing.first
        pace = (timing.last_stamp - timing.first_stamp) / elapsed if elapsed > 2 else 1.0
        drifts = timing.last_stamp < _YOUNG < timing.last and abs(pace - 1) > 0.02
        self.simulated = has_clock_topic or drifts
        self.follows_stamps = self.simulated and abs(timing.least_age) > 1
        """Whether the bag was recorded on the wall's clock, while the stamps were simulated."""
        self._pace = pace if pace > 0 else 1.0
        self._anchor, self._latest = (timing.first, timing.first_stamp), -math.inf

    def note_odometry(self, received: float, stamp: float) -> None:
        if stamp < self._anchor[1] - 1:  # The simulation has started again.
            self._latest = -math.inf
        self._anchor = received, stamp

    def at(self, received: float) -> float:
        """What the filter's clock reads at a time on the recorder's."""
        if not self.follows_stamps:
            return received
        since, stamp = self._anchor
        self._latest = max(self._latest, stamp + self._pace * min(received - since, 1.0))
        return self._latest


class TimingNeeds(NamedTuple):
    parameters: dict[str, Any]
    findings: list[Finding]
    offset: float = 0.0
    """The stamps' steady age, if a finding gives it."""


def timing_needs(
    inputs: dict[str, Stream], commands: Stream | None, given: NodeSettings, clock: Clock
) -> TimingNeeds:
    """What the `inputs`, by their names in the parameters, need and the user has not set."""
    parameters: dict[str, Any] = {}
    findings = []
    if clock.simulated:
        text = "The stamps are in simulated time, and the replay runs on that."
        findings.append(
            Finding("note", "Clocks", text, "Start the filter with use_sim_time:=true.")
        )
    if clock.follows_stamps:
        return TimingNeeds(parameters, findings)
    reported, timeouts = 0.0, {name: given.timeout_of(name) for name in inputs}
    stamped = [(stream, timeouts[name]) for name, stream in inputs.items()]
    stamped += [(commands, given.command_timeout)] if commands else []
    offset = [stream for stream, timeout in stamped if _is_offset(stream, timeout)]
    if offset and "follow_clock_offset" not in given.model_fields_set:
        parameters["follow_clock_offset"] = True
        findings.append(_offset_finding(offset[0]))
        reported = offset[0].timing.least_age

    follows = parameters.get("follow_clock_offset", given.follow_clock_offset)
    for name, stream in inputs.items():
        late = 0.0 if follows and stream in offset else max(0.0, stream.timing.least_age)
        period = 1 / stream.timing.rate if stream.timing.rate else math.inf
        period = min(period, stream.timing.gaps.quantile(0.75))
        own = name in given.source_timeouts or "source_timeout" in given.model_fields_set
        if own or period + late <= _NEARLY * timeouts[name] or late > timeouts[name]:
            continue
        if 2 * period + late <= _LONGEST_TIMEOUT:
            timeout = math.ceil(10 * (2 * period + late) - 0.01) / 10
            parameters.setdefault("source_timeouts", {})[name] = timeout
            text = (
                f"Its newest message is often {span(period + late)} old, which the time-out of "
                f"{timeouts[name]:g} s barely allows or does not. The replay and the parameter "
                f"file give it {timeout:g} s."
            )
            advice = "The robot drives that long on old data, so publish faster if you can."
            findings.append(Finding("warning", stream.topic, text, advice))
    return TimingNeeds(parameters, findings, reported)


def _is_offset(stream: Stream, timeout: float) -> bool:
    age = stream.timing.least_age
    return (age < -timeout / 2 or age > _NEARLY * timeout) and stream.timing.age_spread < timeout


def _offset_finding(stream: Stream) -> Finding:
    age = stream.timing.least_age
    advice = (
        "Synchronise the computers' clocks, as with chrony, and then turn it off. You do not need "
        "it if the filter runs on the computer that makes the stamps."
    )
    if age > 0:
        advice += " A steady delay looks the same as an offset: make sure that this is none."
    return Finding(
        "warning",
        "Clocks",
        f"Stamps, such as those of {stream.topic}, are steadily {span(abs(age))} "
        f"{'behind' if age > 0 else 'ahead of'} the recorder's clock. The replay and the parameter "
        "file turn follow_clock_offset on, so that the filter can run on them.",
        advice,
    )
