"""`leap import`. The expected values are those that Nav2's own source gives the keys."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
import typer
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon

from leap_filter import VelocityFilter
from leap_filter.commands.nav2_import import nav2_import
from leap_filter.config import nested
from leap_filter.errors import LeapError
from leap_filter.parameter_file import read_parameters
from leap_filter.settings import NodeSettings

LOCAL, GLOBAL = "local_costmap/local_costmap", "global_costmap/global_costmap"
BOX = "[ [.4, .25], [.4, -.25], [-.3, -.25], [-.3, .25] ]"
SMOOTHER = {
    "max_velocity": [0.9, 0.4, 1.6],
    "min_velocity": [-0.45, -0.3, -1.7],
    "max_accel": [0.6, 0.0, 1.1],
    "max_decel": [-0.7, 0.0, -0.9],
}


def sections(**nodes):
    """A config with a round robot and a lidar, and `nodes` laid over that."""
    lidar = {"obstacle_layer.observation_sources": "lidar", "obstacle_layer.lidar.topic": "/scan"}
    nodes[LOCAL] = {"robot_radius": 0.3} | lidar | nodes.get(LOCAL, {})
    return {name: {"ros__parameters": nested(values)} for name, values in nodes.items()}


def follower(plugin, **keys):
    return {"FollowPath": {"plugin": f"some_package::{plugin}", **keys}}


class Imported:
    def __init__(self, folder, content, name="nav2.yaml", **options):
        self.source, self.file = folder / name, folder / "leap.yaml"
        text = content if isinstance(content, str) else yaml.safe_dump(content)
        self.source.write_text(text, "utf-8")
        shown = []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(typer, "echo", shown.append)
            nav2_import([self.source], **{"out": self.file, "force": True} | options)
        self.said, self.words = "\n".join(shown), shlex.split(shown[-1])
        self.launch = dict(word.split(":=", 1) for word in self.words[4:])
        self.comments = " ".join(self.file.read_text("utf-8").replace("#", " ").split())
        self.values = read_parameters(self.file)

    def only(self, *names):
        return tuple(self.values.get(name) for name in names)


@pytest.fixture
def imported(tmp_path, monkeypatch):
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    return lambda content, **options: Imported(tmp_path, content, **options)


SPEEDS = "max_speed", "max_reverse_speed", "max_side_speed", "max_turn_rate", "min_turning_radius"
DWB = {"max_vel_x": 0.7, "min_vel_x": 0.1, "max_vel_y": 0.2, "max_vel_theta": 1.2}
RPP = "RegulatedPurePursuitController"
CAR = {"motion_model": "Ackermann", "AckermannConstraints": {"min_turning_r": 0.6}}
CONTROLLERS = [
    (follower("DWBLocalPlanner", **DWB), (0.7, None, 0.2, 1.2, None)),
    ({"FollowPath": DWB | {"min_vel_x": -0.1}}, (0.7, 0.1, 0.2, 1.2, None)),
    (follower("MPPIController", vy_max=0.4), (0.5, 0.35, None, 1.9, None)),
    (follower("MPPIController", motion_model="Omni"), (0.5, 0.35, 0.5, 1.9, None)),
    (follower("MPPIController", vx_max=2, vx_min=-1, **CAR), (2, 1, None, 1.9, 0.6)),
    (
        follower("MPPIController", **CAR | {"motion_model": "DiffDrive"}),
        (0.5, 0.35, None, 1.9, None),
    ),
    (follower(RPP, desired_linear_vel=0.8), (0.8, None, None, 1.8, None)),
    (
        follower(RPP, allow_reversing=True, use_rotate_to_heading=False),
        (0.5, 0.5, None, None, None),
    ),
    (follower("GracefulController", allow_backward=True), (0.5, 0.5, None, 1.0, None)),
    (follower("TebLocalPlannerROS", min_turning_radius=1.1), (0.4, 0.2, None, 0.3, 1.1)),
    (follower("NeoLocalPlanner", max_vel_x=0.8, max_vel_y=0.5), (0.8, None, None, None, None)),
    (
        follower("RotationShimController", primary_controller="dwb_core::DWBLocalPlanner", **DWB),
        (0.7, None, 0.2, 1.8, None),
    ),
]


@pytest.mark.parametrize(("controller", "expected"), CONTROLLERS)
def test_each_controller_is_read_by_its_own_keys_and_defaults(imported, controller, expected):
    assert imported(sections(controller_server=controller)).only(*SPEEDS) == expected


def test_a_speed_is_the_fastest_controllers_as_far_as_the_smoother_allows(imported):
    controllers = {
        "controller_plugins": ["Dock", "Aisle"],
        "Dock": {"plugin": "a::GracefulController", "v_linear_max": 0.1},
        "Aisle": {"plugin": "a::MPPIController", "vx_max": 0.8, "vx_min": -0.6},
    }
    result = imported(sections(controller_server=controllers, velocity_smoother=SMOOTHER))
    assert result.only(*SPEEDS) == (0.8, 0.45, None, 1.6, None)
    assert "controller_server.Aisle.vx_max (0.8) and velocity_smoother.max_v" in result.comments


def test_recoveries_may_back_up_where_the_controller_does_not(imported):
    dwb = follower("DWBLocalPlanner", max_vel_x=0.26, min_vel_x=0.0)
    result = imported(sections(controller_server=dwb, velocity_smoother=SMOOTHER))
    assert result.values["max_reverse_speed"] == 0.26


def test_an_unknown_controller_is_named_and_leaves_the_smoothers_figures(imported):
    result = imported(
        sections(controller_server=follower("Own", **DWB), velocity_smoother=SMOOTHER)
    )
    assert result.only(*SPEEDS) == (0.9, 0.45, 0.3, 1.6, None)
    assert "FollowPath (Own) is unknown" in result.said


@pytest.mark.parametrize(
    ("controller", "radius"),
    [
        (follower("MPPIController", **CAR), 0.9),
        (follower(RPP, use_rotate_to_heading=False), 0.9),
        (follower(RPP), None),
        (follower("DWBLocalPlanner", **DWB), None),
    ],
)
def test_the_planners_radius_counts_only_for_a_car(imported, controller, radius):
    planner = {"GridBased": {"plugin": "a::SmacPlannerHybrid", "minimum_turning_radius": 0.9}}
    result = imported(sections(controller_server=controller, planner_server=planner))
    assert result.values.get("min_turning_radius") == radius


def test_wishful_accelerations_are_no_bolder_than_the_filters_own_guesses(imported):
    names = "max_accel", "max_decel", "max_turn_accel"
    for radius in (0.2, 0.8):
        wishes = {"max_accel": [0.2, 0.0, 9.0], "max_decel": [-9.0, 0.0, -9.0]}
        result = imported(sections(velocity_smoother=wishes, **{LOCAL: {"robot_radius": radius}}))
        guessed = VelocityFilter({"robot_radius": radius, "max_decel": 0.8}).robot
        assert result.only(*names) == pytest.approx([getattr(guessed, name) for name in names])
        assert "A cautious guess" in result.comments
    assert result.values["max_decel"] == VelocityFilter({}).robot.max_decel
    assert imported(sections(velocity_smoother=SMOOTHER)).only(*names) == (2.5, 0.7, 0.9)


def test_what_nav2_does_not_give_is_left_out_and_named(imported):
    result = imported(sections(**{LOCAL: {"plugins": ["inflation_layer"]}}))
    assert set(result.values) == {"robot_radius", "enable_stamped_cmd_vel"}
    assert "max_decel, max_turn_accel and command_delay" in result.said
    assert "No sensor" in result.said


def test_a_footprint_beats_a_radius_and_padding_becomes_the_margin(imported):
    result = imported(sections(**{LOCAL: {"footprint": BOX, "footprint_padding": 0.06}}))
    corners = sorted(json.loads(result.values["footprint"]))
    assert corners == [[-0.3, -0.25], [-0.3, 0.25], [0.4, -0.25], [0.4, 0.25]]
    assert result.only("robot_radius", "margin") == (None, 0.06)
    thin = imported(sections(**{LOCAL: {"footprint": "[]", "footprint_padding": 0.01}}))
    assert thin.only("footprint", "robot_radius", "margin") == (None, 0.3, None)


length = st.integers(5, 150).map(lambda centimetres: centimetres / 100)
shape = length | st.tuples(length, length, length)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(local=shape, world=shape, speeds=st.tuples(length, length), brakes=st.tuples(length, length))
def test_conflicts_end_on_the_safe_side(tmp_path_factory, local, world, speeds, brakes):
    nodes, edges = {}, []
    for costmap, size in ((LOCAL, local), (GLOBAL, world)):
        if isinstance(size, float):
            nodes[costmap] = {"robot_radius": size}
            edges += [(size * np.cos(turn), size * np.sin(turn)) for turn in np.arange(0, 6.3, 0.1)]
        else:
            nose, tail, side = size
            corners = [[nose, side], [nose, -side], [-tail, -side], [-tail, side]]
            nodes[costmap] = {"footprint": str(corners)}
            edges += corners
    dwb = follower("DWBLocalPlanner", max_vel_x=speeds[0], decel_lim_x=-brakes[0])
    smoother = {"max_velocity": [speeds[1], 0, 1], "max_decel": [-brakes[1], 0, -1]}
    content = sections(controller_server=dwb, velocity_smoother=smoother, **nodes)
    found = NodeSettings(**Imported(tmp_path_factory.mktemp("nav2"), content).values)

    assert found.max_speed == min(speeds) and found.max_decel <= min(brakes)
    within = 0.999 * np.array(edges)
    if found.footprint:
        corners = np.reshape(found.footprint, (-1, 2))
        assert Polygon(corners).contains_points(within).all()
        reach = np.hypot(*corners.T).max()
    else:
        reach = found.robot_radius
    assert 1 <= reach / np.hypot(*within.T).max() < 1.03


def test_sources_are_those_that_mark_in_the_layers_and_monitor_that_are_on(imported):
    costmap = {
        "plugins": ["obstacle_layer", "depth", "off", "sonars"],
        "depth.observation_sources": "camera  eraser",
        "depth.camera": {"topic": "/points", "data_type": "PointCloud2"},
        "depth.eraser": {"data_type": "PointCloud2", "marking": False},
        "off": {"enabled": False, "observation_sources": "a"},
        "unlisted.observation_sources": "b",
        "sonars": {"plugin": "nav2_costmap_2d::RangeSensorLayer", "topics": ["/left", "/right"]},
    }
    monitor = {
        "observation_sources": ["front", "rear", "spare", "shelves"],
        "rear": {"topic": "rear/scan", "source_timeout": 0.3},
        "spare": {"topic": "spare", "enabled": False},
        "shelves": {"type": "polygon"},
    }
    result = imported(sections(collision_monitor=monitor, **{LOCAL: costmap}))
    topics = result.only("scan_topics", "cloud_topics", "range_topics")
    assert topics == (["scan", "rear/scan"], ["points"], ["left", "right"])
    assert result.values["source_timeouts"] == {"rear/scan": 0.3}  # The default of 2 s is too long.
    assert "shelves, a polygon, has no counterpart" in result.said


@pytest.mark.parametrize(("frame", "top"), [("base_footprint", 0.7), ("base_link", 2.0)])
def test_no_height_hides_a_point_that_the_monitor_counts(imported, frame, top):
    cloud = {"type": "pointcloud", "topic": "points", "min_height": 0.1, "max_height": 0.7}
    monitor = {"base_frame_id": frame, "observation_sources": ["cloud"], "cloud": cloud}
    result = imported(sections(collision_monitor=monitor))
    assert result.only("min_height", "max_height") == (None, top)
    assert f"0.1 to 0.7 m above {frame}" in result.comments


@pytest.mark.parametrize(("slow", "authority"), [(True, "steer"), (False, None)])
def test_the_monitors_zones_are_accounted_for(imported, slow, authority):
    monitor = {
        "polygons": ["Near", "Bumper", "Wide"],
        "Near.action_type": "approach",
        "Bumper.action_type": "stop",
        "Wide": {"action_type": "slowdown", "enabled": slow},
    }
    result = imported(sections(collision_monitor=monitor))
    assert "Bumper (stop)" in result.said and "Near" not in result.said
    assert ("Wide (slowdown)" in result.said) == slow
    assert result.values.get("authority") == authority


@pytest.mark.parametrize(
    ("enabled", "info", "grids", "warned"),
    [
        (True, "/info", ["keep_out"], False),
        (False, "/info", None, False),
        ("KEEPOUT_ZONE_ENABLED", "/info", None, True),
        (True, "/elsewhere", None, True),
    ],
)
def test_a_keep_out_mask_is_found_through_its_info_server(imported, enabled, info, grids, warned):
    keepout = {"plugin": "a::KeepoutFilter", "enabled": enabled, "filter_info_topic": info}
    content = sections(
        keepout_server={"filter_info_topic": "info", "mask_topic": "/keep_out"},
        speed_server={"filter_info_topic": "speed_info", "mask_topic": "speeds"},
        controller_server={"speed_limit_topic": "/site/limit"},
        **{GLOBAL: {"filters": ["zones"], "zones": keepout}},
    )
    result = imported(content)
    assert result.only("grid_topics", "speed_limit_topic") == (grids, "site/limit")
    assert ("grid_topics" in result.said) == warned


@pytest.mark.parametrize(
    ("navigator", "monitor", "sourced", "release", "stamped"),
    [
        (
            {"spin.plugin": "nav2_behaviors/Spin"},
            {"enable_stamped_cmd_vel": True},
            "jazzy",
            None,
            0,
        ),
        ({"error_code_names": ["a"]}, {}, "kilted", None, 0),
        ({"error_code_names": ["a"]}, {"enable_stamped_cmd_vel": True}, "", None, 1),
        ({"error_code_name_prefixes": ["a"]}, {}, "", None, 1),
        ({"error_code_name_prefixes": ["a"]}, {}, "jazzy", None, 0),
        ({}, {}, "kilted", None, 1),
        ({}, {"enable_stamped_cmd_vel": False}, "kilted", None, 0),
        ({"error_code_names": ["a"]}, {}, "", "Kilted", 1),
    ],
)
def test_the_twist_type(imported, monkeypatch, navigator, monitor, sourced, release, stamped):
    monkeypatch.setenv("ROS_DISTRO", sourced)
    content = sections(bt_navigator=navigator, collision_monitor=monitor | {"odom_frame_id": "o"})
    assert imported(content, release=release).values["enable_stamped_cmd_vel"] is bool(stamped)


def test_the_launch_line_takes_over_the_topic_that_the_base_obeys(imported):
    content = sections(
        collision_monitor={"cmd_vel_out_topic": "/drive/cmd"},
        controller_server={"odom_topic": "odom"},
        bt_navigator={"odom_topic": "/odometry/filtered"},
    )
    result = imported(content, release="jazzy")
    assert result.words[:4] == ["ros2", "launch", "leap_filter", "filter.launch.py"]
    assert result.launch == {
        "params_file": str(result.file),
        "odom": "odometry/filtered",
        "cmd_vel_out": "drive/cmd",
        "nav2_outputs": "collision_monitor:/drive/cmd",
        "nav2": f"nav2_bringup navigation_launch.py params_file:={result.source}",
    }
    humble = imported(sections(velocity_smoother=SMOOTHER), release="humble", launch="my nav.py")
    outputs = set(humble.launch["nav2_outputs"].split(","))
    assert outputs == {"velocity_smoother:cmd_vel_smoothed", "behavior_server:cmd_vel"}
    assert humble.launch["nav2"] == "my nav.py"


@pytest.mark.parametrize(
    ("release", "topic", "stock"),
    [("jazzy", "/scan", 1), ("jazzy", "scan", 0), ("kilted", "scan", 1), ("humble", "/scan", 0)],
)
def test_nav2s_own_launch_is_offered_only_where_it_would_work(imported, release, topic, stock):
    costmap = {"obstacle_layer.lidar.topic": topic}
    content = sections(collision_monitor={"polygons": []}, **{LOCAL: costmap})
    result = imported(content, release=release)
    assert ("nav2_bringup" in result.launch["nav2"]) == stock != ("--launch" in result.said)


@pytest.mark.parametrize(
    ("wrap", "namespace"),
    [
        (lambda content: {"site": {"r1": content}}, None),
        (lambda content: {f"/site/r1/{name}": inner for name, inner in content.items()}, None),
        (lambda content: {f"/**/{name}": inner for name, inner in content.items()}, "site/r1"),
        (lambda content: {"$(var namespace)": content}, "/site/r1/"),
        (lambda content: content, "site/r1"),
        (lambda c: {"site/r1": c, "site/r2": sections(**{LOCAL: {"robot_radius": 1}})}, "site/r1"),
    ],
)
def test_namespaces(imported, wrap, namespace):
    layer = {"observation_sources": "a b c", "a.topic": "<robot_namespace>/scan", "c.topic": "/c"}
    content = sections(**{LOCAL: {f"obstacle_layer.{key}": value for key, value in layer.items()}})
    result = imported(wrap(content), namespace=namespace)
    assert result.only("robot_radius", "scan_topics") == (0.3, ["scan", "b", "/c"])
    assert (result.launch["namespace"], result.launch["tf"]) == ("/site/r1", "tf")


def test_the_last_of_two_equal_keys_counts_and_unread_placeholders_do_no_harm(imported):
    result = imported(
        "local_costmap:\n  local_costmap:\n    ros__parameters:\n      robot_radius: 0.2\n"
        "      robot_radius: 0.35\n      robot_base_frame: $(var prefix)base_link\n"
        "map_server:\n  ros__parameters:\n    yaml_filename:\n"
    )
    assert result.values["robot_radius"] == 0.35
    assert "line 5: the key 'robot_radius' appears twice" in result.said


def test_a_later_file_is_laid_over_an_earlier_one(tmp_path):
    first, second, out = (tmp_path / name for name in ("a.yaml", "b.yaml", "c.yaml"))
    first.write_text(yaml.safe_dump(sections(velocity_smoother=SMOOTHER)))
    second.write_text(yaml.safe_dump({LOCAL: {"ros__parameters": {"robot_radius": 0.5}}}))
    nav2_import([first, second], out=out)
    assert [read_parameters(out)[name] for name in ("robot_radius", "max_speed")] == [0.5, 0.9]


def costmap_with(**keys):
    return sections(**{LOCAL: keys})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a: [", "line 1"),
        ({"amcl": {"ros__parameters": {"alpha1": 0.2}}}, "no section for Nav2's"),
        ({LOCAL: {"ros__parameters": {"width": 3}}}, "Neither costmap has a footprint"),
        ({"a": sections(), "b": sections()}, "--namespace: /a, /b"),
        (costmap_with(robot_radius=30), "local_costmap.robot_radius is 30: must be in metres"),
        (costmap_with(robot_radius=0), "would refuse.*robot_radius"),
        (costmap_with(robot_radius=float("nan")), "robot_radius is nan"),
        (costmap_with(robot_radius="$(var size)"), "only its launch file can fill in"),
        (costmap_with(footprint="[[1, 1], [-1, -1], [1, -1], [-1, 1]]"), "footprint crosses"),
        (costmap_with(footprint="[[1, 1], [2"), "local_costmap.footprint is"),
        (costmap_with(**{"obstacle_layer.lidar.topic": "<robot_namespace>/s"}), "Give --namespace"),
        (costmap_with(**{"obstacle_layer.lidar.topic": "a;rm b"}), "ROS would refuse"),
        (sections(controller_server=follower("MPPIController", motion_model="car")), "'Ackermann'"),
        (sections(velocity_smoother={"max_velocity": [1.0, 2.0]}), "max_velocity is"),
        (sections(velocity_smoother={"max_velocity": [50, 0, 1]}), "would refuse.*max_speed"),
        (sections(controller_server=follower(RPP, desired_linear_vel="0,5")), "vel is '0,5'"),
        (
            sections(controller_server=follower("Teb", cmd_angle_instead_rotvel=True)),
            "steering angle",
        ),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(imported, tmp_path, content, words):
    with pytest.raises(LeapError, match=words):
        imported(content)
    assert not (tmp_path / "leap.yaml").exists()


def test_no_file_is_replaced_unasked_and_nav2s_never(imported, tmp_path):
    (mine := tmp_path / "leap.yaml").write_text("mine")
    with pytest.raises(LeapError, match="--force"):
        imported(sections(), force=False)
    with pytest.raises(LeapError, match="Nav2's own file"):
        imported(sections(), out=tmp_path / "nav2.yaml")
    assert mine.read_text() == "mine"
    assert yaml.safe_load((tmp_path / "nav2.yaml").read_text()) == sections()


@pytest.mark.parametrize("ending", ["\n", "\r", "\x85", "\u2028", "\x1b[2J"])
def test_text_from_the_file_stays_text(imported, ending):
    zone = f"Z{ending}    shadow: true{ending}#"
    monitor = {"polygons": [zone], zone: {"action_type": "approach"}}
    costmap = {"robot_base_frame": zone}
    content = sections(collision_monitor=monitor, **{LOCAL: costmap})
    result = imported(content, name="it's $(mine); a.yaml", release="jazzy")
    assert "shadow" not in result.values and "shadow: true" in result.comments
    assert shlex.split(result.launch["nav2"])[2:] == [f"params_file:={result.source}"]
    assert all(line.isprintable() for line in result.file.read_bytes().decode().split("\n"))


def test_it_loads_neither_ros_nor_torch(tmp_path):
    (tmp_path / "nav2.yaml").write_text(yaml.safe_dump(sections()))
    script = (
        "import sys, pathlib; from leap_filter.commands.nav2_import import nav2_import\n"
        "nav2_import([pathlib.Path('nav2.yaml')]); print(*sys.modules, file=sys.stderr)"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (tmp_path / "leap.yaml").exists()
    assert {b"numba", b"rclpy", b"scipy", b"torch"}.isdisjoint(run.stderr.split())
