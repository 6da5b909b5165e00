"""The `go2_bridge` node."""

import time
from collections.abc import Sequence

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool
from std_srvs.srv import SetBool, Trigger

from leap_filter.nodes.messages import LATEST
from leap_filter.nodes.parameters import declare_settings
from leap_filter.nodes.running import run_node
from leap_hw_bridge.go2.governor import TICK, Governor, Mode
from leap_hw_bridge.go2.network import Go2Listener
from leap_hw_bridge.go2.sensors import Go2Sensors
from leap_hw_bridge.go2.settings import Go2Settings
from leap_hw_bridge.go2.sport import Sport
from leap_hw_bridge.go2.watchdog import Watchdog
from leap_hw_bridge.nodes.bridge_node import BridgeNode
from leap_hw_bridge.nodes.go2_sensors import SensorPublisher


class Go2Bridge(BridgeNode):
    def __init__(self) -> None:
        super().__init__("go2_bridge")
        settings = declare_settings(self, Go2Settings)
        self._listener = Go2Listener(settings)
        self._governor = Governor(settings, Sport())
        self._watchdog = Watchdog(settings)
        self._sensors = None
        if settings.sensors:
            self._sensors = Go2Sensors(settings.domain), SensorPublisher(self)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._enabled = self.create_publisher(Bool, "~/enabled", latched)
        self._was_enabled: bool | None = None
        kind = TwistStamped if settings.enable_stamped_cmd_vel else Twist
        self.create_subscription(kind, "cmd_vel_out", self._on_command, LATEST)
        self.serve(SetBool, "~/enable", self._on_enable)
        self.serve(Trigger, "~/emergency_stop", self._on_emergency_stop)
        self.serve(Trigger, "~/release", self._on_release)
        self.every(TICK, self._tick)

    def destroy_node(self) -> None:
        # No ROS call until the robot has stopped: one of them may be what brought us here.
        self._governor.disable(time.monotonic())
        time.sleep(TICK)
        while self._governor.is_stopping(now := time.monotonic()):
            self._governor.tick(now, self._listener.state, self._listener.battery)
            time.sleep(TICK)
        self._tick()
        self._watchdog.close()
        super().destroy_node()

    def _on_command(self, message: Twist | TwistStamped) -> None:
        command, now = getattr(message, "twist", message), time.monotonic()
        if self._governor.mode is Mode.ENABLED:  # The watchdog must know before the robot does.
            self._governor.guarded = self._watchdog.feed(True, now)
        self._governor.command((command.linear.x, command.linear.y, command.angular.z), now)

    def _on_enable(self, request: SetBool.Request) -> str:
        if not request.data:
            self._governor.disable(time.monotonic())
            return "Stopped and disabled."
        self._governor.enable(time.monotonic())
        return "The Go2 obeys commands as soon as it stands."

    def _on_emergency_stop(self, _: Trigger.Request) -> str:
        self._governor.emergency_stop(time.monotonic())
        return "Stopped until ~/release and ~/enable are called."

    def _on_release(self, _: Trigger.Request) -> str:
        self._governor.release()
        return "No emergency stop is latched."

    def _tick(self) -> None:
        now, listener, governor = time.monotonic(), self._listener, self._governor
        listener.poll(now)
        governor.tick(now, listener.state, listener.battery)
        self._watchdog.feed(governor.may_be_moving(now), now)
        parts = governor.diagnose(now)
        if self._sensors:
            sensors, publisher = self._sensors
            publisher.publish(sensors.poll(time.monotonic()))
            parts |= sensors.diagnose(now)
        self.report({f"go2_bridge: {name}": part for name, part in parts.items()})
        if (enabled := governor.mode is Mode.ENABLED) != self._was_enabled:
            self._was_enabled = enabled
            self._enabled.publish(Bool(data=enabled))


def main(args: Sequence[str] | None = None) -> None:
    run_node(Go2Bridge, args)
