"""The experiment's nodes over real DDS. All run on simulated time, so load changes no outcome."""

import math
import time
from contextlib import contextmanager

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist
from leap_msgs.msg import FilterStatus
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool
from std_srvs.srv import SetBool, Trigger

from leap_filter.nodes.filter_node import SafetyFilterNode
from leap_filter.nodes.messages import odometry, stamp_at
from leap_filter.nodes.pursuit_node import PursuitNode
from leap_filter.nodes.running import ros_session, spin
from leap_filter.nodes.waypoint_node import LATCHED, WaypointNode
from leap_filter.resources import config_path
from leap_filter.simulation import QuadrupedDrone, rollout
from leap_filter.simulation.demo.trace import FilterReading, Trace
from leap_filter.simulation.simulator_node import SimulatorNode

DEADLINE = 120

# On this seed the drone flies straight across the first leg, and is in sight 3 s before the hit.
SEED = 517
ENCOUNTER = (
    *("-p", f"simulator:seed:={SEED}", "-p", "simulator:pursuit.lunge_rate:=0.0"),
    *("-p", "simulator:route.waypoints:=[1.5,-1.5]", "-p", "waypoints:waypoints:=[1.5,-1.5]"),
    *("-p", "simulator:real_time_factor:=10.0", "-r", "odom:=go2/odom"),
)


@contextmanager
def running(builders, *arguments):
    shipped = ["--params-file", str(config_path("go2_drone.yaml")), "-p", "use_sim_time:=true"]
    with ros_session(["--ros-args", *shipped, *arguments]):
        nodes = [build() for build in builders]
        try:
            yield nodes
        finally:
            for node in nodes:
                node.destroy_node()


def encounter(builders, *arguments):
    trace, deadline = Trace(), time.monotonic() + 3 * DEADLINE
    builders = [*builders, lambda: SimulatorNode(lambda step: trace.record(step, FilterReading()))]
    with running(builders, *ENCOUNTER, *arguments) as nodes:
        spin(nodes, until=lambda: trace.verdict or time.monotonic() > deadline)
    return trace


def test_without_the_filter_the_go2_collides_just_as_in_the_batched_scenario():
    trace = encounter([WaypointNode], "-r", "cmd_vel_in:=cmd_vel_out")
    assert trace.verdict == "collided"
    scenario = QuadrupedDrone(pursuit={"lunge_rate": 0})
    assert trace.frames[-1].time == pytest.approx(float(rollout(scenario, [SEED]).time), abs=0.05)


def test_with_the_filter_the_go2_gets_past_the_drone():
    trace = encounter([WaypointNode, SafetyFilterNode])
    assert trace.verdict == "finished"
    assert trace.frames[-1].least_clearance > 0


class World(Node):
    """Repeats its messages on a clock of its own until what a test waits for has happened."""

    def __init__(self):
        super().__init__("world")
        self.time, self.heard, self.messages, self.outlets = 1.0, {}, {}, {}
        self.spinner = SingleThreadedExecutor()

    def attach(self, node, **topics):
        for member in (self, node):
            self.spinner.add_node(member)
        for name, (kind, topic, qos) in topics.items():
            self.create_subscription(
                kind, topic, lambda message, name=name: self.heard.update({name: message}), qos
            )

    def place(self, name, x, y, heading, z=0.0):
        message = odometry(stamp_at(self.time), "world", name, (x, y, heading))
        message.pose.pose.position.z = z
        self.messages[f"{name}/odom"] = message

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE
        self.heard.pop("command", None)
        while not condition():
            assert time.monotonic() < deadline, self.heard
            self.time += 0.02
            stamp = stamp_at(self.time)
            for topic, message in {"clock": Clock(clock=stamp), **self.messages}.items():
                if topic not in self.outlets:
                    self.outlets[topic] = self.create_publisher(type(message), topic, LATCHED)
                if hasattr(message, "header"):
                    message.header.stamp = stamp
                self.outlets[topic].publish(message)
            for _ in range(12):
                self.spinner.spin_once(timeout_sec=0.001)

    def until_command(self, condition):
        self.until(lambda: "command" in self.heard and condition(self.heard["command"]))
        return self.heard["command"]

    def call(self, kind, name, **fields):
        client = self.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()


def test_waypoints_report_their_progress_and_can_start_again():
    with running([World, WaypointNode], "-p", "waypoints:waypoints:=[0,2]") as (world, node):
        world.attach(
            node,
            command=(Twist, "cmd_vel_in", 1),
            finished=(Bool, "waypoints/finished", LATCHED),
            route=(Path, "waypoints/route", LATCHED),
        )
        world.until(lambda: "route" in world.heard and "finished" in world.heard)
        assert [pose.pose.position.y for pose in world.heard["route"].poses] == [2]

        def reset_clock():
            world.time = 0.0

        for restart in (lambda: world.call(Trigger, "waypoints/restart"), reset_clock):
            world.place("go2", 0, 2, 0)
            world.until(lambda: world.heard["finished"].data)
            world.place("go2", 0, 0, math.pi / 2)
            later = world.time + 0.5
            world.until_command(lambda command, at=later: command == Twist() and world.time > at)
            restart()
            assert world.until_command(lambda command: command.linear.x).linear.x == 0.6
            world.until(lambda: not world.heard["finished"].data)

        world.place("go2", math.nan, 0, 0)
        world.until_command(lambda command: command == Twist())


def bridge_report(level):
    return DiagnosticArray(status=[DiagnosticStatus(name="go2_bridge: link", level=level)])


def heal(world):
    world.place("go2", 1, 0, 0)
    world.place("drone", 0, 0, math.pi / 2, z=1.0)
    world.messages["safety_filter/status"] = FilterStatus(action="pass")
    world.messages["diagnostics"] = bridge_report(DiagnosticStatus.OK)
    world.messages["waypoints/finished"] = Bool(data=False)


FAULTS = {
    "go2/odom": lambda world: world.messages.pop("go2/odom"),
    "finite": lambda world: world.place("go2", math.nan, 0, 0),
    "safety_filter/status": lambda world: world.messages.pop("safety_filter/status"),
    "stopped": lambda world: setattr(world.messages["safety_filter/status"], "action", "stop"),
    "fault": lambda world: world.messages.update(diagnostics=bridge_report(DiagnosticStatus.ERROR)),
    "no diagnostics": lambda world: world.messages.pop("diagnostics"),
    "finished": lambda world: world.messages.update({"waypoints/finished": Bool(data=True)}),
}


def test_each_go2_fault_ends_the_pursuit_until_it_is_enabled_again():
    watched = ("-p", "pursuit:go2_diagnostics:=[go2_bridge]", "-p", "pursuit:source_timeout:=1.0")
    with running([World, PursuitNode], *watched) as (world, node):
        world.attach(node, command=(Twist, "drone/cmd_vel", 1))
        for reason, inject in FAULTS.items():
            heal(world)
            later = world.time + 0.2
            assert world.until_command(lambda _, at=later: world.time > at) == Twist()
            world.until(lambda: not node._objection())
            assert world.call(SetBool, "pursuit/enable", data=True).success
            world.until_command(lambda command: command != Twist())
            inject(world)
            world.until_command(lambda command: command == Twist())
            refusal = world.call(SetBool, "pursuit/enable", data=True)
            assert not refusal.success and reason in refusal.message


def test_the_pursuit_commands_a_body_frame_velocity_toward_the_go2():
    eager = ("-p", "pursuit:autostart:=true", "-p", "pursuit:lunge_rate:=50.0")
    with running([World, PursuitNode], *eager) as (world, node):
        world.attach(node, command=(Twist, "drone/cmd_vel", 1))
        heal(world)
        world.place("drone", 0, 0, math.pi / 2, z=0.9)
        # The drone faces north and the Go2 is due east, which is to its right.
        command = world.until_command(lambda command: command.linear.y < -0.499999)
        assert (command.linear.x, command.linear.z) == pytest.approx((0, 0.2), abs=2e-3)
