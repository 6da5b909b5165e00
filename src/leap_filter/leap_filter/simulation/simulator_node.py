"""Plays the quadruped-drone scenario on ROS topics, one seed after another."""

import math
import time
from collections.abc import Callable, Sequence

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from pydantic import Field
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from leap_filter.config import StrictModel
from leap_filter.controllers.drone_pursuit import PursuitFlight
from leap_filter.controllers.nominal import Pursuit, Route
from leap_filter.nodes.messages import LATEST, odometry, stamp_at
from leap_filter.nodes.parameters import declare_settings
from leap_filter.nodes.running import run_node
from leap_filter.simulation import QuadrupedDrone, RandomStreams, Step, simulate
from leap_filter.simulation.quadruped_drone import QuadrupedDroneWorld, verdict

_ANSWERS = ("cmd_vel_in", "cmd_vel_out")
_PATIENCE = 0.2
"""Wall-clock seconds after which unanswered poses are sent again."""
_WARM_UP = 0.5
"""Simulated seconds before an episode may start, in which the last one's commands drain."""
_CURTAIN = 1.0
"""Simulated seconds for which an episode's last poses are shown."""
_COMMAND_TIMEOUT = 0.3
_DRONE_HEIGHT = PursuitFlight().height


class SimulatorSettings(StrictModel):
    seed: int = Field(default=0, ge=0)
    """The first episode's seed. Each later episode takes the next."""
    real_time_factor: float = Field(default=1.0, gt=0, le=100)
    """Simulated seconds for each real one, if the machine keeps up."""
    lockstep: bool = True
    """Take a step only when both command topics have answered the last poses."""
    route: Route = Route()
    """The route by which an episode counts as finished."""
    pursuit: Pursuit = Pursuit()
    """How the drone flies."""


class SimulatorNode(Node):
    """Owns the clock. The world stands still until the Go2 is first told to move."""

    def __init__(self, on_step: Callable[[Step[QuadrupedDroneWorld]], None] | None = None) -> None:
        super().__init__("simulator")
        self._settings = declare_settings(self, SimulatorSettings)
        self._scenario = QuadrupedDrone(route=self._settings.route, pursuit=self._settings.pursuit)
        self._on_step = on_step
        self._unanswered: set[str] = set()
        self._published_at = -math.inf
        self._due = False
        self._begin(self._settings.seed)

        self._clocks = self.create_publisher(ClockMessage, "/clock", 1)
        self._go2_poses = self.create_publisher(Odometry, "go2/odom", 1)
        self._drone_poses = self.create_publisher(Odometry, "drone/odom", 1)
        self.create_subscription(Twist, "cmd_vel_in", self._on_nominal, LATEST)
        self.create_subscription(Twist, "cmd_vel_out", self._on_command, LATEST)
        period = self._scenario.dt / self._settings.real_time_factor
        self.create_timer(period, self._on_timer, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _begin(self, seed: int) -> None:
        self._seed, self._time, self._started = seed, 0.0, False
        self._command, self._commanded_at = (0.0, 0.0), 0.0
        self._ended_at = math.inf
        self._world = self._scenario.start(RandomStreams([seed]))
        self._steps = simulate(
            self._scenario, [seed], lambda scene, *_: scene.state.new_tensor([self._command])
        )

    def _on_nominal(self, _: Twist) -> None:
        self._unanswered.discard("cmd_vel_in")
        self._tick_if_ready()

    def _on_command(self, message: Twist) -> None:
        command = message.linear.x, message.angular.z
        self._command = command if all(map(math.isfinite, command)) else (0.0, 0.0)
        self._commanded_at = self._time
        self._started |= any(self._command) and self._time >= _WARM_UP
        self._unanswered.discard("cmd_vel_out")
        self._tick_if_ready()

    def _on_timer(self) -> None:
        self._due = True
        self._tick_if_ready()

    def _tick_if_ready(self) -> None:
        waiting = self._settings.lockstep and bool(self._unanswered)
        if not self._due or (waiting and time.monotonic() - self._published_at < _PATIENCE):
            return
        if waiting:
            self.get_logger().info(
                f"Waiting for {' and '.join(sorted(self._unanswered))}.", throttle_duration_sec=5
            )
        elif self._time > self._ended_at + _CURTAIN:
            self._begin(self._seed + 1)
        elif self._started and self._ended_at == math.inf:
            self._step()
        self._time += self._scenario.dt
        self._publish()
        self._due, self._unanswered, self._published_at = False, set(_ANSWERS), time.monotonic()

    def _step(self) -> None:
        if self._time - self._commanded_at > _COMMAND_TIMEOUT:
            self._command = (0.0, 0.0)
        step = next(self._steps)
        self._world = step.world
        if self._on_step:
            self._on_step(step)
        if step.ended:
            self.get_logger().info(
                f"Seed {self._seed}: {verdict(step.world)} after {step.time:.1f} s; "
                f"least clearance {max(float(step.world.least_clearance), 0):.2f} m."
            )
            self._ended_at = self._time

    def _publish(self) -> None:
        stamp = stamp_at(self._time)
        x, y, vx, vy, _ = self._world.drone[0].tolist()
        drone = odometry(stamp, "world", "drone", (x, y, math.atan2(vy, vx)), math.hypot(vx, vy))
        drone.pose.pose.position.z = _DRONE_HEIGHT
        x, y, heading = self._world.pose[0].tolist()
        go2 = odometry(stamp, "world", "go2", (x, y, heading), *self._world.twist[0].tolist())
        # The Go2's pose sets off the next command, so it goes last.
        self._clocks.publish(ClockMessage(clock=stamp))
        self._drone_poses.publish(drone)
        self._go2_poses.publish(go2)


def main(args: Sequence[str] | None = None) -> None:
    run_node(SimulatorNode, args)
