"""Sums runs among people up as a report's tables."""

from collections.abc import Callable, Sequence

import numpy as np

from leap_training.evaluation.people.study import Outcome
from leap_training.evaluation.report import ReportSection
from leap_training.evaluation.rooms.trials import raw_row, stops_in_words
from leap_training.evaluation.summary import mean, share

ASIDE = 0.5
"""A robot that gets further than this from its path has gone aside, in metres: a lane's width."""
BACKED_UP = 0.05
"""A robot that reverses further than this in a run has backed up, in metres: enough to be seen."""

Cell = Callable[[Sequence[Outcome]], str]


def _share(holds: Callable[[Outcome], bool | None]) -> Cell:
    def cell(outcomes: Sequence[Outcome]) -> str:
        flags = [flag for flag in map(holds, outcomes) if flag is not None]
        return share(np.array(flags)).text(".1%") if flags else "none passed"

    return cell


def _mean(figure: Callable[[Outcome], float], form: str) -> Cell:
    return lambda outcomes: mean(np.array([*map(figure, outcomes)])).within(0, np.inf).text(form)


_CELLS: dict[str, Cell] = {
    "Runs": lambda outcomes: str(len(outcomes)),
    "Touched": _share(lambda each: each.run.collided),
    "Drove into": _share(lambda each: each.run.drove_into),
    "Arrived": _share(lambda each: each.run.arrived),
    "Time": _mean(lambda each: each.time_ratio, ".2f"),
    "Reversals per m": _mean(lambda each: each.run.reversals_per_metre, ".2f"),
    "Aside": _share(lambda each: each.run.farthest_aside > ASIDE),
    "Backed up": _share(lambda each: each.run.backed_up > BACKED_UP),
    "Changed": _mean(lambda each: each.run.share_changed, ".0%"),
    "Least gap, m": _mean(lambda each: each.run.least_clearance, ".2f"),
    "Kept right": _share(lambda each: each.run.kept_right),
}


def section(
    title: str,
    outcomes: Sequence[Outcome],
    headings: Sequence[str],
    split: Sequence[str],
    file: str,
) -> ReportSection:
    """A row for each filter over all runs, and then over each robot or scene.

    `split` names those fields of `Outcome`, and `file` is the stem of the raw runs' CSV file.
    """
    groups: dict[tuple[str, str], list[Outcome]] = {}
    for each in outcomes:
        groups.setdefault(("all", each.filter), []).append(each)
    stops = [
        stops_in_words(label, [each.run for each in own]) for (_, label), own in groups.items()
    ]
    for name in split:
        if len({getattr(each, name) for each in outcomes}) > 1:
            for each in sorted(outcomes, key=lambda each: str(getattr(each, name))):
                groups.setdefault((f"{name} {getattr(each, name)}", each.filter), []).append(each)
    table = [
        {"Over": over, "Filter": label} | {each: _CELLS[each](own) for each in ("Runs", *headings)}
        for (over, label), own in groups.items()
    ]
    raw = [
        dict(zip(each._fields[:-1], each, strict=False)) | raw_row(each.run) for each in outcomes
    ]
    return ReportSection(title, "\n\n".join(filter(None, stops)), table, {}, {file: raw})
