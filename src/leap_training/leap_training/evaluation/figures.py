"""The comparisons' figures. Every bar or whisker is a 95% interval on the report seeds."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter

from leap_filter.simulation import simulate
from leap_filter.simulation.noisy_dubins import GOAL, GOAL_RADIUS
from leap_training.evaluation.methods import Method
from leap_training.evaluation.pruned_filter import PrunedFilter
from leap_training.evaluation.seeds import report_seeds
from leap_training.evaluation.summary import Estimate, goal_time, mean, share
from leap_training.evaluation.sweep import Entry
from leap_training.evaluation.tasks import Task

Styles = Mapping[Method, dict[str, Any]]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {
    "leap": ("#0072b2", "#56b4e9"),
    "hj": ("#e69f00", "#8a6000"),
    "hji": ("#7fd6b8", "#009e73", "#00442f", "#9acd32"),
    "handcrafted": ("#cc79a7", "#7a3f61"),
    "robust_handcrafted": ("#666666", "#aaaaaa"),
}
_MARKERS = "osD^vP<X>"
_PATHS = 30


def method_styles(methods: Sequence[Method]) -> Styles:
    colours = {kind: itertools.cycle(shades) for kind, shades in _COLOURS.items()}
    return {
        method: {"color": next(colours[method.manifest.method]), "marker": marker}
        for method, marker in zip(methods, itertools.cycle(_MARKERS))
    }


def frontiers(entries: Sequence[Entry], styles: Styles) -> Figure:
    """Finishing against safety, for the configurations on each method's frontier."""
    conditions = list(dict.fromkeys(entry.condition for entry in entries))
    across = min(len(conditions), 2)
    down = -(-len(conditions) // across)
    figure = Figure(figsize=(4 + 3 * across, 1 + 3.6 * down), layout="constrained")
    for index, condition in enumerate(conditions):
        axes = figure.add_subplot(down, across, index + 1, title=condition)
        for entry in (entry for entry in entries if entry.condition == condition):
            chosen = [entry.reported[setting] for setting in entry.selector.chosen()]
            safe, finished = ([share(one[key]) for one in chosen] for key in ("safe", "finished"))
            style = styles[entry.method]
            _whiskers(axes, safe, finished, style["color"])
            axes.plot(_values(safe), _values(finished), label=_name(entry), **style)
        axes.set(xlabel="Safe", ylabel="Finished")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
        axes.grid(alpha=0.25)
    _legend(figure)
    return figure


def goal_times(entries: Sequence[Entry], level: float, styles: Styles) -> Figure:
    """The fastest configuration's goal time in each condition, and how safe it proved."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    times, rates = figure.subplots(1, 2)
    for index, (method, style) in enumerate(styles.items()):
        own = [entry for entry in entries if entry.method == method]
        places = np.arange(len(own)) + 0.5 * ((index + 0.5) / len(styles) - 0.5)
        missed = [not entry.selector.reaches(level) for entry in own]
        for axes, estimates in (
            (times, [goal_time(entry.at(level)) for entry in own]),
            (rates, [share(entry.at(level)["safe"]) for entry in own]),
        ):
            values, colour = np.array(_values(estimates)), style["color"]
            axes.errorbar(places, values, _spans(estimates), fmt="none", ecolor=colour, alpha=0.5)
            joined = "-" if axes is times else ""
            axes.plot(places, values, linestyle=joined, label=_name(own[0]), **style)
            axes.plot(places[missed], values[missed], linestyle="", mfc="white", **style)
            axes.set_xticks(range(len(own)), [entry.condition for entry in own])
    times.set(ylabel="Mean goal time, s", title=f"Fastest at {level:.0%} safe (hollow: none was)")
    rates.set(ylabel="Safe", title="The same configurations' safety")
    rates.axhline(level, color="black", linewidth=0.7, linestyle=":")
    rates.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _legend(figure)
    return figure


def dubins_paths(task: Task, entries: Sequence[Entry], level: float, styles: Styles) -> Figure:
    """The first report seeds' paths under each entry's chosen configuration."""
    down = -(-len(entries) // 3)
    figure = Figure(figsize=(10, 0.4 + 2.9 * down), layout="constrained")
    figure.suptitle(f"The same {_PATHS} seeds at {entries[0].condition}; collisions are red")
    for index, entry in enumerate(entries):
        axes = figure.add_subplot(down, 3, index + 1, title=_name(entry), aspect="equal")
        setting = torch.tensor(entry.selector.best(level), dtype=torch.float64)
        guard = PrunedFilter(entry.method.bundle, *setting.expand(_PATHS, 2).unbind(-1))
        paths: list[list[list[float]]] = [[] for _ in range(_PATHS)]
        collided = torch.zeros(_PATHS, dtype=torch.bool)
        for step in simulate(task.conditions[entry.condition], report_seeds(_PATHS), guard):
            collided[step.episodes] = step.world.collided
            for episode, pose in zip(step.episodes.tolist(), step.world.pose.tolist(), strict=True):
                paths[episode].append(pose[:2])
        for path, hit in zip(paths, collided, strict=True):
            calm = {"color": styles[entry.method]["color"], "alpha": 0.6, "linewidth": 0.7}
            crash = {"color": "red", "marker": "x", "markevery": [-1], "zorder": 3}
            axes.plot(*np.transpose(path), **(crash if hit else calm))
        axes.add_patch(Circle((0, 0), 1, color="0.8"))
        axes.add_patch(Circle(GOAL, GOAL_RADIUS, fill=False, zorder=3))
        axes.set(xlim=(-4.5, 6), ylim=(-4, 4), xlabel="x, m", ylabel="y, m")
    return figure


def waypoint_bars(entries: Sequence[Entry], levels: Sequence[float], styles: Styles) -> Figure:
    """Safety, finishing and the distance from the last waypoint, one row for each level."""
    height = len(levels) * (1.2 + 0.3 * len(entries))
    figure = Figure(figsize=(10, height), layout="constrained")
    colours = [styles[entry.method]["color"] for entry in entries]
    for row, level in zip(figure.subplots(len(levels), 3, sharey=True), levels, strict=True):
        chosen = [entry.at(level) for entry in entries]
        panels = {
            "Safe": [share(one["safe"]) for one in chosen],
            "Finished": [share(one["finished"]) for one in chosen],
            "Final-waypoint distance, m": [mean(one["final_waypoint_distance"]) for one in chosen],
        }
        for axes, (name, estimates) in zip(row, panels.items(), strict=True):
            axes.barh(range(len(chosen)), _values(estimates), xerr=_spans(estimates), color=colours)
            axes.set(xlabel=name, ylim=(len(chosen) - 0.4, -0.6))
        row[0].set_yticks(range(len(chosen)), [_name(entry) for entry in entries])
        row[1].set_title(f"Chosen to finish most at {level:.0%} safe")
        for axes in row[:2]:
            axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _name(entry: Entry) -> str:
    # A label may be a user's folder: matplotlib reads $ as mathematics and hides a leading _.
    return " " + entry.method.label.replace("$", r"\$")


def _values(estimates: Sequence[Estimate]) -> list[float]:
    return [estimate.value for estimate in estimates]


def _spans(estimates: Sequence[Estimate]) -> Any:
    value, low, high = np.transpose(estimates)
    return np.nan_to_num([value - low, high - value]).clip(min=0)


def _whiskers(axes: Axes, x: Sequence[Estimate], y: Sequence[Estimate], colour: str) -> None:
    axes.errorbar(_values(x), _values(y), _spans(y), _spans(x), "none", ecolor=colour, alpha=0.3)


def _legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
