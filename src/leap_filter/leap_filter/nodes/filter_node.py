"""The `safety_filter` node: a lifecycle shell round `VelocityFilter`."""

import sys
import time
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from leap_msgs.msg import ObstacleArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.serialization import deserialize_message
from std_srvs.srv import SetBool

from leap_filter.causes import NO_CAUSE
from leap_filter.certificate import Certificate
from leap_filter.errors import ConfigError
from leap_filter.nodes.bond import Bond
from leap_filter.nodes.event_reports import EventReports
from leap_filter.nodes.filter_reports import Reports, fill_twist, introduce
from leap_filter.nodes.incident_capture import IncidentCapture
from leap_filter.nodes.input_topics import MESSAGE_CLASSES, quality_of_service
from leap_filter.nodes.messages import stamp_at
from leap_filter.nodes.parameter_files import unread_files
from leap_filter.nodes.parameters import declare, on_set_parameters, read_settings, show
from leap_filter.nodes.running import run_node, send_last
from leap_filter.nodes.stalls import StallWatch
from leap_filter.nodes.transforms import Transforms
from leap_filter.nodes.wiring import wiring_problems
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.obstacle_array import MAX_MESSAGE_OBSTACLES, TOO_MANY_OBSTACLES
from leap_filter.settings import CHANGEABLE, NodeSettings
from leap_filter.velocity_filter import VelocityFilter
from leap_filter.verdict import STILL, Velocity, Verdict

_WIRING_PERIOD = 0.5
# Each obstacle is seven doubles; the rest is room for the header.
_LARGEST_ARRAY_BYTES = 56 * MAX_MESSAGE_OBSTACLES + 1024


class SafetyFilterNode(LifecycleNode):
    """Takes rclpy's keyword arguments, and a `certificate` that overrides the parameter."""

    def __init__(self, certificate: Certificate | None = None, **options: Any) -> None:
        # So that a profile can gain parameters. The filter refuses a name that it does not know.
        super().__init__("safety_filter", allow_undeclared_parameters=True, **options)
        self._active = self._started_itself = False
        try:
            self._set_up(certificate)
        except Exception:
            super().destroy_node()
            raise
        if self._filter.settings.autostart:
            self.trigger_configure()
            self.trigger_activate()
            self._started_itself = True

    def _set_up(self, certificate: Certificate | None) -> None:
        settings = read_settings(self, NodeSettings)
        self._capture = capture = IncidentCapture(self, settings)
        record = self._record_transform if capture.is_recording else None
        lookup = None
        if Transforms.installed:
            lookup = Transforms(self, settings.source_timeout, record).lookup
        self._topics: dict[str, str] = {}
        self._filter = VelocityFilter(settings, certificate, resolve=self._resolve, lookup=lookup)
        declare(self, self._filter.declared, CHANGEABLE)
        on_set_parameters(self, self._configure)
        capture.note_parameters(settings, self._now())
        self._connect_topics()
        self._reports = Reports(self, self._filter, capture)
        self._event_reports = EventReports(self, self._filter, capture)
        self._bond = Bond(self)
        self._wiring: list[str] = []
        self._said_sideways = False
        self._stalls = StallWatch(settings.rate)

        self.create_service(SetBool, "~/enable", self._switch("enabled"))
        self.create_service(SetBool, "~/bypass", self._switch("bypassed"))
        self._serve_transitions()
        # On the node's own clock, a pause or a step back would stop the ticks that stop the robot.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1 / settings.rate, self._guarded(self._on_timer), clock=steady)
        self.create_timer(_WIRING_PERIOD, self._guarded(self._check_wiring), clock=steady)
        introduce(self, self._filter, self._source, self._target)

    def _connect_topics(self) -> None:
        self._source, self._target = self._resolve("cmd_vel_in"), self._resolve("cmd_vel_out")
        if self._source == self._target:
            raise ConfigError(
                f"cmd_vel_in and cmd_vel_out are both {self._source}, so the filter would feed "
                "itself. Remap one of them."
            )
        if self._target in self._filter.inputs:
            raise ConfigError(f"{self._target} is named twice among the filter's topics.")
        self._stamped = self._filter.settings.enable_stamped_cmd_vel
        self._outgoing = TwistStamped() if self._stamped else Twist()
        self._output = self.create_publisher(type(self._outgoing), self._target, 1)
        self._input_types: dict[str, type] = {}
        for topic, each in self._filter.inputs.items():
            is_command = topic == self._source
            kind = type(self._outgoing) if is_command else MESSAGE_CLASSES[each.message_type]
            if kind is not None:
                self._input_types[topic] = kind
                handler = self._on_command if is_command else partial(self._on_input, topic)
                qos = quality_of_service(kind, each.lasts)
                raw = (self._capture.is_recording and not is_command) or kind is ObstacleArray
                self.create_subscription(kind, topic, self._guarded(handler), qos, raw=raw)
        self._capture.describe_inputs(self._topics, self._input_types)

    # From message to command.

    def _on_input(self, topic: str, message: Any, now: Instant) -> None:
        if isinstance(message, bytes):
            kind, target = self._input_types[topic], self._filter.inputs[topic]
            self._capture.note_input(topic, message, now, 0.0, target.lasts)
            # Unpacking a huge array into Python objects would hold up the stop for seconds.
            if kind is ObstacleArray and len(message) > _LARGEST_ARRAY_BYTES:
                target.refuse(TOO_MANY_OBSTACLES)
                return
            message = deserialize_message(message, kind)
        self._filter.receive(topic, message, now)

    def _on_command(self, message: Twist | TwistStamped, now: Instant) -> None:
        if not self._active:
            return
        if self._stamped:
            self._outgoing.header.frame_id = message.header.frame_id
        self._filter.receive(self._source, message, now, waited := self._stalls.waited(now.steady))
        verdict = self._filter.answer(now)
        self._send(verdict.sent, now)
        self._capture.note_input(self._source, message, now, waited, lasts=False)
        self._capture.note_verdict("answer", verdict, now)
        _, sideways, *off_the_plane, _ = verdict.asked
        dropped = any(off_the_plane) or (sideways and not self._filter.robot.max_side_speed)
        if dropped and not self._said_sideways:
            self._said_sideways = True
            self.get_logger().warning(
                "A command has vertical speed, roll or pitch, or sideways speed while "
                "max_side_speed is 0. The filter sets those to zero."
            )

    def _on_timer(self, _: None, now: Instant) -> None:
        self._stalls.tick(now.steady)
        try:
            self._tick(None, now)
        finally:  # Polling also bounds the recording's memory.
            self._capture.poll(self._filter, now)

    def _tick(self, _: None, now: Instant) -> None:
        if not self._active:
            self._reports.diagnose(DiagnosticStatus.WARN, "not active: no command passes", now)
            return
        verdict = self._filter.tick(now)
        self._send(verdict.sent, now)
        step_time = time.monotonic() - now.steady
        self._capture.note_verdict("tick", verdict, now)
        self._reports.publish(verdict, self._filter.events.cause, now, step_time, self._wiring)
        self._event_reports.publish(now)

    def _send(self, velocity: Velocity | None, now: Instant) -> None:
        if velocity is None:
            return
        if self._stamped:
            self._outgoing.header.stamp = stamp_at(now.clock)
        fill_twist(self._outgoing.twist if self._stamped else self._outgoing, velocity)
        self._capture.publish(self._output, self._outgoing, now)

    def _now(self) -> Instant:
        return Instant(1e-9 * self.get_clock().now().nanoseconds, time.monotonic())

    def _guarded(self, handle: Callable[[Any, Instant], None]) -> Callable[..., None]:
        def callback(message: object = None) -> None:
            now = self._now()
            try:
                handle(message, now)
            except Exception as error:  # A dead filter could leave the base on its last command.
                reason = f"internal error: {error!r}"
                if self._reports.is_news(reason, now):
                    self.get_logger().error(traceback.format_exc())
                if self._active:
                    self._send(STILL, now)
                    self._reports.publish(Verdict("stop", reason), NO_CAUSE, now, 0.0, self._wiring)

        return callback

    # The lifecycle, the services and the log.

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._start_filter()
        self._active = True
        self._bond.start()
        self.get_logger().info("Active.")
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._stand_down()
        return super().on_deactivate(state)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._stand_down()
        return super().on_shutdown(state)

    def destroy_node(self) -> None:
        if self.context.ok():
            self._stand_down()
        self._capture.close()
        super().destroy_node()

    def _stand_down(self) -> None:
        if self._active:
            self._active = self._started_itself = False
            send_last(self, lambda: self._send(STILL, self._now()))
            self._bond.end()
            self._guarded(self._close_events)()

    def _close_events(self, _: None, now: Instant) -> None:
        self._filter.events.close()
        self._capture.note_call("close", now)
        self._event_reports.publish(now)

    def stop_robot(self) -> None:
        """Before the node falls silent: send zero, and drop the command in force."""
        if self._active:
            self._start_filter()
            send_last(self, lambda: self._send(STILL, self._now()))

    def _start_filter(self) -> None:
        self._filter.start()
        self._capture.note_call("start", self._now())

    def _configure(self, changes: dict[str, Any]) -> None:
        guard, before = self._filter, self._filter.settings.profile
        guard.configure(changes)
        self._capture.note_parameters(guard.given, self._now())
        show(self, guard.declared)
        if (profile := guard.settings.profile) != before:
            name = f"the profile '{profile}'" if profile else "no profile"
            self.get_logger().info(f"Switched to {name}. The robot: {guard.robot}.")

    def _record_transform(self, topic: str, message: Any, fixed_frame: str) -> None:
        self._capture.note_transform(topic, message, fixed_frame, self._now())

    def _check_wiring(self, _: None, now: Instant) -> None:
        self._wiring = wiring_problems(self, self._input_types, self._target, type(self._outgoing))

    def _switch(self, name: str) -> Callable[[SetBool.Request, SetBool.Response], SetBool.Response]:
        def serve(request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
            setattr(self._filter, name, request.data)
            self._capture.note_call("switch", self._now(), name, name=name, value=request.data)
            self._guarded(self._tick)()
            response.success, response.message = True, name if request.data else f"not {name}"
            return response

        return serve

    def _serve_transitions(self) -> None:
        change_state = self._service_change_state.callback

        def serve(
            request: ChangeState.Request, response: ChangeState.Response
        ) -> ChangeState.Response:
            if self._started_itself and request.transition.id == Transition.TRANSITION_CONFIGURE:
                # Nav2's manager begins with this, and gives up unless the node is then inactive.
                self.get_logger().info("A lifecycle manager takes over. Inactive until it says.")
                self.trigger_deactivate()
                return ChangeState.Response(success=True)
            try:
                return change_state(request, response)
            except RuntimeError:  # rclpy would let an invalid transition end the whole process.
                return ChangeState.Response(success=False)

        self._service_change_state.callback = serve

    def _resolve(self, topic: str) -> str:
        try:
            return self._topics.setdefault(topic, str(self.resolve_topic_name(topic)))
        except RuntimeError as error:
            raise ConfigError(f"'{topic}' is not a valid topic name.") from error


def main(args: Sequence[str] | None = None) -> None:
    def build() -> SafetyFilterNode:
        node = SafetyFilterNode()
        for note in unread_files(args or sys.argv, node.get_fully_qualified_name()):
            node.get_logger().warning(note)
        return node

    torch.set_num_threads(1)
    run_node(build, args, before_suspending=SafetyFilterNode.stop_robot)
