"""The health of one Crazyflie's link, pose and battery."""

import math

from leap_hw_bridge.crazyflie.link import PROTOCOLS, Link
from leap_hw_bridge.health import Health, Level
from leap_hw_bridge.settings import FlightSettings


def diagnose(link: Link, flight: FlightSettings, now: float) -> dict[str, Health]:
    return {"link": _link(link), "pose": _pose(link, now), "battery": _battery(link, flight)}


def _link(link: Link) -> Health:
    values = {"uri": link.uri, "protocol": str(link.protocol or "unknown")}
    if problem := link.problem:
        return Health(Level.ERROR, problem, values)
    if link.protocol not in PROTOCOLS:
        return Health(Level.WARN, "connected, to firmware newer than any tested", values)
    return Health(Level.OK, "connected", values)


def _pose(link: Link, now: float) -> Health:
    fix = link.tracker.latest
    if (problem := link.tracker.problem(now)) or fix is None:
        return Health(Level.ERROR, f"withheld: {problem}")
    values = {
        "position": ", ".join(f"{part:.2f}" for part in fix.motion.position),
        "heading": f"{math.degrees(fix.motion.heading):.0f}°",
        "deviation": f"{math.sqrt(max(0.0, *fix.sample.variance)):.3f} m",
    }
    return Health(Level.OK, "tracking", values)


def _battery(link: Link, flight: FlightSettings) -> Health:
    fix = link.tracker.latest
    if fix is None:
        return Health(Level.WARN, "no reading")
    values = {"voltage": f"{fix.sample.voltage:.2f}"}
    if not fix.sample.voltage >= flight.landing_voltage:
        return Health(Level.ERROR, "the battery is low", values)
    return Health(Level.OK, "charged", values)
