"""The built-in simulator, which flies the drone itself and owns the clock."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    common = PythonLaunchDescriptionSource(str(Path(__file__).with_name("common.launch.py")))
    arguments = {"use_sim_time": "true", "drone_node": "simulator"}
    # Without any one of the nodes the simulator would wait for ever.
    end_together = OnProcessExit(
        on_exit=lambda _, context: None if context.is_shutdown else Shutdown(reason="a node ended")
    )
    return LaunchDescription(
        [
            RegisterEventHandler(end_together),
            IncludeLaunchDescription(common, launch_arguments=arguments.items()),
        ]
    )
