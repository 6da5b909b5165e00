"""Runs several robots, behind several filters, through several scenes."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from leap_filter.simulation.rooms.meetings import straight_time
from leap_filter.simulation.rooms.world import Run
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.rooms.trials import BASELINES, RoomKind, RoomTrial, run_trials
from leap_training.evaluation.runner import Runner
from leap_training.evaluation.seeds import report_seeds, selection_seeds

Variants = Callable[[RobotUnderTest], Mapping[str, RobotUnderTest]]
"""Gives the forms of a robot's filter that a table compares, by their labels."""


class Outcome(NamedTuple):
    robot: str
    filter: str
    scene: str
    seed: int
    time_ratio: float
    """The run's time over the straight line's."""
    run: Run


@dataclass
class Study:
    """What the sections of one report share. A trial that two of them need is run once."""

    runner: Runner
    robots: Mapping[str, RobotUnderTest]
    seeds: int | None = None
    """Runs of each robot in each scene, in place of each section's own number."""
    tune: bool = False
    """Use the selection seeds, and not those of the reports."""
    budgets: Sequence[float] = ()
    alphas: Sequence[float] = ()
    _finished: dict[object, list[Run]] = field(default_factory=dict)

    def run(
        self, doing: str, scenes: Sequence[RoomKind], seeds: int, variants: Variants
    ) -> list[Outcome]:
        """Every robot in every scene, behind its `variants` at each setting and the baselines."""
        chosen = (selection_seeds if self.tune else report_seeds)(self.seeds or seeds)
        trials = {}
        for name, robot in self.robots.items():
            filters = {
                label + setting: RoomTrial(each, scenes[0], chosen)
                for setting, tuned in robot.at_settings(self.budgets, self.alphas).items()
                for label, each in variants(tuned).items()
            } | {label: RoomTrial(robot, scenes[0], chosen, by) for label, by in BASELINES.items()}
            for label, trial in filters.items():
                for scene in scenes:
                    # Intervals over all robots and scenes need their runs to be independent.
                    stream = zlib.crc32(f"{name}/{scene.name}".encode())
                    trials[name, label, scene.name] = trial._replace(room=scene, stream=stream)
        keys = {
            row: (row[0], repr(each.tested.parameters), each.guard, each.room, chosen)
            for row, each in trials.items()
        }
        missing = {
            keys[row]: each for row, each in trials.items() if keys[row] not in self._finished
        }
        self._finished.update(run_trials(self.runner, missing, doing).items())
        return [
            Outcome(*row, seed, run.time / straight_time(trial.tested.robot), run)
            for row, trial in trials.items()
            for seed, run in zip(chosen, self._finished[keys[row]], strict=True)
        ]
