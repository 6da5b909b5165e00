"""`leap evaluate rooms`: the node's perception and filter in simulated rooms."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import stats

from leap_filter.certificate import Certificate
from leap_filter.errors import ConfigError
from leap_filter.filtering import SafetyFilter
from leap_filter.simulation.rooms.layouts import DOOR, DOOR_SPARE, HALL, PEOPLE, WALLS, Task
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.world import Runs, run_rooms
from leap_filter.systems import Unicycle
from leap_training.evaluation.report import Rows, Section
from leap_training.evaluation.rooms_figures import paths_figure, trade_figure
from leap_training.evaluation.rooms_guards import LeapGuard, ZoneGuard, Zones
from leap_training.evaluation.seeds import report_seeds, selection_seeds
from leap_training.evaluation.summary import mean, share

ALL_ROUND = Lidar()
BLIND_REAR = Lidar(field_of_view=270)
ZONES = [
    Zones(shape, stop, stop + beyond, ratio)
    for shape, stop, beyond, ratio in itertools.product(
        ("circle", "box"), (0.15, 0.4, 0.8), (0.4, 1.0), (0.3, 0.6)
    )
]
SAME_TIME = 0.05
"""Mean completion times within this share of each other count as the same."""

_WALL_RUNS = 500
_OTHER_RUNS = 200
_TUNING_RUNS = 60


class Bench:
    """Runs tasks behind one certificate. It keeps its filters, which take a while to warm up."""

    def __init__(self, certificate: Certificate) -> None:
        if not isinstance(certificate.system, Unicycle):
            raise ConfigError("The rooms need a unicycle's certificate, such as diff_drive.")
        self.certificate, self.system = certificate, certificate.system
        self._filters: list[SafetyFilter] = []

    def leap(
        self,
        task: Task,
        lidar: Lidar,
        seeds: Sequence[int],
        budget: float | None = None,
        alpha: float | None = None,
    ) -> Runs:
        while len(self._filters) < len(seeds):
            self._filters.append(SafetyFilter(self.certificate, idle="hold", escape=True))
        defaults, filters = self.certificate.defaults, self._filters[: len(seeds)]
        for safety in filters:
            safety.budget = defaults.budget if budget is None else budget
            safety.alpha = defaults.alpha if alpha is None else alpha
        return run_rooms(task, self.system, lidar, seeds, LeapGuard(filters, lidar))

    def zoned(self, zones: Zones, seeds: Sequence[int]) -> Runs:
        guard = ZoneGuard(zones, ALL_ROUND, self.system.robot_radius, len(seeds))
        return run_rooms(HALL, self.system, ALL_ROUND, seeds, guard)

    def unfiltered(self, task: Task, seeds: Sequence[int]) -> Runs:
        return run_rooms(task, self.system, ALL_ROUND, seeds)


def rooms_sections(seeds: int | None = None, bundle: str | None = None) -> list[Section]:
    """The report on a bundle at its default settings, with `seeds` runs for each row."""
    return report(Bench(Certificate.load(bundle or "diff_drive")), seeds)


def rooms_tuning(
    seeds: int | None = None,
    bundle: str | None = None,
    budgets: Sequence[float] = (),
    alphas: Sequence[float] = (),
) -> list[Section]:
    """Try budgets and alphas in all three rooms, on the selection seeds."""
    bench = Bench(Certificate.load(bundle or "diff_drive"))
    defaults, chosen = bench.certificate.defaults, selection_seeds(seeds or _TUNING_RUNS)
    table = []
    for setting in itertools.product(budgets or [defaults.budget], alphas or [defaults.alpha]):
        walls, door, hall = (
            bench.leap(task, ALL_ROUND, chosen, *setting) for task in (WALLS, DOOR, HALL)
        )
        table.append(
            dict(zip(("Budget", "α"), setting, strict=True))
            | {"Walls hit": int(walls.collided.sum())}
            | {"Least clearance, m": float(walls.least_clearance.min())}
            | {"Through the door": share(door.arrived).text(".0%")}
            | {"Door, s": float(door.time.mean())}
            | {"People hit": share(hall.collided).text(".0%"), "Hall, s": float(hall.time.mean())}
        )
    return [Section("Settings", f"{len(chosen)} selection seeds for each cell.", table)]


def report(bench: Bench, count: int | None) -> list[Section]:
    defaults = bench.certificate.defaults
    preface = (
        f"Budget {defaults.budget:g}, α {defaults.alpha:g}, mode {defaults.mode}. The filter sees "
        "only a noisy lidar and noisy odometry, and the robot follows commands with a lag. "
        "Brackets hold 95% intervals; a run that does not arrive counts as the time limit."
    )
    others = report_seeds(count or _OTHER_RUNS)
    walls = _with_each_lidar(bench, WALLS, report_seeds(count or _WALL_RUNS))
    door = _with_each_lidar(bench, DOOR, others)
    return [
        Section("Set-up", preface),
        _section("walls", "A driver that aims at walls, corners and posts", WALLS, bench, walls),
        _section("door", f"A door {DOOR_SPARE:g} m wider than the robot", DOOR, bench, door),
        *_among_people(bench, others, selection_seeds(min(len(others), _TUNING_RUNS))),
    ]


def matching_zones(tried: dict[Zones, Runs], time: float) -> Zones:
    """The safest zones of those that take the same time, or else those nearest in time."""

    def rank(zones: Zones) -> tuple[float, float]:
        mismatch = abs(tried[zones].time.mean() / time - 1)
        return max(mismatch, SAME_TIME), tried[zones].collided.mean()

    return min(tried, key=rank)


def _with_each_lidar(bench: Bench, task: Task, seeds: Sequence[int]) -> dict[str, Runs]:
    return {
        "LEAP": bench.leap(task, ALL_ROUND, seeds),
        "LEAP, blind rear": bench.leap(
            task, BLIND_REAR, seeds[: max(_OTHER_RUNS, len(seeds) // 2)]
        ),
        "No filter": bench.unfiltered(task, seeds),
    }


def _among_people(bench: Bench, seeds: Sequence[int], tuning: Sequence[int]) -> list[Section]:
    tried = {zones: bench.zoned(zones, tuning) for zones in ZONES}
    leap_tried = bench.leap(HALL, ALL_ROUND, tuning)
    matched = matching_zones(tried, float(leap_tried.time.mean()))
    safest = min(tried, key=lambda zones: tried[zones].collided.mean())
    runs = _with_each_lidar(bench, HALL, seeds)
    ours, theirs = runs["LEAP"], bench.zoned(matched, seeds)
    runs["Zones, same time"], runs["Zones, safest"] = theirs, bench.zoned(safest, seeds)

    only_ours = int((ours.collided & ~theirs.collided).sum())
    only_theirs = int((theirs.collided & ~ours.collided).sum())
    chance = stats.binomtest(only_ours, max(only_ours + only_theirs, 1)).pvalue
    text = (
        f"The {PEOPLE} people pay the robot no heed, so they also walk into one that has stopped. "
        "'Drove into' counts only contacts made while the robot moved toward them.\n\n"
        f"Same time: {matched}. Safest: {safest}. Against the former, on the same seeds and "
        f"lidar, only LEAP collided in {only_ours} runs and only the zones in {only_theirs} "
        f"(two-sided sign test, p = {chance:.2g})."
    )
    return [
        _section("people", "Among walking people", HALL, bench, runs, text),
        Section(
            "How the zones were chosen",
            f"From {len(ZONES)} settings, on {len(tuning)} seeds that no figure above uses.",
            figures={"rooms_zones": trade_figure(leap_tried, tried, matched)},
        ),
    ]


def _section(
    name: str, title: str, task: Task, bench: Bench, runs: dict[str, Runs], text: str = ""
) -> Section:
    table = [{"Filter": label} | _cells(task, each) for label, each in runs.items()]
    figure = paths_figure(task, bench.system, runs)
    return Section(title, text, table, {f"rooms_{name}": figure}, {f"rooms_{name}": _raw(runs)})


def _cells(task: Task, runs: Runs) -> dict[str, str]:
    cells = {"Runs": str(len(runs.time)), "Collided": share(runs.collided).text(".1%")}
    if task is HALL:
        cells["Drove into"] = share(runs.drove_into).text(".1%")
    else:
        least, median = np.quantile(runs.least_clearance, [0, 0.5])
        cells["Closest, m"] = f"{least:.3f} (median {median:.3f})"
    if not task.reckless:
        cells |= {
            "Arrived": share(runs.arrived).text(".1%"),
            "Time, s": mean(runs.time).text(".1f"),
        }
    return cells


def _raw(runs: dict[str, Runs]) -> Rows:
    columns = [column for column in Runs._fields if column != "paths"]
    return [
        {"filter": label, "seed": seed}
        | {name: getattr(each, name)[row].item() for name in columns}
        for label, each in runs.items()
        for row, seed in enumerate(report_seeds(len(each.time)))
    ]
