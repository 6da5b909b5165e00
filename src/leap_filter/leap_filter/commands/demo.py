"""`leap demo`."""

from pathlib import Path
from typing import Annotated

import typer

from leap_filter.errors import ConfigError

_INTERRUPTED = 130


def demo(
    seed: Annotated[int | None, typer.Option(min=0, help="Chooses the drone's flight.")] = None,
    certificate: Annotated[
        str | None, typer.Option(help="A shipped name or a bundle's folder.")
    ] = None,
    budget: Annotated[float | None, typer.Option(help="Higher is more careful.")] = None,
    alpha: Annotated[float | None, typer.Option(help="Lower intervenes earlier.")] = None,
    mode: Annotated[str | None, typer.Option(help="The filter law.")] = None,
    fence: Annotated[
        float | None,
        typer.Option(help="Keep the Go2's centre within this many metres on each axis."),
    ] = None,
    speed: Annotated[float, typer.Option(help="Simulated seconds for each real one.")] = 1.0,
    out: Annotated[Path, typer.Option(help="Where the animation goes.")] = Path("leap-demo.gif"),
    ros: Annotated[bool, typer.Option(help="Run the ROS nodes, if ROS is there.")] = True,
    bag: Annotated[
        Path | None,
        typer.Option(help="Save the run as a ROS 2 bag in this new folder, for leap replay."),
    ] = None,
) -> None:
    """Watch a simulated Go2 dodge a drone.

    The nodes run on a private ROS domain on this machine, so no robot can hear them.
    """
    if not 0.01 <= speed <= 100:
        raise ConfigError(f"--speed is {speed:g}, but must be between 0.01 and 100.")
    options: dict[str, object] = {
        "certificate": certificate,
        "budget": budget,
        "alpha": alpha,
        "mode": mode,
    }
    if fence is not None:
        if not 1.5 < fence <= 100:
            raise ConfigError(f"--fence is {fence:g}, but must be over 1.5 m and at most 100 m.")
        options["geofence"] = [fence * sign for sign in (-1, -1, 1, -1, 1, 1, -1, 1)]
    try:
        from leap_filter.simulation.demo.run import run_demo

        run_demo(options, seed, speed, out.expanduser(), ros, bag and bag.expanduser())
    except KeyboardInterrupt:
        typer.echo("Interrupted.", err=True)
        raise typer.Exit(_INTERRUPTED) from None
