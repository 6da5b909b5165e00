"""How often a door with 5 cm to spare on each side is passed, and how much time it costs.

    ./run python benchmarks/doors.py [--seeds N] [--first-seed N] [SETUP ...]

A setup is a shipped robot, or a lidar model on the idealised robot. Every second run is backward,
if the robot can reverse, and in half of the runs someone walks behind it.
"""

import argparse
from multiprocessing import get_context

import numpy as np

from leap_filter import VelocityFilter
from leap_filter.parameter_file import read_parameters, robot_names
from leap_filter.simulation.rooms.doors import lane_keeper, narrow_door
from leap_filter.simulation.rooms.lidar_models import MODELS
from leap_filter.simulation.rooms.sensors import filter_parameters
from leap_filter.simulation.rooms.world import run_room
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest


def passage(setup: str, seed: int) -> tuple[bool, bool, float]:
    """Whether the robot arrived, whether it touched anything, and the seconds that it lost."""
    if setup in MODELS:
        tested = RobotUnderTest.reference(model=setup)
    else:
        tested = RobotUnderTest.described_by(read_parameters(setup))
    guard = VelocityFilter({**tested.parameters, **filter_parameters(tested.lidar)})
    robot, rng = tested.robot, np.random.default_rng(seed)
    layout = narrow_door(rng, robot, seed % 2 == 1 and robot.max_reverse_speed > 0, seed % 4 > 1)
    driver = lane_keeper(robot, layout)
    run = run_room(
        robot, layout, driver, guard, lidar=tested.lidar, seed=rng, lag_share=tested.lag_share
    )
    return run.arrived, run.collided, run.time - run_room(robot, layout, driver).time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", default=[*robot_names(), *MODELS])
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    passage(given.setups[0], 0)  # The workers inherit what this compiles.
    with get_context("fork").Pool() as pool:
        for setup in given.setups:
            jobs = [(setup, given.first_seed + seed) for seed in range(given.seeds)]
            arrived, touched, lost = np.transpose(pool.starmap(passage, jobs, 1))
            print(
                f"{setup:18} passed {arrived.mean():4.0%}, touched {touched.mean():4.0%}, "
                f"lost {np.median(lost):.1f} s at the median and {lost.max():.1f} s at most",
                flush=True,
            )


if __name__ == "__main__":
    main()
