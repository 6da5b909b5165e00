"""Measures the filter node, in a process of its own and over DDS on loopback.

    ./run python benchmarks/node.py [--certificate NAME] [--soak STEPS] [--incidents]

It exits with 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import TwistStamped
from leap_msgs.msg import FilterStatus, ObstacleArray
from memory import allocated_megabytes, peak_megabytes
from node_peers import discs
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from std_srvs.srv import Trigger

from leap_filter import Certificate, VelocityFilter
from leap_filter.nodes.loopback import stay_on_loopback
from leap_filter.nodes.messages import odometry, stamp_at, twist
from leap_filter.nodes.running import fastest_executor
from leap_filter.parameter_file import read_parameters
from leap_filter.sensing.messages import seconds

PEERS = [sys.executable, str(Path(__file__).with_name("node_peers.py"))]
LEAP = [sys.executable, "-c", "from leap_filter.cli import main; main()"]
NOMINAL = (0.55, 0.0)
WALKERS = {"clutter": 0, "clutter_and_walkers": 2}
Rows = list[list[float]]
Ticks = list[tuple[float, str, float]]


def scene_for(certificate: Certificate, action: str, count: int) -> Rows:
    """`count` discs in range, placed so that the filter takes `action` with room to spare."""
    random = np.random.default_rng(0)

    def taken(rows: np.ndarray, x: float) -> str:
        guard = VelocityFilter({"obstacle_topics": ["obstacles"]}, certificate)
        at_rest = odometry(stamp_at(1.0), "odom", "base_link", (x, 0.0, 0.0))
        guard.receive("odom", at_rest, 1.0)
        guard.receive("obstacles", ObstacleArray(header=at_rest.header, obstacles=discs(rows)), 1.0)
        guard.receive("cmd_vel_in", twist(*NOMINAL), 1.0)
        return guard.tick(1.0).action

    for _ in range(5000):
        places = random.uniform(random.uniform(0.7, 2.8), 2.9, count) * np.exp(
            1j * (random.uniform(0, 6.3) + random.uniform(-1, 1, count))
        )
        rows = np.zeros((count, 5))
        rows[:, 0], rows[:, 1], rows[:, 4] = places.real, places.imag, 0.1
        rows[0, 2:4] = -0.5 * rows[0, :2] / abs(places[0])
        if all(taken(rows, x) == action for x in (0.0, 0.03, -0.03)):
            return list(rows.tolist())
    raise SystemExit(f"Found no scene in which the filter's action is '{action}'.")


@contextmanager
def process(command: list[str], namespace: str, **parameters: object) -> Iterator[int]:
    arguments = ["--ros-args", "--log-level", "error", "-r", f"__ns:=/{namespace}"]
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value)}"]
    with subprocess.Popen([*command, *arguments]) as child:
        try:
            yield child.pid
        finally:
            child.terminate()


@contextmanager
def filter_node(name: str, certificate: str, rows: Rows, rate: int, feed: int) -> Iterator[int]:
    settings = {"obstacle_topics": ["obstacles"], "enable_stamped_cmd_vel": True, "rate": rate}
    with (
        process([*PEERS, "sensors", str(feed), json.dumps(rows)], name),
        process([*LEAP, "node"], name, certificate=certificate, **settings) as pid,
    ):
        yield pid


@contextmanager
def node_in_clutter(name: str, certificate: str, walkers: int) -> Iterator[int]:
    settings = read_parameters("jackal") | {"enable_stamped_cmd_vel": True}
    with (
        process([*PEERS, "lidar", str(walkers)], name),
        process([*LEAP, "node"], name, certificate=certificate, **settings) as pid,
    ):
        yield pid


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


class Driver:
    """Sends commands into one namespace. Each is known by its frame_id, which comes back."""

    def __init__(self, node: Node, namespace: str) -> None:
        self._input = node.create_publisher(TwistStamped, f"{namespace}/cmd_vel_in", 1)
        node.create_subscription(TwistStamped, f"{namespace}/cmd_vel_out", self._answered, 10)
        self._message = TwistStamped()
        self._waiting: dict[str, float] = {}
        self.delays: list[float] = []
        self.sent = 0

    def send(self, command: tuple[float, float] = NOMINAL) -> None:
        self.sent += 1
        self._message.twist = twist(*command)
        self._message.header.frame_id = tag = str(self.sent)
        self._waiting[tag] = time.perf_counter()
        self._input.publish(self._message)

    def _answered(self, message: TwistStamped) -> None:
        now = time.perf_counter()
        if (sent := self._waiting.pop(message.header.frame_id, None)) is not None:
            self.delays.append(now - sent)


class Bench:
    def __init__(self, certificate: str) -> None:
        self.name, self.certificate = certificate, Certificate.load(certificate)
        self.node = Node("benchmark")
        self._executor = fastest_executor(self.node.context)
        self._executor.add_node(self.node)
        self.missed = False

    def wait(self, duration: float) -> None:
        self._executor.spin_until_future_complete(Future(), timeout_sec=duration)

    def until(self, done: Callable[[], object], *drivers: Driver) -> None:
        deadline = time.monotonic() + 120
        while not done():
            if time.monotonic() > deadline:
                raise SystemExit("A process did not answer within two minutes.")
            for driver in drivers:
                driver.send()
            self.wait(0.01)

    def statuses(self, namespace: str) -> Ticks:
        """A growing list of each tick's time, action and duration."""
        ticks: Ticks = []

        def note(status: FilterStatus) -> None:
            ticks.append((seconds(status.header.stamp), status.action, status.step_time))

        self.node.create_subscription(FilterStatus, f"{namespace}/safety_filter/status", note, 100)
        return ticks

    def report(self, text: str, met: bool) -> None:
        self.missed |= not met
        print(f"{'ok    ' if met else 'MISSED'} {text}", flush=True)

    def start(self) -> None:
        """Importing the filter here has warmed numba's cache."""
        ticks, began = self.statuses("start"), time.monotonic()
        with process([*LEAP, "node"], "start", certificate=self.name, scan_topics=["scan"]):
            self.until(lambda: ticks)
            took = time.monotonic() - began
        self.report(f"active {took:.1f} s after the process starts (target 5 s)", took <= 5)

    def latency(self, action: str, rounds: int = 500) -> None:
        """Commands go at 100 Hz to the filter and to both relays in turn, under the same load."""
        names = [f"{action}_{kind}" for kind in ("filter", "default", "events")]
        drivers, ticks = [Driver(self.node, name) for name in names], self.statuses(names[0])
        with ExitStack() as stack:
            if action in WALKERS:
                pid = stack.enter_context(node_in_clutter(names[0], self.name, WALKERS[action]))
            else:
                rows = scene_for(self.certificate, action, 4)
                pid = stack.enter_context(filter_node(names[0], self.name, rows, 50, 50))
            stack.enter_context(process([*PEERS, "relay", "default"], names[1]))
            stack.enter_context(process([*PEERS, "relay", "events"], names[2]))
            self.until(lambda: all(each.delays for each in drivers), *drivers)
            self.until(lambda: ticks and ticks[-1][1] not in ("stop", "idle"), *drivers)
            self.wait(0.2)
            for record in (ticks, *(each.delays for each in drivers)):
                record.clear()
            # Uneven pauses, so that commands do not lock onto one phase of the filter's tick.
            random, began, used = np.random.default_rng(0), time.monotonic(), cpu_seconds(pid)
            for pauses in random.uniform(0.005, 0.015, (rounds, 3)):
                command = random.uniform((0.3, -1), (1.5, 1)) if action in WALKERS else NOMINAL
                for driver, pause in zip(drivers, pauses, strict=True):
                    driver.send(command)
                    self.wait(pause)
            load = (cpu_seconds(pid) - used) / (time.monotonic() - began)
        ours, default, events = (1e3 * np.percentile(each.delays, [50, 99]) for each in drivers)
        actions = Counter(tick[1] for tick in ticks)
        expected = ("adjust", "brake", "fallback") if action in WALKERS else (action,)
        share = sum(actions[each] for each in expected) / len(ticks)
        self.report(
            f"{action} ({'/'.join(expected)} in {share:.0%} of ticks): "
            f"median and 99% round trip {ours[0]:.2f} and "
            f"{ours[1]:.2f} ms; bare relay {default[0]:.2f} and {default[1]:.2f} ms; ratio "
            f"{ours[0] / default[0]:.2f} (target 1.25); to a relay on the events executor "
            f"{ours[0] / events[0]:.2f}",
            ours[0] <= 1.25 * default[0] and share > (0.5 if action in WALKERS else 0.9),
        )
        self.report(f"{action}: the node takes {load:.0%} of a core (target 25%)", load < 0.25)

    def incidents(self, sensor: str, rounds: int = 1000) -> None:
        """Two nodes read one `lidar` or `cloud`, and get commands in turn. Only one records."""
        names = [f"{sensor}_{kind}" for kind in ("recording", "plain")]
        drivers, ticks = [Driver(self.node, name) for name in names], self.statuses(names[0])
        source = {"lidar": "scan", "cloud": "cloud"}[sensor]
        settings = read_parameters("jackal") | {"enable_stamped_cmd_vel": True, "scan_topics": []}
        settings[f"{source}_topics"] = [f"/{sensor}/{source}"]
        command = [*LEAP, "node", "--ros-args", "-r", f"odom:=/{sensor}/odom", "--"]
        saver = self.node.create_client(Trigger, f"{names[0]}/safety_filter/save_incident")
        with (
            tempfile.TemporaryDirectory() as folder,
            process([*PEERS, sensor, "0"], sensor),
            process(command, names[0], incident_folder=folder, **settings) as recording,
            process(command, names[1], **settings) as plain,
        ):
            self.until(lambda: all(each.delays for each in drivers), *drivers)
            self.until(lambda: len(ticks) > 1000 and ticks[-1][1] != "stop", *drivers)
            random = np.random.default_rng(0)
            for phase in ("recording", "saving without a pause"):
                saves: list[Future] = []
                for driver in drivers:
                    driver.delays.clear()
                for pauses in random.uniform(0.005, 0.015, (rounds, 2)):
                    if phase != "recording" and (not saves or saves[-1].done()):
                        saves.append(saver.call_async(Trigger.Request()))
                    for driver, pause in zip(drivers, pauses, strict=True):
                        driver.send()
                        self.wait(pause)
                ours, theirs = (1e3 * np.percentile(each.delays, [50, 99]) for each in drivers)
                self.report(
                    f"{sensor}, {phase} ({len(saves)} bags): median and 99% round trip "
                    f"{ours[0]:.2f} and {ours[1]:.2f} ms; over those of a node that does not "
                    f"record {ours[0] / theirs[0]:.2f} (target 1.25) and {ours[1] / theirs[1]:.2f}",
                    ours[0] <= 1.25 * theirs[0] and all(s.result().success for s in saves[:-1]),
                )
            more = peak_megabytes(recording) - peak_megabytes(plain)
        self.report(f"{sensor}: recording takes {more:.0f} MB more (target 200)", more < 200)

    @contextmanager
    def _busy(self, name: str, rate: int, feed: int) -> Iterator[tuple[int, Ticks]]:
        """A node among 32 obstacles whose fallback steers, fed everything at `feed` Hz."""
        driver, ticks = Driver(self.node, name), self.statuses(name)
        rows = scene_for(self.certificate, "fallback", 32)
        timer = self.node.create_timer(1 / feed, driver.send)
        with filter_node(name, self.name, rows, rate, feed) as pid:
            self.until(lambda: len(ticks) > rate and ticks[-1][1] == "fallback")
            ticks.clear()
            yield pid, ticks
        timer.cancel()

    def rate(self, duration: float = 10) -> None:
        with self._busy("rate", rate=200, feed=200) as (pid, ticks):
            self.wait(duration)
            peak = peak_megabytes(pid)
        times, actions, steps = zip(*ticks, strict=True)
        gaps, share = np.diff(times), actions.count("fallback") / len(actions)
        self.report(
            f"32 obstacles, all inputs at 200 Hz: {1 / gaps.mean():.1f} Hz (target 200), 99% of "
            f"gaps under {1e3 * np.percentile(gaps, 99):.1f} ms, median tick "
            f"{1e3 * np.median(steps):.2f} ms, {share:.0%} by the fallback",
            1 / gaps.mean() >= 198 and share > 0.9,
        )
        self.report(f"peak memory {peak:.0f} MB (target 500)", peak < 500)

    def soak(self, steps: int) -> None:
        with self._busy("soak", rate=1000, feed=20) as (pid, ticks):
            done, sizes = 0, []
            while done < steps:
                self.until(lambda: len(ticks) >= min(steps / 20, 1000))
                done += len(ticks)
                ticks.clear()
                sizes.append(allocated_megabytes(pid))
        settled, last = sizes[len(sizes) // 10], sizes[-1]
        self.report(
            f"{done:,} ticks: {settled:.1f} MB allocated after a tenth, {last:.1f} at the end",
            last - settled < 1,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--certificate", default="driven_base")
    parser.add_argument("--soak", type=int, metavar="STEPS", help="only watch memory, this long")
    parser.add_argument("--incidents", action="store_true", help="only time the recorder")
    options = parser.parse_args()
    stay_on_loopback()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    bench = Bench(options.certificate)
    if options.soak:
        bench.soak(options.soak)
    elif options.incidents:
        bench.incidents("lidar")
        bench.incidents("cloud")
    else:
        bench.start()
        for action in (*WALKERS, "pass", "fallback"):
            bench.latency(action)
        bench.rate()
    print(f"{len(os.sched_getaffinity(0))} cores, load average {os.getloadavg()[0]:.1f}")
    sys.exit(bench.missed)


if __name__ == "__main__":
    main()
