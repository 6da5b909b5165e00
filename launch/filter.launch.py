"""Puts the safety filter between a source of velocity commands and the robot."""

import json
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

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
        *((name, "", f"true or false. {OVERRIDE}") for name in SWITCHES),
    ]
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=meaning)
                for name, default, meaning in arguments
            ),
            OpaqueFunction(function=filter_node),
        ]
    )
