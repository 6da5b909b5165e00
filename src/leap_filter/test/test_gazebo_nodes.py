"""The real nodes, with the Gazebo backend's configs, against a peer that acts as the bridge."""

import math
import time
from contextlib import contextmanager

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from filter_examples import Gap
from gazebo_peer import GazeboPeer
from geometry_msgs.msg import Twist
from leap_msgs.msg import FilterStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import UInt32

from leap_filter.nodes.filter_node import SafetyFilterNode
from leap_filter.nodes.messages import twist
from leap_filter.nodes.pursuit_node import PursuitNode
from leap_filter.nodes.running import ros_session
from leap_filter.nodes.waypoint_node import WaypointNode
from leap_filter.resources import config_path
from leap_filter.simulation import QuadrupedDrone
from leap_filter.simulation.gazebo.gazebo_node import SupervisorNode
from leap_filter.simulation.gazebo.world import write_without_lidar

DEADLINE = 120


def safety_filter():
    return SafetyFilterNode(Gap(QuadrupedDrone().system, budget=0.2, alpha=2.0))


class Run:
    def __init__(self, peer, nodes):
        self.peer, self.nodes, self.executor = peer, nodes, SingleThreadedExecutor()
        self.collisions, self.status, self.report = None, FilterStatus(), None
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        peer.create_subscription(UInt32, "gazebo_supervisor/collisions", self._on_count, latched)
        peer.create_subscription(FilterStatus, "safety_filter/status", self._on_status, 1)
        peer.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 50)
        for node in (peer, *nodes):
            self.executor.add_node(node)

    def _on_count(self, message):
        self.collisions = message.data

    def _on_status(self, message):
        self.status = message

    def _on_diagnostics(self, message):
        for status in message.status:
            if status.name == "gazebo_supervisor":
                self.report = status.message

    @property
    def go2(self):
        return self.peer.bodies["go2"]

    @property
    def drone(self):
        return self.peer.bodies["drone"]

    def tick(self):
        self.peer.tick()
        for _ in range(6 * len(self.nodes) + 4):
            self.executor.spin_once(timeout_sec=0)

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE
        while not condition():
            assert time.monotonic() < deadline, (self.status, self.report)
            self.tick()

    def advance(self, seconds):
        end = self.peer.time + seconds
        self.until(lambda: self.peer.time >= end)

    def while_paused_until(self, condition):
        self.peer.paused = True
        self.until(condition)
        self.peer.paused = False


@pytest.fixture
def gazebo(tmp_path):
    @contextmanager
    def start(builders, *extra, lidar=False):
        world = config_path("gazebo/world.sdf")
        if not lidar:
            write_without_lidar(world, tmp_path / "world.sdf")
            world = tmp_path / "world.sdf"
        arguments = ["--ros-args", "-p", "use_sim_time:=true", "-r", "odom:=go2/odom"]
        for file in ("go2_drone.yaml", "gazebo/nodes_lidar.yaml" if lidar else "gazebo/nodes.yaml"):
            arguments += ["--params-file", str(config_path(file))]
        with ros_session([*arguments, *extra]):
            run = Run(GazeboPeer(world), [build() for build in (SupervisorNode, *builders)])
            try:
                yield run
            finally:
                run.executor.shutdown()
                for node in (*run.nodes, run.peer):
                    node.destroy_node()

    return start


def test_the_experiment_runs_through_a_pause_and_a_reset(gazebo):
    with gazebo([safety_filter, WaypointNode, PursuitNode]) as run:
        for _ in range(2):
            run.until(
                lambda: run.go2.pose[0] > -1.2 and math.dist(run.drone.pose[:2], (1, 1)) > 0.2
            )
            assert run.go2.pose[1] == pytest.approx(-1.5) and run.drone.pose[2] == pytest.approx(1)
            run.while_paused_until(lambda: run.status.action in ("stop", "idle"))
            run.until(lambda: run.go2.pose[0] > -0.9 and run.status.action == "pass")
            run.peer.reset()


@pytest.mark.parametrize("victim, body", [(1, "go2"), (3, "drone")], ids=["filter", "pursuit"])
def test_a_body_stops_when_its_commander_dies(gazebo, victim, body):
    with gazebo([safety_filter, WaypointNode, PursuitNode]) as run:
        moving = run.peer.bodies[body]
        run.until(lambda: math.hypot(moving.command.linear.x, moving.command.linear.y) > 0.4)
        run.executor.remove_node(run.nodes[victim])  # It gets no chance to send a last zero.
        run.advance(0.3)
        run.while_paused_until(lambda: moving.command == Twist())
        place = tuple(moving.pose)
        run.advance(0.3)
        assert tuple(moving.pose) == place


def test_a_command_that_is_not_finite_never_reaches_gazebo(gazebo):
    with gazebo([], "-p", "command_timeout:=1000.0") as run:
        commands = run.peer.create_publisher(Twist, "cmd_vel_out", 1)
        run.until(lambda: commands.publish(twist(0.5)) or run.go2.command == twist(0.5))
        run.until(lambda: commands.publish(twist(0.5, math.nan)) or run.go2.command == Twist())
        assert all(map(math.isfinite, run.go2.pose))


def test_a_collision_is_reported_and_a_reset_clears_it(gazebo):
    unfiltered = ("-r", "cmd_vel_in:=cmd_vel_out")
    with gazebo([WaypointNode], *unfiltered) as run:
        run.drone.pose[:2] = (-0.5, -1.5)
        run.until(lambda: run.collisions == 1)
        assert run.go2.pose[0] >= -1.0  # Half a metre from the drone, or nearer.
        run.while_paused_until(lambda: run.report == "The Go2 is in collision with the drone")
        run.peer.reset()
        run.until(lambda: run.collisions == 0)


def test_the_lidar_keeps_the_go2_off_a_wall(gazebo):
    beyond_the_wall = ("-p", "waypoints:waypoints:=[5.0,-1.5]")
    with gazebo([safety_filter, WaypointNode], *beyond_the_wall, lidar=True) as run:
        run.go2.pose[0] = 1.8
        run.until(lambda: run.go2.pose[0] > 2.2)
        run.advance(1.5)
        assert run.collisions == 0 and run.go2.pose[0] < 2.6
