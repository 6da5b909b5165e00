"""`leap audit`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from leap_filter.errors import ConfigError, LeapError
from leap_training.audit import DEFAULT_STATES

_MOST_OBSTACLES = 32


def audit(
    bundle: Annotated[
        str, typer.Argument(metavar="BUNDLE", help="A shipped name or a bundle's folder.")
    ],
    budget: Annotated[
        float | None, typer.Option(help="The budget to audit. [default: the bundle's]")
    ] = None,
    states: Annotated[
        int, typer.Option(min=10, max=20_000, help="States between the budget and twice that.")
    ] = DEFAULT_STATES,
    obstacles: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="Give every state N obstacles, or share them evenly over a range such as 1-12. "
            "[default: a mix of awkward scenes]",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Chooses the states.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="For audit.json, attacks.json and attacks.png. [default: results/audit-BUNDLE]",
        ),
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Play and draw a saved attacks.json; search for none."),
    ] = None,
) -> None:
    """Search for attacks cheaper than a bundle claims."""
    if replay and obstacles is not None:
        raise ConfigError("--replay plays saved scenes, so it takes no --obstacles.")
    obstacle_counts = None if obstacles is None else _counts(obstacles)

    import torch

    from leap_filter.certificate import Bundle
    from leap_filter.certificate.export import write_atomically
    from leap_training.audit import records, report, text
    from leap_training.audit.pictures import attacks_figure

    torch.set_num_threads(1)
    certificate = Bundle(bundle)
    out = out or Path("results", f"audit-{certificate.folder.resolve().name}")
    files = {}
    if replay:
        attacks = records.load_attacks(replay)
    else:
        typer.echo(f"Attacking {states} states...")
        most_obstacles = max(certificate.manifest.config.get("obstacle_counts", [0]))
        result = report.audit(
            certificate,
            budget=budget,
            state_count=states,
            most_obstacles=most_obstacles,
            obstacle_counts=obstacle_counts,
            seed=seed,
        )
        typer.echo(text.describe(result.report))
        attacks = result.worst
        files["audit.json"] = result.report.model_dump_json(indent=2).encode() + b"\n"
        files["attacks.json"] = records.encode_attacks(attacks)

    rollouts = [(record, records.roll_out(certificate, record)) for record in attacks]
    if replay:
        for record, played in rollouts:
            ending = f"fell for {played.cost:.3f}" if played.failed else "withstood it"
            typer.echo(f"{record.kind}: claimed {record.value:.3f}, {ending}")
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            write_atomically(out / name, content)
        if successful := [(record, played) for record, played in rollouts if played.failed]:
            attacks_figure(certificate, successful).savefig(out / "attacks.png", dpi=90)
            typer.echo(f"The worst attacks are drawn in {out / 'attacks.png'}.")
    except OSError as error:
        raise LeapError(f"Cannot write to {out}: {error.strerror}.") from error


def _counts(text: str) -> range:
    if found := re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", text.strip()):
        fewest, most = int(found[1]), int(found[2] or found[1])
        if 1 <= fewest <= most <= _MOST_OBSTACLES:
            return range(fewest, most + 1)
    raise ConfigError(
        f"--obstacles takes a number from 1 to {_MOST_OBSTACLES}, or a rising range such as 1-12; "
        f"got '{text}'."
    )
