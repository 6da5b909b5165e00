"""Runs a robot through many rooms, on every core."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from rich.progress import Progress

from leap_filter.robot import Robot
from leap_filter.simulation.rooms.drivers import follower, rammer
from leap_filter.simulation.rooms.layouts import Layout, busy_hall, furnished_room, two_rooms
from leap_filter.simulation.rooms.world import RoomGuard, Run, run_pair, run_room
from leap_training.evaluation.rooms.nav2_monitor import Nav2Monitor
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.runner import Runner
from leap_training.evaluation.seeds import report_seeds

Label = TypeVar("Label")
GuardName = Literal["leap", "nav2"] | None

LEAP, NAV2, UNFILTERED = "LEAP", "Nav2's rule", "No filter"
BASELINES: dict[str, GuardName] = {NAV2: "nav2", UNFILTERED: None}
"""What every table stands beside, by its label."""

PICTURED_SEEDS = report_seeds(3)
"""Only these runs keep their paths."""

_RUNS_PER_JOB = 5


class RoomKind(NamedTuple):
    name: str
    draw: Callable[[Generator, Robot], Layout]
    reckless: bool = False
    paired: bool = False
    """Two robots meet in it."""

    def layout(self, robot: Robot, seed: int = 0) -> Layout:
        return self.draw(np.random.default_rng(seed), robot)


WALLS = RoomKind("walls", furnished_room, reckless=True)
DOOR = RoomKind("door", two_rooms)
HALL = RoomKind("people", busy_hall)


class RoomTrial(NamedTuple):
    tested: RobotUnderTest
    room: RoomKind
    seeds: Sequence[int]
    guard: GuardName = "leap"
    stream: int = 0
    """Trials that differ in this draw independent scenes from the same seeds."""


def run_trials(
    runner: Runner, trials: Mapping[Label, RoomTrial], doing: str
) -> dict[Label, list[Run]]:
    """Each trial's runs, in the order of its seeds."""
    jobs = [
        (label, trial._replace(seeds=trial.seeds[start : start + _RUNS_PER_JOB]))
        for label, trial in trials.items()
        for start in range(0, len(trial.seeds), _RUNS_PER_JOB)
    ]
    progress = runner.progress or Progress(disable=True)
    bar = progress.add_task(doing, total=sum(len(trial.seeds) for trial in trials.values()))
    finished = {}
    for index, runs in runner.workers.map(run_trial, [trial for _, trial in jobs]):
        finished[index] = runs
        progress.advance(bar, len(runs))
    progress.remove_task(bar)
    results: dict[Label, list[Run]] = {label: [] for label in trials}
    for index, (label, _) in enumerate(jobs):
        results[label] += finished[index]
    return results


def run_trial(trial: RoomTrial) -> list[Run]:
    return [_run(trial, seed) for seed in trial.seeds]


def column(runs: Sequence[Run], name: str) -> NDArray[Any]:
    return np.array([getattr(run, name) for run in runs])


def raw_row(run: Run) -> dict[str, object]:
    """A run's figures, for a CSV file."""
    return {name: value for name, value in vars(run).items() if name != "path"}


def stops_in_words(label: str, runs: Sequence[Run]) -> str:
    """A filter that never lets the robot move hits nothing, which must not pass for a success."""
    if reasons := [run.stop_reason for run in runs if run.stop_reason]:
        return f"{label}: a fault stopped the robot in {len(reasons)} runs. First: {reasons[0]}."
    return ""


def _run(trial: RoomTrial, seed: int) -> Run:
    robot, lidar, lag_share = trial.tested.robot, trial.tested.lidar, trial.tested.lag_share
    rng = np.random.default_rng([seed, trial.stream])
    layout, guard = trial.room.draw(rng, robot), _guard(trial)
    if trial.room.paired:
        guards = guard, _guard(trial)
        run = run_pair(robot, layout, guards, lidar=lidar, seed=rng, lag_share=lag_share)
    else:
        all_round, reckless = lidar.field_of_view >= 360, trial.room.reckless
        driver = rammer(robot, layout, all_round) if reckless else follower(robot, layout)
        run = run_room(robot, layout, driver, guard, lidar=lidar, seed=rng, lag_share=lag_share)
    return run if seed in PICTURED_SEEDS else replace(run, path=[])


def _guard(trial: RoomTrial) -> RoomGuard | None:
    if trial.guard == "nav2":
        return Nav2Monitor(trial.tested.robot.footprint, trial.tested.lidar)
    return trial.tested.guard() if trial.guard else None
