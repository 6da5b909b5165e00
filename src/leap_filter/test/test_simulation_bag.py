import math
from collections import defaultdict

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability
from rosbags.rosbag2 import StoragePlugin

from leap_filter.errors import ConfigError
from leap_filter.footprint import Footprint
from leap_filter.robot import Robot
from leap_filter.simulation.bag import TWIST, new_bag, save_room
from leap_filter.simulation.messages import twist
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.layouts import Layout, rectangle
from leap_filter.simulation.rooms.lidar import Lidar

ROBOT = Robot(Footprint.circle(0.2), 0.5, 0.3, 0.0, 1.5, 1.0, 1.0, 3.0, 0.2)


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_rooms_run_is_read_back_as_it_happened(tmp_path, storage):
    room = Layout(Pose(0j, 0.0), 3.0, rectangle(-2 - 2j, 5 + 3j))
    lidar = Lidar(mount=0.1 + 0j, yaw=90, noise=0, dropout=0)
    options = {"lidar": lidar, "odometry_noise": 0, "storage": storage}
    save_room(tmp_path / "run", ROBOT, room, lambda *_: (0.5, 0.0, 0.0), **options)

    topics = defaultdict(list)
    with AnyReader([tmp_path / "run"]) as reader:
        for connection, _, data in reader.messages():
            topics[connection.topic].append(reader.deserialize(data, connection.msgtype))
        (offer,) = reader.topics["/tf_static"].connections[0].ext.offered_qos_profiles
    assert offer.durability == QosDurability.TRANSIENT_LOCAL
    assert [command.linear.x for command in topics["/cmd_vel"]] == [0.5] * 60
    # 2.95 s at 0.5 m/s, less the delay and half of the ramp.
    assert topics["/odom"][-1].pose.pose.position.x == pytest.approx(1.25, abs=0.01)
    (mount,), scan = topics["/tf_static"][0].transforms, topics["/scan"][0]
    assert mount.header.frame_id == topics["/odom"][0].child_frame_id
    assert mount.child_frame_id == scan.header.frame_id
    assert mount.transform.translation.x == 0.1
    assert mount.transform.rotation.z == pytest.approx(math.sqrt(0.5))
    assert np.take(scan.ranges, [90, 180]) == pytest.approx([4.9, 3.0], abs=0.01)


@pytest.mark.parametrize("name", ["file", "folder", "dangling"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "folder").mkdir()
    (tmp_path / "dangling").symlink_to(tmp_path / "nowhere")
    with pytest.raises(ConfigError, match="exists already"), new_bag(tmp_path / name):
        pass
    assert {path.name for path in tmp_path.rglob("*")} == {"file", "folder", "dangling"}
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError("No space left"), ConfigError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_leaves_no_half_bag(tmp_path, failure, raised):
    with pytest.raises(raised), new_bag(tmp_path / "run") as bag:
        bag.write("/cmd_vel", TWIST, twist(1.0, 0.0, 0.0), 5.0)
        raise failure
    assert not list(tmp_path.iterdir())
