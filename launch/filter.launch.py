"""Puts the safety filter between a source of velocity commands and the robot."""

import json
import shlex
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch_ros.actions import Node, SetRemap
from ros2launch.api import get_share_file_path_from_package
from ros2launch.api.api import parse_launch_arguments

from leap_filter.parameter_file import robot_names, robot_path
from leap_filter.resources import config_path

TOPICS = {
    "cmd_vel_in": "The commands to check.",
    "cmd_vel_out": "The commands that the robot obeys.",
    "odom": "The robot's odometry.",
}
SENSORS = {"scan": "LaserScan", "cloud": "PointCloud2", "range": "Range"}
SWITCHES = ("use_sim_time", "enable_stamped_cmd_vel", "shadow", "autostart")
OVERRIDE = "If given, it overrides the parameter file."


def filter_node(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    files = [robot_path(given["robot"])] if given["robot"] else []
    if given["params_file"]:
        files.append(Path(given["params_file"]).expanduser())
    # As plain arguments, since launch_ros skips a missing parameter file with only a warning.
    arguments = []
    for file in files or [config_path("filter.yaml")]:
        arguments += ["--params-file", str(file)]
    overrides = {name: given[name] for name in SWITCHES if given[name]}
    if given["certificate"]:
        overrides["certificate"] = json.dumps(given["certificate"], ensure_ascii=False)
    for kind in filter(given.get, SENSORS):
        overrides[f"{kind}_topics"] = json.dumps([each.strip() for each in given[kind].split(",")])
    for name, value in overrides.items():
        arguments += ["-p", f"{name}:={value}"]
    remappings = [(name, given[name]) for name in TOPICS]
    remappings += [("/tf", given["tf"]), ("/tf_static", f"{given['tf']}_static")]
    return [
        Node(
            package="leap_filter",
            executable="safety_filter",
            namespace=given["namespace"] or None,
            ros_arguments=arguments,
            remappings=remappings,
            output="screen",
        )
    ]


def redirected_nav2(context: LaunchContext) -> list[GroupAction]:
    """The user's own launch of Nav2, with its commands sent to the filter."""
    given = context.launch_configurations
    if not (words := shlex.split(given["nav2"])):
        return []
    outputs = [output.strip() for output in given["nav2_outputs"].split(",")]
    if not all(":" in output for output in outputs):
        raise ValueError("nav2 needs nav2_outputs:=NODE:TOPIC,... which `leap import` prints.")
    if (file := Path(words[0]).expanduser()).is_file():
        arguments = words[1:]
    elif len(words) > 1:
        file = get_share_file_path_from_package(package_name=words[0], file_name=words[1])
        arguments = words[2:]
    else:
        raise ValueError(f"nav2 is '{words[0]}', but must be a launch file or 'PACKAGE FILE'.")
    nav2 = IncludeLaunchDescription(
        AnyLaunchDescriptionSource(str(file)), launch_arguments=parse_launch_arguments(arguments)
    )
    # Each rule names its node, since Nav2 also uses cmd_vel between its own nodes.
    remaps = [SetRemap(output, given["cmd_vel_in"]) for output in outputs]
    # Nav2's launch files have a params_file and a namespace too, and must not be handed ours.
    return [GroupAction([*remaps, nav2], forwarding=False)]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        *((name, name, meaning) for name, meaning in TOPICS.items()),
        *(
            (n, "", f"{kind} topics, separated by commas. {OVERRIDE}")
            for n, kind in SENSORS.items()
        ),
        ("tf", "/tf", "The tf2 topic. Use 'tf' if the robot keeps it in its namespace."),
        ("namespace", "", "The namespace of the node and of all relative topics."),
        ("robot", "", f"A robot whose figures are shipped: {', '.join(robot_names())}."),
        ("params_file", "", "A parameter file, laid over the robot's. With neither, filter.yaml."),
        ("certificate", "", f"A shipped name or a bundle's folder. {OVERRIDE}"),
        ("nav2", "", "Also start Nav2, by what follows `ros2 launch`: 'PACKAGE FILE NAME:=VALUE'."),
        ("nav2_outputs", "", "Its publishers to send to cmd_vel_in: NODE:TOPIC, with commas."),
        *((name, "", f"true or false. {OVERRIDE}") for name in SWITCHES),
    ]
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=meaning)
                for name, default, meaning in arguments
            ),
            OpaqueFunction(function=redirected_nav2),
            OpaqueFunction(function=filter_node),
        ]
    )
