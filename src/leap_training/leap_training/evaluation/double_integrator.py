"""The double integrator's report: exact certificates under short, hard pulses."""

import itertools
import math
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.certificate.manifest import Mode
from leap_filter.simulation import filtered, rollout
from leap_training.evaluation import double_integrator_figures as figures
from leap_training.evaluation import double_integrator_pulses as pulses
from leap_training.evaluation.methods import Setting
from leap_training.evaluation.report import ReportSection
from leap_training.evaluation.runner import Episodes
from leap_training.evaluation.seeds import report_seeds, selection_seeds
from leap_training.evaluation.summary import mean, raw_rows, setting_cells, share
from leap_training.evaluation.sweep import ALPHAS, BUDGET_COUNT
from leap_training.truth.closed_forms import ExactLeap, ExactReachability, KickedDoubleIntegrator

_SEEDS = 200
_HJI_BOUNDS = (0.25, 0.5, 0.75, 0.9)
_LARGEST_MARGIN = 1.9
_ALPHA = max(ALPHAS)
_MODES: tuple[Mode, ...] = ("switch", "switch_qp", "budget_qp")
_JUMP = 0.5


def double_integrator_sections(seeds: int | None) -> list[ReportSection]:
    count = seeds or _SEEDS
    leap = ExactLeap(KickedDoubleIntegrator())
    methods: dict[str, Certificate] = {"LEAP": leap, "HJ": ExactReachability()}
    methods |= {f"HJI {bound:g}": ExactReachability(bound) for bound in _HJI_BOUNDS}
    return [_as_designed(methods, count), _trade_off(methods, count), _budget_filters(leap, count)]


def _as_designed(methods: Mapping[str, Certificate], count: int) -> ReportSection:
    settings = {name: Setting(pulses.BUDGET * (name == "LEAP"), _ALPHA) for name in methods}
    runs = {
        name: pulses.trace(method, settings[name], "switch_qp", report_seeds(count))
        for name, method in methods.items()
    }
    episodes = {name: _episodes(count, run.safe, run.intervention) for name, run in runs.items()}
    unfiltered = rollout(pulses.Pulses(), report_seeds(count))
    episodes["No filter"] = _episodes(count, unfiltered.safe, unfiltered.intervention)
    entries = [(name, settings.get(name), one) for name, one in episodes.items()]
    shown = {name: (methods[name], settings[name], runs[name]) for name in figures.SHOWN}
    peak = pulses.EFFORT / pulses.PULSE_SECONDS
    return ReportSection(
        "Short, large pulses",
        f"The nominal controller swings the mass from {pulses.FARTHEST} m to {pulses.NEAREST} m "
        f"from the wall and back in {pulses.Pulses.duration:g} s. At random times, 1 to "
        f"{pulses.MOST_PULSES} pulses of {pulses.PULSE_SECONDS} s push it toward the wall. They "
        f"share an effort ∫|d| of {pulses.EFFORT}, so each is {peak / pulses.MOST_PULSES:.1f} to "
        f"{peak:.1f} m/s² high, above every HJI bound.\n\n"
        f"Every certificate is exact and filters by switch_qp. LEAP has the budget "
        f"{pulses.BUDGET:g}; HJ and HJI guard their zero level. Intervention is the mean change of "
        "command as a share of its range, up to the end of the episode or its collision.",
        [_cells(*entry) for entry in entries],
        {"pulses": figures.pulse_rollouts(shown)},
        {"pulses": _raw(entries)},
    )


def _trade_off(methods: Mapping[str, Certificate], count: int) -> ReportSection:
    margins = torch.linspace(0, _LARGEST_MARGIN, BUDGET_COUNT, dtype=torch.float64).round(
        decimals=6
    )
    settings = [Setting(*pair) for pair in itertools.product(margins.tolist(), ALPHAS)]
    frontiers, entries, table = {}, [], []
    for name, method in methods.items():
        chosen = _frontier(settings, *_sweep(method, settings, selection_seeds(count)))
        results = zip(*_sweep(method, chosen, report_seeds(count)), strict=True)
        frontiers[name] = [_episodes(count, *result) for result in results]
        entries += [(name, *pair) for pair in zip(chosen, frontiers[name], strict=True)]
        table.append(_cells(*entries[-1]))
    return ReportSection(
        "Safety against intervention",
        f"Here the baselines get a margin too: each method tries {BUDGET_COUNT} budgets from 0 to "
        f"{_LARGEST_MARGIN} with α in {sorted(ALPHAS)}. Its frontier is chosen on {count} "
        f"selection seeds and drawn on {count} others. The table has each frontier's safest "
        "configuration. For HJ and HJI the budget is a distance in metres.",
        table,
        {"intervention": figures.trade_off(frontiers)},
        {"intervention": _raw(entries)},
    )


def _budget_filters(leap: Certificate, count: int) -> ReportSection:
    setting = Setting(pulses.BUDGET, _ALPHA)
    runs = {mode: pulses.trace(leap, setting, mode, report_seeds(count)) for mode in _MODES}
    entries, table = [], []
    for mode, run in runs.items():
        jumps = (run.command.diff(dim=0).abs() > _JUMP).sum(0).numpy()
        episodes = _episodes(count, run.safe, run.intervention) | {"jumps": jumps}
        entries.append((str(mode), setting, episodes))
        slack = (run.value + run.spent - setting.budget).nan_to_num(torch.inf).min()
        extra = {
            "Jumps an episode": mean(jumps).within(0, math.inf).text(".1f"),
            "Least J − D + A": f"{slack:.3f}",
        }
        table.append(_cells(*entries[-1]) | extra)
    return ReportSection(
        "The three budget filters",
        f"The same pulses, with LEAP's certificate. Chatter is counted as jumps: steps of "
        f"{pulses.Pulses.dt} s in which the command changes by over {_JUMP} m/s². budget_qp is "
        "told the true effort A. In continuous time J − D + A never falls below 0; a command held "
        "for one step lets it dip.",
        table,
        {"budget_filters": figures.budget_filters(runs, setting.budget)},
        {"budget_filters": _raw(entries)},
    )


def _sweep(method: Certificate, settings: Sequence[Setting], seeds: range) -> tuple[Tensor, Tensor]:
    """Safety and intervention (settings, seeds)."""
    budget, alpha = torch.tensor(settings, dtype=torch.float64).repeat_interleave(len(seeds), 0).T
    outcomes = rollout(pulses.Pulses(), [*seeds] * len(settings), filtered(method, budget, alpha))
    return outcomes.safe.view(-1, len(seeds)), outcomes.intervention.view(-1, len(seeds))


def _frontier(settings: Sequence[Setting], safe: Tensor, intervention: Tensor) -> list[Setting]:
    """Those that are safer than all that intervene less, with the safest last."""
    chosen, record = [], -1
    for index in intervention.mean(1).argsort(stable=True).tolist():
        if (survivors := int(safe[index].sum())) > record:
            chosen.append(settings[index])
            record = survivors
    return chosen


def _episodes(count: int, safe: Tensor, intervention: Tensor) -> Episodes:
    columns = {
        "seed": torch.tensor(report_seeds(count)),
        "safe": safe,
        "intervention": intervention,
    }
    return {name: column.numpy() for name, column in columns.items()}


def _cells(name: str, setting: Setting | None, episodes: Episodes) -> dict[str, str]:
    return {
        "Method": name,
        **(setting_cells(setting) if setting else {}),
        "Safe": share(episodes["safe"]).text(".1%"),
        "Intervention": mean(episodes["intervention"]).within(0, 1).text(".1%"),
    }


def _raw(entries: Sequence[tuple[str, Setting | None, Episodes]]) -> list[dict[str, object]]:
    return [row for name, setting, one in entries for row in raw_rows(name, "", setting, one)]
