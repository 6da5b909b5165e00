"""Runs a batch of rooms, one for each seed. No episode depends on the others."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np
import torch

from leap_filter.controllers.nominal import drive_toward
from leap_filter.plane import (
    Floats,
    Indices,
    Mask,
    Points,
    as_pairs,
    as_points,
    dot,
    nearest_on_segments,
    unit,
)
from leap_filter.simulation.rooms.layouts import RAMMING_TIME, Layout, Task
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.systems import Scene, Unicycle

DT = 0.05
TICKS_PER_SCAN = 2
"""Each scan also reaches the filter one tick late."""
COMMAND_LAG = 0.2
ODOMETRY_NOISE = 0.005
"""In metres and in radians."""
WAYPOINT_TOLERANCE = 0.25
WALKING_TURN_RATE = 2.5

_TOUR_TOLERANCE = 0.6
_ROLLING_SPEED = 0.05
_GONE = 1e3


class Sweep(NamedTuple):
    ranges: Floats
    pose: Floats
    time: float


class Senses(NamedTuple):
    """All that a guard may know about the episodes that are still running."""

    episodes: Indices
    time: float
    pose: Floats
    sweep: Sweep | None
    """The scan that has arrived since the last tick, if any."""


RoomGuard = Callable[[Senses, Floats], Floats]
"""Maps what the robots sense and their nominal commands to the commands that they get."""


class Runs(NamedTuple):
    """How each episode went, in the order of the seeds."""

    collided: Mask
    drove_into: Mask
    """It touched something while it was moving toward it."""
    arrived: Mask
    time: Floats
    """When it reached the last waypoint, or else the time limit."""
    least_clearance: Floats
    paths: Points
    """The position (episodes, ticks), NaN once the episode is over."""


def run_rooms(
    task: Task, system: Unicycle, lidar: Lidar, seeds: Sequence[int], guard: RoomGuard | None = None
) -> Runs:
    """A wall or a post ends an episode. A person who is hit leaves, and the robot goes on."""
    rooms = _Rooms(task, system, lidar, seeds)
    count, ticks = len(seeds), round(task.duration / DT)
    collided, drove_into, arrived = np.zeros((3, count), dtype=bool)
    time, least = np.full(count, task.duration), np.full(count, np.inf)
    paths = np.full((count, ticks), complex(math.nan, math.nan))
    live = np.arange(count)
    sweep = rooms.sweep(live, -DT) if guard else None
    for tick in range(ticks):
        now = tick * DT
        command = rooms.nominal(live, now)
        if guard:
            command = guard(Senses(live, now, rooms.odometry(live), sweep), command)
            sweep = rooms.sweep(live, now) if (tick + 1) % TICKS_PER_SCAN == 0 else None
        rooms.advance(live, command)
        clearance, closing, crashed = rooms.contacts(live)
        least[live] = np.minimum(least[live], clearance)
        collided[live] |= clearance <= 0
        drove_into[live] |= (clearance <= 0) & (closing > _ROLLING_SPEED)
        paths[live, tick] = as_points(rooms.pose[live])
        done = rooms.progress(live) & ~crashed
        arrived[live[done]], time[live[done]] = True, now + DT
        going = ~done & ~crashed
        live = live[going]
        if not len(live):
            break
        sweep = sweep and Sweep(sweep.ranges[going], sweep.pose[going], sweep.time)
    return Runs(collided, drove_into, arrived, time, least, paths)


class _Rooms:
    """The truth. Each method works on the episodes that `live` lists."""

    def __init__(self, task: Task, system: Unicycle, lidar: Lidar, seeds: Sequence[int]) -> None:
        self.task, self.system, self.lidar = task, system, lidar
        self.rngs = [np.random.default_rng(seed) for seed in seeds]
        drawn = [task.draw(rng, system.robot_radius) for rng in self.rngs]
        self.layout = Layout(
            *(np.stack([getattr(each, part.name) for each in drawn]) for part in fields(Layout))
        )
        self.pose = self.layout.pose.copy()
        self.twist = np.zeros((len(seeds), 2))
        self.reached = np.zeros(len(seeds), dtype=np.intp)
        self.discs = self.layout.tours[..., 0].copy()
        self.courses = unit(self.layout.tours[..., 1] - self.discs)
        self.legs = np.ones(self.discs.shape, dtype=np.intp)

    def odometry(self, live: Indices) -> Floats:
        noise = np.array([self.rngs[episode].standard_normal(3) for episode in live])
        return np.asarray(self.pose[live] + ODOMETRY_NOISE * noise)

    def sweep(self, live: Indices, time: float) -> Sweep:
        geometry = self.layout.walls[live], self.discs[live], self.layout.radii[live]
        ranges = self.lidar.measure(self.pose[live], *geometry, [self.rngs[each] for each in live])
        return Sweep(ranges, self.odometry(live), time)

    def nominal(self, live: Indices, time: float) -> Floats:
        if not self.task.reckless:
            return self._drive(self.pose[live], self.layout.targets[live, self.reached[live]])
        phase, pose = int(time / RAMMING_TIME), self.pose[live]
        target, walls = self.layout.targets[live, phase], self._to_walls(live)
        nearest = as_points(pose) + walls[np.arange(len(live)), np.abs(walls).argmin(1)]
        backward = self.layout.reverses[live, phase] & (self.lidar.field_of_view >= 360)
        pose[:, 2] += math.pi * backward
        command = self._drive(pose, np.where(np.isnan(target), nearest, target))
        command[:, 0] = np.where(backward, -self.system.max_reverse_speed, self.system.max_speed)
        return command

    def advance(self, live: Indices, command: Floats) -> None:
        command, before = np.clip(command, *self.system.command_limits), self.twist[live]
        self.twist[live] = after = command + (before - command) * math.exp(-DT / COMMAND_LAG)
        scene = Scene.without_obstacles(torch.from_numpy(self.pose[live]))
        moved = self.system.step(scene, torch.from_numpy((before + after) / 2), dt=DT)
        self.pose[live] = moved.state.numpy()

        tours = self.layout.tours[live]
        places = np.take_along_axis(tours, self.legs[live, :, None] % tours.shape[-1], -1)[..., 0]
        ahead = places - self.discs[live]
        turn = np.angle(ahead / self.courses[live])
        self.courses[live] *= np.exp(1j * turn.clip(*(WALKING_TURN_RATE * DT * np.array([-1, 1]))))
        self.discs[live] += DT * self.layout.speeds[live] * self.courses[live]
        self.legs[live] += np.abs(ahead) < _TOUR_TOLERANCE

    def contacts(self, live: Indices) -> tuple[Floats, Floats, Mask]:
        """The clearance, the speed toward what is nearest, and whether a fixed thing was hit."""
        walls, discs = self._to_walls(live), self.discs[live] - as_points(self.pose[live, None])
        wall_gaps = np.abs(walls) - self.system.robot_radius
        disc_gaps = np.abs(discs) - self.layout.radii[live] - self.system.robot_radius
        walking = self.layout.speeds[live] > 0
        self.discs[live] += _GONE * (walking & (disc_gaps <= 0))
        gaps = np.concatenate([wall_gaps, disc_gaps], 1)
        nearest = np.concatenate([walls, discs], 1)[np.arange(len(live)), gaps.argmin(1)]
        closing = self.twist[live, 0] * dot(np.exp(1j * self.pose[live, 2]), unit(nearest))
        crashed = (wall_gaps <= 0).any(1) | (~walking & (disc_gaps <= 0)).any(1)
        return gaps.min(1), closing, np.asarray(crashed)

    def progress(self, live: Indices) -> Mask:
        """Tick off waypoints, and say who has reached the last."""
        if not self.task.reckless:
            ahead = self.layout.targets[live, self.reached[live]] - as_points(self.pose[live])
            self.reached[live] += np.abs(ahead) <= WAYPOINT_TOLERANCE
        return np.asarray(self.reached[live] == self.layout.targets.shape[1])

    def _to_walls(self, live: Indices) -> Points:
        ends = self.layout.walls[live] - as_points(self.pose[live])[:, None, None]
        return nearest_on_segments(ends[..., 0], ends[..., 1] - ends[..., 0])

    def _drive(self, pose: Floats, target: Points) -> Floats:
        limits = self.system.max_speed, self.system.max_turn_rate
        return drive_toward(torch.tensor(pose), torch.tensor(as_pairs(target)), *limits).numpy()
