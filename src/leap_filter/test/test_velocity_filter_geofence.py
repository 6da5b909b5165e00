"""The geofence in `VelocityFilter`: where it lies, and when it can no longer be trusted."""

import math

import pytest
from velocity_filter_rig import QUARTER, ZERO, Bench, stoppable_speed

FENCE = {"obstacle_topics": [], "geofence": [-9, -9, 9, -9, 9, 9, -9, 9]}
MOCAP = {"mocap": {"parent": "odom", "xyz": (1, 0, 0)}, "stage": {"parent": "mocap"}}


def jump(bench, pose, after=0.02, frame="odom"):
    """Stand at `pose`, and then be told of the origin. Returns the answer to 0.2 m/s."""
    bench.odometry(0, pose, frame=frame)
    assert bench.command(0, 0.2).action == "pass"
    if after > 0.5:
        assert bench.command(0.51, 0.2).action == "stop"
    bench.odometry(after, frame=frame)
    return bench.command(after, 0.2)


def is_lost(verdict):
    says_why = all(word in verdict.reason for word in ("odometry jumped", "geofence", "~/enable"))
    return says_why and (verdict.action, verdict.command) == ("stop", ZERO)


def test_a_geofence_may_lie_in_another_frame():
    bench = Bench(
        obstacle_topics=[],
        authority="brake",
        geofence="[[0, 0], [4, 0], [4, 2], [0, 2]]",
        geofence_frame="map",
        frames={"map": {"parent": "odom", "xyz": (10, 0, 0), "rpy": (0, 0, QUARTER)}},
    )
    # In odom the fence is 8 to 10 by 0 to 4, and it bounds the robot's centre.
    bench.odometry(0, (9, 3.8, QUARTER))
    verdict = bench.command(0, 0.6)
    assert verdict.command == pytest.approx((stoppable_speed(0.2), 0, 0), abs=0.012)
    assert "geofence" in verdict.reason


@pytest.mark.parametrize(
    "pose", [(5, 0, 0), (0, -0.25, 0), (0, 0, 0.3), (0, 0, math.pi), (2, 3, -1)], ids=str
)
def test_a_reset_of_the_odometry_is_a_stop(pose):
    assert is_lost(jump(Bench(**FENCE), pose))


@pytest.mark.parametrize("pose", [(5, 0, 0), (0.8, 0, 0), (0, 0, QUARTER)], ids=str)
@pytest.mark.parametrize("silence", [1.0, 60.0])
def test_a_reset_across_a_silence_is_a_stop(pose, silence):
    # As when the base's driver restarts. Sent 0.2 m/s straight ahead until the time-out, the
    # robot has gone 0.1 m and has not turned.
    assert is_lost(jump(Bench(**FENCE), pose, after=silence))


@pytest.mark.parametrize("frame", ["odom", "/odom", "mocap", "stage"])
def test_a_fence_that_is_fixed_to_the_odometrys_frame_is_lost_with_it(frame):
    assert is_lost(jump(Bench(**FENCE, geofence_frame=frame, frames=MOCAP), (5, 0, 0)))


def test_a_reset_during_another_fault_is_not_missed():
    bench = Bench(geofence=FENCE["geofence"])
    bench.odometry(0, (5, 0, 0))
    bench.odometry(0.02)
    assert "people" in bench.command(0.02, 0.2).reason
    assert is_lost(bench.among([], 0.1).command(0.1, 0.2))


def test_the_stop_lasts_until_the_filter_is_enabled_and_comes_again():
    bench = Bench(**FENCE)
    jump(bench, (5, 0, 0))
    for time in (0.1, 0.4, 5.0):
        bench.odometry(time)
        assert is_lost(bench.command(time, 0.2))
    bench.guard.enabled = True
    assert bench.tick(5.0).command == (0.2, 0, 0)
    bench.odometry(5.02, (1, 0, 0))
    assert is_lost(bench.command(5.02, 0.2))


@pytest.mark.parametrize("frame", ["map", "world", "/map"])
def test_a_pose_in_a_fixed_frame_may_jump(frame):
    assert jump(Bench(**FENCE), (5, 0, 1), frame=frame).action == "pass"


def test_a_reset_is_no_fault_without_a_geofence():
    bench = Bench()
    bench.people(0)
    assert jump(bench, (5, 0, 1)).action == "pass"


def test_a_simulation_may_start_again_but_excuses_no_later_reset():
    bench = Bench(**FENCE)
    assert jump(bench, (5, 0, 1), after=-60).action == "pass"
    bench.odometry(-59.98, (5, 0, 1))
    assert is_lost(bench.command(-59.98, 0.2))


@pytest.mark.parametrize("period", [0.02, 0.45])
@pytest.mark.parametrize("reports_twist", [True, False])
def test_driving_at_the_limits_is_no_reset(period, reports_twist):
    bench = Bench(**FENCE)
    for step in range(12):
        time = period * step
        # Round a circle of 0.4 m, through the heading at which the angle wraps.
        heading = 3 + 1.5 * time
        pose = 0.4 * math.sin(heading), -0.4 * math.cos(heading), heading
        bench.odometry(time, pose, (0.6, 0, 1.5) if reports_twist else ZERO)
        assert bench.command(time, 0.6, 0.0, 1.5).action == "pass"


def test_coasting_to_a_stop_during_a_silence_is_no_reset():
    bench = Bench(**FENCE)
    bench.odometry(0, rates=(0.6, 0, 0))
    assert bench.command(0, 0.6).action == "pass"
    assert bench.command(0.51, 0.6).action == "stop"
    # 0.51 s at 0.6 m/s, and then the 0.375 m of a stop.
    bench.odometry(10, (0.68, 0, 0))
    assert bench.command(10, 0.6).action == "pass"
