"""The double integrator report's figures."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.certificate.manifest import Mode
from leap_training.evaluation.double_integrator_pulses import BUDGET, Traces
from leap_training.evaluation.methods import Setting
from leap_training.evaluation.runner import Episodes
from leap_training.evaluation.summary import mean, share
from leap_training.plotting.maps import Layer, draw_field, draw_level, evaluate
from leap_training.plotting.slices import make_slice

SHOWN = ("LEAP", "HJ", "HJI 0.5", "HJI 0.9")

_EPISODES = 16
_SAFE, _HIT = "#0072b2", "#d7191c"
_COLOURS = ("#0072b2", "#e69f00", "#7fd6b8", "#9acd32", "#009e73", "#00442f")


def pulse_rollouts(shown: Mapping[str, tuple[Certificate, Setting, Traces]]) -> Figure:
    """Paths over each certificate, its value over time, and the pulses that all of them met."""
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    figure.suptitle(f"The first {_EPISODES} seeds; red ones collide. Black: the guarded level")
    halves = figure.add_gridspec(2, height_ratios=(2.4, 1))
    upper, lower = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    columns = upper.subplots(2, len(shown), sharey="row").T
    for (phase, history), (name, (method, setting, run)) in zip(
        columns, shown.items(), strict=True
    ):
        plane = make_slice(method.system, {"p": (-0.2, 4), "v": (-2.5, 1.6)}, {})
        values = evaluate(method.scene_value, plane)
        layer = Layer(name, [values - setting.budget], (-8, 8), "PuOr_r")
        draw_field(phase, method.system, plane, layer)
        draw_level(phase, plane, values, setting.budget, "black")
        _draw_episodes(phase, run, run.position, run.velocity)
        _draw_episodes(history, run, run.time[:, None].expand_as(run.value), run.value)
        history.axhline(setting.budget, color="black", linewidth=1)
        phase.set(title=name, xlabel="p, m", ylabel="", xlim=(-0.2, 4), ylim=(-2.5, 1.6))
        history.set(xlabel="Time, s", ylim=(-2, 4.2))
    columns[0, 0].set_ylabel("v, m/s")
    columns[0, 1].set_ylabel("Value")

    sizes, efforts = lower.subplots(1, 2)
    run = shown[SHOWN[0]][2]
    sizes.plot(run.time, run.push[:, :_EPISODES].abs(), color="0.4", linewidth=0.7)
    sizes.axhline(0.9, color="black", linestyle=":")
    sizes.set(xlabel="Time, s", ylabel="|d|, m/s²", title="Pulses (dotted: largest HJI bound)")
    efforts.plot(run.time, run.spent[:, :_EPISODES], color="0.4", linewidth=0.7)
    efforts.axhline(BUDGET, color="black", linestyle=":")
    efforts.set(xlabel="Time, s", ylabel="A", title="Effort spent (dotted: the budget)")
    return figure


def trade_off(frontiers: Mapping[str, Sequence[Episodes]]) -> Figure:
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.add_subplot(xlabel="Intervention", ylabel="Safe")
    styles = itertools.cycle(zip(_COLOURS, "osD^vP", strict=True))
    for (name, frontier), (colour, marker) in zip(frontiers.items(), styles, strict=False):
        x = np.transpose([mean(episodes["intervention"]) for episodes in frontier])
        y = np.transpose([share(episodes["safe"]) for episodes in frontier])
        up, across = (np.nan_to_num(abs(estimates[1:] - estimates[0])) for estimates in (y, x))
        axes.errorbar(x[0], y[0], up, across, fmt="none", ecolor=colour, alpha=0.3)
        axes.plot(x[0], y[0], color=colour, marker=marker, label=name)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right")
    return figure


def budget_filters(runs: Mapping[Mode, Traces], budget: float) -> Figure:
    """The episode in which knowing the effort spent changes the commands most."""
    episode = int((runs["switch_qp"].command - runs["budget_qp"].command).abs().nansum(0).argmax())
    figure = Figure(figsize=(10, 5), layout="constrained")
    figure.suptitle("The episode in which switch_qp and budget_qp differ most")
    columns = figure.subplots(2, len(runs), sharex=True, sharey="row").T
    for (values, commands), (mode, run) in zip(columns, runs.items(), strict=True):
        values.plot(run.time, run.value[:, episode], color=_SAFE, label="J")
        values.plot(run.time, budget - run.spent[:, episode], "k--", label="D − A")
        values.axhline(budget, color="black", linestyle=":", label="D")
        values.set_title(mode)
        commands.plot(run.time, run.command[:, episode], color=_SAFE, lw=0.8, label="filtered")
        commands.plot(run.time, run.nominal[:, episode], color="#e69f00", label="nominal")
        commands.set_xlabel("Time, s")
    for axes, label in zip(columns[0], ("Effort", "Command, m/s²"), strict=True):
        axes.set_ylabel(label)
        axes.legend(loc="best", fontsize=8)
    return figure


def _draw_episodes(axes: Axes, run: Traces, x: Tensor, y: Tensor) -> None:
    for episode, safe in enumerate(run.safe[:_EPISODES]):
        lived = y[:, episode].isfinite()
        style = {"color": _SAFE} if safe else {"color": _HIT, "marker": "x", "markevery": [-1]}
        axes.plot(x[lived, episode], y[lived, episode], linewidth=0.7, **style)
