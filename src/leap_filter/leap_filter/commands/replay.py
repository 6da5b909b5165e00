"""`leap replay`."""

import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from leap_filter.errors import LeapError

_INTERRUPTED = 130


def _topics(kind: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="TOPIC", help=f"A {kind} topic to use. Repeat it for more."
    )
    return option


def _waiting(title: str) -> AbstractContextManager[object]:
    from rich.console import Console

    return Console(stderr=True).status(title) if sys.stderr.isatty() else nullcontext()


def replay(
    bag: Annotated[
        list[Path],
        typer.Argument(help="A bag's folder, or its .db3, .mcap or .bag files.", metavar="BAG..."),
    ],
    params: Annotated[
        str | None, typer.Option(metavar="FILE", help="Your parameters. They beat the estimates.")
    ] = None,
    robot: Annotated[
        str | None, typer.Option(metavar="NAME", help="A robot whose figures are shipped.")
    ] = None,
    radius: Annotated[
        float | None, typer.Option(help="Of a circle round the whole robot, in metres.")
    ] = None,
    budget: Annotated[float | None, typer.Option(help="Higher is more careful.")] = None,
    namespace: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which robot, if the bag has several.")
    ] = None,
    odom: Annotated[str | None, typer.Option(metavar="TOPIC", help="The robot's Odometry.")] = None,
    cmd_vel: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="Its Twist or TwistStamped commands.")
    ] = None,
    commands_from_odometry: Annotated[
        bool,
        typer.Option(
            "--commands-from-odometry", help="Take the measured velocity for the command."
        ),
    ] = False,
    scan: Annotated[list[str] | None, _topics("LaserScan")] = None,
    cloud: Annotated[list[str] | None, _topics("PointCloud2")] = None,
    range: Annotated[list[str] | None, _topics("Range")] = None,
    mount: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FRAME=x,y,z,yaw",
            help="A sensor's place on the base, in metres and radians. Or x,y,z,roll,pitch,yaw.",
        ),
    ] = None,
    out: Annotated[
        str | None,  # A Path would lose the slash that marks a folder.
        typer.Option(
            metavar="PATH",
            help="A folder, or the page's name. The parameter file goes beside the page.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier results.")] = False,
) -> None:
    """Show what the filter would have done on a recorded bag.

    It needs no ROS and moves nothing. It writes an HTML report and a parameter file.
    """
    try:
        with _waiting("Loading the filter"):
            from leap_filter.replay import run
            from leap_filter.replay.options import ReplayOptions
            from leap_filter.replay.summary import terminal_lines
            from leap_filter.replay.text import printable

        options = ReplayOptions(
            [path.expanduser() for path in bag],
            params=params,
            robot=robot,
            radius=radius,
            budget=budget,
            namespace=namespace,
            odom=odom,
            cmd_vel=cmd_vel,
            commands_from_odometry=commands_from_odometry,
            sources={
                "scan_topics": scan or [],
                "cloud_topics": cloud or [],
                "range_topics": range or [],
            },
            mounts=mount or [],
            out=out,
            force=force,
        )
        try:
            result = run.replay(options)
        except LeapError as error:
            raise LeapError(printable(error)) from error
    except KeyboardInterrupt:
        typer.echo("Interrupted.", err=True)
        raise typer.Exit(_INTERRUPTED) from None
    for line in terminal_lines(*result):
        typer.echo(printable(line))
