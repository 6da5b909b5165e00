"""Watches each of the filter's inputs during a replay, and says what is wrong with it."""

import math
from typing import Any

import numpy as np

from leap_filter.errors import InputError
from leap_filter.plane import Points
from leap_filter.replay import kinds
from leap_filter.replay.body_returns import BodyReturns
from leap_filter.replay.findings import Finding, Level
from leap_filter.replay.moment import Triple
from leap_filter.replay.mounts import SensorRig
from leap_filter.replay.plan import Plan
from leap_filter.replay.scan_health import ScanHealth
from leap_filter.replay.survey import Stream
from leap_filter.replay.text import counted, percent, span, times
from leap_filter.replay.timing import TopicTiming
from leap_filter.sensing.cloud.layout import read_cloud
from leap_filter.sensing.frames import Transform, plain
from leap_filter.sensing.laser_scan import LaserScanSource
from leap_filter.sensing.messages import frame_of, planar_pose, seconds
from leap_filter.sensing.own_body import OwnBody
from leap_filter.sensing.ranging_topic import RangingTopic
from leap_filter.velocity_filter import VelocityFilter

_CLOUD_SAMPLE = 20_000
_ABOVE_FLOOR = 0.08
_SLOW = 4.0
_OFFSET = 0.1
_LAG = 0.08
_LEAP = 0.3  # A pose that is this much further on than its speeds explain has jumped, in m or rad.


class InputHealth:
    def __init__(self, stream: Stream, rig: SensorRig, guard: VelocityFilter) -> None:
        self.stream, self._rig, self._settings = stream, rig, guard.settings
        self._input = guard.inputs[stream.topic]
        self.timeout = self._input.timeout
        self.timing = TopicTiming()
        """On the filter's clock."""
        self._scan = ScanHealth() if stream.type == kinds.SCAN else None
        self._body = BodyReturns(OwnBody(guard.robot.footprint, guard.settings.exclusion_zones))
        self._readings = self._lost = self._jumps = 0
        self._last_odometry: tuple[float, Triple, Triple] | None = None

    @property
    def lost_share(self) -> float:
        """Of its beams, points or readings; NaN if it has none."""
        if self._scan:
            return self._scan.lost_share
        return self._lost / self._readings if self._readings else math.nan

    def add(self, message: Any, now: float, pose: Triple | None) -> None:
        kind = self.stream.type
        self.timing.add(now, seconds(message.header.stamp) if hasattr(message, "header") else None)
        if kind == kinds.ODOMETRY:
            self._add_odometry(message)
        elif kind in kinds.RANGING and (mount := self._rig.mounts.get(plain(frame_of(message)))):
            with np.errstate(all="ignore"):
                points = self._returns(message, mount.placement)
            if pose and not mount.moves:
                self._body.add(points, pose)

    def findings(self, plan: Plan) -> list[Finding]:
        topic = self.stream.topic
        if self.stream.type in kinds.LASTING or not self.timing.count:
            return []
        reported = plan.repeats_commands and self.stream.type in kinds.COMMANDS
        found = [] if reported else self._arrival_findings(plan.start, plan.end)
        found += self._stamp_findings(plan.offset)
        if self._scan:
            found += self._scan.findings(topic, 1 / self.timing.rate if self.timing.rate else 0.0)
        elif self.stream.type == kinds.CLOUD and not self.lost_share < 0.95:
            text = "Hardly any of its points are valid."
            found.append(Finding("warning", topic, text, "Check that the sensor sees anything."))
        for sensor in self._input.sensors.values() if isinstance(self._input, RangingTopic) else ():
            if isinstance(sensor, LaserScanSource):
                found += self._scan_timing_findings(sensor)
        if self._jumps:
            text = f"Its pose jumps {times(self._jumps)}, further than its speeds explain."
            advice = "Give the filter the wheels' smooth odometry, and not a corrected pose."
            found.append(Finding("warning", topic, text, advice))
        return found + self._body.findings(topic)

    def _scan_timing_findings(self, source: LaserScanSource) -> list[Finding]:
        """What the filter has learned from the turns in the bag."""
        faults = []
        if abs(lag := source.timing.lag) > _LAG:
            faults.append(
                f"its stamps are about {span(abs(lag))} too {'late' if lag > 0 else 'early'}"
            )
        if source.timing.direction < 0:
            faults.append("its beams are fired from the last to the first")
        text = f"The robot's turns show that {' and '.join(faults)}."
        advice = "The filter learns this anew from its first few turns, and then allows for it."
        return [Finding("note", source.topic, text, advice)] if faults else []

    def _returns(self, message: Any, mount: Transform) -> Points:
        if self._scan:
            return self._scan.add(message, mount)
        if self.stream.type == kinds.RANGE:
            valid = message.min_range <= message.range < message.max_range
            self._readings, self._lost = self._readings + 1, self._lost + (not valid)
            points = np.array([[message.range], [0.0], [0.0]])[:, :valid]
        else:
            try:
                cloud = read_cloud(message)
            except InputError:
                return np.zeros(0, dtype=np.complex128)  # The filter says what is wrong with it.
            points = np.array([axis[:: 1 + len(axis) // _CLOUD_SAMPLE] for axis in cloud])
            usable = np.isfinite(points).all(0) & points.any(0)
            self._readings += len(usable)
            self._lost += int((~usable).sum())
            points = points[:, usable]
        x, y, z = mount[:3, :3] @ points + mount[:3, 3:]
        lowest = _ABOVE_FLOOR if self._settings.min_height is None else self._settings.min_height
        counts = (self.stream.type == kinds.RANGE) | (
            (z > lowest) & (z < self._settings.max_height)
        )
        return np.asarray((x + 1j * y)[counts])

    def _add_odometry(self, message: Any) -> None:
        stamp, pose = seconds(message.header.stamp), planar_pose(message)
        twist = kinds.velocity_of(message)
        if not math.isfinite(sum(pose)):
            return
        if self._last_odometry:
            then, before, was = self._last_odometry
            elapsed = 2 * abs(stamp - then)
            speed = max(math.hypot(*was[:2]), math.hypot(*twist[:2]))
            turned = abs(math.remainder(pose[2] - before[2], math.tau))
            self._jumps += elapsed < 2 * self.timeout and (
                math.dist(pose[:2], before[:2]) > _LEAP + elapsed * speed
                or turned > _LEAP + elapsed * max(abs(was[2]), abs(twist[2]))
            )
        self._last_odometry = stamp, pose, twist

    def _arrival_findings(self, start: float, end: float) -> list[Finding]:
        """`start` and `end` are the replay's, on the recorder's clock."""
        timing, recorded, found = self.timing, self.stream.timing, []

        def say(level: Level, text: str, advice: str = "") -> None:
            found.append(Finding(level, self.stream.topic, text, advice))

        if self.stream.type in kinds.COMMANDS:
            if (longest := self.stream.holds.largest) > self.timeout:
                text = f"A command to move was followed by {span(longest)} of silence."
                say("note", f"{text} The filter stops the robot after {self.timeout:g} s of that.")
        else:
            if timing.gaps.largest > self.timeout:
                say(
                    "problem",
                    f"It fell silent for {span(timing.gaps.largest)}, "
                    f"{recorded.longest_gap_at - start:.1f} s into the replay. The filter stops "
                    f"the robot once the data is {self.timeout:g} s old.",
                    "Check the driver and the network, unless the recorder dropped messages.",
                )
            if recorded.first - start > max(3.0, self.timeout):
                say("warning", f"It began only {span(recorded.first - start)} into the replay.")
            if end - recorded.last > max(1.0, 2 * self.timeout):
                say("warning", f"It ceased {span(end - recorded.last)} before the replay's end.")
            if 0 < timing.rate < _SLOW:
                text = (
                    f"It comes at only {timing.rate:.2g} Hz, so the filter learns of changes late."
                )
                say("warning", text, "Publish at 10 Hz or more if you can.")
        return found

    def _stamp_findings(self, offset: float) -> list[Finding]:
        """An age of `offset` has been reported already."""
        timing, found = self.timing, []

        def say(level: Level, text: str, advice: str = "") -> None:
            found.append(Finding(level, self.stream.topic, text, advice))

        if timing.unstamped and self.stream.type not in kinds.COMMANDS:
            text = f"The stamp is zero in {counted(timing.unstamped, 'message')}."
            say("problem", text, "The filter refuses those. Stamp them in the driver.")
        if timing.backward:
            text = f"Its stamps step back {times(timing.backward)}."
            say("warning", text, "Check that only one node publishes it, and that no clock is set.")
        share = timing.repeated / max(timing.count, 1)
        if share > 0.02 and self.stream.type not in kinds.COMMANDS:  # Nav2's smoother does that.
            say("warning", f"{percent(share)} of its messages repeat the stamp before.")
        is_news = abs(timing.least_age - offset) > _OFFSET
        if is_news and timing.least_age < -_OFFSET:
            text = f"Its stamps are {span(-timing.least_age)} ahead of the recorder's clock."
            say("warning", text, "Synchronise the computers' clocks.")
        elif is_news and (age := timing.ages.quantile(0.5)) > 3 * _OFFSET:
            text = f"Its stamps are {span(age)} old on arrival: it is late, or its clock is behind."
            say("warning", text, "Check the network, and synchronise the computers' clocks.")
        if timing.age_spread > 1.5 * _OFFSET:
            text = f"Its age on arrival varies by {span(timing.age_spread)}."
            say("warning", text, "Run the filter on the robot, rather than over Wi-Fi.")
        return found
