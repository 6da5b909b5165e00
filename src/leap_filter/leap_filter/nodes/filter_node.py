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
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import LaserScan, PointCloud2, Range
from std_srvs.srv import SetBool

from leap_filter.certificate import Bundle, Certificate
from leap_filter.errors import ConfigError
from leap_filter.nodes.filter_reports import Reports, fill_twist
from leap_filter.nodes.messages import LATEST, stamp_at
from leap_filter.nodes.parameter_files import unread_files
from leap_filter.nodes.parameters import declare, follow_changes, read_settings, show
from leap_filter.nodes.running import run_node, send_last
from leap_filter.nodes.stalls import StallWatch
from leap_filter.nodes.transforms import Transforms
from leap_filter.nodes.wiring import wiring_problems
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.obstacle_array import MAX_MESSAGE_OBSTACLES, TOO_MANY_OBSTACLES
from leap_filter.sensing.range_cone import MOST_WAITING
from leap_filter.sensing.ranging_topic import MOST_SENSORS
from leap_filter.settings import CHANGEABLE, NodeSettings
from leap_filter.velocity_filter import VelocityFilter
from leap_filter.verdict import STILL, Velocity, Verdict

_WIRING_PERIOD = 0.5
_MESSAGE_TYPES = {
    "leap_msgs/ObstacleArray": ObstacleArray,
    "nav_msgs/Odometry": Odometry,
    "sensor_msgs/LaserScan": LaserScan,
    "sensor_msgs/PointCloud2": PointCloud2,
    "sensor_msgs/Range": Range,
}
# Several sensors may share a topic, and publish all at once. Clouds are slow to unpack.
_QUEUE_DEPTHS = {Range: MOST_WAITING, LaserScan: MOST_SENSORS, PointCloud2: MOST_SENSORS // 2}
# Each obstacle is seven doubles; the rest is room for the header.
_LARGEST_ARRAY_BYTES = 56 * MAX_MESSAGE_OBSTACLES + 1024


class SafetyFilterNode(LifecycleNode):
    """Takes rclpy's keyword arguments, and a `certificate` that overrides the parameter."""

    def __init__(self, certificate: Certificate | None = None, **options: Any) -> None:
        super().__init__("safety_filter", **options)
        self._active = False
        try:
            self._set_up(certificate)
        except Exception:
            self.destroy_node()
            raise
        if self._filter.settings.autostart:
            self.trigger_configure()
            self.trigger_activate()

    def _set_up(self, certificate: Certificate | None) -> None:
        settings = read_settings(self, NodeSettings)
        lookup = Transforms(self, settings.source_timeout).lookup if Transforms.installed else None
        self._filter = VelocityFilter(settings, certificate, resolve=self._resolve, lookup=lookup)
        declare(self, self._filter.settings, CHANGEABLE)
        follow_changes(self, settings, self._configure)
        self._connect_topics()
        self._wiring: list[str] = []
        self._said_sideways = False
        self._stalls = StallWatch(settings.rate)

        self.create_service(SetBool, "~/enable", self._switch("enabled"))
        self.create_service(SetBool, "~/bypass", self._switch("bypassed"))
        self._refuse_invalid_transitions()
        # On the node's own clock, a pause or a step back would stop the ticks that stop the robot.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1 / settings.rate, self._guarded(self._on_timer), clock=steady)
        self.create_timer(_WIRING_PERIOD, self._guarded(self._check_wiring), clock=steady)
        self._introduce()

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
        self._reports = Reports(self, self._filter)
        self._input_types = {
            topic: type(self._outgoing)
            if topic == self._source
            else _MESSAGE_TYPES[each.message_type]
            for topic, each in self._filter.inputs.items()
            if not each.lasts
        }
        for topic, kind in self._input_types.items():
            receive = self._on_command if topic == self._source else partial(self._on_input, topic)
            handler = self._guarded(receive)
            qos = QoSProfile(depth=_QUEUE_DEPTHS.get(kind, 1), reliability=LATEST.reliability)
            self.create_subscription(kind, topic, handler, qos, raw=kind is ObstacleArray)

    # From message to command.

    def _on_input(self, topic: str, message: Any, now: Instant) -> None:
        if isinstance(message, bytes):
            # Unpacking a huge array into Python objects would hold up the stop for seconds.
            if len(message) > _LARGEST_ARRAY_BYTES:
                self._filter.inputs[topic].refuse(TOO_MANY_OBSTACLES)
                return
            message = deserialize_message(message, ObstacleArray)
        self._filter.receive(topic, message, now)

    def _on_command(self, message: Twist | TwistStamped, now: Instant) -> None:
        if not self._active:
            return
        if self._stamped:
            self._outgoing.header.frame_id = message.header.frame_id
        self._filter.receive(self._source, message, now, self._stalls.waited(now.steady))
        verdict = self._filter.answer(now)
        self._send(verdict.sent, now)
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
        self._tick(None, now)

    def _tick(self, _: None, now: Instant) -> None:
        if not self._active:
            self._reports.diagnose(DiagnosticStatus.WARN, "not active: no command passes", now)
            return
        verdict = self._filter.tick(now)
        self._send(verdict.sent, now)
        self._reports.publish(verdict, now, time.monotonic() - now.steady, self._wiring)

    def _send(self, velocity: Velocity | None, now: Instant) -> None:
        if velocity is None:
            return
        if self._stamped:
            self._outgoing.header.stamp = stamp_at(now.clock)
        fill_twist(self._outgoing.twist if self._stamped else self._outgoing, velocity)
        self._output.publish(self._outgoing)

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
                    self._reports.publish(Verdict("stop", reason), now, 0.0, self._wiring)

        return callback

    # The lifecycle, the services and the log.

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._filter.start()
        self._active = True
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
        super().destroy_node()

    def _stand_down(self) -> None:
        if self._active:
            self._active = False
            send_last(self, lambda: self._send(STILL, self._now()))

    def stop_robot(self) -> None:
        """Before the node falls silent: send zero, and drop the command in force."""
        if self._active:
            self._filter.start()
            send_last(self, lambda: self._send(STILL, self._now()))

    def _configure(self, settings: NodeSettings) -> None:
        self._filter.configure(settings.model_dump(include=set(CHANGEABLE), exclude_none=True))
        show(self, "authority", self._filter.settings.authority)

    def _check_wiring(self, _: None, now: Instant) -> None:
        self._wiring = wiring_problems(self, self._input_types, self._target, type(self._outgoing))

    def _switch(self, name: str) -> Callable[[SetBool.Request, SetBool.Response], SetBool.Response]:
        def serve(request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
            setattr(self._filter, name, request.data)
            self._guarded(self._tick)()
            response.success, response.message = True, name if request.data else f"not {name}"
            return response

        return serve

    def _refuse_invalid_transitions(self) -> None:
        # rclpy lets a request for a transition that does not exist end the whole process.
        change_state = self._service_change_state.callback

        def serve(
            request: ChangeState.Request, response: ChangeState.Response
        ) -> ChangeState.Response:
            try:
                return change_state(request, response)
            except RuntimeError:
                return ChangeState.Response(success=False)

        self._service_change_state.callback = serve

    def _resolve(self, topic: str) -> str:
        try:
            return str(self.resolve_topic_name(topic))
        except RuntimeError as error:
            raise ConfigError(f"'{topic}' is not a valid topic name.") from error

    def _introduce(self) -> None:
        logger, settings = self.get_logger(), self._filter.settings
        logger.info(
            f"Filtering {self._source} into {self._target} with '{settings.certificate}': "
            f"{settings.mode}, budget {settings.budget:g}, alpha {settings.alpha:g}, "
            f"authority {settings.authority}, idle {settings.idle}."
        )
        logger.info(f"The robot: {self._filter.robot}.")
        for note in self._filter.notes:
            logger.warning(note)
        certificate = self._filter.certificate
        if isinstance(certificate, Bundle) and certificate.manifest.audit:
            logger.info(f"Audit: {certificate.manifest.audit.summary()}.")
        else:
            logger.warning("This certificate has no audit. Check it with 'leap audit'.")


def main(args: Sequence[str] | None = None) -> None:
    def build() -> SafetyFilterNode:
        node = SafetyFilterNode()
        for note in unread_files(args or sys.argv, node.get_fully_qualified_name()):
            node.get_logger().warning(note)
        return node

    torch.set_num_threads(1)
    run_node(build, args, before_suspending=SafetyFilterNode.stop_robot)
