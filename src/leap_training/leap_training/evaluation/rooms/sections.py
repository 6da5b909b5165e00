"""The rooms' reports: on the reference robot, on a user's own, and on a choice of settings."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

import numpy as np
from scipy import stats

from leap_filter.simulation.rooms.contact import ROLLING_SPEED
from leap_filter.simulation.rooms.layouts import door_spare
from leap_filter.simulation.rooms.world import Run
from leap_training.evaluation.report import ReportSection
from leap_training.evaluation.rooms.figures import paths_figure, trade_figure
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.rooms.trials import (
    DOOR,
    HALL,
    WALLS,
    RoomKind,
    RoomTrial,
    column,
    run_trials,
)
from leap_training.evaluation.rooms.zones import CANDIDATES, Zones
from leap_training.evaluation.runner import Runner
from leap_training.evaluation.seeds import report_seeds, selection_seeds
from leap_training.evaluation.summary import mean, share

LEAP, BLIND_REAR, UNFILTERED = "LEAP", "LEAP, blind rear", "No filter"
SAME_TIME = 0.05
"""Mean completion times within this share of each other count as the same."""

_RUNS = {"walls": 500, "door": 200, "people": 200}
_BLIND_REAR_RUNS = 100
_TUNING_RUNS = 60
# A slow robot's runs last longer, so it gets fewer: their time limits add up to these seconds.
_OWN_ROBOT_SECONDS = {"walls": 1500, "door": 2000, "people": 2600}
_FEWEST_RUNS = 5
_RAW_COLUMNS = [field.name for field in fields(Run) if field.name != "path"]
_PEOPLE = (
    "The people pay the robot no heed, so they also walk into one that has stopped. 'Drove into' "
    f"counts only contacts made while the robot moved toward them at over {ROLLING_SPEED:g} m/s."
)

Results = dict[str, list[Run]]
"""One room's runs, by the label of their filter."""


def reference_report(
    runner: Runner, tested: RobotUnderTest, seeds: int | None
) -> Iterator[ReportSection]:
    """All three rooms, with the zones among the people. `seeds` runs for each row, if given."""
    yield _set_up(tested, "It follows commands with a first-order lag, and has no other inertia.")
    for room in (WALLS, DOOR):
        yield _section(tested, room, _run_room(runner, tested, room, seeds or _RUNS[room.name]))
    yield from _against_zones(runner, tested, seeds or _RUNS[HALL.name])


def own_robot_report(
    runner: Runner, tested: RobotUnderTest, seeds: int | None
) -> Iterator[ReportSection]:
    """All three rooms for a user's robot, and what they come to in words."""
    motion = "It moves just as its figures say; half of its delay is dead time, and half a lag."
    yield _set_up(tested, motion)
    results = []
    for room in (WALLS, DOOR, HALL):
        affordable = round(_OWN_ROBOT_SECONDS[room.name] / room.layout(tested.robot).duration)
        results.append(_run_room(runner, tested, room, seeds or max(affordable, _FEWEST_RUNS)))
        yield _section(tested, room, results[-1])
    yield ReportSection("In short", _in_words(*results))


def tuning(
    runner: Runner,
    tested: RobotUnderTest,
    seeds: int | None,
    budgets: Sequence[float],
    alphas: Sequence[float],
) -> ReportSection:
    """Try budgets and alphas in all three rooms, on the selection seeds."""
    own, chosen = tested.guard().settings.model_dump(), selection_seeds(seeds or _TUNING_RUNS)
    variants = {
        (budget, alpha): tested.with_parameters(budget=budget, alpha=alpha)
        for budget, alpha in itertools.product(budgets or [own["budget"]], alphas or [own["alpha"]])
    }
    for each in variants.values():
        each.guard()  # A setting is refused now, and not after minutes of work.
    table = []
    for (budget, alpha), each in variants.items():
        trials = {room: RoomTrial(each, room, chosen) for room in (WALLS, DOOR, HALL)}
        walls, door, hall = run_trials(runner, trials, f"Budget {budget:g}, α {alpha:g}").values()
        table.append(
            {
                "Budget": budget,
                "α": alpha,
                "Walls hit": _count(walls, "collided"),
                "Least clearance, m": float(column(walls, "least_clearance").min()),
                "Through the door": share(column(door, "arrived")).text(".0%"),
                "Door, s": float(column(door, "time").mean()),
                "People hit": share(column(hall, "collided")).text(".0%"),
                "Drove into": share(column(hall, "drove_into")).text(".0%"),
                "Hall, s": float(column(hall, "time").mean()),
            }
        )
    return ReportSection("Settings", f"{len(chosen)} selection seeds for each cell.", table)


def matching_zones(tried: Mapping[Zones, list[Run]], time: float) -> Zones:
    """The safest zones of those that take the same time, or else those nearest in time."""

    def rank(zones: Zones) -> tuple[float, int]:
        mismatch = abs(column(tried[zones], "time").mean() / time - 1)
        return max(mismatch, SAME_TIME), _count(tried[zones], "collided")

    return min(tried, key=rank)


def _set_up(tested: RobotUnderTest, motion: str) -> ReportSection:
    guard = tested.guard()
    settings = guard.settings
    paragraphs = [
        f"The robot, as the filter knows it: {guard.robot}. {motion}",
        f"The node's own code runs, with the certificate '{settings.certificate}' at budget "
        f"{settings.budget:g} and α {settings.alpha:g}, in mode {settings.mode}. It sees only a "
        "noisy lidar, all round or over 270° for a blind rear, and noisy odometry.",
        " ".join(tested.changes),
        "The filter's log says: " + " ".join(guard.notes) if guard.notes else "",
        "Brackets hold 95% intervals. A run that does not arrive counts as the time limit.",
    ]
    return ReportSection("Set-up", "\n\n".join(filter(None, paragraphs)))


def _run_room(runner: Runner, tested: RobotUnderTest, room: RoomKind, count: int) -> Results:
    seeds = report_seeds(count)
    fewer = seeds[: max(_BLIND_REAR_RUNS, count // 2)]
    trials = {
        LEAP: RoomTrial(tested, room, seeds),
        BLIND_REAR: RoomTrial(tested.with_blind_rear(), room, fewer),
        UNFILTERED: RoomTrial(tested, room, seeds, None),
    }
    return run_trials(runner, trials, room.name.capitalize())


def _against_zones(runner: Runner, tested: RobotUnderTest, count: int) -> Iterator[ReportSection]:
    choosing = RoomTrial(tested, HALL, selection_seeds(min(count, _TUNING_RUNS)))
    candidates = {zones: choosing._replace(guard=zones) for zones in CANDIDATES}
    tried = run_trials(runner, candidates, "Choosing zones")
    leap_tried = run_trials(runner, {LEAP: choosing}, "Timing LEAP")[LEAP]
    matched = matching_zones(tried, float(column(leap_tried, "time").mean()))
    safest = min(tried, key=lambda zones: _count(tried[zones], "collided"))

    zoned = {
        "Zones, same time": RoomTrial(tested, HALL, report_seeds(count), matched),
        "Zones, safest": RoomTrial(tested, HALL, report_seeds(count), safest),
    }
    results = _run_room(runner, tested, HALL, count) | run_trials(runner, zoned, "Zones")
    ours, theirs = (column(results[label], "collided") for label in (LEAP, "Zones, same time"))
    only_ours, only_theirs = int((ours & ~theirs).sum()), int((theirs & ~ours).sum())
    chance = stats.binomtest(only_ours, max(only_ours + only_theirs, 1)).pvalue
    text = (
        f"Same time: {matched}. Safest: {safest}. Against the former, on the same seeds and "
        f"lidar, only LEAP collided in {only_ours} runs and only the zones in {only_theirs} "
        f"(two-sided sign test, p = {chance:.2g})."
    )
    yield _section(tested, HALL, results, text)
    yield ReportSection(
        "How the zones were chosen",
        f"From {len(tried)} settings, on {len(choosing.seeds)} seeds that no figure above uses.",
        figures={"rooms_zones": trade_figure(leap_tried, tried, matched)},
    )


def _section(
    tested: RobotUnderTest, room: RoomKind, results: Results, remark: str = ""
) -> ReportSection:
    robot, name = tested.robot, f"rooms_{room.name}"
    layout = room.layout(robot)
    title = {
        WALLS: "A driver that aims at walls, corners and posts",
        DOOR: f"A door {door_spare(robot):.2g} m wider than the robot",
        HALL: f"Among {len(layout.radii)} walking people",
    }[room]
    paragraphs = [
        f"A run lasts up to {layout.duration:.0f} s. {_PEOPLE * (room is HALL)}".strip(),
        remark,
        *(_crashes(label, runs) for label, runs in results.items() if room is HALL),
        *(_stops(label, runs) for label, runs in results.items()),
    ]
    raw = [
        {"filter": label, "seed": seed} | {each: getattr(run, each) for each in _RAW_COLUMNS}
        for label, runs in results.items()
        for seed, run in zip(report_seeds(len(runs)), runs, strict=True)
    ]
    return ReportSection(
        title,
        "\n\n".join(filter(None, paragraphs)),
        [{"Filter": label} | _cells(room, runs) for label, runs in results.items()],
        {name: paths_figure(room, robot, results)},
        {name: raw},
    )


def _cells(room: RoomKind, runs: list[Run]) -> dict[str, str]:
    cells = {"Runs": str(len(runs)), "Collided": share(column(runs, "collided")).text(".1%")}
    if room is HALL:
        cells["Drove into"] = share(column(runs, "drove_into")).text(".1%")
    else:
        least, median = np.quantile(column(runs, "least_clearance"), [0, 0.5])
        cells["Closest, m"] = f"{least:.3f} (median {median:.3f})"
    if not room.reckless:
        cells["Arrived"] = share(column(runs, "arrived")).text(".1%")
        cells["Time, s"] = mean(column(runs, "time")).text(".1f")
    if room is HALL:
        cells["Turn reversals per m"] = mean(column(runs, "reversals_per_metre")).text(".2f")
        cells["At full command"] = mean(column(runs, "share_at_full_command")).text(".0%")
    return cells


def _crashes(label: str, runs: list[Run]) -> str:
    count = _count(runs, "crashed")
    return f"{label}: {count} runs ended on a wall, and count in both columns." if count else ""


def _stops(label: str, runs: list[Run]) -> str:
    # A filter that never lets the robot move hits nothing, which must not pass for a success.
    if reasons := [run.stop_reason for run in runs if run.stop_reason]:
        return f"{label}: a fault stopped the robot in {len(reasons)} runs. First: {reasons[0]}."
    return ""


def _in_words(walls: Results, door: Results, hall: Results) -> str:
    def runs_that(results: Results, outcome: str) -> str:
        ours, blind, bare = (_count(runs, outcome) for runs in results.values())
        return (
            f"{ours} of {len(results[LEAP])} runs ({blind} of {len(results[BLIND_REAR])} with a "
            f"blind rear, and {bare} with no filter)"
        )

    def pace(results: Results) -> str:
        ours, bare = (column(results[label], "time").mean() for label in (LEAP, UNFILTERED))
        return f"{ours:.1f} s on average, against {bare:.1f} s with no filter"

    return (
        f"Driven straight at things, your robot hit one in {runs_that(walls, 'collided')}.\n\n"
        f"It got through the door in {runs_that(door, 'arrived')}. That took {pace(door)}.\n\n"
        f"Among people, it drove into someone in {runs_that(hall, 'drove_into')}. Counting those "
        f"who walked into it, there was a contact in {runs_that(hall, 'collided')}. The crossing "
        f"took {pace(hall)}.\n\n"
        "All of this holds only if the real robot brakes and responds as well as its figures say."
    )


def _count(runs: list[Run], outcome: str) -> int:
    return int(column(runs, outcome).sum())
