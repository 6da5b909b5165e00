"""The world parses, and agrees with the bridge file, the nodes' configs and the scenario."""

import math
import re
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest
from gazebo_bridge import BRIDGE
from gazebo_installation import require_gazebo

from leap_filter.config import read_yaml
from leap_filter.controllers.drone_pursuit import PursuitFlight
from leap_filter.controllers.nominal import Route
from leap_filter.errors import ConfigError
from leap_filter.resources import config_path
from leap_filter.simulation.gazebo.referee import Referee
from leap_filter.simulation.gazebo.world import write_without_lidar
from leap_filter.simulation.quadruped_drone import START, QuadrupedDrone

WORLD_FILE = config_path("gazebo/world.sdf")
WORLD = ElementTree.parse(WORLD_FILE).find("world")
GO2, DRONE = (WORLD.find(f"model[@name='{name}']") for name in ("go2", "drone"))
ROBOT_RADIUS = QuadrupedDrone().system.robot_radius
ODOMETRY = "plugin[@name='gz::sim::systems::OdometryPublisher']"
VELOCITY_CONTROL = "plugin[@name='gz::sim::systems::VelocityControl']"


def parameters(file, node):
    return read_yaml(config_path(file))[node]["ros__parameters"]


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


@pytest.fixture
def check_sdf(tmp_path):
    return partial(require_gazebo(tmp_path).gz, "sdf", "--check")


def test_gazebo_accepts_the_world_with_the_lidar(check_sdf):
    checked = check_sdf(WORLD_FILE)
    assert checked.returncode == 0, checked.stderr
    # Gazebo reads this one element although SDF does not define it.
    assert set(re.findall(r"XML Element\[(\w+)\]", checked.stderr)) == {"gz_frame_id"}


def test_gazebo_accepts_the_world_without_the_lidar(check_sdf, tmp_path):
    write_without_lidar(WORLD_FILE, plain := tmp_path / "plain.sdf")
    checked = check_sdf(plain)
    assert (checked.returncode, checked.stderr) == (0, "")


def test_gazebo_refuses_a_damaged_world(check_sdf, tmp_path):
    damaged = tmp_path / "damaged.sdf"
    damaged.write_text(WORLD_FILE.read_text().replace('name="drone"', 'name="go2"'))
    checked = check_sdf(damaged)
    assert checked.returncode != 0 and "already exists" in checked.stderr


def test_the_walls_and_the_renderer_go_with_the_lidar(tmp_path):
    write_without_lidar(WORLD_FILE, plain := tmp_path / "plain.sdf")
    models = [
        [model.get("name") for model in ElementTree.parse(file).iter("model")]
        for file in (WORLD_FILE, plain)
    ]
    assert models == [["floor", "walls", "go2", "drone"], ["floor", "go2", "drone"]]
    assert "sensor" not in plain.read_text().lower()


def test_an_unreadable_world_is_named(tmp_path):
    (cut := tmp_path / "cut.sdf").write_text("<sdf><world>")
    with pytest.raises(ConfigError, match=r"cut\.sdf"):
        write_without_lidar(cut, tmp_path / "plain.sdf")


def test_the_world_downloads_nothing():
    assert WORLD.find(".//uri") is None


def test_the_bridge_carries_exactly_what_the_world_offers():
    offered = {("/clock", "gz.msgs.Clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS")}
    for model in WORLD.findall("model"):
        prefix = f"/model/{model.get('name')}"
        for plugin in model.findall(VELOCITY_CONTROL):
            topic = plugin.findtext("topic", f"{prefix}/cmd_vel")
            offered.add((topic, "gz.msgs.Twist", "geometry_msgs/msg/Twist", "ROS_TO_GZ"))
        for plugin in model.findall(ODOMETRY):
            topic = plugin.findtext("odom_topic", f"{prefix}/odometry")
            offered.add((topic, "gz.msgs.Odometry", "nav_msgs/msg/Odometry", "GZ_TO_ROS"))
        for sensor in model.iter("sensor"):
            topic = sensor.findtext("topic")
            offered.add((topic, "gz.msgs.LaserScan", "sensor_msgs/msg/LaserScan", "GZ_TO_ROS"))
    keys = ("gz_topic_name", "gz_type_name", "ros_type_name", "direction")
    assert {tuple(entry[key] for key in keys) for entry in BRIDGE} == offered


def test_the_filter_listens_to_bridged_topics():
    source = {entry["ros_topic_name"][1:]: entry["gz_topic_name"] for entry in BRIDGE}
    tracked = parameters("go2_drone.yaml", "safety_filter")["tracked_odom_topics"]
    scans = parameters("gazebo/nodes_lidar.yaml", "safety_filter")["scan_topics"]
    assert [source[topic] for topic in tracked] == ["/model/drone/odometry"]
    assert [source[topic] for topic in scans] == [GO2.findtext(".//sensor/topic")]


def test_frames_agree():
    assert [body.findtext(f"{ODOMETRY}/odom_frame") for body in (GO2, DRONE)] == ["world"] * 2
    lidar = GO2.find(".//sensor")
    assert lidar.findtext("gz_frame_id") == GO2.findtext(f"{ODOMETRY}/robot_base_frame")
    assert not numbers(lidar, "pose")[[0, 1, 3, 4, 5]].any()


def test_no_beam_lies_on_a_diagonal_where_gazebo_can_read_false():
    first, last, count = (
        float(GO2.findtext(f".//{name}")) for name in ("min_angle", "max_angle", "samples")
    )
    degrees = np.degrees(np.linspace(first, last, int(count)))
    assert np.abs(degrees % 90 - 45).min() > 0.25


def test_the_world_is_laid_out_as_the_scenario_is():
    assert tuple(numbers(GO2, "pose")[[0, 1, 5]]) == START
    assert numbers(DRONE, "pose")[2] == PursuitFlight().height
    marks = [mark for mark in WORLD.iter("visual") if mark.get("name").startswith("waypoint")]
    assert tuple(tuple(numbers(mark, "pose")[:2]) for mark in marks) == Route().waypoints
    assert math.hypot(*numbers(GO2, ".//collision//size")[:2] / 2) <= ROBOT_RADIUS


def test_collisions_are_judged_with_the_radii_that_the_filter_uses():
    robot = ROBOT_RADIUS
    drone = parameters("go2_drone.yaml", "safety_filter")["tracked_radius"]
    plain = parameters("gazebo/nodes.yaml", "gazebo_supervisor")
    walled = parameters("gazebo/nodes_lidar.yaml", "gazebo_supervisor")
    assert plain["contact_distance"] == walled["contact_distance"] == pytest.approx(robot + drone)
    faces = [
        abs(numbers(wall, "pose")[:2]).max() - numbers(wall, ".//size").min() / 2
        for wall in WORLD.findall("model[@name='walls']//collision")
    ]
    assert faces == pytest.approx([walled["wall_distance"] + robot] * 4)


def test_the_referee_counts_each_contact_once():
    referee = Referee(contact_distance=0.5, wall_distance=2.0)
    distances = (0.6, 0.49, 0.51, 0.3, 0.6, 0.5)
    hits = [referee.judge((0, 0), (0, distance)) for distance in distances]
    assert hits == [[], ["the drone"], [], [], [], ["the drone"]]
    assert referee.judge((1, -2.1), None) == ["a wall"]
    assert (referee.collisions, referee.least_clearance) == (3, pytest.approx(-0.2))
