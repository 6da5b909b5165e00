"""The rooms' reports: on the reference robot, on a user's own, and on a choice of settings."""

from collections.abc import Iterator, Sequence

import numpy as np

from leap_filter.simulation.rooms.contact import ROLLING_SPEED
from leap_filter.simulation.rooms.layouts import door_spare
from leap_filter.simulation.rooms.world import Run
from leap_training.evaluation.report import ReportSection
from leap_training.evaluation.rooms.figures import paths_figure
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.rooms.trials import (
    BASELINES,
    DOOR,
    HALL,
    LEAP,
    UNFILTERED,
    WALLS,
    RoomKind,
    RoomTrial,
    column,
    raw_row,
    run_trials,
    stops_in_words,
)
from leap_training.evaluation.runner import Runner
from leap_training.evaluation.seeds import report_seeds, selection_seeds
from leap_training.evaluation.summary import mean, share

BLIND_REAR = "LEAP, blind rear"

_RUNS = {"walls": 500, "door": 200, "people": 200}
_BLIND_REAR_RUNS = 100
_TUNING_RUNS = 60
# A slow robot's runs last longer, so it gets fewer: their time limits add up to these seconds.
_OWN_ROBOT_SECONDS = {"walls": 1500, "door": 2000, "people": 2600}
_FEWEST_RUNS = 5
_PEOPLE = (
    "The people pay the robot no heed, so they also walk into one that has stopped. 'Drove into' "
    f"counts only contacts made while the robot moved toward them at over {ROLLING_SPEED:g} m/s."
)

Results = dict[str, list[Run]]
"""One room's runs, by the label of their filter."""


def reference_report(
    runner: Runner, tested: RobotUnderTest, seeds: int | None
) -> Iterator[ReportSection]:
    """All three rooms, with `seeds` runs for each row, if given."""
    yield _set_up(tested, "It follows commands with a first-order lag, and has no other inertia.")
    for room in (WALLS, DOOR, HALL):
        yield _section(tested, room, _run_room(runner, tested, room, seeds or _RUNS[room.name]))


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
    chosen, table = selection_seeds(seeds or _TUNING_RUNS), []
    rows = {
        LEAP + setting: RoomTrial(each, WALLS, chosen)
        for setting, each in tested.at_settings(budgets, alphas).items()
    } | {label: RoomTrial(tested, WALLS, chosen, guard) for label, guard in BASELINES.items()}
    for label, trial in rows.items():
        trials = {room: trial._replace(room=room) for room in (WALLS, DOOR, HALL)}
        walls, door, hall = run_trials(runner, trials, label).values()
        table.append(
            {
                "Filter": label,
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
    } | {label: RoomTrial(tested, room, seeds, guard) for label, guard in BASELINES.items()}
    return run_trials(runner, trials, room.name.capitalize())


def _section(tested: RobotUnderTest, room: RoomKind, results: Results) -> ReportSection:
    robot, name = tested.robot, f"rooms_{room.name}"
    layout = room.layout(robot)
    title = {
        WALLS: "A driver that aims at walls, corners and posts",
        DOOR: f"A door {door_spare(robot):.2g} m wider than the robot",
        HALL: f"Among {len(layout.radii)} walking people",
    }[room]
    paragraphs = [
        f"A run lasts up to {layout.duration:.0f} s. {_PEOPLE * (room is HALL)}".strip(),
        *(_crashes(label, runs) for label, runs in results.items() if room is HALL),
        *(stops_in_words(label, runs) for label, runs in results.items()),
    ]
    raw = [
        {"filter": label, "seed": seed} | raw_row(run)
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


def _in_words(walls: Results, door: Results, hall: Results) -> str:
    def runs_that(results: Results, outcome: str) -> str:
        ours, blind, bare = (
            _count(results[each], outcome) for each in (LEAP, BLIND_REAR, UNFILTERED)
        )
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
