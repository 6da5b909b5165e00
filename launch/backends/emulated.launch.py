"""A rehearsal: the hardware backend, with the same bridges and SDKs, talking to emulators."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    hardware = PythonLaunchDescriptionSource(str(Path(__file__).with_name("hardware.launch.py")))
    return LaunchDescription(
        [IncludeLaunchDescription(hardware, launch_arguments=[("backend", "emulated")])]
    )
