"""Runs a robot, with its driver and its guard, through one room; or two that meet there."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.random import Generator

from leap_filter.plane import Points
from leap_filter.robot import Robot
from leap_filter.simulation.messages import CLOCK_START, Message, twist
from leap_filter.simulation.rooms.body import STEP, STILL, Body, Pose, Velocity
from leap_filter.simulation.rooms.contact import ROLLING_SPEED, FootprintGeometry, outline_walls
from leap_filter.simulation.rooms.drivers import Driver, follower
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.people import People, RecordedPeople
from leap_filter.simulation.rooms.polite_people import PolitePeople
from leap_filter.simulation.rooms.sensors import ODOMETRY_NOISE, RATE, Sensors
from leap_filter.simulation.rooms.smoothness import reversals_per_metre, share_at_full_command

_CHANGED = 0.01  # In m/s and rad/s: no base would show a smaller change of a command.


class GuardOutput(Protocol):
    @property
    def command(self) -> Velocity | None: ...
    @property
    def action(self) -> str: ...
    @property
    def reason(self) -> str: ...


class RoomGuard(Protocol):
    """What the rooms use of a `VelocityFilter`."""

    def receive(self, topic: str, message: Message, now: float, /) -> object: ...
    def tick(self, now: float, /) -> GuardOutput: ...


@dataclass
class Run:
    """How one episode went."""

    time: float
    """When the driver arrived, or else the time limit."""
    arrived: bool = False
    collided: bool = False
    crashed: bool = False
    """It touched a wall or a post, which ended the episode."""
    drove_into: bool = False
    """It touched something fixed, or someone while it was moving toward them."""
    least_clearance: float = math.inf
    path: list[Pose] = field(default_factory=list)
    """The pose after each tick."""
    stop_reason: str = ""
    """Why the guard first stopped the robot for a fault, if it did."""
    reversals_per_metre: float = 0.0
    share_at_full_command: float = 0.0
    share_changed: float = 0.0
    """The share of ticks in which the guard changed the driver's command."""
    farthest_aside: float = 0.0
    """From the line along which the robot faced at the start, in metres."""
    backed_up: float = 0.0
    """The metres driven in reverse."""
    kept_right: bool | None = None
    """For two robots: each had the other on its left as they passed. None if they never did."""


def run_room(
    robot: Robot,
    layout: Layout,
    driver: Driver,
    guard: RoomGuard | None = None,
    *,
    lidar: Lidar | None = None,
    seed: int | Generator = 0,
    lag_share: float = 0.5,
    odometry_noise: float = ODOMETRY_NOISE,
) -> Run:
    """A wall or a post ends the episode. A person who is hit leaves, and the robot goes on.

    A `VelocityFilter` needs `sensors.filter_parameters(lidar)`. `lag_share` is `Body`'s.
    """
    room = _Room(robot, layout, lag_share)
    sensors = Sensors(layout, lidar or Lidar(), odometry_noise, np.random.default_rng(seed))
    for _ in _ticks(room, driver, guard, sensors):
        pass
    return room.run


def run_pair(
    robot: Robot,
    layout: Layout,
    guards: tuple[RoomGuard | None, RoomGuard | None],
    *,
    lidar: Lidar | None = None,
    seed: int | Generator = 0,
    lag_share: float = 0.5,
) -> Run:
    """Two robots that see each other swap the ends of a trip along the x axis.

    The second one's trip is the first's, turned half round. The result is the first one's run, but
    it has arrived only once both have, and a contact of either counts.
    """
    start, rng = layout.start, np.random.default_rng(seed)
    ends = (start.position + layout.targets[-1]).real
    turned = Pose(ends - start.position, start.heading + math.pi)
    layouts = layout, replace(layout, start=turned, targets=ends - layout.targets)
    first, second = rooms = [_Room(robot, each, lag_share) for each in layouts]
    sensors = [Sensors(each, lidar or Lidar(), ODOMETRY_NOISE, rng) for each in layouts]
    drivers = [follower(robot, each) for each in layouts]
    running, kept_right = list(map(_ticks, rooms, drivers, guards, sensors)), None
    while running:
        for room, senses, other in zip(rooms, sensors, (second, first), strict=True):
            outline = outline_walls(robot.footprint, other.body.pose)
            room.walls = senses.walls = np.concatenate([layout.walls, outline])
        running = [ticks for ticks in running if next(ticks, False)]
        apart = second.body.pose.position - first.body.pose.position
        if kept_right is None and apart.real <= 0:
            kept_right = bool(apart.imag > 0)
    one, two = first.run, second.run
    return replace(
        one,
        time=max(one.time, two.time),
        arrived=one.arrived and two.arrived,
        collided=one.collided or two.collided,
        stop_reason=one.stop_reason or two.stop_reason,
        kept_right=kept_right,
    )


def _ticks(
    room: "_Room", driver: Driver, guard: RoomGuard | None, sensors: Sensors
) -> Iterator[bool]:
    """Fills in `room.run`, and yields true after each tick that the episode survives."""
    run, start, rows = room.run, room.layout.start, []
    for tick in range(round(room.layout.duration * RATE)):
        time = tick / RATE
        if (asked := driver(time, room.body.pose)) is None:
            run.arrived, run.time = True, time
            break
        command = asked
        if guard:
            now = CLOCK_START + time
            for topic, message in sensors.arrivals(room.body, room.people.positions, now):
                guard.receive(topic, message, now)
            guard.receive("cmd_vel_in", twist(*asked), now)
            verdict = guard.tick(now)
            command = verdict.command or STILL
            if verdict.action == "stop":
                run.stop_reason = run.stop_reason or verdict.reason
        room.advance(command)
        rows.append((asked, command, room.body.velocity))
        if run.crashed:
            break
        yield True
    if rows:
        wishes, commands, velocities = np.array(rows).swapaxes(0, 1)
        way = np.array([pose.position for pose in run.path]) - start.position
        run.reversals_per_metre = reversals_per_metre(velocities, 1 / RATE)
        run.share_at_full_command = share_at_full_command(commands, room.robot)
        run.share_changed = float((np.abs(commands - wishes) > _CHANGED).any(1).mean())
        run.farthest_aside = float(np.abs((way * cmath.rect(1, -start.heading)).imag).max())
        run.backed_up = float(np.maximum(-velocities[:, 0], 0).sum() / RATE)


class _Room:
    """The truth, and the record of what touched what."""

    def __init__(self, robot: Robot, layout: Layout, lag_share: float) -> None:
        self.robot, self.layout, self.walls = robot, layout, layout.walls
        self.body = Body(robot, layout.start, lag_share)
        self.run = Run(layout.duration)
        self._outline, self._reach = FootprintGeometry(robot.footprint), robot.footprint.reach
        self._fixed_gap = 0.0
        self.people = People(layout)
        if layout.recorded is not None:
            self.people = RecordedPeople(layout, self.body, self._reach)
        elif layout.polite:
            self.people = PolitePeople(layout, self.body, self._reach)

    def advance(self, command: Velocity) -> None:
        """Move on by one tick."""
        self.people.walk(1 / RATE)
        steps = round(1 / (RATE * STEP))
        for step in range(1, steps + 1):
            before = self.body.pose
            self.body.step(command)
            after = self.body.pose
            self._fixed_gap -= abs(after.position - before.position)
            self._fixed_gap -= self._reach * abs(after.heading - before.heading)
            # Between ticks, a fast corner could pass right through a thin post.
            if step == steps or self._fixed_gap <= 0:
                self._meet_fixed_things()
            if self.run.crashed:
                break
        self._meet_people()
        self.run.path.append(self.body.pose)

    def _meet_fixed_things(self) -> None:
        gaps = self._outline.wall_gaps(self._on_body(self.walls))
        if (posts := ~self.people.walking).any():
            centres = self._on_body(self.people.positions[posts])
            gaps = np.append(gaps, self._outline.disc_gaps(centres, self.layout.radii[posts]))
        self._fixed_gap = float(gaps.min(initial=np.inf))
        self.run.crashed = self._fixed_gap <= 0
        self._record(self._fixed_gap, self.run.crashed)

    def _meet_people(self) -> None:
        if not (walking := self.people.walking).any():
            return
        centres = self._on_body(self.people.positions)
        gaps = np.where(walking, self._outline.disc_gaps(centres, self.layout.radii), np.inf)
        driving = False
        if (touched := gaps <= 0).any():
            driving = (
                self._outline.closing_speed(centres[touched], self.body.velocity) > ROLLING_SPEED
            )
            self.people.leave(touched)
        self._record(float(gaps.min()), driving)

    def _record(self, gap: float, driving: bool) -> None:
        self.run.least_clearance = min(self.run.least_clearance, gap)
        self.run.collided |= gap <= 0
        self.run.drove_into |= driving

    def _on_body(self, points: Points) -> Points:
        position, heading = self.body.pose
        return (points - position) * cmath.rect(1, -heading)
