"""The real node and a simulated robot, which talk over DDS and take turns on one thread.

The rig owns both of the node's clocks and fires its timer, so a slow machine changes nothing.
"""

import cmath
import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest
import rclpy
from filter_node_rig import DEADLINE, Peer
from leap_msgs.msg import FilterEvent
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool

from leap_filter.config import dotted
from leap_filter.nodes import filter_node
from leap_filter.nodes.messages import stamp_at, twist
from leap_filter.nodes.parameter_files import ros_value
from leap_filter.simulation.messages import CLOCK_START
from leap_filter.simulation.rooms.body import STEP, Body, Pose
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.sensors import RATE, Sensors, filter_parameters

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ROBOT = {
    "footprint": "[[0.3, 0.25], [-0.3, 0.25], [-0.3, -0.25], [0.3, -0.25]]",
    **{"max_speed": 0.6, "max_reverse_speed": 0.4, "max_turn_rate": 1.0, "command_delay": 0.1},
    **{"max_accel": 1.0, "max_decel": 1.5, "max_turn_accel": 3.0},
}
_LIDAR = Lidar(resolution=0.5, noise=0.003)
_names = itertools.count()


def walls(*ends):
    return np.array(ends, dtype=complex).reshape(-1, 2)


def _filled(message, fields):
    for name, value in vars(fields).items():
        if isinstance(value, SimpleNamespace):
            _filled(getattr(message, name), value)
        else:
            setattr(message, name, value.tolist() if isinstance(value, np.ndarray) else value)
    return message


class LockStep:
    """The robot starts at the origin, and faces along x. `sensors.walls` may be changed."""

    def __init__(self, contexts, monkeypatch):
        self._contexts, self._cleanups = contexts, []
        self.now = CLOCK_START
        monkeypatch.setattr(filter_node, "time", SimpleNamespace(monotonic=lambda: self.now))

    def start(self, room, **parameters):
        namespace = f"/lock_step_{next(_names)}_x"
        given = filter_parameters(_LIDAR) | ROBOT | {"use_sim_time": True} | parameters
        self.node = node = filter_node.SafetyFilterNode(
            context=self._contexts[0],
            namespace=namespace,
            cli_args=["--ros-args", "-r", "/clock:=clock", "-r", "/tf:=tf"],
            parameter_overrides=[
                Parameter(k, value=ros_value(v)) for k, v in dotted(given).items()
            ],
        )
        (self._timer,) = (each for each in node.timers if each.timer_period_ns == 1e9 / RATE)
        self._timer.cancel()
        self._count_receipts(node._filter)
        self._executor = rclpy.executors.SingleThreadedExecutor(context=self._contexts[0])
        self._executor.add_node(node)
        self.peer = peer = Peer(self._contexts[1], namespace)
        self._cleanups = [self._executor.shutdown, node.destroy_node]
        self._cleanups += [peer.executor.shutdown, peer.node.destroy_node]
        self.events = peer.listen(FilterEvent, "safety_filter/events")
        self.blocked = peer.listen(Bool, "safety_filter/blocked", LATCHED)
        self.body = Body(node._filter.robot, start := Pose(0j, 0.0))
        self.sensors = Sensors(Layout(start, 0.0, room), _LIDAR, 0.001, np.random.default_rng(0))
        for topic in ("cmd_vel_out", "~/status", "~/events", "~/blocked"):
            name = node.resolve_topic_name(topic)
            (sender,) = (each for each in node.publishers if each.topic_name == name)
            (reader,) = (each for each in peer.node.subscriptions if each.topic_name == name)
            self._match(sender, reader)
        return self

    def _count_receipts(self, guard):
        self._receipts, receive = 0, guard.receive

        def counting(*arguments):
            self._receipts += 1
            receive(*arguments)

        guard.receive = counting

    def _match(self, sender, reader):
        self.until(lambda: sender.get_subscription_count() and reader.handle.get_publisher_count())

    def until(self, condition):
        """Lets messages flow, while time stands still."""
        deadline = time.monotonic() + DEADLINE
        while not condition():
            assert time.monotonic() < deadline
            self._executor.spin_once(timeout_sec=0.001)
            if not condition():
                self.peer.executor.spin_once(timeout_sec=0.001)

    def publish(self, topic, message, qos=10):
        if topic not in self.peer.publishers:
            sender = self.peer.node.create_publisher(type(message), topic, qos)
            self.peer.publishers[topic], name = sender, sender.topic_name
            self.until(lambda: any(each.topic_name == name for each in self.node.subscriptions))
            self._match(sender, next(s for s in self.node.subscriptions if s.topic_name == name))
        self.peer.publish(topic, message)

    def deliver(self, topic, message, qos=10):
        """Returns once the filter has it."""
        before = self._receipts
        self.publish(topic, message, qos)
        self.until(lambda: self._receipts > before)

    def step(self, speed, silent=()):
        """One tick, with a driver who keeps to the x axis. Gives the node's status."""
        self.publish("clock", Clock(clock=(stamp := stamp_at(self.now))))
        self.until(lambda: self.node.get_clock().now().to_msg() == stamp)
        for topic, fields in self.sensors.arrivals(self.body, np.zeros(0, complex), self.now):
            if topic not in silent:
                self.deliver(topic, _filled({"odom": Odometry, "scan": LaserScan}[topic](), fields))
        place, heading = self.body.pose
        aim = cmath.phase(1 - 2j * place.imag * np.sign(speed))
        statuses, outputs = self.peer.statuses, self.peer.outputs
        sent, told = len(outputs), len(statuses)
        self.deliver("cmd_vel_in", twist(speed, 3 * abs(speed) * (aim - heading)))
        self.until(lambda: len(outputs) == sent + 1)
        self._timer.callback()
        self.until(lambda: len(outputs) == sent + 2 and len(statuses) == told + 1)
        for _ in range(round(1 / RATE / STEP)):
            self.body.step((outputs[-1].linear.x, 0.0, outputs[-1].angular.z))
        self.now = round(self.now + 1 / RATE, 6)
        return statuses[-1]

    def skip(self, seconds):
        """Time passes, in which the robot stands and nothing is sent."""
        self.now = self.sensors._next_scan = self.now + seconds

    def drive(self, speed, seconds, until=None, **options):
        """For so long, or `until` that holds of a status, which must be within that time."""
        statuses = []
        for _ in range(round(seconds * RATE)):
            statuses.append(self.step(speed, **options))
            if until and until(statuses[-1]):
                return statuses
        assert not until, (self.body.pose, statuses[-1])
        return statuses

    @property
    def x(self):
        return self.body.pose.position.real

    def call(self, kind, service, **fields):
        """Nothing is ticked meanwhile, but the incidents' writer is heard."""
        client = self.peer.node.create_client(kind, f"safety_filter/{service}")
        self.until(client.service_is_ready)
        answer = client.call_async(kind.Request(**fields))
        self.until_written(answer.done)
        for _ in range(10):  # A service may tick, and that tick's messages are not the next one's.
            self.peer.executor.spin_once(timeout_sec=0)
        return answer.result()

    def until_written(self, condition):
        now = self.node._now
        self.until(lambda: self.node._capture.poll(self.node._filter, now()) or condition())

    def configure(self, **changes):
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in changes.items()]
        service = SetParametersAtomically, "set_parameters_atomically"
        return self.call(*service, parameters=parameters).result

    def close(self):
        while self._cleanups:
            self._cleanups.pop(0)()


@pytest.fixture
def site(contexts, monkeypatch):
    site = LockStep(contexts, monkeypatch)
    yield site
    site.close()
