"""`leap doctor`'s checks of the Crazyflies."""

import math
import time
from collections.abc import Iterator

from leap_filter.errors import ConfigError
from leap_hw_bridge.checks import Check, wait_for
from leap_hw_bridge.crazyflie import tracking
from leap_hw_bridge.crazyflie.diagnosis import diagnose
from leap_hw_bridge.crazyflie.firmware import TRUE_HEADING_RELEASE
from leap_hw_bridge.crazyflie.flight_manager import supervisor_fault
from leap_hw_bridge.crazyflie.link import Link, close_links
from leap_hw_bridge.health import Level
from leap_hw_bridge.settings import LighthouseSettings

_SIGHT = "Switch the base stations on, and clear the line of sight to the deck on top."
_FIRMWARE = f"Flash {TRUE_HEADING_RELEASE} or later with cfclient, with the lighthouse deck fitted."
_REMEDIES = {
    "no Crazyradio": "Plug it in; in a container, pass /dev/bus/usb through.",
    "does not respond": "Plug it in again, without a hub.",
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


def examine_crazyflies(settings: LighthouseSettings, wait: float) -> Iterator[Check]:
    try:
        settings.robots.require_addresses()
    except ConfigError as error:
        yield Check.failed("radio", error)
        return
    links = {
        name: Link(
            robot.uri,
            settings.link_timeout,
            tracking.PoseTracker(robot, settings.poses),
            lambda _: None,
        )
        for name, robot in settings.robots.in_use().items()
    }
    try:
        wait_for(lambda: all(map(_has_verdict, links.values())), wait)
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
    parts, fix = diagnose(name, link, settings.flight, time.monotonic()), link.tracker.latest
    radio = parts["link"]
    yield Check(f"{who} radio", radio.level, f"{link.uri}: {radio.message}", _remedy(radio.message))
    if radio.level is Level.ERROR or fix is None:
        return
    if firmware := parts.get("firmware"):
        level = Level.OK if firmware.level is Level.OK else Level.ERROR
        yield Check(f"{who} firmware", level, firmware.message, _FIRMWARE)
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
