"""Finding the topics, the mounts and the robot in a bag, or asking for them by name."""

import json
import math

import numpy as np
import pytest
from replay_rig import (
    Drive,
    Entry,
    description,
    every,
    figures_file,
    link,
    plan_of,
    restamped,
    without,
)

from leap_filter.errors import LeapError
from leap_filter.footprint import Footprint
from leap_filter.replay.bag import Bag
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.plan import Plan
from leap_filter.robot import Robot
from leap_filter.simulation.bag import save_room
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.layouts import Layout, rectangle

DRIVE = Drive(0.5, speed=0.0)
USUAL = DRIVE.entries()
MOUNT = """<joint name="j" type="fixed"><parent link="base_link"/><child link="laser"/>
<origin xyz="0.1 0 0.3" rpy="0 0 1.5707963"/></joint>"""
BOX = """<link name="base_link"><collision><origin xyz="-0.1 0 0"/>
<geometry><box size="0.8 0.4 0.2"/></geometry></collision></link>"""


def used(plan):
    return [stream.topic for stream in plan.inputs]


def said(plan, subject):
    return " ".join(each.text for each in plan.findings if each.subject == subject)


@pytest.mark.parametrize(
    ("entries", "options", "complaints"),
    [
        (without(USUAL, "/odom", "/tf_static"), {}, ["no odometry", "--mount laser=", "/scan"]),
        (without(USUAL, "/cmd_vel"), {}, ["no commands", "--commands-from-odometry"]),
        (without(USUAL, "/scan"), {}, ["no sensor", "PointCloud2"]),
        (without(USUAL, "/tf_static"), {}, ["from base_link to its frame laser", "--mount laser="]),
        ([], {}, ["no odometry", "no commands", "no sensor"]),
        (
            [*without(USUAL, "/cmd_vel"), *DRIVE.commands("/joy_vel"), *DRIVE.commands("/nav_vel")],
            {},
            ["/joy_vel and /nav_vel", "--cmd-vel"],
        ),
        ([*DRIVE.entries("/a"), *DRIVE.entries("/b")], {}, ["/a/odom and /b/odom", "--namespace"]),
        (USUAL, {"odom": "/scan"}, ["no Odometry topic called '/scan'", "--odom can be /odom"]),
        (USUAL, {"sources": {"cloud_topics": ["points"]}}, ["no PointCloud2 messages"]),
        (USUAL, {"mounts": ["lazer=0,0,0,0"]}, ["names lazer", "frames are laser"]),
        (USUAL, {"mounts": ["laser=0,nan,0,0"]}, ["must be FRAME=x,y,z,yaw"]),
        (USUAL, {"radius": -1.0}, ["robot_radius"]),
        (USUAL, {"robot": "r2d2"}, ["turtlebot3"]),
    ],
)
def test_what_is_missing_or_ambiguous_is_named(tmp_path, entries, options, complaints):
    with pytest.raises(LeapError) as refusal:
        plan_of(tmp_path, entries, **options)
    assert [each for each in complaints if each not in str(refusal.value)] == []


@pytest.mark.parametrize("rival", ["/c", ""])
@pytest.mark.parametrize("options", [{"namespace": "b"}, {"odom": "/b/odom"}])
def test_one_of_two_robots_gets_only_its_own_topics_and_mounts(tmp_path, options, rival):
    other = [*DRIVE.blind(rival), *DRIVE.sonar(f"{rival}/sonar", "laser")]
    other.append(link("base_link", "laser", topic=f"{rival}/tf_static", z=0.9))
    plan = plan_of(tmp_path, [*DRIVE.entries("/b"), *other], **options)
    assert used(plan) == ["/b/odom", "/b/cmd_vel", "/b/scan"]
    assert plan.rig.mounts["laser"].placement[2, 3] == pytest.approx(0.2)


def test_the_usual_names_win_and_the_twist_type_is_found(tmp_path):
    rivals = [*DRIVE.odometry("/camera/odom"), *DRIVE.commands("/cmd_vel_nav")]
    entries = [*without(USUAL, "/cmd_vel"), *DRIVE.commands(stamped=True), *rivals]
    plan = plan_of(tmp_path, entries)
    assert used(plan) == ["/odom", "/cmd_vel", "/scan"]
    assert plan.parameters["enable_stamped_cmd_vel"] is True
    assert sorted(plan.unused_topics) == ["/camera/odom", "/cmd_vel_nav"]
    plan = plan_of(tmp_path, entries, cmd_vel="cmd_vel_nav")
    assert plan.parameters["enable_stamped_cmd_vel"] is False


def test_with_a_filter_in_the_bag_its_input_is_replayed_and_its_output_estimated(tmp_path):
    slowed = Drive(3.0, speed=0.1)
    entries = [*slowed.entries(), *Drive(3.0, speed=0.5).commands("/cmd_vel_in")]
    plan = plan_of(tmp_path, entries)
    assert used(plan) == ["/odom", "/cmd_vel_in", "/scan"] and plan.unused_topics == []
    assert "0.5" not in plan.estimates["max_speed"].basis and "running" in said(plan, "/cmd_vel")


def test_every_real_sensor_is_used_and_no_derived_one(tmp_path):
    drive = Drive(0.5)
    late = [each._replace(time=each.time + 0.2) for each in drive.scans("/stable_scan")]
    entries = [
        *drive.entries(),
        *restamped(late, lambda time: time - 0.03),
        *drive.scans("/scan_filtered", mount=0.001),
        *drive.clouds("/scan_as_cloud"),
        *drive.clouds("/projected", "odom"),
        *drive.scans("/rear", "rear", mount=-0.3),
        *drive.clouds("/depth", "camera", heights=(0, 0.1)),
        *drive.clouds("/adrift", "nowhere"),
        *drive.sonar(),
        *drive.sonar("/cliff", "cliff"),
        *(link("base_link", frame) for frame in ("rear", "camera", "sonar")),
        link("base_link", "cliff", pitch=1.4),
        link("odom", "base_link", topic="/tf"),
    ]
    plan = plan_of(tmp_path, entries)
    lists = [plan.parameters[f"{kind}_topics"] for kind in ("scan", "cloud", "range")]
    assert lists == [["/rear", "/scan"], ["/depth"], ["/sonar"]]
    for copy in ("/stable_scan", "/scan_filtered", "/scan_as_cloud"):
        assert "repeats the measurements of /scan" in said(plan, copy)
    assert "not on the robot" in said(plan, "/projected") and "floor" in said(plan, "/cliff")
    assert "no transform" in said(plan, "/adrift")
    plan = plan_of(tmp_path, entries, sources={"scan_topics": ["scan_filtered"]})
    assert used(plan)[2:] == ["/scan_filtered"]


@pytest.mark.parametrize(
    ("extra", "options"),
    [
        ([link("base_link", "mast", yaw=math.pi / 2), link("mast", "laser", y=-0.1, z=0.3)], {}),
        ([link("/base_link", "/laser", t, "/tf", x=0.1, z=0.3, yaw=1.5707963) for t in (0, 1)], {}),
        ([description(MOUNT)], {}),
        ([link("base_link", "laser")], {"mounts": ["laser=0.1,0,0.3,1.5707963"]}),
    ],
    ids=["a static chain", "a constant /tf", "robot_description", "--mount"],
)
def test_each_source_of_a_mount(tmp_path, extra, options):
    mount = plan_of(tmp_path, without(USUAL, "/tf_static") + extra, **options).rig.mounts["laser"]
    assert not mount.moves
    assert mount.placement @ [1, 0, 0, 1] == pytest.approx([0.1, 1, 0.3, 1], abs=1e-6)


def test_two_mounts_for_one_sensor_are_reported(tmp_path):
    plan = plan_of(tmp_path, [*USUAL, link("base_link", "laser", 0.1, x=0.03, z=0.24)])
    assert "two different mounts for laser, 5.0 cm apart" in said(plan, "/scan")
    assert plan.rig.mounts["laser"].placement[0, 3] == pytest.approx(0.03)


def test_the_outline_comes_from_the_description_unless_it_has_meshes(tmp_path):
    drum = """<link name="laser"><visual><origin xyz="0.3 0 0"/>
    <geometry><cylinder radius="0.05" length="0.1"/></geometry></visual></link>"""
    plan = plan_of(tmp_path, [*USUAL, description(BOX + MOUNT + drum)])
    corners = np.array(json.loads(plan.parameters["footprint"]))
    assert [*corners.min(0), *corners.max(0)] == pytest.approx([-0.5, -0.2, 0.3, 0.35], abs=0.002)

    mesh = '<link name="laser"><collision><geometry><mesh/></geometry></collision></link>'
    plan = plan_of(tmp_path, [*USUAL, description(BOX + MOUNT + mesh)])
    assert "footprint" not in plan.parameters and "meshes" in plan.outline_basis
    assert plan.parameters["robot_radius"] == pytest.approx(math.hypot(0.5, 0.2), abs=0.001)

    plan = plan_of(tmp_path, [*USUAL, description(BOX)], radius=0.7)
    assert "footprint" not in plan.parameters and plan.parameters["robot_radius"] == 0.7


@pytest.mark.parametrize("body", ["<link", BOX.replace("0.8", "nan"), MOUNT.replace("0.1", "${x}")])
def test_a_broken_description_is_only_noted(tmp_path, body):
    assert "no usable URDF" in said(
        plan_of(tmp_path, [*USUAL, description(body)]), "/robot_description"
    )


def test_the_users_parameters_beat_the_bag_and_find_their_topics_in_a_namespace(tmp_path):
    drive = Drive(3.0, speed=0.1)
    entries = [*drive.entries("/r"), *drive.scans("/r/rear", mount=-0.3)]
    plan = plan_of(tmp_path, entries)
    # It never reversed, and may not be made to do so faster than it went forward.
    assert plan.parameters["max_speed"] == plan.new_filter().robot.max_reverse_speed == 0.1
    own = figures_file(tmp_path, "scan_topics: [rear], source_timeouts: {rear: 0.9}")
    found = plan_of(tmp_path, entries, params=own).parameters
    assert (found["max_speed"], found["scan_topics"]) == (0.6, ["/r/rear"])
    assert found["source_timeouts"] == {"/r/rear": 0.9}


def test_a_slow_sensor_gets_a_time_out_of_its_own(tmp_path):
    drive = Drive(3.0, speed=0.0)
    plan = plan_of(tmp_path, [*drive.entries(), *drive.sonar(frame="laser", period=0.6)])
    assert plan.parameters["source_timeouts"] == {"/sonar": 1.2}
    assert "follow_clock_offset" not in plan.parameters


def test_messages_that_cannot_be_decoded_are_counted(tmp_path):
    junk = [Entry(t, "/scan", "sensor_msgs/msg/LaserScan", b"\0\1\0\0??") for t in every(0.1, 0.3)]
    assert said(plan_of(tmp_path, USUAL + junk), "/scan") == "3 messages could not be decoded."


@pytest.mark.parametrize("option", ["robot", "params"])
def test_the_more_careful_of_a_shipped_figure_and_the_bags_wins(tmp_path, option):
    loaded = Robot(Footprint.circle(0.175), 0.46, 0.3, 0.0, 1.9, 0.45, 0.45, 3.0, 0.3)
    room = Layout(Pose(0j, 0.0), 8.0, rectangle(-2 - 2j, 7 + 2j))
    save_room(tmp_path / "bag", loaded, room, lambda time, _: (0.46 * (1 <= time < 4), 0.0, 0.0))

    bag = Bag([tmp_path / "bag"], tmp_path)

    def robot(**options):
        given = ReplayOptions([tmp_path / "bag"], **options)
        plan = Plan(bag, given, given.parameters(), lambda _, wanted, __: bag.messages(wanted))
        return plan.new_filter().robot

    found = robot(**{option: "turtlebot4"})
    assert 0.35 < found.max_decel <= 0.45 and found.command_delay >= 0.3
    assert (found.max_accel, found.max_turn_accel) == (0.9, 7.7)
    (mine := tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {max_decel: 0.8}}")
    assert robot(robot="turtlebot4", params=str(mine)).max_decel == 0.8
