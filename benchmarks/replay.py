"""Times `leap replay` on a simulated bag and on one ten times as long, and compares their memory.

    ./run python benchmarks/replay.py [SECONDS]

A robot with a 720-beam lidar patrols a hall beside four walkers. It exits with 1 if the long bag
replays at under ten times real time, start-up included, or needs over 2% more memory.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from leap_filter.footprint import Footprint
from leap_filter.robot import Robot
from leap_filter.simulation.bag import save_room
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.drivers import follower
from leap_filter.simulation.rooms.layouts import Layout, rectangle
from leap_filter.simulation.rooms.lidar import Lidar

ROBOT = Robot(Footprint.circle(0.2), 0.6, 0.3, 0.0, 1.5, 1.0, 1.0, 3.0, 0.15)
# A child's ru_maxrss begins at its parent's, so the child reports its own peak.
COMMAND = """
import atexit, os, sys, time
from memory import peak_megabytes
from leap_filter.cli import main
atexit.register(lambda: print(time.process_time(), peak_megabytes(os.getpid())))
main(sys.argv[1:])
"""


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    page_megabytes: float


def record(bag: Path, seconds: float) -> None:
    rng, stops = np.random.default_rng(0), (4, 1000)
    layout = Layout(
        Pose(1.5 + 1.2j, 0.0),
        seconds,
        rectangle(0, 11 + 6j),
        radii=rng.uniform(0.18, 0.28, 4),
        speeds=rng.uniform(0.6, 1.3, 4),
        tours=rng.uniform(0.8, 10.2, stops) + 1j * rng.uniform(2.2, 5.2, stops),
        targets=np.tile([9.5 + 1.2j, 1.5 + 1.2j], int(seconds)),
    )
    run = save_room(bag, ROBOT, layout, follower(ROBOT, layout), lidar=Lidar(resolution=0.5))
    assert not (run.crashed or run.arrived), "the bag is shorter than it should be"


def replay(bag: Path) -> Cost:
    page, started = bag.with_suffix(".html"), time.perf_counter()
    command = [sys.executable, "-c", COMMAND, "replay", str(bag), "--out", str(page), "--force"]
    output = subprocess.check_output(command, cwd=Path(__file__).parent, text=True)
    processor, peak = map(float, output.splitlines()[-1].split())
    return Cost(time.perf_counter() - started, processor, peak, page.stat().st_size / 1e6)


def main(seconds: float = 120.0) -> int:
    print("bag, s  times real time  by processor time  peak MB  page MB")
    costs = []
    with TemporaryDirectory() as folder:
        record(Path(folder, "warm-up"), 5)
        replay(Path(folder, "warm-up"))  # The first run after an installation compiles.
        for length in (seconds, 10 * seconds):
            record(bag := Path(folder, f"bag{len(costs)}"), length)
            costs.append(cost := replay(bag))
            print(
                f"{length:6.0f} {length / cost.seconds:16.1f} "
                f"{length / cost.processor_seconds:18.1f} "
                f"{cost.megabytes:8.0f} {cost.page_megabytes:8.2f}",
                flush=True,
            )
    growth = costs[1].megabytes / costs[0].megabytes
    print(f"memory for ten times the length: {growth:.3f} times")
    return int(costs[1].seconds > seconds or growth > 1.02)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
