"""What each of the safety check's bounds on movers buys, in the hall on the seeds for tuning.

    ./run python benchmarks/mover_bounds.py [--seeds N] [--bounds 0.3,1.5,1.5,1.4 ...] [SETUP ...]

A setup is a shipped robot, or a lidar model on the idealised robot. The bounds are the fields of
`MoverBounds`. Without any, the shipped ones are compared with each field changed alone.
"""

import argparse
from multiprocessing import get_context

import numpy as np

from leap_filter.parameter_file import read_parameters
from leap_filter.safety import braking
from leap_filter.safety.clearance import MOVERS, MoverBounds
from leap_filter.simulation.rooms.lidar_models import MODELS
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.rooms.trials import HALL, RoomTrial, run_trial
from leap_training.evaluation.seeds import selection_seeds

SETUPS = ["turtlebot4", "jackal", "rplidar", "neato"]
NEIGHBOURS = [
    MOVERS._replace(**{name: factor * value})
    for name, value in MOVERS._asdict().items()
    for factor in (0.6, 1.4)
]


def crossing(setup: str, bounds: MoverBounds, seed: int) -> tuple[float, ...]:
    vars(braking)["MOVERS"] = bounds
    if setup in MODELS:
        tested = RobotUnderTest.reference(model=setup)
    else:
        tested = RobotUnderTest.described_by(read_parameters(setup))
    (run,) = run_trial(RoomTrial(tested, HALL, [seed]))
    return run.drove_into, run.collided, run.arrived, run.time


def parse_bounds(text: str) -> MoverBounds:
    return MoverBounds(*map(float, text.split(",")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", default=SETUPS)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--bounds", type=parse_bounds, action="append")
    given = parser.parse_args()
    crossing(given.setups[0], MOVERS, 0)  # The workers inherit what this compiles.
    with get_context("fork").Pool() as pool:
        for bounds in given.bounds or [MOVERS, *NEIGHBOURS]:
            for setup in given.setups:
                jobs = [(setup, bounds, seed) for seed in selection_seeds(given.seeds)]
                drove_into, touched, arrived, time = np.mean(pool.starmap(crossing, jobs, 1), 0)
                print(
                    f"{np.round(bounds, 2)} {setup:12} drove into {drove_into:5.1%}, "
                    f"touched {touched:5.1%}, arrived {arrived:4.0%}, {time:.1f} s",
                    flush=True,
                )


if __name__ == "__main__":
    main()
