"""Learns from the robot's turns when a lidar's beams were really fired, and places them by that."""

import cmath
import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from leap_filter.sensing.frames import Frames, Mount
from leap_filter.sensing.lag_bound import LONGEST_LAG
from leap_filter.sensing.scan import Beams, Scan
from leap_filter.sensing.tracking.alignment import best_match
from leap_filter.sensing.tracking.view import View

_LONGEST_SCAN = 0.5
_DIRECTIONS = (0, 1, -1)  # All beams at once, first to last, or last to first.
_SETTLING = 0.2  # By this age the odometry round a scan has come in.
_BASELINE = 0.35
_RATE_WINDOW = 0.08
_LEAST_TURN_RATE = 0.25
_LEAST_SHARE = 0.4
_LEAST_LEAD = 0.05
_LEAST_LAG = 0.025
_PRIOR_WEIGHT = 0.3  # The stamp counts as much as one change of turn rate of this square.
_FADING = 0.97


class DeskewedScan(NamedTuple):
    scan: Scan
    """As if every beam had left at `time`."""
    origin: complex
    yaw: float
    time: float


class _Sample(NamedTuple):
    scan: Scan
    span: float
    mount: Mount
    middle: float
    """The time of the scan's middle, by the message."""


class ScanTimingEstimator:
    def __init__(self) -> None:
        self.lag = 0.0
        """How much older the scans are than they say, in seconds."""
        self.direction = 0
        self._duration = 0.0
        self._votes = dict.fromkeys(_DIRECTIONS, 0.0)
        self._lag_sum = self._lag_weight = 0.0
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=9)
        self._samples: deque[_Sample] = deque(maxlen=32)
        self._learned_at = self._stamp_to_middle = self._latency = 0.0

    def restart(self) -> None:
        """The pose has jumped, so earlier scans can no longer be compared."""
        self._samples.clear()

    def note(self, beams: Beams, stamp: float, arrival: float) -> None:
        """Tell it of each scan as it comes."""
        self._arrivals.append((stamp, arrival - stamp))
        stamps, latencies = zip(*self._arrivals, strict=True)
        claimed = beams.time_increment * (len(beams.ranges) - 1)
        claimed *= abs(claimed) < _LONGEST_SCAN
        # A driver that leaves time_increment out, or gives it wrongly, still takes time to scan.
        period = (stamps[-1] - stamps[0]) / max(len(stamps) - 1, 1)
        turning = min(max(period, 0), _LONGEST_SCAN) * min(abs(beams.span) / math.tau, 1)
        self._duration = abs(claimed) if abs(claimed) > turning / 3 else turning
        # Some drivers stamp a scan's end. It cannot have ended after it arrived.
        self._latency = statistics.median(latencies) - abs(claimed) / 2
        self._stamp_to_middle = min(claimed / 2, self._latency)

    def place(
        self, scan: Scan, span: float, mount: Mount, stamp: float, frames: Frames
    ) -> DeskewedScan:
        sample = _Sample(scan, span, mount, stamp + self._stamp_to_middle)
        return self._placed(sample, self.direction, frames)

    def learn(self, scan: Scan, span: float, mount: Mount, stamp: float, frames: Frames) -> None:
        samples, now = self._samples, stamp + self._stamp_to_middle
        samples.append(_Sample(scan, span, mount, now))
        settled = [each for each in samples if each.middle <= now - _SETTLING]
        while settled[1:] and settled[1].middle <= settled[-1].middle - _BASELINE:
            del settled[0], samples[0]
        if len(settled) < 2 or 0 <= now - self._learned_at < _SETTLING:
            return
        self._learned_at, pair = now, (settled[0], settled[-1])
        before, after = (_motion(frames, each.middle - self.lag)[1] for each in pair)
        if max(abs(before), abs(after)) < _LEAST_TURN_RATE:
            return
        matches = {}
        for direction in _DIRECTIONS:
            earlier, later = (View(*self._placed(each, direction, frames)) for each in pair)
            matches[direction] = best_match(later, earlier.points)
        best = max(matches.values(), key=lambda each: each.share)
        if best.share < _LEAST_SHARE:
            return
        votes = self._votes = {d: _FADING * v + matches[d].share for d, v in self._votes.items()}
        if max(votes.values()) > votes[self.direction] + _LEAST_LEAD:
            self.direction = max(votes, key=votes.__getitem__)
        self._learn_lag(best.turn, after - before)

    def _learn_lag(self, turn: float, change: float) -> None:
        """A scan that is older than we think is turned too far, by the turn rate times the lag."""
        lag = min(max(self.lag + turn / (change or math.inf), -LONGEST_LAG), LONGEST_LAG)
        fading = _FADING ** min(change**2, 1)
        self._lag_sum = fading * self._lag_sum + change**2 * lag
        self._lag_weight = fading * self._lag_weight + change**2
        lag = self._lag_sum / (self._lag_weight + _PRIOR_WEIGHT)
        self.lag = max(lag, self._stamp_to_middle - self._latency) * (abs(lag) > _LEAST_LAG)

    def _placed(self, sample: _Sample, direction: int, frames: Frames) -> DeskewedScan:
        scan, span, mount, middle = sample
        time = middle - self.lag
        origin, yaw = mount.at(frames.pose_at(time))
        if direction and span:
            velocity, turn_rate = _motion(frames, time)
            shares = (scan.bearings - scan.first_bearing) / span - 0.5
            times = direction * self._duration * np.clip(shares, -0.5, 0.5)
            bearings = scan.bearings + turn_rate * times
            # To first order, which is enough for the few centimetres that a scan's travel adds.
            shift = velocity * times * np.exp(-1j * (yaw + bearings))
            hit = scan.ranges < np.inf
            ranges = np.maximum(scan.ranges + shift.real, 1e-3)
            bearings += np.arctan2(shift.imag, ranges, where=hit, out=np.zeros(len(hit)))
            scan = scan._replace(ranges=ranges, bearings=bearings)
        return DeskewedScan(scan, origin, yaw, time)


def _motion(frames: Frames, time: float) -> tuple[complex, float]:
    """The robot's velocity in the world, and its turn rate."""
    before, after = frames.pose_at(time - _RATE_WINDOW), frames.pose_at(time + _RATE_WINDOW)
    turned = cmath.phase(cmath.rect(1, after[2] - before[2]))
    travel = complex(*after[:2]) - complex(*before[:2])
    return travel / (2 * _RATE_WINDOW), turned / (2 * _RATE_WINDOW)
