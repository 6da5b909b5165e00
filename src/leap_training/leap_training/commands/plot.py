"""`leap plot`."""

import io
import math
from pathlib import Path
from typing import Annotated

import typer

from leap_filter.errors import ConfigError
from leap_training.commands.compare import BundleName, Detail, Speed

_FORMATS = (".png", ".pdf", ".svg")
_LARGEST_STATE = 1e15  # Its square still fits a float32.


def plot(
    bundle: BundleName,
    out: Annotated[
        Path | None, typer.Option(help="A .png, .pdf or .svg file. [default: BUNDLE.png, here]")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(help="The contour to draw. [default: the bundle's budget]")
    ] = None,
    axes: Annotated[
        str | None, typer.Option(help="The states to vary, like x,y. [default: the first two]")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE=VALUE", help="Hold a state, like heading=1.57. Repeatable."),
    ] = None,
    speed: Speed = None,
    truth: Annotated[
        bool, typer.Option(help="Solve and draw the ground truth, where a grid covers the system.")
    ] = True,
    detail: Detail = 1.0,
) -> None:
    """Draw a bundle's value, fallback and budget contour.

    A system with obstacles is drawn around one disc at the origin that moves along +x.
    """
    if out is not None and out.suffix.lower() not in _FORMATS:
        raise ConfigError(f"--out must end in {', '.join(_FORMATS)}, not '{out.name}'.")
    held = dict(_held_state(text) for text in at or [])

    from leap_filter.certificate import Bundle
    from leap_filter.certificate.export import write_atomically
    from leap_filter.filtering.settings import updated
    from leap_training.plotting.maps import certificate_figure
    from leap_training.plotting.slices import default_slices
    from leap_training.truth.comparison import ground_truth
    from leap_training.truth.reductions import disc_speed, reduce_system

    loaded = Bundle(bundle)
    system, name = loaded.system, loaded.folder.resolve().name
    budget = updated(loaded.defaults, budget=budget).budget
    varied = [part.strip() for part in axes.split(",")] if axes else []
    planes = default_slices(system, disc_speed(system, speed), varied, held)
    exact = None
    if truth and (reduction := reduce_system(system, speed)):
        typer.echo("Solving the ground truth on a grid (--no-truth skips this)...")
        exact = ground_truth(loaded, reduction, detail)

    title = f"{name} ({loaded.manifest.method})"
    if system.has_obstacles:
        title += f", around a disc that moves along +x at {disc_speed(system, speed):g} m/s"
    out = out or Path(f"{name}.png")
    picture = io.BytesIO()
    figure = certificate_figure(title, loaded, exact, planes, budget)
    figure.savefig(picture, format=out.suffix[1:].lower(), dpi=110)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(out, picture.getvalue())
    except OSError as error:
        raise ConfigError(f"Cannot write {out}: {error.strerror}.") from error
    typer.echo(f"Wrote {out}")


def _held_state(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST_STATE:
        raise ConfigError(
            f"--at takes a state and a finite number, like heading=1.57, not '{text}'."
        )
    return name.strip(), value
