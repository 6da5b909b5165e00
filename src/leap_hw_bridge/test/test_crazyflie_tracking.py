"""Units, axes, clocks, and when a pose is withheld."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from leap_hw_bridge.crazyflie.clock import CrazyflieClock
from leap_hw_bridge.crazyflie.geometry import Motion, about_vertical
from leap_hw_bridge.crazyflie.telemetry import Supervisor, TelemetrySample
from leap_hw_bridge.crazyflie.tracking import PoseTracker
from leap_hw_bridge.settings import CrazyflieSettings, PoseLimits

triples = st.tuples(*[st.floats(-3, 3)] * 3)


def test_log_values_become_si_units_on_ros_axes():
    encoding = pytest.importorskip("cflib.utils.encoding")
    nose_down = Rotation.from_euler("y", 30, degrees=True).as_quat()
    compressed = {"x": 1500, "y": -250, "z": 1000, "vx": 1000, "vy": 0, "vz": 0}
    compressed |= {"rateRoll": 100, "ratePitch": 200, "rateYaw": -300}
    compressed["quat"] = encoding.compress_quaternion(nose_down)
    values = {f"stateEstimateZ.{name}": value for name, value in compressed.items()}
    values |= {"kalman.varX": 1e-4, "kalman.varY": 2e-4, "kalman.varZ": 3e-4, "pm.vbat": 3.9}
    sample = TelemetrySample.decode(7, values | {"lighthouse.status": 2, "supervisor.info": 0x0458})
    assert sample.motion.position == (1.5, -0.25, 1.0)
    assert sample.motion.rates == (0.1, -0.2, -0.3)
    # Flying level with the nose down, the motion is partly toward the drone's own top.
    assert sample.motion.body_velocity == pytest.approx((0.866, 0, 0.5), abs=2e-3)
    assert sample.variance == (1e-4, 2e-4, 3e-4)
    assert sample.supervisor == Supervisor.CAN_FLY | Supervisor.FLYING | Supervisor.LOCKED


def test_a_go2_that_turns_on_the_spot_stands_still_though_its_tracker_circles():
    # Facing +y, a tracker 0.2 m ahead is at (0, 0.2), and at 1 rad/s it swings toward -x.
    tracker = Motion((0, 0.2, 0.4), about_vertical(math.pi), (-0.2, 0, 0), (0, 0, 1))
    go2 = tracker.of_carrier((0.2, 0, 0.1), mount_yaw=math.pi / 2)
    assert go2.position == pytest.approx((0, 0, 0.3))
    assert go2.velocity == pytest.approx((0, 0, 0))
    assert go2.heading == pytest.approx(math.pi / 2)


@given(triples, triples, triples, triples, triples, st.floats(-3, 3))
def test_the_carrier_is_recovered_at_any_tilt(position, turned, velocity, rates, mount, yaw):
    body, fitted = Rotation.from_rotvec(turned), Rotation.from_euler("z", yaw)
    tracker = Motion(
        tuple(position + body.apply(mount)),
        tuple((body * fitted).as_quat()),
        tuple(velocity + np.cross(body.apply(rates), body.apply(mount))),
        tuple(fitted.inv().apply(rates)),
    )
    found = tracker.of_carrier(mount, yaw)
    assert found.position == pytest.approx(position, abs=1e-9)
    assert found.body_velocity == pytest.approx(tuple(body.inv().apply(velocity)), abs=1e-9)
    assert found.rates == pytest.approx(rates, abs=1e-9)
    assert Rotation.from_quat(found.orientation).approx_equal(body, atol=1e-7)


@pytest.mark.parametrize("drift", [-1e-4, 0, 1e-4])
def test_stamps_shed_jitter_across_the_wrap_and_despite_drift(drift):
    clock, random = CrazyflieClock(), np.random.default_rng(0)
    errors = []
    for count in range(12_000):
        taken = 500 + count * 0.01 * (1 + drift)
        arrival = taken + 0.002 + random.exponential(0.01)
        stamp = clock.time_of((2**24 - 60_000 + 10 * count) % 2**24, arrival)
        assert stamp <= arrival + 1e-9
        errors.append(stamp - taken)
    assert 0.0019 < min(errors[200:]) < max(errors[200:]) < 0.004


def test_a_late_packet_keeps_its_age_and_an_old_one_is_dropped():
    clock = CrazyflieClock()
    clock.time_of(1000, 10.0)
    assert clock.time_of(1010, 12.0) == pytest.approx(10.01, abs=1e-4)
    assert clock.time_of(1010, 12.1) is None
    assert clock.time_of(990, 12.2) is None


class Feed:
    """A body that moves along x at 0.5 m/s."""

    def __init__(self):
        self.tracker, self.ms = PoseTracker(CrazyflieSettings(), PoseLimits()), 0
        self.for_ms(1000)

    def for_ms(self, duration, shift=0.0, heading=0.0, **changes):
        for _ in range(duration // 10):
            self.ms += 10
            place = (self.ms / 2000 + shift, 0, 0)
            motion = Motion(place, about_vertical(heading), (0.5, 0, 0), (0, 0, 0))
            sample = TelemetrySample(self.ms, motion, (1e-5,) * 3, 2, Supervisor(0), 4.0)
            self.tracker.update(replace(sample, **changes), self.ms / 1000)
        return self.tracker.problem(self.ms / 1000)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"lighthouse": 0}, "no base station"),
        ({"lighthouse": 1}, "geometry"),
        ({"variance": (1e-5, 0.06**2, 1e-5)}, "variance"),
        ({"variance": (math.nan, 0, 0)}, "variance"),
        ({"shift": 0.12}, "jumped"),
        ({"heading": 0.4}, "jumped"),
    ],
)
def test_one_bad_estimate_withholds_poses_for_half_a_second(fault, reason):
    feed = Feed()
    assert reason in feed.for_ms(10, **fault)
    assert reason in feed.for_ms(480)
    assert feed.for_ms(50) == ""


def test_noise_lost_packets_and_the_heading_passing_pi_are_no_jumps():
    feed = Feed()
    assert feed.for_ms(10, shift=0.02) == ""
    feed.ms += 600
    assert feed.for_ms(10) == ""
    feed.for_ms(1000, heading=math.pi - 0.01)
    assert feed.for_ms(10, heading=0.01 - math.pi) == ""


def test_silence_is_a_problem_and_a_new_connection_has_to_settle():
    feed = Feed()
    assert feed.tracker.problem(feed.ms / 1000 + 0.31) == "no telemetry"
    feed.tracker.restart()
    assert "settling" in feed.for_ms(400)
