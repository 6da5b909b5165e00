"""Gazebo Harmonic, its bridge and the supervisor, with the shared nodes on simulated time."""

import os
import shutil
import tempfile
from pathlib import Path

from ament_index_python import get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from leap_filter.resources import config_path
from leap_filter.simulation.gazebo.world import write_without_lidar


def processes(context: LaunchContext) -> list[Action]:
    if not shutil.which("gz") or "ros_gz_bridge" not in get_packages_with_prefixes():
        raise RuntimeError(
            "backend:=gazebo needs Gazebo Harmonic and ros_gz_bridge: "
            "run 'sudo apt install ros-jazzy-ros-gz' and source ROS 2 again."
        )
    given = context.launch_configurations
    gui, lidar = given["gui"] == "true", given["lidar"] == "true"
    overlay = str(config_path("gazebo/nodes_lidar.yaml" if lidar else "gazebo/nodes.yaml"))

    scratch = tempfile.TemporaryDirectory(prefix="leap-gazebo-")
    world = config_path("gazebo/world.sdf")
    if not lidar:
        plain = Path(scratch.name) / world.name
        write_without_lidar(world, plain)
        world = plain
    server = ["gz", "sim", "-r", str(world)]
    if not gui:
        server += ["-s", "--headless-rendering"] if lidar else ["-s"]

    # Gazebo's own transport ignores the ROS domain and would reach the whole network.
    transport = {
        "GZ_IP": os.environ.get("GZ_IP", "127.0.0.1"),
        "GZ_PARTITION": os.environ.get("GZ_PARTITION", f"leap{os.getenv('ROS_DOMAIN_ID', '0')}"),
    }
    supervisor_arguments = ["--ros-args", "-p", "use_sim_time:=true"]
    for file in filter(None, [overlay, given.get("config")]):
        supervisor_arguments += ["--params-file", file]
    # Without the bridge or the supervisor nothing could stop a body, so the whole run ends.
    vital = {"output": "screen", "on_exit": Shutdown()}
    common = PythonLaunchDescriptionSource(str(Path(__file__).with_name("common.launch.py")))
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: scratch.cleanup())),
        ExecuteProcess(cmd=server, name="gazebo", additional_env=transport, **vital),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(config_path("gazebo/bridge.yaml"))}],
            additional_env=transport,
            **vital,
        ),
        Node(
            package="leap_filter",
            executable="gazebo_supervisor",
            arguments=supervisor_arguments,
            **vital,
        ),
        IncludeLaunchDescription(
            common, launch_arguments={"overlay": overlay, "use_sim_time": "true"}.items()
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    def switch(name: str, default: str, description: str) -> DeclareLaunchArgument:
        return DeclareLaunchArgument(
            name, default_value=default, choices=["true", "false"], description=description
        )

    return LaunchDescription(
        [
            switch("gui", "true", "Show Gazebo's window."),
            switch("lidar", "false", "Add walls, and a lidar through which the filter sees them."),
            OpaqueFunction(function=processes),
        ]
    )
