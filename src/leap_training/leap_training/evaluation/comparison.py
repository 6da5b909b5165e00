"""A task's whole report: the check, the sweep over every method, and what follows from it."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from leap_training.evaluation import figures
from leap_training.evaluation.check import SELECTION_SEEDS, check
from leap_training.evaluation.dubins_maps import dubins_sections
from leap_training.evaluation.methods import Method, absent_labels, method_on_trial, shipped_methods
from leap_training.evaluation.report import ReportSection
from leap_training.evaluation.runner import EpisodeRequest, Runner
from leap_training.evaluation.seeds import report_seeds
from leap_training.evaluation.summary import (
    condition_cells,
    mean,
    outcome_cells,
    raw_rows,
    setting_cells,
)
from leap_training.evaluation.sweep import ALPHAS, BUDGET_COUNT, Entry, sweep
from leap_training.evaluation.tasks import Task

_PATHS_CONDITION = "σ = 0.5"


def compare(
    runner: Runner, task: Task, bundle: str | None, seeds: int | None, selection_seeds: int | None
) -> Iterator[ReportSection]:
    """`bundle` joins the shipped methods as the one on trial, which is otherwise LEAP."""
    shipped = shipped_methods(task)
    on_trial = [] if bundle is None else [Method.read(task, bundle)]
    methods = list(dict.fromkeys(on_trial + shipped))
    as_shipped = [method for method in shipped if method.manifest.method == "leap"][-1:]
    checked = on_trial or as_shipped
    if task.through_node:
        checked = [method_on_trial(task, bundle, method.label) for method in checked]
    for method in checked:
        yield check(runner, task, method, method.default, seeds)
        if task.geofenced:
            yield check(runner, task, method, method.default, seeds, "geofenced")
    if absent := ", ".join(absent_labels(shipped)):
        text = f"No bundle is shipped for {absent}: the comparison is incomplete."
        yield ReportSection("Missing methods", text)
    if not methods:
        return

    counts = selection_seeds or seeds or SELECTION_SEEDS, seeds or task.report_seeds
    entries = sweep(runner, task, methods, *counts)
    yield _overview(task, methods, entries, *counts)
    for level in task.levels:
        yield _best_at(task, entries, level)
    if task.tenfold:
        yield _tenfold(runner, task, entries, seeds)
    if task.name == "dubins":
        yield from dubins_sections(seeds)
    yield _certificates(methods, entries)


def _overview(
    task: Task, methods: list[Method], entries: list[Entry], choosing: int, reporting: int
) -> ReportSection:
    text = (
        f"Each method ran at {BUDGET_COUNT} budgets, from 0 to its largest measured value, and at "
        f"α = {', '.join(f'{alpha:g}' for alpha in sorted(ALPHAS))}. Its best configurations were "
        f"chosen on {choosing} selection seeds; the figures and tables show them "
        f"on {reporting} other seeds, the same for every method. A configuration "
        "stopped early once it could no longer be chosen. A collision ends an episode, which then "
        "does not count as finished. Brackets and whiskers hold 95% intervals.\n\n"
        f"A lead is by how much {methods[0].label} beats that row, seed by seed. Where its "
        "interval holds 0, these seeds cannot tell the two apart."
    )
    raw: dict[str, list[dict[str, object]]] = {"selection": [], "report": []}
    for entry in entries:
        for name, results in (("selection", entry.selector.episodes), ("report", entry.reported)):
            for setting, episodes in results.items():
                raw[name] += raw_rows(entry.method.label, entry.condition, setting, episodes)
    return ReportSection("Comparison", text, figures=_figures(task, methods, entries), episodes=raw)


def _figures(task: Task, methods: list[Method], entries: list[Entry]) -> dict[str, Figure]:
    styles = figures.method_styles(methods)
    if task.name == "dubins":
        shown = [entry for entry in entries if entry.condition == _PATHS_CONDITION]
        return {
            "goal_times": figures.goal_times(entries, task.levels[0], styles),
            "paths": figures.dubins_paths(task, shown, task.levels[0], styles),
        }
    if not task.frontier:
        return {"bars": figures.waypoint_bars(entries, task.levels, styles)}
    drawn = {"frontiers": figures.frontiers(entries, styles)}
    if sum(method.manifest.method == "hji" for method in methods) > 1:
        ladder = [entry for entry in entries if entry.method.manifest.method in ("leap", "hji")]
        drawn["hji_ladder"] = figures.frontiers(ladder, styles)
    return drawn


def _best_at(task: Task, entries: Sequence[Entry], level: float) -> ReportSection:
    table = []
    leaders: dict[str, Entry] = {}
    for entry in entries:
        leader = leaders.setdefault(entry.condition, entry)
        name = entry.method.label + ("" if entry.selector.reaches(level) else " *")
        table.append(
            condition_cells(entry.condition)
            | {"Filter": name}
            | setting_cells(entry.selector.best(level))
            | outcome_cells(task, entry.at(level))
            | ({} if leader is entry else _lead(task, leader, entry, level))
        )
    merit = "Most often finished" if task.least_time is None else "Fastest"
    note = "* No configuration was that safe on the selection seeds, so this is the safest."
    return ReportSection(
        f"{merit}, at {level:.0%} safe or better" if level else merit,
        "" if all(entry.selector.reaches(level) for entry in entries) else note,
        table,
    )


def _lead(task: Task, leader: Entry, other: Entry, level: float) -> dict[str, str]:
    ours, theirs = leader.at(level), other.at(level)
    if task.least_time is None:
        points = 100 * (ours["finished"].astype(float) - theirs["finished"])
        return {"Lead in finishing, points": mean(points).text("+.1f")}
    seconds = (theirs["time"] - ours["time"])[ours["safe"] & theirs["safe"]]
    return {"Lead where both are safe, s": mean(seconds).text("+.2f")}


def _tenfold(
    runner: Runner, task: Task, entries: Sequence[Entry], seeds: int | None
) -> ReportSection:
    scenarios = task.tenfold or {}
    count = min(seeds or task.tenfold_seeds, task.tenfold_seeds)
    level = task.levels[-1]
    trials = [
        (entry.condition, form, entry.selector.best(level))
        for entry in entries
        if entry.condition in scenarios
        for form in entry.method.among_many()
    ]
    requests = [
        EpisodeRequest(form, scenarios[condition], {setting: report_seeds(count)})
        for condition, form, setting in trials
    ]
    table, raw = [], []
    for (condition, form, setting), result in zip(
        trials, runner.run(requests, "Ten times the agents"), strict=True
    ):
        table.append(
            condition_cells(condition)
            | {"Filter": form.label}
            | setting_cells(setting)
            | outcome_cells(task, result[setting])
        )
        raw += raw_rows(form.label, condition, setting, result[setting])
    text = (
        f"{task.tenfold_note} Nothing was retrained or tuned again: these are the configurations "
        f"chosen for {level:.0%} safe, on {count} report seeds."
    )
    return ReportSection("Ten times the agents", text, table, episodes={"tenfold": raw})


def _certificates(methods: Sequence[Method], entries: Sequence[Entry]) -> ReportSection:
    table = []
    for method in methods:
        tried = [entry.selector.episodes for entry in entries if entry.method == method]
        table.append(
            {
                "Filter": method.label,
                "Mode": method.manifest.defaults.mode,
                "Robust bound": method.manifest.defaults.robust_bound,
                "Largest budget": max(setting.budget for each in tried for setting in each),
                "Selection episodes": sum(len(e["seed"]) for each in tried for e in each.values()),
                "Critic's SHA-256": method.manifest.sha256["critic.pt"][:12],
            }
        )
    return ReportSection("Certificates", table=table)
