"""The two filters that the rooms compare. Both see nothing but the lidar and the odometry."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from leap_filter.filtering import Assessment, SafetyFilter
from leap_filter.filtering.rates import value_rate
from leap_filter.perception import ScanTracker, blind_speed_limits, scan_obstacles
from leap_filter.plane import Floats
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.world import Senses
from leap_filter.systems import AmongDiscs, Scene

_POINTS_TO_TRIGGER = 4


class LeapGuard:
    """The node's perception, and a `SafetyFilter` set as the node's for each episode.

    Only the certificate's value and gradient are worked out for all episodes at once.
    """

    def __init__(self, filters: Sequence[SafetyFilter], lidar: Lidar) -> None:
        self._filters, self._lidar = filters, lidar
        self._certificate = filters[0].certificate
        assert isinstance(self._certificate.system, AmongDiscs)
        self._reach = self._certificate.system.sensing_radius
        self._tracker = ScanTracker()
        for safety in filters:
            safety.reset()

    def __call__(self, senses: Senses, nominal: Floats) -> Floats:
        live, time = senses.episodes, senses.time

        def of_all(rows: Floats, filler: float = 0.0) -> Floats:
            # The tracker's batch keeps its size; episodes that are over see an empty world.
            whole = np.full((len(self._filters), *rows.shape[1:]), filler)
            whole[live] = rows
            return whole

        if senses.sweep:
            scan = self._lidar.read(of_all(senses.sweep.ranges, np.inf))
            self._tracker.update(scan, of_all(senses.sweep.pose), senses.sweep.time)
        pose, trackers = of_all(senses.pose), [self._tracker]
        rows = scan_obstacles(trackers, pose[:, :2], time, self._reach)[live]
        speeds = blind_speed_limits(trackers, pose[:, 2], of_all(nominal[:, 0]))
        limits = np.tile([[-np.inf], [np.inf]], (len(live), 1, 2))
        limits[..., 0] = np.stack(speeds, -1)[live]

        scene = Scene(torch.from_numpy(senses.pose), torch.from_numpy(rows))
        counts_effort = self._filters[0].mode == "budget_qp"
        rate = value_rate(self._certificate, scene, against_effort=counts_effort)
        value, drift, gain = rate.value.tolist(), rate.drift.tolist(), rate.gain.numpy()
        commands = np.empty_like(nominal)
        for row, episode in enumerate(live):
            safety = self._filters[episode]
            seen = rows[row][rows[row, :, 4] > 0]
            assessment = Assessment(senses.pose[row], seen, value[row], drift[row], gain[row])
            assessment = safety.adopt(assessment, time=time)
            commands[row] = safety.apply(assessment, nominal[row], limits=limits[row]).command
        return commands


class Zones(NamedTuple):
    """A stop zone inside a slow-down zone, as Nav2's collision monitor has them."""

    shape: str
    """`circle` around the robot, or `box` ahead of it."""
    stop: float
    """How far the stop zone reaches beyond the body, in metres."""
    slow: float
    """The same for the slow-down zone."""
    ratio: float
    """The share of the command that the slow-down zone lets through."""

    def __str__(self) -> str:
        return (
            f"{self.shape}: stop within {self.stop:g} m, "
            f"{self.ratio:.0%} speed within {self.slow:g} m"
        )


class ZoneGuard:
    """Scales the whole command by the innermost zone that holds enough returns."""

    def __init__(self, zones: Zones, lidar: Lidar, robot_radius: float, episodes: int) -> None:
        reaches = np.array([[zones.stop], [zones.slow]])
        self._edges = robot_radius + reaches
        if zones.shape == "box":
            # A box reaches half as far beyond the body to each side as it does ahead.
            cos, sin = np.cos(lidar.bearings), np.abs(np.sin(lidar.bearings))
            self._edges = (cos > 0) / np.maximum(
                cos / self._edges, sin / (robot_radius + reaches / 2)
            )
        self._ratio = zones.ratio
        self._scales = np.zeros(episodes)

    def __call__(self, senses: Senses, nominal: Floats) -> Floats:
        if senses.sweep:
            inside = senses.sweep.ranges[:, None] < self._edges
            stop, slow = (inside.sum(-1) >= _POINTS_TO_TRIGGER).T
            self._scales[senses.episodes] = np.where(stop, 0, np.where(slow, self._ratio, 1))
        return nominal * self._scales[senses.episodes, None]
