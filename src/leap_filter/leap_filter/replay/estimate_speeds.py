"""Turns raw odometry into speeds on the recorder's clock, without its wild readings."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_opening, median_filter

from leap_filter.plane import Floats, Mask
from leap_filter.replay.estimate_base import STEP

STAMP, RECEIVED, X, Y, HEADING, TWIST = range(6)
"""The columns of odometry. The twist takes three."""

_CLOCK_WINDOW = 2.0
_TWIST_WINDOW = 0.04
_POSE_WINDOW = 0.15  # Over less, a pose's noise drowns its change.
_LONGEST_GAP = 1.0
_SUSTAINED = 0.5
_WILD_NOISE, _WILD_SHARE = 6.0, 0.3


class Speeds(NamedTuple):
    """One axis's mean speed over each of a series of short spans of time."""

    starts: Floats
    ends: Floats
    values: Floats

    @property
    def times(self) -> Floats:
        return (self.starts + self.ends) / 2

    @property
    def period(self) -> float:
        return max(float(np.median(np.diff(self.times))), STEP) if len(self.values) > 1 else STEP

    @property
    def noise(self) -> float:
        """The standard deviation of a value, judged in motion: most bases are exact at rest."""
        if len(self.values) < 3:
            return 0.0
        bends, sizes = np.abs(np.diff(self.values, 2)), np.abs(self.sustained[1:-1])
        return 0.6 * float(np.median(bends[sizes >= 0.2 * sizes.max()]))

    @property
    def sustained(self) -> Floats:
        """The values without whatever was too brief to be the robot's own motion."""
        return np.asarray(median_filter(self.values, self._sustaining, mode="mirror"))

    @property
    def sustained_noise(self) -> float:
        return 1.25 * self.noise / math.sqrt(self._sustaining)

    @property
    def _sustaining(self) -> int:
        return max(round(_SUSTAINED / self.period) | 1, 5)

    def where(self, keep: Mask) -> "Speeds":
        return Speeds(self.starts[keep], self.ends[keep], self.values[keep])


def speeds_of(odometry: Floats) -> list[Speeds]:
    """Forward, left and turn: each from the twists, or from the poses if those tell more."""
    times = _on_recorders_clock(odometry)
    ordered = np.concatenate([[True], times[1:] > np.maximum.accumulate(times)[:-1]])
    times, odometry = times[ordered], odometry[ordered]
    chosen = []
    for axis, by_pose in enumerate(_from_poses(times, odometry)):
        by_twist, by_pose = _tamed(_from_twists(times, odometry[:, TWIST + axis])), _tamed(by_pose)
        # Twists that were differenced over jittery times are far noisier than their own poses.
        quieter = by_pose.noise < 0.7 * by_twist.noise * math.sqrt(by_twist.period / by_pose.period)
        better = _misses(by_twist, by_pose) or (quieter and not _misses(by_pose, by_twist))
        chosen.append(by_pose if better else by_twist)
    return chosen


def _on_recorders_clock(odometry: Floats) -> Floats:
    """The stamps, moved by the least lateness around each.

    A steady latency looks just like a clock that is behind, so it stays in, and adds to the delay.
    An opening ignores late bursts, yet follows a clock that drifts, jumps or stands still.
    """
    stamps, received = odometry[:, STAMP], odometry[:, RECEIVED]
    rate = len(odometry) / max(float(np.ptp(received)), _CLOCK_WINDOW)
    times = stamps + grey_opening(received - stamps, max(int(rate * _CLOCK_WINDOW), 3))
    # A stamp that is further out than any burst explains is simply wrong.
    return np.where(received - times > _CLOCK_WINDOW, received, times)


def _firsts(times: Floats, window: float) -> list[int]:
    """The readings at which spans of at least `window` begin."""
    following = np.searchsorted(times, times + 0.95 * window).tolist()
    firsts = [0]
    while (index := max(following[firsts[-1]], firsts[-1] + 1)) < len(times):
        firsts.append(index)
    return firsts


def _from_twists(times: Floats, twists: Floats) -> Speeds:
    firsts = _firsts(times, _TWIST_WINDOW)
    counts = np.diff([*firsts, len(times)])
    middles = times[0] + np.add.reduceat(times - times[0], firsts) / counts
    halves = (times[firsts + counts - 1] - times[firsts] + STEP) / 2
    return Speeds(middles - halves, middles + halves, np.add.reduceat(twists, firsts) / counts)


def _from_poses(times: Floats, odometry: Floats) -> list[Speeds]:
    firsts = _firsts(times, _POSE_WINDOW)
    times, poses = times[firsts], odometry[firsts]
    turns = np.angle(np.exp(1j * np.diff(poses[:, HEADING])))
    chords = np.diff(poses[:, X] + 1j * poses[:, Y])
    arcs = chords * np.exp(-1j * (poses[:-1, HEADING] + turns / 2)) / np.sinc(turns / (2 * np.pi))
    spans = np.diff(times)
    return [
        Speeds(times[:-1], times[1:], moved / spans).where(spans <= _LONGEST_GAP)
        for moved in (arcs.real, arcs.imag, turns)
    ]


def _tamed(speeds: Speeds) -> Speeds:
    if len(speeds.values) < 3:
        return speeds.where(np.zeros(len(speeds.values), dtype=bool))
    usual = median_filter(speeds.values, 5, mode="mirror")
    allowed = max(_WILD_NOISE * speeds.noise, _WILD_SHARE * np.abs(usual).max())
    return speeds.where(np.abs(speeds.values - usual) <= allowed)


def _misses(speeds: Speeds, witness: Speeds) -> bool:
    """Whether `witness` shows motion that `speeds` lacks, as when twists are left at zero."""
    if not len(speeds.values) or not len(witness.values):
        return bool(len(witness.values))
    seen = witness.sustained
    moving = np.abs(seen) > max(5 * witness.sustained_noise, 0.3 * np.abs(seen).max(), 0.01)
    if moving.sum() < 3:
        return False
    shares = np.interp(witness.times[moving], speeds.times, speeds.sustained) / seen[moving]
    return bool(np.mean(shares < 0.6) > 0.3)
