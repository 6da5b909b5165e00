"""Interference and an unplugged dongle, through cflib's radio driver."""

import errno
import select
import struct
import threading
import time
from collections import deque

import pytest

pytest.importorskip("cflib")

import libusb_package
from usb.core import USBError
from usb_dongle import URIS, Dongle

from leap_hw_bridge.crazyflie.checkup import examine_crazyflies
from leap_hw_bridge.crazyflie.commands import Emergency, Fly
from leap_hw_bridge.crazyflie.flight_manager import TICK, FlightManager, Phase
from leap_hw_bridge.crazyflie.link import Link, close_links
from leap_hw_bridge.crazyflie.tracking import PoseTracker
from leap_hw_bridge.emulators.airframe import Airframe
from leap_hw_bridge.emulators.crazyflie import EmulatedCrazyflie
from leap_hw_bridge.emulators.estimator import Conditions
from leap_hw_bridge.health import Level
from leap_hw_bridge.settings import CrazyflieSettings, LighthouseSettings

PATIENCE = 60.0
SETTINGS = LighthouseSettings(
    robots={robot: {"uri": uri} for robot, uri in URIS.items()}, poses={"settle_time": 0.05}
)
UNPLUGGED = "no Crazyradio is plugged in"


class Bench:
    """Two emulated Crazyflies behind one dongle. They run only while a test waits.

    Their own time skips most of a stall of this machine, which thus cannot lock the drone.
    """

    def __init__(self):
        self.time = self._woken = self._report_due = self._tick_due = time.monotonic()
        self.crazyflies = {
            robot: EmulatedCrazyflie(
                "udp://127.0.0.1:0", 12, Airframe((x, 0.0, 0.0), False, self.time), self.time
            )
            for robot, x in (("go2", 2.0), ("drone", 0.0))
        }
        ports = {robot: one.socket.getsockname()[1] for robot, one in self.crazyflies.items()}
        self.dongle = Dongle({robot: f"udp://127.0.0.1:{port}" for robot, port in ports.items()})
        self.drone = self.crazyflies["drone"].airframe
        self.links, self.fixes = {}, {robot: [] for robot in URIS}
        self.steer = lambda: None

    def connect(self, *robots, timeout=SETTINGS.link_timeout):
        for robot in robots:
            tracker = PoseTracker(CrazyflieSettings(), SETTINGS.poses)
            self.links[robot] = Link(URIS[robot], timeout, tracker, self.fixes[robot].append)

    def wait(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            problems = {robot: link.problem for robot, link in self.links.items()}
            assert time.monotonic() < deadline, f"Waited in vain for {what}: {problems}"
            self._step()

    def wait_for_poses(self, *robots):
        now = time.monotonic()

        def fresh(robot):
            fixes = self.fixes[robot]
            return fixes and fixes[-1].time > now and not self.links[robot].problem

        self.wait(lambda: all(map(fresh, robots or self.links)), "poses")

    def wait_for_problem(self, clue):
        self.wait(lambda: all(clue in link.problem for link in self.links.values()), clue)

    def wait_for_new_attempts(self):
        before = {link: link.failures for link in self.links.values()}
        self.wait(lambda: all(link.failures > before[link] for link in before), "links to close")

    def run(self, seconds):
        end = self.time + seconds
        self.wait(lambda: self.time >= end, "time to pass")

    def jam(self, seconds):
        self.dongle.jammed = set(URIS)
        self.run(seconds)
        self.dongle.jammed = set()

    def repeat(self, command):
        self.steer = lambda: self.links["drone"].send(command)

    def _step(self):
        select.select([one.socket for one in self.crazyflies.values()], [], [], 0.005)
        now = time.monotonic()
        self.time, self._woken = self.time + min(now - self._woken, 0.08), now
        report = now >= self._report_due
        for robot, one in self.crazyflies.items():
            one.receive(self.time)
            one.hears = self.dongle.plugged_in and robot not in self.dongle.jammed
            one.airframe.advance(self.time)
            if report:
                one.report(one.airframe.motion, Conditions(lighthouse=2), now)
        if report:
            self._report_due = max(self._report_due + 0.01, now)
        if self.time >= self._tick_due:
            self._tick_due = self.time + TICK
            self.steer()


@pytest.fixture
def bench(monkeypatch):
    bench = Bench()
    monkeypatch.setattr(libusb_package, "get_libusb1_backend", lambda: bench.dongle)
    before = set(threading.enumerate())

    def leftovers():
        # cflib starts one thread for a dongle, once in the life of the process.
        return {thread.name for thread in set(threading.enumerate()) - before} - {"Shared Radio"}

    yield bench
    close_links(bench.links.values())
    bench.steer = lambda: None
    bench.wait(lambda: not leftovers(), "every thread to end")
    bench.wait(lambda: not bench.dongle.handles, "the dongle to be released")
    bench.dongle.close()
    for one in bench.crazyflies.values():
        one.socket.close()


@pytest.mark.parametrize("gap", [0.2, 0.5, 1.0, 1.5])
def test_interference_in_flight_ends_in_a_soft_landing_on_the_same_link(bench, gap):
    bench.connect("go2", "drone")
    link, drone, chip = bench.links["drone"], bench.drone, bench.dongle.chips["drone"]
    manager = FlightManager(SETTINGS.flight, link.tracker)
    bench.steer = lambda: (command := manager.tick(time.monotonic())) and link.send(command)

    def climbing():
        now = time.monotonic()
        if manager.phase is Phase.GROUNDED and not link.tracker.problem(now):
            manager.take_off(now)
        return manager.phase is Phase.CLIMBING and drone.velocity[2] > 0.2

    bench.wait(climbing, "the climb")
    connections = chip.connections
    bench.jam(gap)
    bench.wait_for_poses("drone")
    assert chip.connections == connections
    manager.land(time.monotonic())
    bench.wait(lambda: drone.setpoint is None, "the motors to stop")
    bench.wait_for_poses()
    assert not drone.locked
    assert drone.position[2] == 0
    assert drone.hardest_landing < 0.5


def test_the_trackers_link_outlasts_interference_and_its_backlog_is_not_published(bench):
    bench.connect("go2", timeout=PATIENCE)
    bench.wait_for_poses()
    chip = bench.dongle.chips["go2"]
    bench.dongle.jammed, chip.logs = {"go2"}, deque(maxlen=200)
    bench.run(0.5)
    end, seen = time.monotonic(), len(bench.fixes["go2"])
    bench.dongle.jammed = set()
    bench.wait_for_poses()
    assert chip.connections == 1
    assert bench.fixes["go2"][seen].time > end - SETTINGS.poses.timeout - 0.01


def test_no_old_setpoint_is_flown_after_interference(bench):
    bench.connect("drone")
    bench.wait_for_poses()
    exchanges, link = bench.dongle.exchanges, bench.links["drone"]

    # The worst moment: the jam begins while a setpoint is on its way.
    def write(handle, endpoint, interface, data, timeout):
        if data[0] & 0xF3 == 0x70:
            bench.dongle.jammed = {"drone"}
            del bench.dongle.bulk_write
        return Dongle.bulk_write(bench.dongle, handle, endpoint, interface, data, timeout)

    bench.dongle.bulk_write = write
    bench.repeat(Fly((0.5, 0.0, 0.25), 1.0))
    bench.wait(lambda: bench.dongle.jammed, "a setpoint")
    bench.run(0.2)
    bench.repeat(Fly((0.0, 0.0, -0.25)))
    bench.run(0.3)
    bench.wait(link._commands.empty, "the descent to be handed to cflib")
    bench.dongle.jammed = set()
    bench.wait(lambda: bench.drone.setpoint == ((0, 0, -0.25), 0), "the descent")
    heard = [one.packet[2:] for one in list(exchanges) if one.answered and one.is_setpoint]
    assert {struct.unpack("<4f", each) for each in heard} <= {(0, 0, 0, 0), (0, 0, -0.25, 0)}


def test_an_emergency_stop_waits_out_interference(bench):
    bench.connect("drone", timeout=0.3)
    bench.repeat(Fly((0.0, 0.0, 0.25)))
    bench.wait(lambda: bench.drone.setpoint, "thrust")
    connections = bench.dongle.chips["drone"].connections
    bench.repeat(Emergency())
    bench.jam(0.5)
    bench.wait(lambda: bench.drone.locked, "the lock")
    assert any(one.answered and one.packet[1:] == b"\x03" for one in list(bench.dongle.exchanges))
    assert bench.dongle.chips["drone"].connections == connections


def test_a_silent_crazyflie_leaves_the_dongle_to_the_other(bench):
    bench.dongle.jammed = {"go2"}
    bench.connect("go2", "drone", timeout=PATIENCE)
    exchanges = bench.dongle.exchanges

    def retries():
        return [one for one in list(exchanges) if one.robot == "go2"]

    bench.wait(lambda: len(retries()) >= 50, "retries")
    # cflib alone takes strict turns, and an unanswered packet takes longest.
    assert len(retries()) < 0.4 * len(exchanges)
    bench.wait_for_poses("drone")


def test_a_crazyflie_that_is_switched_on_late_gets_a_link_that_loses_no_packet(bench):
    bench.dongle.jammed = {"drone"}
    bench.connect("drone", timeout=PATIENCE)
    bench.wait(lambda: len(bench.dongle.exchanges) > 10, "cflib to give up on safelink")
    bench.dongle.jammed = set()
    bench.wait_for_poses()
    assert bench.dongle.chips["drone"].safelink


@pytest.mark.parametrize("robots", [["go2"], ["go2", "drone"]])
def test_the_dongle_can_be_absent_at_first_and_unplugged_again_and_again(bench, robots):
    bench.dongle.unplug()
    bench.connect(*robots, timeout=0.3)
    for _ in range(3):
        bench.wait_for_problem(UNPLUGGED)
        bench.wait_for_new_attempts()
        bench.dongle.plugged_in = True
        bench.wait_for_poses()
        bench.dongle.unplug()
    # The fixture closes the links while the dongle is out.
    bench.wait_for_problem(UNPLUGGED)


def test_a_drone_flies_on_if_the_dongle_is_back_in_time(bench):
    bench.connect("drone")
    bench.repeat(Fly((0.0, 0.0, 0.25)))
    bench.wait(lambda: bench.drone.setpoint, "thrust")
    bench.dongle.unplug()
    bench.wait_for_problem(UNPLUGGED)
    bench.dongle.plugged_in = True
    bench.repeat(Fly((0.0, 0.0, -0.25)))
    bench.wait(lambda: bench.drone.locked or bench.drone.velocity[2] < 0, "the descent")
    assert not bench.drone.locked


@pytest.mark.parametrize(
    ("refusal", "remedy"),
    [
        (None, "Plug it in"),
        (USBError("Access denied (insufficient permissions)", -3, errno.EACCES), "udev rule"),
        (USBError("Resource busy", -6, errno.EBUSY), "Close cfclient"),
    ],
)
def test_the_doctor_names_a_dongle_that_cannot_be_opened(bench, refusal, remedy):
    bench.dongle.plugged_in, bench.dongle.refusal = refusal is not None, refusal
    settings = SETTINGS.model_copy(update={"link_timeout": 0.1})
    checks = list(examine_crazyflies(settings, PATIENCE))
    assert [(check.level, remedy in check.remedy) for check in checks] == [(Level.ERROR, True)] * 2
