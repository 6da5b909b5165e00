"""The protocol: each method's best configurations are chosen on some seeds, reported on others."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leap_filter.simulation import Scenario
from leap_training.evaluation.methods import Method, Setting
from leap_training.evaluation.probe import largest_value
from leap_training.evaluation.runner import EpisodeRequest, Episodes, Runner
from leap_training.evaluation.seeds import report_seeds, selection_seeds
from leap_training.evaluation.selection import SettingSelector
from leap_training.evaluation.tasks import Task

ALPHAS = (2.0, 0.5, 0.1)
BUDGET_COUNT = 20


@dataclass(frozen=True, eq=False)
class Entry:
    """One method under one of a task's conditions."""

    method: Method
    condition: str
    selector: SettingSelector
    reported: dict[Setting, Episodes]
    """The chosen configurations on the report seeds."""

    def at(self, level: float) -> Episodes:
        return self.reported[self.selector.best(level)]


def protocol_budgets(method: Method, scenario: Scenario[Any]) -> list[float]:
    """Evenly from 0 to the largest value measured, rounded so that a user can type them."""
    budgets = np.linspace(0, largest_value(method, scenario), BUDGET_COUNT)
    return list(dict.fromkeys(float(f"{budget:.3g}") for budget in budgets))


def grid(budgets: Sequence[float], alphas: Sequence[float] = ALPHAS) -> list[Setting]:
    return list(itertools.starmap(Setting, itertools.product(budgets, alphas)))


def sweep(
    runner: Runner, task: Task, methods: Sequence[Method], choosing: int, reporting: int
) -> list[Entry]:
    """`choosing` and `reporting` count the selection and the report seeds."""
    selection = selection_seeds(choosing)
    selectors = {
        (method, label): SettingSelector(task, grid(protocol_budgets(method, scenario)), selection)
        for label, scenario in task.conditions.items()
        for method in methods
    }
    for number in itertools.count(1):
        requests = {
            selector: EpisodeRequest(method, task.conditions[label], wanted)
            for (method, label), selector in selectors.items()
            if (wanted := selector.wanted())
        }
        if not requests:
            break
        results = runner.run(list(requests.values()), f"Choosing, round {number}")
        for selector, result in zip(requests, results, strict=True):
            selector.add(result)

    report = report_seeds(reporting)
    finals = [
        EpisodeRequest(
            method, task.conditions[label], dict.fromkeys(sorted(selector.chosen()), report)
        )
        for (method, label), selector in selectors.items()
    ]
    return [
        Entry(method, label, selector, reported)
        for ((method, label), selector), reported in zip(
            selectors.items(), runner.run(finals, "Reporting"), strict=True
        )
    ]
