"""The checks behind `leap doctor`. They listen to the robots, and send none a command."""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from leap_filter.config import read_yaml
from leap_filter.errors import ConfigError, LeapError
from leap_hw_bridge.crazyflie import tracking
from leap_hw_bridge.crazyflie.diagnosis import diagnose
from leap_hw_bridge.crazyflie.link import Link, close_links
from leap_hw_bridge.crazyflie.pilot import supervisor_fault
from leap_hw_bridge.go2 import network
from leap_hw_bridge.go2.governor import battery_health
from leap_hw_bridge.go2.state import Posture
from leap_hw_bridge.health import Level
from leap_hw_bridge.sdks import CFLIB, CYCLONE, UNITREE, Sdk
from leap_hw_bridge.settings import Go2Settings, LighthouseSettings, RecorderSettings, read_settings

_NODES = (
    *("go2_bridge", "lighthouse_bridge", "trial_recorder", "emulators"),
    *("safety_filter", "waypoints", "pursuit", "simulator", "**"),
)
_SIGHT = "Switch the base stations on, and clear the line of sight to the deck on top."
_FIRMWARE = "Flash firmware 2024.10 or later with cfclient, with the lighthouse deck fitted."
_REMEDIES = {
    "no Crazyradio": "Plug it in; in a container, pass /dev/bus/usb through.",
    "no permission": "Add Bitcraze's udev rule for USB device 1915:7777, and plug it in again.",
    "another program": "Close cfclient and any running lighthouse bridge.",
    "no answer": "Switch the Crazyflie on, and compare the uri with the one that cfclient shows.",
    "connecting": "It answers slowly: move the radio closer, or give a longer --wait.",
    "too old": _FIRMWARE,
    "lacks the log variable": _FIRMWARE,
    "newer than any tested": "Try it with the propellers off first.",
    tracking.NO_BASE_STATIONS: _SIGHT,
    tracking.NO_GEOMETRY: "Estimate the geometry in cfclient, and write the same to both.",
    tracking.HIGH_VARIANCE: f"{_SIGHT} Then restart the Crazyflie on a level floor.",
    tracking.JUMPED: "Cover mirrors and windows, and estimate the geometry again in cfclient.",
}


class Check(NamedTuple):
    subject: str
    level: Level
    finding: str
    remedy: str = ""


def examine(files: Sequence[Path], wait: float) -> Iterator[Check]:
    """`wait` is how long each robot gets to show that it is well, in seconds."""
    for path in files:
        for name in read_yaml(path):
            if str(name).rpartition("/")[2] not in _NODES:
                raise ConfigError(f"{path}: no node is called '{name}', so ROS would ignore it.")
    go2 = read_settings(Go2Settings, "go2_bridge", files)
    lighthouse = read_settings(LighthouseSettings, "lighthouse_bridge", files)
    read_settings(RecorderSettings, "trial_recorder", files)
    sdks = {sdk: _sdk(sdk) for sdk in (CYCLONE, UNITREE, CFLIB)}
    yield from sdks.values()
    usable = {sdk for sdk, check in sdks.items() if check.level is not Level.ERROR}
    wiring = [_interface(go2), _dds_clash(go2)]
    yield from wiring
    if usable >= {CYCLONE, UNITREE} and all(check.level is not Level.ERROR for check in wiring):
        yield from _go2(go2, wait)
    if CFLIB in usable:
        yield from _crazyflies(lighthouse, wait)


def _sdk(sdk: Sdk) -> Check:
    try:
        sdk.require()
    except LeapError as error:
        return Check(sdk.distribution, Level.ERROR, f"not usable ({error.__cause__})", sdk.remedy)
    if (installed := sdk.installed_version()) == sdk.tested:
        return Check(sdk.distribution, Level.OK, installed)
    # A newer Cyclone has crashed a peer of the robot's version.
    level = Level.ERROR if sdk is CYCLONE else Level.WARN
    return Check(sdk.distribution, level, f"{installed}, not the tested {sdk.tested}", sdk.remedy)


def _interface(settings: Go2Settings) -> Check:
    try:
        network.check_interface(settings.interface)
    except ConfigError as error:
        return _failed("interface", error)
    return Check("interface", Level.OK, settings.interface)


def _dds_clash(settings: Go2Settings) -> Check:
    try:
        network.check_dds_clash(settings.domain)
    except ConfigError as error:
        return _failed("DDS clash", error)
    local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF")
    if network.ros_domain() == settings.domain and not local:
        finding = f"ROS shares domain {settings.domain} with the Go2, whose older DDS will see it"
        return Check("DDS clash", Level.WARN, finding, "Set another ROS_DOMAIN_ID.")
    return Check("DDS clash", Level.OK, "none")


def _go2(settings: Go2Settings, wait: float) -> Iterator[Check]:
    try:
        listener = network.Go2Listener(settings)
    except LeapError as error:
        yield _failed("Go2 link", error)
        return

    def heard() -> bool:
        listener.poll(time.monotonic())
        return listener.state is not None and listener.battery is not None

    _wait_for(heard, wait)
    if (state := listener.state) is None:
        remedy = (
            "Switch the Go2 on, check the cable and the firewall, and give the interface an "
            "address such as 192.168.123.99/24. Sport mode must be running."
        )
        yield Check("Go2 link", Level.ERROR, f"no state on '{settings.interface}'", remedy)
        return
    yield Check("Go2 link", Level.OK, "connected")
    level = Level.ERROR if state.posture is Posture.OTHER else Level.OK
    yield Check("Go2 mode", level, state.name, "Return it to its normal stand with the remote.")
    battery = battery_health(listener.battery, settings)
    charge = "" if listener.battery is None else f" ({listener.battery:.0f}%)"
    yield Check("Go2 battery", battery.level, battery.message + charge, "Fit a charged battery.")


def _crazyflies(settings: LighthouseSettings, wait: float) -> Iterator[Check]:
    try:
        settings.robots.require_addresses()
    except ConfigError as error:
        yield _failed("radio", error)
        return
    links = {
        name: Link(
            robot.uri,
            settings.link_timeout,
            tracking.Tracker(robot, settings.poses),
            lambda _: None,
        )
        for name, robot in settings.robots.in_use().items()
    }
    try:
        _wait_for(lambda: all(map(_has_verdict, links.values())), wait)
        checks = [check for name in links for check in _crazyflie(name, links[name], settings)]
        fixes = [link.tracker.latest for link in links.values() if not _pose_problem(link)]
    finally:
        close_links(links.values())
    yield from checks
    if len(places := [fix.motion.position[:2] for fix in fixes if fix]) == 2:
        apart = math.dist(*places)
        remedy = "Set them a metre apart. If they are, write the same geometry to both."
        level = Level.OK if apart >= 1 else Level.WARN
        yield Check("both poses", level, f"{apart:.2f} m apart; a tape should agree", remedy)


def _crazyflie(name: str, link: Link, settings: LighthouseSettings) -> Iterator[Check]:
    who = "tracker" if name == "go2" else name
    parts, fix = diagnose(link, settings.flight, time.monotonic()), link.tracker.latest
    radio = parts["link"]
    yield Check(f"{who} radio", radio.level, f"{link.uri}: {radio.message}", _remedy(radio.message))
    if radio.level is Level.ERROR or fix is None:
        return
    problem = _pose_problem(link)
    if problem in (tracking.NO_BASE_STATIONS, tracking.NO_GEOMETRY):
        yield Check(f"{who} base stations", Level.ERROR, problem, _remedy(problem))
    else:
        yield Check(f"{who} base stations", Level.OK, "in use")
        place = "at {position} m, heading {heading}"
        if pose := parts["pose"].values:
            yield Check(f"{name} pose", Level.OK, place.format_map(pose))
        else:
            yield Check(f"{name} pose", Level.ERROR, parts["pose"].message, _remedy(problem))
    flight, voltage = settings.flight, fix.sample.voltage
    needed = flight.takeoff_voltage if name == "drone" else flight.landing_voltage
    level = Level.OK if voltage >= needed else Level.ERROR
    yield Check(f"{who} battery", level, f"{voltage:.2f} V", f"Charge it to over {needed} V.")
    if name == "drone":
        if fault := supervisor_fault(fix.sample.supervisor):
            yield Check("drone", Level.ERROR, fault, "Restart it, upright on a level floor.")
        if not problem and not flight.contains(fix.motion.position):
            yield Check("drone", Level.ERROR, "outside flight.fence", "Move it, or the fence.")


def _has_verdict(link: Link) -> bool:
    """Whether waiting is unlikely to change anything. A first attempt may fail by chance."""
    settled = ("", tracking.NO_BASE_STATIONS, tracking.NO_GEOMETRY)
    return link.failures >= 2 or (not link.problem and _pose_problem(link) in settled)


def _pose_problem(link: Link) -> str:
    return link.tracker.problem(time.monotonic())


def _remedy(finding: str) -> str:
    known = (remedy for clue, remedy in _REMEDIES.items() if clue in finding)
    return next(known, "Restart the Crazyflie on a level floor, and try again.")


def _failed(subject: str, error: LeapError) -> Check:
    finding, _, remedy = str(error).partition(". ")
    return Check(subject, Level.ERROR, finding, remedy)


def _wait_for(condition: Callable[[], bool], patience: float) -> None:
    deadline = time.monotonic() + patience
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
