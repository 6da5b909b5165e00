"""Times a cloud through `VelocityFilter`, receive and tick, beside NumPy's transform of it.

    ./run python benchmarks/cloud.py

The robot drives through a furnished room while someone crosses it. Only ratios within one run mean
anything. It exits with 1 if a target is missed.
"""

import math
import os
import sys
import time
from collections.abc import Iterable

# On a busy machine, threads would make NumPy's product several times slower.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from leap_filter import VelocityFilter
from leap_filter.plane import Floats
from leap_filter.sensing.cloud.layout import MAX_CLOUD_POINTS
from leap_filter.sensing.frames import Transform
from leap_filter.simulation.cloud_sensors import (
    OPTICAL,
    CloudSensor,
    DepthCamera,
    RingLidar,
    SparseLidar,
    placed,
    point_cloud,
)
from leap_filter.simulation.messages import CLOCK_START, odometry, twist
from leap_filter.simulation.solids import Box, Cylinder, Solid

MOST_TRANSFORMS = 5
PERIOD, SPEED = 0.1, 0.5
CLOUDS, WARM_UP = 16, 6
MOUNT = (0.2, 0.0, 0.4)
ROOM: list[Solid] = [
    *(Box(x, 0.2, 6, 0, 2.5) for x in (-2, 4.5)),
    *(Box(1.25 + y, 6.5, 0.2, 0, 2.5) for y in (-2.5j, 2.5j)),
    Box(2.8 + 0.9j, 0.9, 1.6, 0.72, 0.75),
    Box(2.2 - 1.2j, 0.8, 0.6, 0, 0.5, 0.3),
]


def timed(sensor: CloudSensor, clouds: int = CLOUDS) -> tuple[float, float]:
    """The median seconds of this thread that a cloud takes the filter, and NumPy."""
    rpy = OPTICAL if isinstance(sensor, DepthCamera) else (0.0, 0.0, 0.0)
    frames = {"sensor": {"xyz": MOUNT, "rpy": rpy}}
    guard = VelocityFilter({"cloud_topics": ["cloud"], "frames": frames, "robot_radius": 0.3})
    times = []
    for index in range(clouds):
        elapsed = index * PERIOD
        now, x = CLOCK_START + elapsed, SPEED * elapsed
        pose = placed((x, 0, 0)) @ placed(MOUNT, rpy)
        points = sensor.points(pose, [*ROOM, Cylinder(3.8 + 1j * (elapsed - 1.5), 0.2, 0, 1.75)])
        message = point_cloud(now, "sensor", points)
        guard.receive("odom", odometry(now, "odom", "base", (x, 0, 0), (SPEED, 0, 0)), now)
        guard.receive("cmd_vel_in", twist(SPEED, 0, 0), now)
        table = np.ascontiguousarray(points.reshape(-1, 3), dtype=np.float32)
        rotation, shift = pose[:3, :3].astype(np.float32), pose[:3, 3].astype(np.float32)

        start = time.thread_time()
        guard.receive("cloud", message, now)
        verdict = guard.tick(now)
        handled = time.thread_time() - start
        assert verdict.action != "stop", verdict.reason
        transformed = math.inf
        for _ in range(3):
            start = time.thread_time()
            table @ rotation.T + shift
            transformed = min(transformed, time.thread_time() - start)
        times.append((handled, transformed))
    handled, transformed = np.median(times[WARM_UP:], 0)
    return float(handled), float(transformed)


class Fog(RingLidar):
    """Points at random throughout the room, as no sensor gives them. Only its growth is judged."""

    def points(self, pose: Transform, solids: Iterable[Solid]) -> Floats:
        return self.rng.uniform((-5, -5, -0.4), (5, 5, 2), (self.rings * self.columns, 3))


def fog(points: int) -> Fog:
    return Fog(rings=1, columns=points)


def camera(points: int) -> DepthCamera:
    height = int(math.sqrt(points * 3 / 4))
    return DepthCamera(width=points // height, height=height)


def lidar(points: int) -> RingLidar:
    return RingLidar(rings=128, lowest=-0.39, highest=0.39, columns=points // 128)


def main() -> int:
    met = True
    for make in (camera, lidar, fog):
        (few, _), (usual, numpy) = timed(make(30_000)), timed(make(300_000))
        most, _ = timed(make(MAX_CLOUD_POINTS), WARM_UP + 3)
        print(
            f"{make.__name__}: 300,000 points in {1e3 * usual:.1f} ms, {usual / numpy:.1f} times "
            f"NumPy's {1e3 * numpy:.1f} ms (at most {MOST_TRANSFORMS} for a sensor). Tenfold from "
            f"30,000: {usual / few:.1f} times; to 3,000,000: {most / usual:.1f} (at most 10)"
        )
        met &= make is fog or usual <= MOST_TRANSFORMS * numpy
        met &= max(usual / few, most / usual) <= 10
    print(f"sparse lidar: 1,400 rays in {1e3 * timed(SparseLidar(lowest=-0.5))[0]:.1f} ms")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
