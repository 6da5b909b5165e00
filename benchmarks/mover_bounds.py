"""What the safety check's bounds on movers buy, in the hall on the seeds for tuning.

    ./run python benchmarks/mover_bounds.py [--seeds N] [--bounds 1.4,1.5 ...] [SETUP ...]

A setup is a shipped robot, or a lidar model on the idealised robot. The bounds are
`max_mover_speed` and `max_mover_accel`.
"""

import argparse
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

from leap_filter.parameter_file import read_parameters
from leap_filter.simulation.rooms.lidar_models import MODELS
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.rooms.trials import HALL, RoomTrial, run_trial
from leap_training.evaluation.seeds import selection_seeds

SETUPS = ["turtlebot4", "jackal", "rplidar", "neato"]
BOUNDS = ["1.4,1.5", "0.8,1.5", "1.4,0.8", "2,2.5"]


def crossing(setup: str, bounds: str, seed: int) -> tuple[float, ...]:
    if setup in MODELS:
        tested = RobotUnderTest.reference(model=setup)
    else:
        tested = RobotUnderTest.described_by(read_parameters(setup))
    speed, accel = map(float, bounds.split(","))
    changes = {"max_mover_speed": speed, "max_mover_accel": accel}
    tested = replace(tested, parameters={**tested.parameters, **changes})
    (run,) = run_trial(RoomTrial(tested, HALL, [seed]))
    return run.drove_into, run.collided, run.arrived, run.time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", default=SETUPS)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--bounds", action="append")
    given = parser.parse_args()
    crossing(given.setups[0], BOUNDS[0], 0)  # The workers inherit what this compiles.
    with get_context("fork").Pool() as pool:
        for bounds in given.bounds or BOUNDS:
            for setup in given.setups:
                jobs = [(setup, bounds, seed) for seed in selection_seeds(given.seeds)]
                drove_into, touched, arrived, time = np.mean(pool.starmap(crossing, jobs, 1), 0)
                print(
                    f"{bounds:8} {setup:12} drove into {drove_into:5.1%}, "
                    f"touched {touched:5.1%}, arrived {arrived:4.0%}, {time:.1f} s",
                    flush=True,
                )


if __name__ == "__main__":
    main()
