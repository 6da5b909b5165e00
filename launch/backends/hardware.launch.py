"""The real Go2 and Crazyflies. Nothing moves until it is enabled, or asked to take off."""

import json
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from leap_hw_bridge.layers import parameter_files

COMMON = Path(__file__).with_name("common.launch.py")


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    emulated = given.get("backend") != "hardware"
    config = Path(given["config"]) if given.get("config") else None
    files = [str(file) for file in parameter_files(config, emulated)]
    arguments = ["--ros-args", *(part for file in files for part in ("--params-file", file))]
    arguments += ["-p", f"emulators:config_files:={json.dumps(files, ensure_ascii=False)}"]
    executables = ["go2_bridge", "lighthouse_bridge", "trial_recorder"]
    return [
        *(
            # After Ctrl-C the lighthouse bridge needs time to land the drone.
            Node(
                package="leap_hw_bridge",
                executable=name,
                arguments=arguments,
                output="screen",
                sigterm_timeout="20",
            )
            for name in executables + ["emulators"] * emulated
        ),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(COMMON)), launch_arguments=[("overlay", files[0])]
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([OpaqueFunction(function=nodes)])
