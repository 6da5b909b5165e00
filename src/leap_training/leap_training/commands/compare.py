"""`leap compare`."""

from typing import Annotated

import typer

from leap_filter.errors import ConfigError

BundleName = Annotated[
    str, typer.Argument(metavar="BUNDLE", help="A shipped name or a bundle's folder.")
]
Speed = Annotated[
    float | None,
    typer.Option(help="The obstacle's speed in m/s. [default: 70% of the fastest in training]"),
]
Detail = Annotated[
    float, typer.Option(help="Multiplies the grid's cells on each axis; 0.5 is a quick look.")
]


def compare(bundle: BundleName, speed: Speed = None, detail: Detail = 1.0) -> None:
    """Measure a bundle against ground truth from a grid.

    It covers the double integrator, the Dubins car, and a unicycle against one disc.
    """
    from leap_filter.certificate import Bundle
    from leap_training.truth.comparison import describe_accuracy, ground_truth
    from leap_training.truth.reductions import reduce_system

    loaded = Bundle(bundle)
    method, name = loaded.manifest.method, loaded.manifest.system.name
    reduction = reduce_system(loaded.system, speed)
    if reduction is None:
        raise ConfigError(f"No grid covers the system '{name}'. Use `leap audit` instead.")
    typer.echo(f"Solving {name} ({method}){reduction.conditions} on a grid...")
    truth = ground_truth(loaded, reduction, detail)
    if truth is None:
        raise ConfigError(f"A {method} barrier is not an estimate, so it has no ground truth.")
    for line in describe_accuracy(loaded, truth, reduction, detail):
        typer.echo(line)
