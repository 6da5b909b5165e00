"""Runs the demo's episode through the real nodes, where no robot can hear them."""

import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from leap_msgs.msg import FilterStatus
from rclpy.node import Node

from leap_filter.errors import LeapError
from leap_filter.nodes.filter_node import SafetyFilterNode
from leap_filter.nodes.loopback import stay_on_loopback
from leap_filter.nodes.messages import LATEST
from leap_filter.nodes.running import ros_session, spin
from leap_filter.nodes.waypoint_node import WaypointNode
from leap_filter.simulation.demo.trace import FilterReading, Trace
from leap_filter.simulation.simulator_node import SimulatorNode

_DOMAINS = ("101", "100")
_STALL_LIMIT = 60.0


class _Watcher(Node):
    def __init__(self) -> None:
        super().__init__("demo")
        self.reading = FilterReading(action="stop", reason="the filter has not been heard from")
        self.create_subscription(FilterStatus, "safety_filter/status", self._on_status, LATEST)

    def _on_status(self, status: FilterStatus) -> None:
        self.reading = FilterReading(status.value, status.budget, status.action, status.reason)


def run_over_dds(
    parameters: dict[str, dict[str, Any]], trace: Trace, say: Callable[[str], None]
) -> None:
    """Fill `trace` with one episode. A stop signal raises `KeyboardInterrupt`."""
    # A namespace of its own keeps two demos on one machine apart.
    namespace = f"/leap_demo_{os.getpid()}"
    with ExitStack() as stack:
        domain = stack.enter_context(private_domain())
        file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.yaml"
        sections = {
            f"{namespace}/{node}": {"ros__parameters": values}
            for node, values in parameters.items()
        }
        file.write_text(json.dumps(sections), encoding="utf-8")
        arguments = ["--ros-args", "--params-file", str(file), "-p", "use_sim_time:=true"]
        arguments += ["--log-level", "fatal", "--disable-external-lib-logs"]
        remaps = ("odom:=go2/odom", "/clock:=clock", "/diagnostics:=diagnostics")
        for rule in (f"__ns:={namespace}", *remaps):
            arguments += ["-r", rule]
        interrupted = stack.enter_context(ros_session(arguments))

        def started(node: Node) -> Node:
            stack.callback(node.destroy_node)
            return node

        watcher = started(_Watcher())
        nodes = [
            watcher,
            started(SafetyFilterNode()),
            started(WaypointNode()),
            started(SimulatorNode(lambda step: trace.record(step, watcher.reading))),
        ]
        say(f"Nodes safety_filter, waypoints and simulator are on DDS domain {domain} (loopback).")
        stalled = _stall_detector(trace)
        spin(nodes, until=lambda: interrupted() or bool(trace.verdict) or stalled())
        if interrupted():
            raise KeyboardInterrupt
        if not trace.verdict:
            reason = watcher.reading.reason or "the Go2 was never told to move"
            raise LeapError(
                f"The simulation stood still for {_STALL_LIMIT:g} s: {reason}. "
                "If DDS is blocked on loopback, run the demo with --no-ros."
            )


def _stall_detector(trace: Trace) -> Callable[[], bool]:
    count, since = 0, time.monotonic()

    def stalled() -> bool:
        nonlocal count, since
        if len(trace.frames) > count:
            count, since = len(trace.frames), time.monotonic()
        return time.monotonic() - since > _STALL_LIMIT

    return stalled


@contextmanager
def private_domain() -> Iterator[str]:
    """Keep discovery on this machine, in a domain other than the one that the user works in."""
    saved = dict(os.environ)
    domain = next(domain for domain in _DOMAINS if domain != saved.get("ROS_DOMAIN_ID"))
    os.environ["ROS_DOMAIN_ID"] = domain
    stay_on_loopback()
    try:
        yield domain
    finally:
        os.environ.clear()
        os.environ.update(saved)
