"""The nodes that all backends share. Later parameter files win: shipped, `overlay`, `config`."""

import json
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from leap_filter.resources import config_path


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    files = [config_path("go2_drone.yaml"), given["overlay"], given.get("config")]
    # As plain arguments, since launch_ros skips a missing parameter file with only a warning.
    arguments = ["--ros-args", "-p", f"use_sim_time:={given['use_sim_time']}"]
    for file in filter(None, files):
        arguments += ["--params-file", str(Path(file).expanduser())]
    if certificate := given.get("certificate"):
        arguments += [
            "-p",
            f"safety_filter:certificate:={json.dumps(certificate, ensure_ascii=False)}",
        ]
    arguments += ["-r", "safety_filter:odom:=go2/odom"]
    return [
        Node(package="leap_filter", executable=name, arguments=arguments, output="screen")
        for name in ("safety_filter", "waypoints", given["drone_node"])
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("overlay", default_value=""),
            DeclareLaunchArgument("use_sim_time", default_value="false"),
            DeclareLaunchArgument("drone_node", default_value="pursuit"),
            OpaqueFunction(function=nodes),
        ]
    )
