"""The built-in simulator, which flies the drone itself and owns the clock."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    common = PythonLaunchDescriptionSource(str(Path(__file__).with_name("common.launch.py")))
    arguments = {"use_sim_time": "true", "drone_node": "simulator"}
    return LaunchDescription([IncludeLaunchDescription(common, launch_arguments=arguments.items())])
