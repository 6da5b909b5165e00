"""Judges each estimate, since a Crazyflie goes on reporting poses while they drift."""

import math
from dataclasses import dataclass

from leap_hw_bridge.crazyflie.clock import CrazyflieClock
from leap_hw_bridge.crazyflie.geometry import Motion
from leap_hw_bridge.crazyflie.telemetry import TelemetrySample
from leap_hw_bridge.settings import CrazyflieSettings, PoseLimits

NO_TELEMETRY = "no telemetry"
NO_BASE_STATIONS = "no base station is in sight"
NO_GEOMETRY = "the base stations' geometry or calibration is missing"
HIGH_VARIANCE = "the position's variance is too high"
JUMPED = "the estimate jumped"
SETTLING = "the estimate is settling"

# What a body can really do between two samples, which matters when packets are lost.
_ACCELERATION = 5.0
_TURN_ACCELERATION = 20.0


@dataclass(frozen=True)
class Fix:
    time: float
    """When it was measured, on the steady clock."""
    motion: Motion
    """Of the tracked body, which for the Go2 is not the Crazyflie itself."""
    sample: TelemetrySample
    problem: str
    """Why the pose is withheld; empty if it can be used."""


class PoseTracker:
    def __init__(self, robot: CrazyflieSettings, limits: PoseLimits) -> None:
        self._robot, self._limits = robot, limits
        self.latest: Fix | None = None
        self.restart()

    def restart(self) -> None:
        """For each new connection: the device may have rebooted, or been moved."""
        self._clock = CrazyflieClock()
        self._previous: TelemetrySample | None = None
        self._problem = SETTLING
        self._good_for = 0.0

    def update(self, sample: TelemetrySample, arrival: float) -> Fix | None:
        time = self._clock.time_of(sample.timestamp, arrival)
        if time is None:
            return None
        previous, self._previous = self._previous or sample, sample
        step = (sample.timestamp - previous.timestamp) % (1 << 24) / 1000
        if problem := self._fault(sample) or self._jump(previous.motion, sample.motion, step):
            self._problem, self._good_for = problem, 0.0
        else:
            self._good_for += step
            if self._good_for >= self._limits.settle_time:
                self._problem = ""
        motion = sample.motion.of_carrier(self._robot.mount, self._robot.mount_yaw)
        self.latest = Fix(time, motion, sample, self._problem)
        return self.latest

    def problem(self, now: float) -> str:
        """Why there is no pose to use at `now`; empty if there is one."""
        fix = self.latest
        return NO_TELEMETRY if fix is None or now - fix.time > self._limits.timeout else fix.problem

    def _fault(self, sample: TelemetrySample) -> str:
        if sample.lighthouse != 2:
            return NO_GEOMETRY if sample.lighthouse == 1 else NO_BASE_STATIONS
        if not all(0 <= variance <= self._limits.max_deviation**2 for variance in sample.variance):
            return HIGH_VARIANCE
        return ""

    def _jump(self, before: Motion, after: Motion, step: float) -> str:
        expected = [p + v * step for p, v in zip(before.position, before.velocity, strict=True)]
        shift = math.dist(after.position, expected)
        turn = math.remainder(after.heading - before.heading - before.rates[2] * step, math.tau)
        plausible = (
            shift <= self._limits.max_jump + _ACCELERATION * step**2 / 2
            and abs(turn) <= self._limits.max_heading_jump + _TURN_ACCELERATION * step**2 / 2
        )
        return "" if plausible else JUMPED
