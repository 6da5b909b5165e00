"""`leap node`."""

import typer

from leap_filter.errors import LeapError
from leap_filter.nodes.filter_main import main


def node(context: typer.Context) -> None:
    """Run the filter node, as `ros2 run` would.

    For example: leap node --ros-args -p scan_topics:=[scan] -r cmd_vel_out:=cmd_vel
    """
    if context.args and context.args[0] != "--ros-args":
        raise LeapError(
            f"Unexpected argument '{context.args[0]}'. Parameters and remaps follow --ros-args."
        )
    try:
        main(["leap", *context.args])
    except ModuleNotFoundError as error:
        raise LeapError(
            f"The node needs ROS 2 and leap_msgs, but '{error.name}' is missing. Source a "
            "workspace that has them, or use './run leap node' in a checkout."
        ) from error
