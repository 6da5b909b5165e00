"""Carries out what `leap evaluate` was asked for, showing each table as soon as it is known."""

import tempfile
from collections.abc import Iterator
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
from leap_filter.parameter_file import read_parameters
from leap_filter.simulation.rooms.lidar_models import lidar_model
from leap_training.evaluation.check import Variant, check, tune
from leap_training.evaluation.methods import Method, Setting, method_on_trial
from leap_training.evaluation.report import Section, cell, columns, write_report
from leap_training.evaluation.runner import Runner
from leap_training.evaluation.sweep import ALPHAS, grid, protocol_budgets
from leap_training.evaluation.tasks import TASKS, Task
from leap_training.jobs import Workers

_TITLES = {name: task.title for name, task in TASKS.items()} | {
    "double_integrator": "Double integrator",
    "rooms": "Rooms with a lidar",
}


@dataclass(frozen=True)
class Order:
    task: str
    job: Literal["check", "tune", "compare"] = "compare"
    bundle: str | None = None
    params: str | None = None
    """For the rooms: a parameter file, or a shipped robot's name."""
    budgets: tuple[float, ...] = ()
    alphas: tuple[float, ...] = ()
    mode: str | None = None
    seeds: int | None = None
    selection_seeds: int | None = None
    variant: Variant = "plain"
    out: Path | None = None
    ray_address: str | None = None
    lidar: str | None = None
    """For the rooms: the name of a real lidar whose habits to simulate."""


def carry_out(order: Order) -> None:
    _refuse_unknown(order)
    torch.set_num_threads(1)
    # One robot's or lidar's report must not replace another's.
    name = f"{order.task}_{Path(order.params).stem}" if order.params else order.task
    name += f"_{order.lidar}" if order.lidar else ""
    out = order.out or (Path("results", name) if order.job == "compare" else None)
    if out:
        _prepare(out)
    console = Console(markup=False, emoji=False, highlight=False)
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    sections = []
    with Workers(order.ray_address) as workers, progress:
        for section in _sections(order, Runner(workers, out and out / "cache", progress)):
            _show(console, section)
            sections.append(section)
    if out:
        # A quick check in a sweep's folder must not replace the sweep's report.
        folder = out if order.job == "compare" else out / order.job
        try:
            page = write_report(folder, _TITLES[order.task], sections)
        except OSError as error:
            raise LeapError(f"Cannot write the report in {folder}: {error}") from error
        console.print(f"Report: {page}", soft_wrap=True)


def _refuse_unknown(order: Order) -> None:
    if order.task not in _TITLES:
        raise ConfigError(f"Unknown task '{order.task}'. Use one of {', '.join(_TITLES)}.")
    if order.selection_seeds and (order.job != "compare" or order.task not in TASKS):
        raise ConfigError("--selection-seeds is only for a whole sweep. Use --seeds.")
    if order.params is not None and order.task != "rooms":
        raise ConfigError("--params is only for the task rooms.")
    if order.lidar is not None:
        if order.task != "rooms":
            raise ConfigError("--lidar is only for the task rooms.")
        lidar_model(order.lidar)
    plain = Order(order.task, seeds=order.seeds, out=order.out)
    if order.task == "double_integrator" and order != plain:
        raise ConfigError("double_integrator uses exact certificates: give only --seeds and --out.")
    unknown_to_rooms = (
        order.job == "check" or order.variant != "plain" or order.ray_address or order.mode
    )
    if order.task == "rooms" and unknown_to_rooms:
        raise ConfigError("rooms takes none of --check, --mode, --geofence, --tenfold and --ray.")


def _prepare(folder: Path) -> None:
    # Found out now, and not after minutes of work.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise LeapError(f"Cannot write in {folder}: {error.strerror}.") from error


def _sections(order: Order, runner: Runner) -> Iterator[Section]:
    # Each report's module is imported as it is needed: a check draws no figures.
    if order.task == "double_integrator":
        from leap_training.evaluation.double_integrator import double_integrator_sections

        yield from double_integrator_sections(order.seeds)
    elif order.task == "rooms":
        yield from _rooms(order, runner)
    elif order.job == "compare":
        from leap_training.evaluation.comparison import compare

        yield from compare(
            runner, TASKS[order.task], order.bundle, order.seeds, order.selection_seeds
        )
    else:
        yield _one_certificate(order, runner, TASKS[order.task])


def _rooms(order: Order, runner: Runner) -> Iterator[Section]:
    from leap_training.evaluation.rooms.sections import own_robot_report, reference_report, tuning
    from leap_training.evaluation.rooms.subject import Subject

    if order.params is None:
        subject, report = Subject.reference(order.bundle, order.lidar), reference_report
    else:
        parameters = read_parameters(order.params)
        subject = Subject.described_by(parameters, order.bundle, order.lidar)
        report = own_robot_report
    if order.job == "tune":
        yield tuning(runner, subject, order.seeds, order.budgets, order.alphas)
    else:
        yield from report(runner, subject, order.seeds)


def _one_certificate(order: Order, runner: Runner, task: Task) -> Section:
    method = method_on_trial(task, order.bundle)
    if order.mode not in (None, method.manifest.defaults.mode):
        method = method.in_mode(str(order.mode), f"{method.label} ({order.mode})")
    settings = _settings(order, task, method)
    if order.job == "check":
        return check(runner, task, method, settings[0], order.seeds, order.variant)
    return tune(runner, task, method, settings, order.seeds, order.variant)


def _settings(order: Order, task: Task, method: Method) -> list[Setting]:
    if order.job == "check":
        return grid(
            order.budgets or [method.default.budget], order.alphas or [method.default.alpha]
        )
    scenario = next(iter(task.conditions.values()))
    return grid(order.budgets or protocol_budgets(method, scenario), order.alphas or ALPHAS)


def _show(console: Console, section: Section) -> None:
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
