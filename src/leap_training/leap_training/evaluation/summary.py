"""Sums episodes up as table cells, each with its 95% interval."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from leap_training.evaluation.methods import Setting
from leap_training.evaluation.runner import Episodes
from leap_training.evaluation.tasks import Task
from leap_training.statistics import rate

_AGENT_SHARES = {"agents_safe": "Agents safe", "agents_finished": "Agents arrived safely"}


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def text(self, form: str) -> str:
        if np.isnan(self.value):
            return "none"
        interval = "" if np.isnan(self.low) else f" ({self.low:{form}} to {self.high:{form}})"
        return f"{self.value:{form}}{interval}"

    def within(self, low: float, high: float) -> "Estimate":
        return Estimate(*np.clip(self, low, high).tolist())


def share(flags: NDArray[np.bool_]) -> Estimate:
    observed = rate(int(flags.sum()), len(flags))
    return Estimate(observed.share, observed.low, observed.high)


def mean(samples: NDArray[Any]) -> Estimate:
    """With Student's interval, where there are samples enough for one."""
    if len(samples) < 2:
        return Estimate(float(samples[0]) if len(samples) else np.nan, np.nan, np.nan)
    centre = float(samples.mean())
    half = stats.t.ppf(0.975, len(samples) - 1) * samples.std(ddof=1) / np.sqrt(len(samples))
    return Estimate(centre, centre - half, centre + half)


def goal_time(episodes: Episodes) -> Estimate:
    """The mean over safe episodes, in which a time-out counts as the time limit."""
    return mean(episodes["time"][episodes["safe"]])


def setting_cells(setting: Setting) -> dict[str, str]:
    return {"Budget": f"{setting.budget:g}", "α": f"{setting.alpha:g}"}


def outcome_cells(task: Task, episodes: Episodes, geofence: bool = False) -> dict[str, str]:
    cells = {
        "Safe": share(episodes["safe"]).text(".1%"),
        "Finished": share(episodes["finished"]).text(".1%"),
    }
    if geofence:
        cells["Stayed inside"] = share(episodes["stayed_inside"]).text(".1%")
    if task.least_time is not None:
        cells["Goal time, s"] = goal_time(episodes).text(".2f")
    if (distance := episodes.get("final_waypoint_distance")) is not None:
        cells["Final-waypoint distance, m"] = mean(distance).within(0, np.inf).text(".2f")
    # Agents of one episode share their fate, so the episodes are the samples.
    for column, heading in _AGENT_SHARES.items():
        if column in episodes:
            cells[heading] = mean(episodes[column]).within(0, 1).text(".1%")
    return cells


def condition_cells(label: str) -> dict[str, str]:
    return {"Condition": label} if label else {}


def raw_rows(method: str, condition: str, setting: Setting | None, episodes: Episodes) -> list[Any]:
    """One row an episode, for a CSV file. Flags become 0 and 1."""
    shared = {"method": method, "condition": condition}
    shared |= setting._asdict() if setting else dict.fromkeys(Setting._fields, "")
    columns = [(1 * column).round(6).tolist() for column in episodes.values()]
    return [shared | dict(zip(episodes, row, strict=True)) for row in zip(*columns, strict=True)]
