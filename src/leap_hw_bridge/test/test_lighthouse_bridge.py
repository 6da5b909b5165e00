"""`leap lighthouse-bridge` and the real cflib against two emulated Crazyflies."""

import math
import signal
import time

import numpy as np
import pytest
from bridge_rig import ERROR, OK, Rig
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import Empty

from leap_filter.sensing.messages import planar_pose, seconds

GO2_POSE = "lighthouse_bridge: go2 pose"
FLIGHT = "lighthouse_bridge: drone flight"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    lab = {"go2_start": (1.0, -2.0, 2.5), "drone_start": (0.5, 0.25, math.pi / 2)}
    with Rig(tmp_path_factory.mktemp("lighthouse"), drone_brushless=True, **lab) as rig:
        rig.start("lighthouse-bridge")
        rig.watch()
        rig.go2, rig.drone = (rig.listen(Odometry, f"/{name}/odom") for name in ("go2", "drone"))
        yield rig


@pytest.fixture
def rig(running):
    running.switch()
    running.start("lighthouse-bridge")
    fresh(running, running.go2), fresh(running, running.drone)
    return running


def fresh(rig, messages, count=1):
    """The next messages that were measured from now on."""
    now, seen = time.time(), len(messages)

    def newer():
        found = [message for message in messages[seen:] if seconds(message.header.stamp) > now]
        return found if len(found) >= count else None

    return rig.wait(newer, "odometry")


def take_off(rig):
    rig.wait(lambda: rig.call("/drone/arm", True).success, "arming")
    rig.wait(lambda: rig.call("/drone/takeoff").success, "take-off")


def test_odometry_is_of_the_go2s_centre_in_the_world_frame_at_100_hz(rig):
    poses = rig.listen(PoseStamped, "/go2/pose")
    messages = fresh(rig, rig.go2, count=10)
    odometry = messages[-1]
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("world", "go2")
    assert planar_pose(odometry) == pytest.approx((1.0, -2.0, 2.5), abs=0.004)
    assert odometry.pose.pose.position.z == pytest.approx(0.3, abs=0.002)
    covariance = odometry.pose.covariance.reshape(6, 6)
    assert np.diag(covariance)[:3] == pytest.approx([0.003**2] * 3)
    assert (np.diag(covariance) > 0).all()
    stamps = [seconds(message.header.stamp) for message in messages]
    assert stamps[-1] <= time.time()
    assert stamps == sorted(stamps)
    # A busy machine loses samples, so the rate that arrives is left to the benchmark.
    assert min(rig.lab.tracker_radio.firmware.log_periods) == 0.01
    assert rig.wait(lambda: poses, "a pose")[-1].pose == odometry.pose.pose


@pytest.mark.parametrize(
    ("fault", "reason"),
    [({"tracker_deviation": 0.1}, "variance"), ({"geometry_missing": True}, "geometry")],
)
def test_a_bad_estimate_is_withheld(rig, fault, reason):
    rig.switch(**fault)
    rig.expect(GO2_POSE, ERROR, reason)
    withheld_from = time.time()
    rig.expect(GO2_POSE, ERROR, reason)
    assert seconds(rig.go2[-1].header.stamp) < withheld_from


def test_one_dead_link_does_not_stall_the_other_and_comes_back_by_itself(rig):
    rig.switch(tracker_link_cut=True)
    rig.expect("lighthouse_bridge: go2 link", ERROR, "no answer")
    heard = len(rig.go2)
    fresh(rig, rig.drone, count=50)
    assert len(rig.go2) == heard
    rig.switch()
    fresh(rig, rig.go2)
    rig.expect("lighthouse_bridge: go2 link", OK)


def test_the_emergency_service_locks_the_drone_until_it_is_restarted(rig):
    take_off(rig)
    rig.wait(lambda: rig.lab.drone.setpoint, "thrust")
    rig.call("/drone/emergency", kind=Empty)
    rig.wait(lambda: rig.lab.drone.locked, "the lock")
    rig.expect(FLIGHT, ERROR, "emergency"), fresh(rig, rig.drone, count=20)
    assert not rig.call("/drone/takeoff").success
    rig.switch(drone_off=True)
    rig.wait(lambda: not rig.lab.drone.locked, "the restart")
    rig.switch()
    rig.expect(FLIGHT, OK, "on the ground")


def test_the_drone_flies_only_when_asked_and_lands_on_shutdown(rig):
    drone = rig.lab.drone
    rig.stream("/drone/cmd_vel", x=0.2, z=0.1)
    assert "not armed" in rig.call("/drone/takeoff").message
    assert drone.position[2] == 0
    drone.hardest_landing = 0.0
    take_off(rig)
    # It faces +y, so forward is +y in the world, and +x again in its own odometry.
    rig.wait(lambda: drone.velocity == pytest.approx([0, 0.2, 0.1], abs=0.01), "forward flight")
    linear = lambda: rig.drone[-1].twist.twist.linear  # noqa: E731
    rig.wait(lambda: math.dist((linear().x, linear().y), (0.2, 0)) < 0.01, "a body-frame twist")

    assert rig.end("lighthouse-bridge", signal.SIGINT) == 0
    assert (drone.position[2], drone.setpoint, drone.locked) == (0, None, False)
    assert drone.hardest_landing < 0.71
