"""`leap train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from leap_filter.errors import ConfigError
from leap_filter.resources import config_path

if TYPE_CHECKING:
    from leap_filter.certificate import Bundle
    from leap_training.learning.settings import TrainingConfig

_INTERRUPTED = 130


def train(
    config: Annotated[
        str, typer.Argument(metavar="CONFIG", help="A YAML file, or a shipped one's name.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The bundle's folder.")],
    seed: Annotated[
        list[int] | None,
        typer.Option(help="Replaces the config's. Repeat it to train DIR/seed-N side by side."),
    ] = None,
    recording: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CSV", help="People for driven_base to train among. Repeat it for more."
        ),
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Start over, whatever checkpoint DIR holds.")
    ] = False,
    device: Annotated[str, typer.Option(help="The torch device to train on.")] = "cpu",
    ray: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Train DIR/seed-N on the Ray cluster at HOST:PORT."),
    ] = None,
) -> None:
    """Train a certificate, audit it and export a bundle.

    Run the same command again to resume an interrupted run.
    """
    path = _find(config)

    from leap_filter.config import load_config, validate
    from leap_training.learning.settings import TrainingConfig

    loaded = load_config(TrainingConfig, path)
    if recording:
        if loaded.system.name != "driven_base":
            raise ConfigError("Only the system driven_base trains among recorded people.")
        crowd = loaded.crowd.model_copy(update={"recordings": tuple(recording)})
        loaded = loaded.model_copy(update={"crowd": crowd})
    configs = [
        validate(TrainingConfig, loaded.model_dump() | {"seed": each}, "--seed")
        for each in dict.fromkeys(seed or [loaded.seed])
    ]
    try:
        if len(configs) == 1 and ray is None:
            _announce(_train_with_progress(configs[0], out, path.parent, device, restart))
            return

        from leap_training.learning.seeds import train_seeds

        typer.echo(f"Training {len(configs)} seeds...")
        for bundle in train_seeds(
            configs, out, source_folder=path.parent, device=device, restart=restart, ray_address=ray
        ):
            _announce(bundle)
    except KeyboardInterrupt:
        typer.echo("Interrupted. The same command, without --restart, resumes.", err=True)
        raise typer.Exit(_INTERRUPTED) from None


def _find(config: str) -> Path:
    if Path(config).is_file():
        return Path(config)
    folder = config_path("training")
    shipped = {path.stem: path for path in sorted(folder.rglob("*.yaml"))}
    # The manual's path works away from a checkout too.
    name = config.removeprefix("config/training/").removeprefix("baselines/").removesuffix(".yaml")
    if name in shipped and (name == config or config.startswith("config/training/")):
        return shipped[name]
    raise ConfigError(f"'{config}' is neither a file nor a shipped config ({', '.join(shipped)}).")


def _train_with_progress(
    config: "TrainingConfig", out: Path, source_folder: Path, device: str, restart: bool
) -> "Bundle":
    import torch
    from rich.progress import MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

    from leap_training.learning import trainer

    # The tensors are too small to gain from threads, and their number would change the result.
    torch.set_num_threads(1)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    bars: dict[str, TaskID] = {}
    with Progress(*columns) as progress:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in bars:
                bars[stage] = progress.add_task(stage, total=total)
            progress.update(bars[stage], completed=done)

        return trainer.train(
            config, out, source_folder=source_folder, device=device, restart=restart, listener=show
        )


def _announce(bundle: "Bundle") -> None:
    from leap_training.audit.text import describe

    typer.echo(f"Wrote {bundle.folder}. Its learning curves are in curves.png.")
    if bundle.manifest.audit:
        typer.echo(describe(bundle.manifest.audit))
