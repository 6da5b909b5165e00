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
from leap_filter.simulation.rooms.world import RoomGuard, Run, run_room
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.rooms.zones import ZoneGuard, Zones
from leap_training.evaluation.runner import Runner
from leap_training.evaluation.seeds import report_seeds

Label = TypeVar("Label")

PICTURED_SEEDS = report_seeds(3)
"""Only these runs keep their paths."""

_RUNS_PER_JOB = 5


class RoomKind(NamedTuple):
    name: str
    draw: Callable[[Generator, Robot], Layout]
    reckless: bool = False

    def layout(self, robot: Robot, seed: int = 0) -> Layout:
        return self.draw(np.random.default_rng(seed), robot)


WALLS = RoomKind("walls", furnished_room, reckless=True)
DOOR = RoomKind("door", two_rooms)
HALL = RoomKind("people", busy_hall)


class RoomTrial(NamedTuple):
    tested: RobotUnderTest
    room: RoomKind
    seeds: Sequence[int]
    guard: Literal["leap"] | Zones | None = "leap"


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


def _run(trial: RoomTrial, seed: int) -> Run:
    robot, lidar, rng = trial.tested.robot, trial.tested.lidar, np.random.default_rng(seed)
    layout = trial.room.draw(rng, robot)
    sees_behind = lidar.field_of_view >= 360
    driver = rammer(robot, layout, sees_behind) if trial.room.reckless else follower(robot, layout)
    guard: RoomGuard | None = None
    if isinstance(trial.guard, Zones):
        guard = ZoneGuard(trial.guard, lidar, robot.footprint.reach)
    elif trial.guard:
        guard = trial.tested.guard()
    lag_share = trial.tested.lag_share
    run = run_room(robot, layout, driver, guard, lidar=lidar, seed=rng, lag_share=lag_share)
    return run if seed in PICTURED_SEEDS else replace(run, path=[])
