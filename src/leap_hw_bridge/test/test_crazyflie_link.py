"""The real cflib against the emulated firmware."""

import time
from contextlib import contextmanager

import pytest
from bridge_rig import Rig

from leap_hw_bridge.crazyflie.checkup import examine_crazyflies
from leap_hw_bridge.crazyflie.commands import Arm, Emergency, Fly, MotorsOff
from leap_hw_bridge.crazyflie.diagnosis import diagnose
from leap_hw_bridge.crazyflie.link import Link, close_links, explain
from leap_hw_bridge.crazyflie.telemetry import Supervisor
from leap_hw_bridge.crazyflie.tracking import PoseTracker
from leap_hw_bridge.health import Level

pytestmark = pytest.mark.filterwarnings("ignore:Using legacy", "ignore:The supervisor subsystem")


@contextmanager
def drone_link(rig, timeout=5.0):
    drone = rig.lighthouse.robots.drone
    link = Link(drone.uri, timeout, PoseTracker(drone, rig.lighthouse.poses), lambda fix: None)
    try:
        yield link
    finally:
        close_links([link])


def insist(rig, link, command, condition):
    rig.wait(lambda: link.send(command) or condition(), command)


@pytest.mark.parametrize("protocol", [8, 9, 10, 11, 12])
def test_every_order_works_on_protocol(protocol, tmp_path):
    with Rig(tmp_path, protocol=protocol, drone_brushless=True) as rig, drone_link(rig) as link:
        drone = rig.lab.drone
        rig.wait(lambda: not link.problem, "telemetry")
        assert (link.protocol, drone.armed) == (protocol, False)
        firmware = diagnose("go2", link, rig.lighthouse.flight, time.monotonic())["firmware"]
        assert firmware.level is (Level.WARN if protocol in (8, 9) else Level.OK)
        assert ("upgrade the tracker to 2025.09" in firmware.message) == (protocol in (8, 9))
        insist(rig, link, Arm(True), lambda: drone.armed)
        insist(rig, link, Fly((0.25, -0.125, 0.5), 1.0), lambda: drone.setpoint)
        velocity, turn_rate = drone.setpoint
        assert (velocity, turn_rate) == ((0.25, -0.125, 0.5), pytest.approx(1.0))
        insist(rig, link, MotorsOff(), lambda: drone.setpoint is None)
        assert not drone.locked
        sample = lambda: link.tracker.latest.sample  # noqa: E731
        insist(rig, link, Emergency(), lambda: Supervisor.LOCKED in sample().supervisor)


def test_old_firmware_is_named(tmp_path):
    with Rig(tmp_path, protocol=7) as rig, drone_link(rig) as link:
        rig.wait(lambda: "protocol 7 is too old" in link.problem, "the refusal")


@pytest.mark.parametrize(("protocol", "failed"), [(9, ["tracker firmware"]), (10, [])])
def test_the_doctor_fails_a_tracker_whose_firmware_biases_the_heading(protocol, failed, tmp_path):
    with Rig(tmp_path, protocol=protocol) as rig:
        checks = list(examine_crazyflies(rig.lighthouse, wait=100))
    faults = [check for check in checks if check.level is not Level.OK]
    assert [(check.subject, check.level) for check in faults] == [
        (subject, Level.ERROR) for subject in failed
    ]
    assert all("Flash 2025.09 or later" in check.remedy for check in faults)


def test_a_held_link_still_carries_orders_and_closing_cuts_no_thrust(tmp_path):
    with Rig(tmp_path) as rig:
        drone = rig.lab.drone
        with drone_link(rig, timeout=0.5) as link:
            rig.wait(lambda: not link.problem, "telemetry")
            insist(rig, link, Fly((0.0, 0.0, 0.25)), lambda: drone.setpoint)
            rig.switch(drone_telemetry_lost=True)
            insist(rig, link, Fly((0.0, 0.0, 0.25)), lambda: link.problem == "no answer")
            insist(rig, link, Fly((0.0, 0.0, 0.5)), lambda: drone.setpoint[0][2] == 0.5)
            rig.switch()
            insist(rig, link, Fly((0.0, 0.0, 0.5)), lambda: not link.problem)
        time.sleep(0.1)
        # Only the firmware's own time-out may have stopped the motors.
        assert drone.setpoint or drone.locked


def test_a_peer_that_goes_away_mid_send_is_found_again(tmp_path):
    with Rig(tmp_path) as rig, drone_link(rig) as link:
        rig.wait(lambda: not link.problem, "telemetry")
        rig.lab.close()
        insist(rig, link, MotorsOff(), lambda: link.problem)
        rig.lab = type(rig.lab)(rig.lab.settings, rig.go2_settings, rig.lighthouse.robots)
        rig.wait(lambda: not link.tracker.problem(time.monotonic()) and not link.problem, "poses")


@pytest.mark.parametrize(
    ("cause", "plain"),
    [
        ("Cannot find a Crazyradio Dongle", "no Crazyradio is plugged in"),
        ("[Errno 13] Access denied (insufficient permissions)", "no permission"),
        ("[Errno 16] Resource busy", "another program"),
        ("something new", "something new"),
    ],
)
def test_the_radios_errors_become_one_plain_line(cause, plain):
    line = explain(f"Couldn't load link driver: {cause}\n\nTraceback (most recent call last):\n")
    assert plain in line
    assert "\n" not in line
