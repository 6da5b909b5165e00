"""The real node, with real tf2 and its broadcasters.

The robot has a radius of 0.3 m, and the value is its gap to the nearest disc.
"""

import math
import struct
from pathlib import Path

import pytest
import rclpy
from filter_node_rig import contexts, rig  # noqa: F401
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from sensor_msgs.msg import PointCloud2, PointField, Range
from std_srvs.srv import Trigger
from velocity_filter_rig import returns, stoppable_speed

from leap_filter.nodes.messages import stamp_at, twist
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.run import replay

# ruff: noqa: F811

tf2_ros = pytest.importorskip("tf2_ros", reason="tf2 comes only with a ROS 2 installation")

POST = (2.0, 0.0, 0.0, 0.0, 0.2)
QUARTER = math.pi / 2


class Tree:
    """Broadcasts the links in `moving` for as long as the peer waits."""

    def __init__(self, peer):
        self._peer, self.moving = peer, {}
        self.node = rclpy.create_node(
            "tree",
            namespace=peer.node.get_namespace(),
            context=peer.node.context,
            cli_args=["--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"],
        )
        self._fixed = tf2_ros.StaticTransformBroadcaster(self.node)
        self._broadcaster = tf2_ros.TransformBroadcaster(self.node)
        peer.feeds["odom"] = self._with_odometry

    def fix(self, parent, child, **place):
        self._fixed.sendTransform(self._link(parent, child, **place))

    def send(self, parent, child, **place):
        self._broadcaster.sendTransform(self._link(parent, child, **place))

    def _with_odometry(self):
        for (parent, child), place in self.moving.items():
            self.send(parent, child, **place)
        return self._peer.odometry()

    def _link(self, parent, child, x=0.0, y=0.0, z=0.0, yaw=0.0, stamp=None, age=0.0):
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id = parent
        link.header.stamp = stamp_at(self._peer.now() - age if stamp is None else stamp)
        link.transform.translation = Vector3(x=x, y=y, z=z)
        link.transform.rotation = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
        return link


@pytest.fixture
def start(rig):
    trees = []

    def started(**parameters):
        plain = {"personal_space": 0.0, "max_blind_speed": 0.6, "max_mover_speed": 0.01}
        peer = rig.start(use_sim_time=True, authority="brake", **plain, **parameters)
        peer.simulate_time(50.0)
        peer.feeds["cmd_vel_in"] = lambda: twist(0.5, 0.0)
        trees.append(Tree(peer))
        return peer, trees[-1]

    yield started
    for tree in trees:
        tree.node.destroy_node()


def post_in(peer, frame):
    peer.feeds["obstacles"] = lambda: peer.obstacles([POST], frame=frame)


def scan(peer, distance):
    return peer.scan(returns({0: distance}), frame="sensor")


def sonar(peer, distance):
    message = Range(min_range=0.02, max_range=4.0, range=distance)
    message.header.stamp, message.header.frame_id = stamp_at(peer.now()), "sensor"
    return message


def cloud(peer, distance):
    """An upright rod."""
    data = b"".join(struct.pack("<3f", distance, 0, 0.01 * step) for step in range(20))
    message = PointCloud2(height=1, width=20, point_step=12, row_step=len(data), data=data)
    message.fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    message.header.stamp, message.header.frame_id = stamp_at(peer.now()), "sensor"
    return message


SENSORS = pytest.mark.parametrize(
    ("topics", "reading"),
    [("scan_topics", scan), ("range_topics", sonar), ("cloud_topics", cloud)],
    ids=["scan", "range", "cloud"],
)


@SENSORS
def test_a_fixed_mount_is_awaited_and_then_needs_no_other_link(start, topics, reading):
    peer, tree = start(**{topics: ["sensor"]})
    peer.pose = 3.0, -1.0, 2.0
    peer.feeds["sensor"] = lambda: reading(peer, 0.3)
    peer.expect_stop("'sensor'", "tf2 has no")
    tree.fix("base_link", "mast", x=0.1, z=0.2, yaw=QUARTER)
    tree.fix("mast", "sensor", y=-0.1, yaw=-QUARTER)
    peer.expect("brake", speed=stoppable_speed(0.2))

    # Links above the robot, stale or at odds with the odometry, have no say in a mount.
    tree.moving = {("odom", "base_link"): {"x": 9.0}, ("map", "odom"): {"age": 5.0}}
    peer.feeds["sensor"] = lambda: reading(peer, 0.2)
    peer.expect("brake", speed=stoppable_speed(0.1))


@SENSORS
def test_a_mount_that_moves_is_followed_until_its_transform_goes_stale(start, topics, reading):
    peer, tree = start(**{topics: ["sensor"]})
    peer.pose = 1.0, 0.0, QUARTER
    peer.feeds["sensor"] = lambda: reading(peer, 0.3)
    tree.moving["base_link", "sensor"] = {"x": -0.2, "z": 0.2, "yaw": math.pi}
    peer.expect("pass")
    tree.moving["base_link", "sensor"] = {"x": 0.2, "z": 0.2}
    peer.expect("brake", speed=stoppable_speed(0.2))
    del tree.moving["base_link", "sensor"]
    peer.simulated_time += 0.6
    peer.expect_stop("'sensor'", "tf2 has no recent")


def test_a_chain_through_map_is_read_at_the_messages_stamp(start):
    peer, tree = start()
    peer.feeds["obstacles"] = lambda: stamped(peer.obstacles([POST], frame="camera"), 49.8)
    tree.fix("map", "camera", x=1.0, y=-2.0, yaw=QUARTER)
    peer.expect_stop("'camera'", "'odom'")

    def corrections():
        tree.send("map", "odom", x=-1.0, stamp=49.7)
        tree.send("map", "odom", x=-3.0, stamp=49.9)
        return twist(0.5, 0.0)

    # The post is at (1, 0) on the map, and half way between the two the robot is at (-2, 0).
    peer.feeds["cmd_vel_in"] = corrections
    peer.expect("pass", value=3 - 0.5)


def stamped(message, time):
    message.header.stamp = stamp_at(time)
    return message


@pytest.mark.parametrize("age", [0.3, -1.0], ids=["late", "dated ahead as AMCL does"])
def test_a_localiser_counts_while_it_publishes_and_no_longer(start, age):
    peer, tree = start()
    post_in(peer, "map")
    tree.moving["map", "odom"] = {"x": 0.5, "age": age}
    peer.expect("pass", value=1.0)
    tree.moving.clear()
    peer.simulated_time += 0.6 - age
    peer.expect_stop("'map'", "tf2 has no recent")
    tree.moving["map", "odom"] = {"x": -1.0, "age": 0.0}
    peer.expect("pass", value=2.5)


def test_a_geofence_on_the_map_follows_its_corrections(start):
    corners = [-5.0, -5.0, 2.0, -5.0, 2.0, 5.0, -5.0, 5.0]
    peer, tree = start(geofence=corners, geofence_frame="map")
    tree.moving["map", "odom"] = {"x": 0.0}
    peer.expect("pass")
    tree.moving["map", "odom"] = {"x": 1.8}
    peer.expect("brake", "geofence", speed=stoppable_speed(0.2))


@pytest.mark.parametrize("step", [4.0, 45.0])
def test_after_a_step_back_of_the_clock_nothing_from_before_it_counts(start, step):
    peer, tree = start()
    tree.fix("map", "camera", x=1.0)
    post_in(peer, "camera")
    tree.moving["map", "odom"] = {"x": 0.0}
    peer.expect("pass", value=2.5)
    tree.moving.clear()
    peer.simulated_time -= step
    peer.expect_stop("'camera'", "tf2 has no recent")
    # A broadcaster that hears of the step late sends a last transform on the old clock.
    tree.send("map", "odom", x=0.0, stamp=50.5)
    tree.moving["map", "odom"] = {"x": 1.0}
    peer.expect("pass", value=1.5)
    tree.moving.clear()
    peer.simulated_time += 0.6
    peer.expect_stop("'camera'", "tf2 has no recent")


@pytest.mark.parametrize(
    "bad",
    [{"stamp": 1.8e9}, {"stamp": 0.0}, {"x": math.nan}],
    ids=["wall clock", "no stamp", "NaN"],
)
def test_a_bad_transform_is_not_used_and_spoils_no_later_one(start, bad):
    peer, tree = start()
    tree.moving = {("map", "odom"): bad, ("odom", "beacon"): {"x": 1.0}}
    # The good link shows that the bad one, which is sent before it, has arrived too.
    post_in(peer, "beacon")
    peer.expect("pass", value=2.5)
    post_in(peer, "map")
    peer.expect_stop("'map'", "tf2 has no recent")
    tree.moving["map", "odom"] = {"x": 0.5}
    peer.expect("pass", value=1.0)


def test_an_incident_holds_the_transforms_that_its_replay_needs(start, tmp_path):
    peer, tree = start(incident_folder=str(tmp_path / "bags"), scan_topics=["scan"])
    tree.fix("base_link", "laser", x=0.1)
    tree.moving["map", "odom"] = {"x": 5.0}
    peer.feeds["scan"] = lambda: peer.scan(returns({0: 0.4}), "laser")
    peer.feeds["obstacles"] = lambda: peer.obstacles([POST], frame="map")
    peer.expect("brake")
    peer.simulated_time += 60  # The mount was published once, and is now older than the window.
    peer.wait_ticks(20)
    peer.expect("brake")
    bag = Path(peer.call(Trigger, "save_incident").message)
    playback = replay(ReplayOptions([bag], out=tmp_path)).playback
    assert playback.timeline.duration < 1
    snapshot = playback.guard.snapshot
    assert snapshot.discs[:, 0].min() == pytest.approx(2.0 - 5.0)
    assert snapshot.walls.real.max() == pytest.approx(0.1 + 0.4)
