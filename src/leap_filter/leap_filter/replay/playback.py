"""Gives the filter a bag's messages as they arrived, and ticks it as the node's timer would."""

import math
from collections.abc import Iterable
from typing import Any

from leap_filter.replay import kinds
from leap_filter.replay.bag import Message
from leap_filter.replay.bag.records import Channel
from leap_filter.replay.budgets import BudgetTable
from leap_filter.replay.changes import Changes
from leap_filter.replay.findings import LEVELS, Finding
from leap_filter.replay.floor_plan import FloorPlan
from leap_filter.replay.health import InputHealth
from leap_filter.replay.interventions import Interventions
from leap_filter.replay.moment import Moment, Triple, change_in
from leap_filter.replay.plan import Plan, among
from leap_filter.replay.text import span
from leap_filter.replay.timeline import Timeline
from leap_filter.sensing.discs import LARGEST_NUMBER
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.messages import planar_pose, seconds
from leap_filter.snapshot import Snapshot
from leap_filter.verdict import Verdict

START_UP = 3.0
"""For up to this many seconds the filter waits for its inputs, which is no intervention."""
_LONGEST_SILENCE = 12.0  # By then every time-out has run out, so more ticks would show nothing.
_SHORTEST_PERIOD = 0.04  # Few sensors are quicker, and each tick costs time.
_SLOWEST_RESPONSE = 1.0
_AT_REST = 0.02, 0.02, 0.05


class Playback:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.guard = plan, plan.new_filter()
        self._period = max(1 / self.guard.settings.rate, _SHORTEST_PERIOD)
        self.interventions = Interventions()
        self.changes = Changes(self.guard)
        self.timeline = Timeline(plan.end - plan.start, self._period)
        self.floor_plan = FloorPlan()
        self.budgets = BudgetTable(self.guard)
        self.health = {each.topic: InputHealth(each, plan.rig, self.guard) for each in plan.inputs}
        self._is_input = among(plan.inputs)
        self._ticks, self._started = 0, False
        self._pose: Triple | None = None
        self._measured: Triple = 0.0, 0.0, 0.0
        self._snapshot: Snapshot | None = None
        self._held: tuple[float, Any] | None = None

    def wants(self, channel: Channel) -> bool:
        if channel.type != kinds.TRANSFORMS:
            return self._is_input(channel)
        rig = self.plan.rig
        # /tf is the busiest topic, and sensors that are fixed to a named base never need it.
        return channel.topic in rig.tf_topics and (
            any(mount.moves for mount in rig.mounts.values())
            or any(stream.type not in kinds.RANGING for stream in rig.sources)
            or bool(self.guard.settings.geofence_frame or self.guard.settings.footprint_topic)
            or not self.plan.topics.odometry.body_frame
        )

    def play(self, messages: Iterable[Message]) -> None:
        plan, last = self.plan, self.plan.start
        for message in messages:
            if message.received > plan.end:
                break
            self._tick_until(min(message.received, last + _LONGEST_SILENCE))
            self._ticks = max(
                self._ticks, math.ceil((message.received - plan.start) / self._period)
            )
            last = max(last, message.received)
            if message.type == kinds.TRANSFORMS:
                plan.rig.tree.follow(message.content)
            else:
                self._arrive(message)
        self.interventions.close(self.guard.events)

    def findings(self) -> list[Finding]:
        """All of them, the gravest first."""
        plan, found = self.plan, list(self.plan.findings)
        for health in self.health.values():
            found += health.findings(plan)
        held = "held" if plan.incident else "would have held"
        for reason, time in self.interventions.faults.longest_first():
            text = f"For {span(time)} it {held} the robot still: {reason.rstrip('.')}."
            found.append(Finding("problem", "The filter", text))
        for warning, time in self.interventions.warnings.longest_first():
            text = f"For {span(time)} it warned: {warning.rstrip('.')}."
            found.append(Finding("note", "The filter", text))
        return sorted(found, key=lambda finding: LEVELS.index(finding.level))

    def _arrive(self, arrival: Message) -> None:
        received, topic, kind, message = arrival
        is_odometry = topic == self.plan.topics.odometry.topic
        if is_odometry:
            self.plan.clock.note_odometry(received, seconds(message.header.stamp))
        self._receive(arrival, now := self._instant(received))
        if is_odometry and not self.plan.topics.commands:
            self.guard.receive("cmd_vel_in", message.twist.twist, now)
        elif kind in kinds.COMMANDS and self.plan.repeats_commands:
            self._held = received, getattr(message, "twist", message)

    def _receive(self, arrival: Message, now: Instant, waited: float = 0.0) -> None:
        received, topic, kind, message = arrival
        if topic == self.plan.topics.odometry.topic:
            pose, measured = planar_pose(message), kinds.velocity_of(message)
            if math.hypot(*pose, *measured) < LARGEST_NUMBER:
                self._pose, self._measured = pose, measured
        elif kind == kinds.SPEED_LIMIT:
            self.changes.note_speed_limit(received - self.plan.start, message)
        self.health[topic].add(message, now.clock, self._pose)
        self.guard.receive(topic, message, now, waited)

    def _tick_until(self, received: float) -> None:
        while (time := self._ticks * self._period) < received - self.plan.start:
            self._ticks += 1
            now = self._instant(self.plan.start + time)
            self._repeat_command(now)
            verdict = self.guard.tick(now)
            self._started |= verdict.action != "stop" or time >= START_UP
            if moment := self._observe(verdict, time, self._period):
                self.budgets.add(moment, now)

    def _observe(self, verdict: Verdict, time: float, duration: float) -> Moment | None:
        """Note a tick, unless the filter is still waiting for its inputs."""
        guard = self.guard
        self.changes.note_tick(time)
        if not self._started:
            guard.events.close()
            guard.events.take()
            return None
        self._snapshot = snapshot = guard.snapshot or self._snapshot
        pose = self._pose or (math.nan, math.nan, math.nan)
        pose = guard.snapshot.pose if guard.snapshot else pose
        moment = Moment(time, verdict, change_in(verdict, guard), pose, self._measured, snapshot)
        self.interventions.add(moment, duration, guard.events, guard.robot)
        self.timeline.add(moment)
        if self._pose:
            self.floor_plan.add(moment)
        return moment

    def _repeat_command(self, now: Instant) -> None:
        if not (self._held and (commands := self.plan.topics.commands)):
            return
        since, command = self._held
        moving = any(abs(rate) > rest for rate, rest in zip(self._measured, _AT_REST, strict=True))
        if any(kinds.velocity_of(command)) and (moving or now.steady - since < _SLOWEST_RESPONSE):
            self.guard.receive(commands.topic, command, now)
        else:
            self._held = None

    def _instant(self, received: float) -> Instant:
        return Instant(self.plan.clock.at(received), received)
