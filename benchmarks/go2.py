"""Drives an emulated Go2 that has only its own sensors, with config/go2.yaml.

    ./run python benchmarks/go2.py runs        twenty reckless drives, and two through an empty room
    ./run python benchmarks/go2.py stops       how soon each fault stops it
    ./run python benchmarks/go2.py rehearse    many more drives, and the lidar's blind spot

The first two are in real time, through the SDK, DDS, the bridge and the filter's node, and exit
with 1 if a target is missed. The third calls the filter directly. Everything stays on loopback.
"""

import argparse
import gc
import json
import math
import os
import signal
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from leap_msgs.msg import FilterStatus

from leap_filter.nodes.loopback import stay_on_loopback
from leap_filter.parameter_file import read_parameters
from leap_filter.resources import config_path
from leap_hw_bridge.emulators.go2_body import MOVE, STOP_MOVE
from leap_hw_bridge.emulators.room import EmulatedRoom

sys.path.append(str(Path(__file__).parents[1] / "src" / "leap_hw_bridge" / "test"))
from go2_rig import AloneRig
from go2_runs import LOOK_TIME, TICK, Bench, Drive, crossing, from_behind, numbered

MOST_CHANGED, LONGEST_WAIT, LEAST_TRAVEL = 0.02, 0.3, 0.5


def drive_for_real(drive: Drive) -> tuple[EmulatedRoom, float, float]:
    """The room afterwards, the share of commands that were changed, and the metres covered."""
    with (
        tempfile.TemporaryDirectory() as folder,
        AloneRig(Path(folder), room="empty", go2_start=drive.start) as rig,
    ):
        rig.lab.sensors.room = EmulatedRoom(drive.things)
        rig.start("filter", "go2-bridge")
        rig.watch()
        go2, reports = rig.lab.go2, rig.listen(FilterStatus, "/safety_filter/status")
        rig.stream("/cmd_vel_in")
        rig.drive_until(lambda: go2.posture == "walking", "the Go2 to stand")
        rig.wait(lambda: reports and reports[-1].action == "pass", "the filter")
        gc.freeze()  # A collection stalls the emulator, which the bridge takes for a lost link.
        time.sleep(LOOK_TIME)
        rig.lab.sensors.room = room = drive.room()
        first, end = len(reports), time.monotonic() + drive.seconds
        while time.monotonic() < end:
            forward, left, turn = map(float, drive.driver(go2))
            rig.stream("/cmd_vel_in", x=forward, y=left, turn=turn)
            time.sleep(TICK)
        if (moved := math.dist(drive.start[:2], (go2.x, go2.y))) < LEAST_TRAVEL:
            logs = "".join(log.read_text() for log in Path(folder).glob("*.log"))
            sys.exit(f"The Go2 went only {moved:.1f} m, which proves nothing:\n{logs}")
        changed = np.mean([each.action != "pass" for each in reports[first:]])
        rig.lab.sensors.room = EmulatedRoom({})
        return room, float(changed), moved


def runs(first: int, count: int) -> bool:
    met = True
    for number in range(first, first + count):
        name, drive = numbered(number)
        room, _, moved = drive_for_real(drive)
        touched = [
            f"{'drove into' if into else 'touched by'} {what}" for what, into in room.contacts
        ]
        gap = "" if drive.walks else f"stayed {room.least_gap:.2f} m off"
        print(f"{number:3} {name:28}went {moved:.1f} m  {'; '.join(touched) or gap}", flush=True)
        met &= not any(contact.drove_into for contact in room.contacts)
    for side in (0, 1):
        _, changed, moved = drive_for_real(crossing(side))
        name = f"empty room, {'sideways' if side else 'forward'}"
        print(f"    {name:28}went {moved:.1f} m  {changed:.1%} of commands changed", flush=True)
        met &= changed < MOST_CHANGED
    return met


def stop_after(rig: AloneRig, cause: Callable[[], object], then: Callable[[], object]) -> Any:
    """From 0.6 m/s: the seconds until the robot is told to stop, and the metres until it has."""
    go2 = rig.lab.go2
    rig.switch()
    rig.start("filter", "go2-bridge")
    rig.drive_until(lambda: go2.velocity[0] > 0.535, "full speed")
    start, began = (go2.x, go2.y), time.monotonic()
    cause()
    rig.wait(lambda: go2.velocity[0] < 0.01, "the Go2 to stop")
    stops = (
        call.time
        for call in list(go2.calls)
        if call.time > began
        and (call.api == STOP_MOVE or (call.api == MOVE and not json.loads(call.parameter)["x"]))
    )
    result = next(stops, math.inf) - began, math.dist((go2.x, go2.y), start)
    then()
    return result


def stops(count: int) -> bool:
    timeout, met = read_parameters(config_path("go2.yaml"))["source_timeouts"]["cloud"], True
    with tempfile.TemporaryDirectory() as folder, AloneRig(Path(folder), room="empty") as rig:
        rig.lab.sensors.room = EmulatedRoom({})
        rig.watch()
        gc.freeze()
        rig.stream("/cmd_vel_in", x=0.6)

        def tell_bridge(number: int) -> Callable[[], object]:
            return lambda: rig.processes["go2-bridge"].send_signal(number)

        causes = {
            "the cloud stops": (lambda: rig.switch(go2_lidar_off=True), rig.switch),
            "the odometry stops": (lambda: rig.switch(go2_odometry_lost=True), rig.switch),
            "the filter is killed": (lambda: rig.end("filter", signal.SIGKILL), rig.switch),
            "the bridge is killed": (lambda: rig.end("go2-bridge", signal.SIGKILL), rig.switch),
            "the bridge hangs": (tell_bridge(signal.SIGSTOP), tell_bridge(signal.SIGCONT)),
        }
        print(f"The worst of {count}, from the fault. The cloud's time-out is {timeout} s.")
        for name, (cause, then) in causes.items():
            wait, distance = np.max([stop_after(rig, cause, then) for _ in range(count)], 0)
            print(f"{name:24}told after {wait:.2f} s, at rest after {distance:.2f} m", flush=True)
            met &= wait < LONGEST_WAIT + timeout * ("cloud" in name)
    return met


def rehearse(first: int, count: int) -> bool:
    drives = [(number, *numbered(number)) for number in range(first, first + count)]
    drives += [
        (number, "walker from behind, sideways", from_behind(number)) for number in range(10)
    ]
    rooms = defaultdict(list)
    for number, name, drive in drives:
        rooms[name].append(Bench(drive, number).run())
    print(f"{'':30}runs  touched  drove into  least gap")
    for name, each in rooms.items():
        touched = sum(bool(room.contacts) for room in each)
        drove = sum(any(contact.drove_into for contact in room.contacts) for room in each)
        gap = min(room.least_gap for room in each)
        print(f"{name:30}{len(each):4}{touched:9}{drove:12}{gap:11.2f}")
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["runs", "stops", "rehearse"])
    parser.add_argument("--first", type=int, default=0, help="the first drive's number and seed")
    parser.add_argument("--count", type=int, help="of drives, or of tries for each fault")
    options = parser.parse_args()
    stay_on_loopback()
    os.environ["ROS_DOMAIN_ID"] = "101"  # Never the shell's, where a real bridge may be listening.
    measure = {
        "runs": lambda: runs(options.first, options.count or 20),
        "stops": lambda: stops(options.count or 5),
        "rehearse": lambda: rehearse(options.first, options.count or 100),
    }
    sys.exit(0 if measure[options.what]() else 1)
