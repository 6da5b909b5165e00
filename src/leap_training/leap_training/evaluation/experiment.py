"""Runs what `leap evaluate` was asked for, showing each table as soon as it is known."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import torch
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from leap_filter.errors import ConfigError, LeapError
from leap_filter.simulation.rooms.lidar_models import lidar_model
from leap_training.evaluation.check import Variant, check, tune
from leap_training.evaluation.methods import Method, Setting, method_on_trial
from leap_training.evaluation.report import ReportSection, cell, columns, write_report
from leap_training.evaluation.runner import Runner
from leap_training.evaluation.sweep import ALPHAS, grid, protocol_budgets
from leap_training.evaluation.tasks import TASKS, Task
from leap_training.jobs import Workers
from leap_training.recordings import read_recording

_TITLES = {name: task.title for name, task in TASKS.items()} | {
    "double_integrator": "Double integrator",
    "rooms": "Rooms with a lidar",
    "people": "Among people",
}


@dataclass(frozen=True)
class EvaluationOptions:
    task: str
    job: Literal["check", "tune", "compare"] = "compare"
    bundle: str | None = None
    params: tuple[str, ...] = ()
    """For the rooms and the people: parameter files, or shipped robots' names."""
    budgets: tuple[float, ...] = ()
    alphas: tuple[float, ...] = ()
    mode: str | None = None
    seeds: int | None = None
    selection_seeds: int | None = None
    variant: Variant = "plain"
    out: Path | None = None
    ray_address: str | None = None
    lidar: str | None = None
    """For the rooms and the people: the name of a real lidar whose habits to simulate."""
    recordings: tuple[str, ...] = ()
    """For the people: the CSV files of the crowds to cross."""
    only: tuple[str, ...] = ()
    """For the people: the sections to run, if not all."""


def run_experiment(options: EvaluationOptions) -> None:
    _refuse_unknown(options)
    torch.set_num_threads(1)
    # One robot's, lidar's or section's report must not replace another's.
    parts = options.task, *_by_stem(options.params), options.lidar, *options.only
    name = "_".join(filter(None, parts))
    out = options.out or (Path("results", name) if options.job == "compare" else None)
    if out:
        _prepare(out)
    console = Console(markup=False, emoji=False, highlight=False)
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    sections = []
    with Workers(options.ray_address) as workers, progress:
        for section in _sections(options, Runner(workers, out and out / "cache", progress)):
            _show(console, section)
            sections.append(section)
    if out:
        # A quick check in a sweep's folder must not replace the sweep's report.
        folder = out if options.job == "compare" else out / options.job
        try:
            page = write_report(folder, _TITLES[options.task], sections)
        except OSError as error:
            raise LeapError(f"Cannot write the report in {folder}: {error}") from error
        console.print(f"Report: {page}", soft_wrap=True)


def _refuse_unknown(options: EvaluationOptions) -> None:
    if options.task not in _TITLES:
        raise ConfigError(f"Unknown task '{options.task}'. Use one of {', '.join(_TITLES)}.")
    if options.selection_seeds and (options.job != "compare" or options.task not in TASKS):
        raise ConfigError("--selection-seeds is only for a whole sweep. Use --seeds.")
    in_rooms = options.task in ("rooms", "people")
    if (options.params or options.lidar is not None) and not in_rooms:
        raise ConfigError("--params and --lidar are only for the tasks rooms and people.")
    if (options.recordings or options.only or options.params[1:]) and options.task != "people":
        raise ConfigError("--recording, --only and a second --params are only for the task people.")
    if options.lidar is not None:
        lidar_model(options.lidar)
    plain = EvaluationOptions(options.task, seeds=options.seeds, out=options.out)
    if options.task == "double_integrator" and options != plain:
        raise ConfigError("double_integrator uses exact certificates: give only --seeds and --out.")
    unknown_to_rooms = (
        options.job == "check" or options.variant != "plain" or options.ray_address or options.mode
    )
    if in_rooms and unknown_to_rooms:
        raise ConfigError(
            f"{options.task} takes none of --check, --mode, --geofence, --tenfold and --ray."
        )


def _by_stem(files: Sequence[str]) -> dict[str, str]:
    named = {Path(file).stem: file for file in files}
    if len(named) < len(files):
        raise ConfigError(f"The tables need a name of its own for each of {', '.join(files)}.")
    return named


def _prepare(folder: Path) -> None:
    # Found out now, and not after minutes of work.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise LeapError(f"Cannot write in {folder}: {error.strerror}.") from error


def _sections(options: EvaluationOptions, runner: Runner) -> Iterator[ReportSection]:
    # Each report's module is imported as it is needed: a check draws no figures.
    if options.task == "double_integrator":
        from leap_training.evaluation.double_integrator import double_integrator_sections

        yield from double_integrator_sections(options.seeds)
    elif options.task == "rooms":
        yield from _rooms(options, runner)
    elif options.task == "people":
        yield from _people(options, runner)
    elif options.job == "compare":
        from leap_training.evaluation.comparison import compare

        yield from compare(
            runner, TASKS[options.task], options.bundle, options.seeds, options.selection_seeds
        )
    else:
        yield _one_certificate(options, runner, TASKS[options.task])


def _rooms(options: EvaluationOptions, runner: Runner) -> Iterator[ReportSection]:
    from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
    from leap_training.evaluation.rooms.sections import own_robot_report, reference_report, tuning

    (name,) = options.params or ["reference"]
    tested = RobotUnderTest.named(name, options.bundle, options.lidar)
    report = reference_report if name == "reference" else own_robot_report
    if options.job == "tune":
        yield tuning(runner, tested, options.seeds, options.budgets, options.alphas)
    else:
        yield from report(runner, tested, options.seeds)


def _people(options: EvaluationOptions, runner: Runner) -> Iterator[ReportSection]:
    from leap_training.evaluation.people.sections import ROBOTS, people_report
    from leap_training.evaluation.people.study import Study
    from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest

    crowds = {name: read_recording(Path(f)) for name, f in _by_stem(options.recordings).items()}
    robots = {
        name: RobotUnderTest.named(file, options.bundle, options.lidar)
        for name, file in _by_stem(options.params or ROBOTS).items()
    }
    tune = options.job == "tune"
    study = Study(runner, robots, options.seeds, tune, options.budgets, options.alphas)
    yield from people_report(study, crowds, options.only)


def _one_certificate(options: EvaluationOptions, runner: Runner, task: Task) -> ReportSection:
    method = method_on_trial(task, options.bundle)
    if options.mode not in (None, method.manifest.defaults.mode):
        method = method.in_mode(str(options.mode), f"{method.label} ({options.mode})")
    settings = _settings(options, task, method)
    if options.job == "check":
        return check(runner, task, method, settings[0], options.seeds, options.variant)
    return tune(runner, task, method, settings, options.seeds, options.variant)


def _settings(options: EvaluationOptions, task: Task, method: Method) -> list[Setting]:
    if options.job == "check":
        return grid(
            options.budgets or [method.default.budget], options.alphas or [method.default.alpha]
        )
    scenario = next(iter(task.conditions.values()))
    return grid(options.budgets or protocol_budgets(method, scenario), options.alphas or ALPHAS)


def _show(console: Console, section: ReportSection) -> None:
    console.print(section.title, style="bold")
    if section.text:
        console.print(section.text)
    if section.table:
        headings = columns(section.table)
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for heading in headings:
            table.add_column(Text(heading), overflow="fold")
        for row in section.table:
            table.add_row(*(Text(cell(row, heading)) for heading in headings))
        # A log file has no width to fit.
        wide = Console(width=1000)
        (console if console.is_terminal else wide).print(table)
    else:
        console.print()
