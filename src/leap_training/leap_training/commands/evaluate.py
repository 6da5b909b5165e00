"""`leap evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from leap_filter.errors import ConfigError


def evaluate(
    task: Annotated[
        str,
        typer.Argument(
            metavar="TASK",
            help="go2_drone, dubins, crowd, position_swap, double_integrator, rooms or people.",
        ),
    ],
    check: Annotated[
        bool, typer.Option("--check", help="Only check one certificate, on the report seeds.")
    ] = False,
    tune: Annotated[
        bool,
        typer.Option("--tune", help="Only try budgets and alphas, on the selection seeds."),
    ] = False,
    bundle: Annotated[
        str | None,
        typer.Option(help="A shipped name or a folder to put on trial. [default: the task's own]"),
    ] = None,
    params: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE_OR_ROBOT",
            help="Your own robot for rooms or people: its parameter file, or a shipped name. "
            "people takes it more than once.",
        ),
    ] = None,
    recording: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CSV", help="A crowd for people to cross, as t,id,x,y. It may be repeated."
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECTION",
            help="Of people, run only crossings, meetings, parts, berth or passing. "
            "It may be repeated.",
        ),
    ] = None,
    lidar: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="Give the simulated lidar the habits of rplidar, lds02, neato, hokuyo or urg04.",
        ),
    ] = None,
    budget: Annotated[
        str | None, typer.Option(help="One for --check, or a list like 0.5,1,2 for --tune.")
    ] = None,
    alpha: Annotated[str | None, typer.Option(help="As --budget.")] = None,
    mode: Annotated[
        str | None,
        typer.Option(help="The filter law for --check or --tune. [default: the bundle's]"),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="Episodes for each configuration."),
    ] = None,
    selection_seeds: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="As --seeds, for a sweep's choosing alone."),
    ] = None,
    geofence: Annotated[
        bool, typer.Option("--geofence", help="Check or tune go2_drone within [-2.5, 2.5]².")
    ] = False,
    tenfold: Annotated[
        bool, typer.Option("--tenfold", help="Check or tune among ten times the agents.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder for the report, and for the finished batches that a rerun reuses. "
            "[default: results/TASK, or results/rooms_ROBOT; --check and --tune write nothing]"
        ),
    ] = None,
    ray: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Ray cluster at HOST:PORT.")
    ] = None,
) -> None:
    """Check a certificate in a simulated task, then compare it with the baselines.

    The comparison writes raw episodes as CSV, figures, and report.html. Run it again to resume.
    """
    if check and tune:
        raise ConfigError("Give --check or --tune, not both: they use different seeds.")
    if geofence and tenfold:
        raise ConfigError("No task has both --geofence and --tenfold.")
    if not (check or tune) and ({budget, alpha, mode} != {None} or geofence or tenfold):
        raise ConfigError(
            "--budget, --alpha, --mode, --geofence and --tenfold need --check or --tune."
        )
    budgets, alphas = _numbers("--budget", budget), _numbers("--alpha", alpha)
    if check and max(len(budgets), len(alphas)) > 1:
        raise ConfigError(
            "--check takes one budget and one alpha. Choose among several with --tune."
        )

    from leap_training.evaluation.experiment import EvaluationOptions, run_experiment

    run_experiment(
        EvaluationOptions(
            task=task,
            job="check" if check else "tune" if tune else "compare",
            bundle=bundle,
            params=tuple(params or ()),
            recordings=tuple(recording or ()),
            only=tuple(only or ()),
            lidar=lidar,
            budgets=budgets,
            alphas=alphas,
            mode=mode,
            seeds=seeds,
            selection_seeds=selection_seeds,
            variant="geofenced" if geofence else "tenfold" if tenfold else "plain",
            out=out,
            ray_address=ray,
        )
    )


def _numbers(option: str, text: str | None) -> tuple[float, ...]:
    try:
        return () if text is None else tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ConfigError(f"{option} takes numbers separated by commas, not '{text}'.") from None
