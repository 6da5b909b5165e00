"""The `lighthouse_bridge` node."""

import time
from collections.abc import Sequence

from geometry_msgs.msg import Twist
from std_srvs.srv import Empty, SetBool, Trigger

from leap_filter.nodes.messages import LATEST
from leap_filter.nodes.parameters import declare_settings
from leap_filter.nodes.running import run_node
from leap_hw_bridge.crazyflie.diagnosis import diagnose
from leap_hw_bridge.crazyflie.flight_manager import TICK, FlightManager
from leap_hw_bridge.crazyflie.link import Link, close_links
from leap_hw_bridge.crazyflie.tracking import PoseTracker
from leap_hw_bridge.nodes.bridge_node import BridgeNode
from leap_hw_bridge.nodes.poses import PosePublisher
from leap_hw_bridge.settings import LighthouseSettings


class LighthouseBridge(BridgeNode):
    def __init__(self) -> None:
        super().__init__("lighthouse_bridge")
        self._settings = settings = declare_settings(self, LighthouseSettings)
        settings.robots.require_addresses()
        self._links = {
            name: Link(
                robot.uri,
                settings.link_timeout,
                PoseTracker(robot, settings.poses),
                PosePublisher(self, name, settings.frame).publish,
            )
            for name, robot in settings.robots.in_use().items()
        }
        self._drone = (
            _Drone(self, self._links["drone"], settings) if "drone" in self._links else None
        )
        self.every(TICK, self._tick)

    def destroy_node(self) -> None:
        if self._drone:
            self._drone.flight_manager.land(time.monotonic(), "the bridge is shutting down")
            # No ROS call until it is down: one of them may be what brought us here.
            while self._drone.flight_manager.airborne:
                self._drone.steer()
                time.sleep(TICK)
            self._tick()
        close_links(self._links.values())
        super().destroy_node()

    def _tick(self) -> None:
        if self._drone:
            self._drone.steer()
        now = time.monotonic()
        parts = {
            f"lighthouse_bridge: {name} {part}": health
            for name, link in self._links.items()
            for part, health in diagnose(name, link, self._settings.flight, now).items()
        }
        if self._drone:
            parts["lighthouse_bridge: drone flight"] = self._drone.flight_manager.diagnose()
        self.report(parts)


class _Drone:
    """The drone's services and commands, named as in crazyswarm2."""

    def __init__(self, node: BridgeNode, link: Link, settings: LighthouseSettings) -> None:
        self._link, self.flight_manager = link, FlightManager(settings.flight, link.tracker)
        node.create_subscription(Twist, "drone/cmd_vel", self._on_command, LATEST)
        node.serve(SetBool, "drone/arm", self._on_arm)
        node.serve(Trigger, "drone/takeoff", self._on_takeoff)
        node.serve(Trigger, "drone/land", self._on_land)
        for name in ("drone/emergency", "all/emergency"):
            node.create_service(Empty, name, self._on_emergency)

    def steer(self) -> None:
        if command := self.flight_manager.tick(time.monotonic()):
            self._link.send(command)

    def _on_command(self, command: Twist) -> None:
        linear = command.linear
        self.flight_manager.command(
            (linear.x, linear.y, linear.z), command.angular.z, time.monotonic()
        )
        self.steer()

    def _on_arm(self, request: SetBool.Request) -> str:
        self.flight_manager.arm(request.data, time.monotonic())
        return "Arming." if request.data else "Disarming."

    def _on_takeoff(self, _: Trigger.Request) -> str:
        self.flight_manager.take_off(time.monotonic())
        return "Taking off."

    def _on_land(self, _: Trigger.Request) -> str:
        self.flight_manager.land(time.monotonic())
        return f"{self.flight_manager.phase.value.capitalize()}."

    def _on_emergency(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.flight_manager.emergency()
        self.steer()
        return response


def main(args: Sequence[str] | None = None) -> None:
    run_node(LighthouseBridge, args)
