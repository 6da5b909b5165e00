"""One certificate on its own: a check on the report seeds, or tuning on the selection seeds."""

from collections.abc import Sequence
from typing import Literal

from leap_filter.errors import ConfigError
from leap_filter.filtering import SafetyFilter
from leap_training.evaluation.methods import Method, Setting
from leap_training.evaluation.report import ReportSection
from leap_training.evaluation.runner import EpisodeRequest, Runner
from leap_training.evaluation.seeds import report_seeds, selection_seeds
from leap_training.evaluation.summary import (
    condition_cells,
    outcome_cells,
    raw_rows,
    setting_cells,
)
from leap_training.evaluation.tasks import TASKS, Conditions, Task

Variant = Literal["plain", "geofenced", "tenfold"]

CHECK_SEEDS = 500
SELECTION_SEEDS = 200
UNFILTERED = "No filter"
_SUFFIXES = {
    "plain": "",
    "geofenced": ", with a geofence on [−2.5, 2.5]²",
    "tenfold": ", with ten times the agents",
}


def check(
    runner: Runner,
    task: Task,
    method: Method,
    setting: Setting,
    seeds: int | None = None,
    variant: Variant = "plain",
) -> ReportSection:
    """One configuration beside the unfiltered robot, on seeds that nothing was chosen on."""
    conditions = _conditions(task, variant)
    _refuse_unusable(method, [setting])
    count = seeds or (task.tenfold_seeds if variant == "tenfold" else CHECK_SEEDS)
    forms = _forms(method, variant)
    trials = [(label, on_trial) for label in conditions for on_trial in (*forms, None)]
    requests = [
        EpisodeRequest(on_trial, conditions[label], {setting: report_seeds(count)})
        for label, on_trial in trials
    ]
    table, raw = [], []
    for (label, on_trial), result in zip(trials, runner.run(requests, "Checking"), strict=True):
        name = on_trial.label if on_trial else UNFILTERED
        outcomes = outcome_cells(task, result[setting], variant == "geofenced")
        table.append(condition_cells(label) | {"Filter": name} | outcomes)
        raw += raw_rows(name, label, setting if on_trial else None, result[setting])
    return ReportSection(
        f"{method.label} at budget {setting.budget:g} and α {setting.alpha:g}" + _SUFFIXES[variant],
        f"{count} report seeds, which no configuration is chosen on. Brackets hold 95% intervals. "
        + _mode_note(method),
        table,
        episodes={f"check_{variant}": raw},
    )


def tune(
    runner: Runner,
    task: Task,
    method: Method,
    settings: Sequence[Setting],
    seeds: int | None = None,
    variant: Variant = "plain",
) -> ReportSection:
    """Every one of `settings`, on the seeds set aside for choosing."""
    conditions = _conditions(task, variant)
    _refuse_unusable(method, settings)
    count = seeds or (task.tenfold_seeds if variant == "tenfold" else SELECTION_SEEDS)
    wanted = dict.fromkeys(settings, selection_seeds(count))
    forms = _forms(method, variant)
    trials = [(label, form) for label in conditions for form in forms]
    requests = [EpisodeRequest(form, conditions[label], wanted) for label, form in trials]
    table, raw = [], []
    for (label, form), result in zip(trials, runner.run(requests, "Tuning"), strict=True):
        cells = condition_cells(label) | ({"Filter": form.label} if len(forms) > 1 else {})
        for setting, episodes in result.items():
            outcomes = outcome_cells(task, episodes, variant == "geofenced")
            table.append(cells | setting_cells(setting) | outcomes)
            raw += raw_rows(form.label, label, setting, episodes)
    return ReportSection(
        f"Tuning {method.label}{_SUFFIXES[variant]}",
        f"{count} selection seeds. The best row flatters itself: confirm it with --check. "
        + _mode_note(method),
        table,
        episodes={"tuning": raw},
    )


def _forms(method: Method, variant: Variant) -> list[Method]:
    return method.among_many() if variant == "tenfold" else [method]


def _mode_note(method: Method) -> str:
    mode = method.manifest.defaults.mode
    if method.node_parameters is not None:
        return f"The node's own code runs, with the parameters of go2_drone.yaml, in mode {mode}."
    return f"The mode is {mode}{', with no effort counted as spent' * (mode == 'budget_qp')}."


def _conditions(task: Task, variant: Variant) -> Conditions:
    conditions: Conditions | None = (
        task.conditions if variant == "plain" else getattr(task, variant)
    )
    if conditions is None:
        able = " and ".join(name for name, other in TASKS.items() if getattr(other, variant))
        raise ConfigError(f"Only {able} can run{_SUFFIXES[variant].removeprefix(',')}.")
    return conditions


def _refuse_unusable(method: Method, settings: Sequence[Setting]) -> None:
    # Figures for a setting that the robot's own filter refuses would mislead.
    safety = SafetyFilter(method.bundle)
    for setting in settings:
        safety.configure(**setting._asdict())
