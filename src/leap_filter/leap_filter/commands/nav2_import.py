"""`leap import`."""

from pathlib import Path
from typing import Annotated

import typer

from leap_filter.errors import LeapError
from leap_filter.replay.text import printable


def nav2_import(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Nav2's parameters. A later file beats an earlier."),
    ],
    namespace: Annotated[
        str | None, typer.Option(metavar="NAME", help="The robot's namespace, or / for none.")
    ] = None,
    release: Annotated[
        str | None, typer.Option(metavar="NAME", help="humble, jazzy or kilted.")
    ] = None,
    launch: Annotated[
        str | None,
        typer.Option(metavar="'PACKAGE FILE ...'", help="What you give ros2 launch to start Nav2."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path("leap.yaml"),
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
) -> None:
    """Write the filter's parameters from Nav2's.

    It needs no ROS and moves nothing. It prints the line that launches the filter.
    """
    from leap_filter.nav2_import.nav2_config import Nav2Config
    from leap_filter.nav2_import.run import import_config

    try:
        nav2 = Nav2Config([file.expanduser() for file in files], namespace, release)
        lines = import_config(nav2, out.expanduser(), launch, force)
    except LeapError as error:
        raise LeapError(printable(error)) from error
    for line in lines:
        typer.echo(printable(line))
