"""The protocol: each method's best configurations are chosen on some seeds, reported on others."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leap_filter.simulation import Scenario
from leap_training.evaluation.methods import Method, Setting
from leap_training.evaluation.probe import largest_value
from leap_training.evaluation.race import Race
from leap_training.evaluation.runner import Episodes, Request, Runner
from leap_training.evaluation.seeds import report_seeds, selection_seeds
from leap_training.evaluation.tasks import Task

ALPHAS = (2.0, 0.5, 0.1)
BUDGET_COUNT = 20


@dataclass(frozen=True, eq=False)
class Entry:
    """One method under one of a task's conditions."""

    method: Method
    condition: str
    race: Race
    reported: dict[Setting, Episodes]
    """The chosen configurations on the report seeds."""

    def at(self, level: float) -> Episodes:
        return self.reported[self.race.best(level)]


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
    races = {
        (method, label): Race(task, grid(protocol_budgets(method, scenario)), selection)
        for label, scenario in task.conditions.items()
        for method in methods
    }
    for number in itertools.count(1):
        requests = {
            race: Request(method, task.conditions[label], wanted)
            for (method, label), race in races.items()
            if (wanted := race.wanted())
        }
        if not requests:
            break
        results = runner.run(list(requests.values()), f"Choosing, round {number}")
        for race, result in zip(requests, results, strict=True):
            race.add(result)

    report = report_seeds(reporting)
    finals = [
        Request(method, task.conditions[label], dict.fromkeys(sorted(race.chosen()), report))
        for (method, label), race in races.items()
    ]
    return [
        Entry(method, label, race, reported)
        for ((method, label), race), reported in zip(
            races.items(), runner.run(finals, "Reporting"), strict=True
        )
    ]
