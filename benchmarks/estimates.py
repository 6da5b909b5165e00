"""How near the estimates of `leap replay` come to the truth, on simulated bases drawn at random.

    ./run python benchmarks/estimates.py [--bases N]

It exits with 1 if a deceleration is over 20% too high, or a delay over 20% too low.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from leap_filter.footprint import Footprint
from leap_filter.replay.estimate import MotionLog
from leap_filter.robot import Robot
from leap_filter.simulation.drive_log import Flaws, Script, gentle, log_drive, steps, wandering
from leap_filter.simulation.rooms.body import Body

SECONDS = 60.0


def greedy(robot: Robot, rng: Generator) -> Script:
    return steps(replace(robot, max_speed=1.5 * robot.max_speed), rng)


CASES = {
    "starts and stops": (steps, Flaws()),
    "a new command each second": (wandering, Flaws()),
    "gentle swells": (gentle, Flaws()),
    "commands only on a change": (steps, Flaws(sparse=True)),
    "stops by a 0.5 s watchdog": (steps, Flaws(watchdog=0.5)),
    "the base does 80% of a command": (steps, Flaws(gain=0.8)),
    "commands beyond the base's speed": (greedy, Flaws()),
    "odometry at 5 Hz": (steps, Flaws(odometry_rate=5)),
    "odometry at 100 Hz": (steps, Flaws(odometry_rate=100)),
    "twist noise of 0.03 m/s": (steps, Flaws(twist_noise=0.03)),
    "zero twists": (steps, Flaws(zero_twists=True)),
    "clock 3 s ahead, 50 ms of jitter": (steps, Flaws(clock_ahead=3, jitter=0.05)),
    "odometry 0.1 s late": (steps, Flaws(latency=0.1)),
    "one wild reading": (steps, Flaws(wild_at=2.5)),
    "a bump into a wall": (steps, Flaws(bump_at=2.2)),
}


def any_robot(rng: Generator) -> Robot:
    low, high = np.log([[0.2, 0.8, 0.4, 0.4, 1.0, 0.05], [2.0, 3.0, 3.0, 3.0, 8.0, 0.5]])
    speed, turn, accel, decel, turn_accel, delay = np.exp(rng.uniform(low, high)).tolist()
    side = speed / 2 if rng.random() < 0.25 else 0.0
    shape = Footprint.circle(0.2)
    return Robot(shape, speed, speed / 2, side, turn, accel, decel, turn_accel, delay)


def trials(case: str, bases: int) -> Iterator[tuple[float, float, float]]:
    """The estimate over the truth, for deceleration and delay; and the seconds that it took."""
    driver, flaws = CASES[case]
    for seed in range(bases):
        rng = np.random.default_rng(seed)
        robot, log = any_robot(rng), MotionLog()
        base = partial(Body, robot, lag_share=rng.uniform())
        log_drive(log, base, driver(robot, rng), SECONDS, flaws, seed)
        started = time.process_time()
        found = log.estimates()
        yield (
            (found["max_decel"].value or np.nan) / robot.max_decel,
            (found["command_delay"].value or np.nan) / robot.command_delay,
            time.process_time() - started,
        )


def summary(ratios: np.ndarray) -> str:
    if not len(given := ratios[np.isfinite(ratios)]):
        return "0 | "
    return f"{len(given)} | {np.median(given):.2f} ({given.min():.2f} to {given.max():.2f})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bases", type=int, default=20, help="for each case")
    bases, seconds, unsafe = max(parser.parse_args().bases, 1), [], 0
    print("| Recording | Given | `max_decel` / truth | Given | `command_delay` / truth |")
    print("| --- | --- | --- | --- | --- |")
    for case in CASES:
        decel, delay, taken = np.array(list(trials(case, bases))).T
        seconds += list(taken)
        unsafe += int(np.sum((decel > 1.2) | (delay < 0.8)))
        print(f"| {case} | {summary(decel)} | {summary(delay)} |", flush=True)
    print(f"CPU time to estimate: median {np.median(seconds):.2f} s, most {max(seconds):.2f} s")
    print(f"Over 20% on the unsafe side: {unsafe} of {len(seconds)}")
    return int(unsafe > 0)


if __name__ == "__main__":
    raise SystemExit(main())
