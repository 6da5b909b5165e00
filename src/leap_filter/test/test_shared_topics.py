"""Several lidars or clouds on one topic, each in its own frame."""

import math

import numpy as np
import pytest
from velocity_filter_rig import LIDAR, ZERO, Bench, room

from leap_filter.sensing.ranging_topic import MOST_SENSORS
from leap_filter.simulation.cloud_sensors import point_cloud
from leap_filter.simulation.messages import CLOCK_START

FRAMES = {"front": {"xyz": [0, 0, 0.2]}, "rear": {"xyz": [0, 0, 0.2], "rpy": [0, 0, math.pi]}}
CLOUD = {"obstacle_topics": [], "cloud_topics": ["scan"], "max_height": 1.0}
WALLS = {"front": 1.0, "rear": 2.0}
"""How far each sensor is from the wall that it faces."""


def send_scan(bench, time, frame):
    bench.scan(time, room(ZERO, east=WALLS[frame])[90:271], frame, start=-90)


def send_cloud(bench, time, frame):
    y, z = np.mgrid[-1:1:41j, 0:0.5:11j].reshape(2, -1)
    points = np.c_[np.full(len(y), WALLS[frame]), y, z]
    bench.receive(time, "scan", point_cloud(CLOCK_START + time, frame, points))


def run(bench, send, frames, start, end):
    for time in np.arange(start, end, 0.1).tolist():
        bench.odometry(time)
        for frame in frames:
            send(bench, time, frame)
        verdict = bench.command(time, 0.1)
    return verdict


@pytest.mark.parametrize(("source", "send"), [(LIDAR, send_scan), (CLOUD, send_cloud)])
def test_both_are_read_and_one_that_falls_silent_is_named(source, send):
    bench = Bench(**source, frames=FRAMES)
    assert run(bench, send, FRAMES, 0, 1).command == (0.1, 0, 0)
    assert set(bench.guard.snapshot.fixed[:, 0].round(2)) == {1, -2}
    assert bench.guard.snapshot.sight.ahead and bench.guard.snapshot.sight.behind

    verdict = run(bench, send, ["front"], 1, 5)
    assert verdict.action == "stop" and verdict.reason.startswith("scan (frame 'rear') is stale")
    assert run(bench, send, FRAMES, 5, 5.1).command == (0.1, 0, 0)


def test_a_frame_that_could_never_be_placed_is_not_missed():
    bench = Bench(**LIDAR, frames=FRAMES)
    bench.scan(0, room(ZERO, east=1), "typo")
    assert "'typo'" in run(bench, send_scan, ["front"], 0, 0.1).reason
    assert run(bench, send_scan, ["front"], 0.1, 1).command == (0.1, 0, 0)


def test_a_driver_that_invents_frames_is_refused():
    bench = Bench(**LIDAR)
    bench.odometry(0)
    for index in range(MOST_SENSORS + 1):
        bench.scan(0, room(ZERO, east=1), f"laser{index}")
    assert "has more than 16 frames" in bench.command(0, 0.1).reason
