"""The Go2-and-drone experiment. Only `backend:=hardware` talks to real robots."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

BACKENDS = Path(__file__).parent / "backends"


def generate_launch_description() -> LaunchDescription:
    backend_file = [f"{BACKENDS}/", LaunchConfiguration("backend"), ".launch.py"]
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "backend",
                default_value="sim",
                choices=["sim", "gazebo", "emulated", "hardware"],
                description="What carries out the commands.",
            ),
            DeclareLaunchArgument(
                "config",
                default_value="",
                description="A parameter file of yours, laid over the shipped ones.",
            ),
            DeclareLaunchArgument(
                "certificate",
                default_value="",
                description="A shipped certificate or a bundle's folder, in place of the config's.",
            ),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(backend_file)),
        ]
    )
