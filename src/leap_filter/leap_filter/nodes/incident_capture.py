"""Feeds the incident recorder from the filter node, and serves `~/save_incident`."""

import math
import os
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.serialization import serialize_message
from std_srvs.srv import Trigger

from leap_filter.incidents.journal import Record
from leap_filter.incidents.recorder import Outcome, Recorder
from leap_filter.incidents.sensor_timing import learned_timing
from leap_filter.nodes.messages import type_name
from leap_filter.sensing.inputs import Instant
from leap_filter.settings import NodeSettings
from leap_filter.velocity_filter import VelocityFilter
from leap_filter.verdict import Verdict, as_command

_TIMING_PERIOD = 0.5  # In seconds. For this long at its start, a replay may doubt the stamps more.


class IncidentCapture:
    """With no `incident_folder` it records nothing. `incidents.journal` lists the calls."""

    def __init__(self, node: Node, settings: NodeSettings) -> None:
        self._node = node
        self._recorder: Recorder | None = None
        self.is_recording = bool(settings.incident_folder)
        self.latest = ""
        """The latest incident's path, or why it was not saved."""
        self._triggered: dict[str, float] = {}  # By reason, the start of the event that gave it.
        self._timing_at = -math.inf
        if self.is_recording:
            folder = Path(os.path.expanduser(settings.incident_folder)).absolute()
            limit = round(1e6 * settings.incident_disk_limit)
            self._recorder = Recorder(folder, limit, self._report)
            self._check(folder)
        service = node.create_service(Trigger, "~/save_incident", lambda _, response: response)
        # The answer must wait for the disk while the node ticks on. A coroutine would be the usual
        # way, but ends the events executor, so the executor's own answer is intercepted.
        self._send_response, service.send_response = service.send_response, self._answer_later

    def describe_inputs(self, topics: dict[str, str], kinds: dict[str, type]) -> None:
        """`topics` has their full names by their given ones, and `kinds` their classes."""
        if self._recorder:
            self._recorder.topics |= topics
            self._recorder.types |= {topic: type_name(kind) for topic, kind in kinds.items()}

    def note_input(
        self, topic: str, message: Any, now: Instant, waited: float, lasts: bool
    ) -> None:
        """The `message` may be serialised already."""
        if self._recorder:
            data = message if isinstance(message, bytes) else serialize_message(message)
            call = {"call": "receive", "topic": topic, "waited": waited}
            self._recorder.window.add(Record(*now, topic, data, call, topic if lasts else ""))

    def publish(self, publisher: Publisher, message: Any, now: Instant) -> None:
        """Publish and record it, for the price of serialising it once."""
        if not self._recorder:
            publisher.publish(message)
            return
        publisher.publish(data := serialize_message(message))
        self._recorder.types[topic := publisher.topic_name] = type_name(type(message))
        self._recorder.window.add(Record(*now, topic, data))

    def note_transform(self, topic: str, message: Any, fixed_frame: str, now: Instant) -> None:
        if self._recorder:
            self._recorder.types[topic] = type_name(type(message))
            lasts_as = fixed_frame and f"{topic} {fixed_frame}"
            self._recorder.window.add(
                Record(*now, topic, serialize_message(message), None, lasts_as)
            )

    def note_call(self, call: str, now: Instant, lasts_as: str = "", **keys: Any) -> None:
        if self._recorder:
            self._recorder.window.add(Record(*now, call={"call": call, **keys}, lasts_as=lasts_as))

    def note_parameters(self, given: NodeSettings, now: Instant) -> None:
        parameters = given.model_dump(mode="json", exclude_unset=True)
        self.note_call("configure", now, "parameters", parameters=parameters)

    def note_verdict(self, call: str, verdict: Verdict, now: Instant) -> None:
        filtered = as_command(verdict.filtered)
        self.note_call(call, now, action=verdict.action, filtered=filtered, sent=verdict.command)

    def poll(self, guard: VelocityFilter, now: Instant) -> None:
        """Call it after each tick."""
        if not self._recorder:
            return
        self._recorder.poll(now.steady)
        if now.steady - self._timing_at >= _TIMING_PERIOD:
            self._timing_at = now.steady
            self.note_call("timing", now, learned=learned_timing(guard))
        event = guard.events.current
        for reason in ("contact", "hard_stop"):
            if event and getattr(event, reason) and self._triggered.get(reason) != event.start:
                self._triggered[reason] = event.start
                self._recorder.trigger(reason, now.steady)

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()

    def _answer_later(self, response: Trigger.Response, request_header: object) -> None:
        def answer(outcome: Outcome) -> None:
            response.success, response.message = outcome
            self._send_response(response, request_header)

        if self._recorder:
            self._recorder.request(answer)
        else:
            answer(Outcome(False, "Nothing is recorded. Start the node with incident_folder set."))

    def _report(self, outcome: Outcome) -> None:
        if outcome.saved:
            self.latest = outcome.text
            self._node.get_logger().info(
                f"Saved an incident. See it with: leap replay {self.latest}"
            )
        else:
            self.latest = f"not saved: {outcome.text}"
            self._node.get_logger().error(f"An incident was {self.latest}.")

    def _check(self, folder: Path) -> None:
        """Say now what would otherwise come out only when an incident is lost."""
        nearest = next(each for each in (folder, *folder.parents) if os.path.exists(each))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            self._node.get_logger().warning(
                f"Incidents cannot be saved in {folder}, since {nearest} is no writable folder."
            )
