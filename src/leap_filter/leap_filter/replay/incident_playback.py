"""Makes the calls that an incident's journal lists, and compares the verdicts with the node's."""

import math
from collections.abc import Iterable
from typing import Any

from leap_filter.config import dotted
from leap_filter.events import size_of_change
from leap_filter.incidents.journal import JOURNAL_TOPIC
from leap_filter.incidents.sensor_timing import restore_timing
from leap_filter.replay import kinds
from leap_filter.replay.bag import Message
from leap_filter.replay.bag.records import Channel
from leap_filter.replay.incident import read_call
from leap_filter.replay.plan import Plan
from leap_filter.replay.playback import START_UP, Playback
from leap_filter.sensing.inputs import Instant
from leap_filter.verdict import Verdict, as_command

_LONGEST_TICK = 1.0  # In seconds. In a longer gap the node was inactive, or its clock jumped.
_SWITCHES = {"enabled": "~/enable", "bypassed": "~/bypass"}


class IncidentPlayback(Playback):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.compared = self.agreed = 0
        """The ticks replayed, and those of them that ended in the node's action and command."""
        self.last_difference = math.nan
        """In seconds since the start."""
        self._latest: dict[str, Message] = {}
        self._ticked_at = 0.0

    def wants(self, channel: Channel) -> bool:
        is_transform = channel.type == kinds.TRANSFORMS
        return channel.topic == JOURNAL_TOPIC or is_transform or self._is_input(channel)

    def play(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message.type == kinds.TRANSFORMS:
                self.plan.rig.tree.follow(message.content)
            elif message.topic != JOURNAL_TOPIC:
                self._latest[message.topic] = message
            elif (call := read_call(message.content.data))["call"] != "header":
                now = Instant(call["clock"], call["steady"])
                self._repeat(call, now, message.received - self.plan.start)
        self.interventions.close(self.guard.events)

    def _repeat(self, call: dict[str, Any], now: Instant, time: float) -> None:
        guard = self.guard
        match call["call"]:
            case "receive" if message := self._latest.pop(call["topic"], None):
                self._receive(message, now, call["waited"])
            case "answer":
                guard.answer(now, call["sent"] and tuple(call["sent"]))
            case "tick":
                self._compare(guard.tick(now, call["sent"] and tuple(call["sent"])), call, time)
            case "configure":
                held = dotted(guard.given.model_dump(mode="json", exclude_unset=True))
                stored = dotted(call["parameters"])
                names = stored.keys() - self.plan.overrides.keys()
                guard.configure({key: stored[key] for key in names if held.get(key) != stored[key]})
            case "switch":
                setattr(guard, call["name"], call["value"])
                self.changes.add(time, f"{_SWITCHES[call['name']]}: {str(call['value']).lower()}")
            case "timing":
                restore_timing(guard, call["learned"])
            case "start":
                guard.start()
            case "close":
                self.interventions.close(guard.events)
                self.changes.add(time, "The node was deactivated.")

    def _compare(self, verdict: Verdict, call: dict[str, Any], time: float) -> None:
        # The node had inputs from before the window, and the replay has to wait for the next.
        self._started |= verdict.action == call["action"] or time >= START_UP
        self._observe(verdict, time, min(time - self._ticked_at, _LONGEST_TICK))
        self._ticked_at = time
        if not self._started:
            return
        ours, theirs = as_command(verdict.filtered), call["filtered"]
        differs = size_of_change(ours, theirs, self.guard.robot)
        agrees = verdict.action == call["action"] and not differs
        self.compared, self.agreed = self.compared + 1, self.agreed + agrees
        self.last_difference = self.last_difference if agrees else time
