"""Logs a scripted drive of a simulated base, with the flaws of real recordings."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from leap_filter.robot import Robot
from leap_filter.simulation.messages import CLOCK_START
from leap_filter.simulation.rooms.body import STEP, STILL, Body, Pose, Velocity

Script = Callable[[float], Velocity]
"""Maps the seconds since the start to a command."""

_COMMAND_STEPS = 5
_BLOCKED_FOR = 3.0


class Log(Protocol):
    def command(self, time: float, velocity: Velocity, /) -> None: ...
    def odometry(self, stamp: float, got: float, pose: Velocity, twist: Velocity, /) -> None: ...


@dataclass(frozen=True)
class Flaws:
    odometry_rate: float = 20.0
    twist_noise: float = 0.005
    pose_noise: float = 0.002
    latency: float = 0.0
    """The least time from a reading to its arrival. Each comes later by about `jitter`."""
    jitter: float = 0.0
    clock_ahead: float = 0.0
    zero_twists: bool = False
    wild_at: float = math.inf
    """When one reading is absurd."""
    bump_at: float = math.inf
    """When something stops the robot dead, and holds it for 3 s."""
    gain: float = 1.0
    """The share of a command that the base heads for."""
    sparse: bool = False
    """A command is sent only when it changes."""
    watchdog: float | None = None
    """The driver falls silent instead of sending zeros, and the base stops so much later."""


class _Reading(NamedTuple):
    stamp: float
    received: float
    pose: Velocity
    twist: Velocity


def steps(robot: Robot, rng: Generator) -> Script:
    """A joystick that is pushed one way, held, and let go. The first push is straight ahead."""
    pushes = [(robot.max_speed, 0.0, 0.0), (0.0, 0.0, robot.max_turn_rate)]
    pushes += [(-robot.max_reverse_speed, 0.0, 0.0), (0.0, robot.max_side_speed, 0.0)]
    pushes += [(0.6 * robot.max_speed, 0.0, -0.5 * robot.max_turn_rate)]
    pushes = [push for push in pushes if any(push)]
    ramp = max(
        robot.top_speed / min(robot.max_accel, robot.max_decel),
        robot.max_turn_rate / robot.max_turn_accel,
    )
    held = ramp + 2 * robot.command_delay + rng.uniform(1, 1.5)

    def script(time: float) -> Velocity:
        turn = math.floor((time - 1) / held)
        return STILL if turn % 2 else pushes[turn // 2 % len(pushes)]

    return script


def gentle(robot: Robot, rng: Generator) -> Script:
    """Smooth swells of speed and turn rate, which use under half of the brakes."""
    pace = rng.uniform(0.3, 0.9) * min(robot.max_accel, robot.max_decel) / robot.max_speed
    turning = rng.uniform(0.2, 0.45) * robot.max_turn_accel / robot.max_turn_rate
    return lambda time: (
        robot.max_speed * (1 - math.cos(min(pace, 1) * time)) / 2,
        0.0,
        robot.max_turn_rate * math.sin(min(turning, 0.7) * time),
    )


def wandering(robot: Robot, rng: Generator) -> Script:
    """A planner that changes its mind about once a second, and seldom stands still."""
    commands = rng.uniform(robot.low, robot.high, (97, 3)).tolist()
    held = rng.uniform(0.7, 1.5)

    def script(time: float) -> Velocity:
        forward, left, turn = commands[int(time / held) % len(commands)]
        return (forward, left, turn) if time > 1 else STILL

    return script


def log_drive(
    log: Log, base: Callable[[Pose], Body], script: Script, seconds: float, flaws: Flaws, seed: int
) -> None:
    """`base` makes a body that is at rest at a pose."""
    pending: list[_Reading] = []
    for now, command, reading in _drive(base, script, seconds, flaws, np.random.default_rng(seed)):
        pending += [reading] if reading else []
        while pending and pending[0].received <= now:
            log.odometry(*pending.pop(0))
        if command:
            log.command(now, command)


def _drive(
    base: Callable[[Pose], Body], script: Script, seconds: float, flaws: Flaws, rng: Generator
) -> Iterator[tuple[float, Velocity | None, _Reading | None]]:
    body, held, sent_at, readings, received = base(Pose(0j, 0.0)), STILL, -math.inf, 0, 0.0
    for step in range(round(seconds / STEP)):
        time, command, reading = step * STEP, None, None
        now = CLOCK_START + time
        if flaws.bump_at <= time < flaws.bump_at + _BLOCKED_FOR:
            body = base(body.pose)
        if step % _COMMAND_STEPS == 0:
            asked = script(time)
            silent = flaws.watchdog is not None and not any(asked)
            if not (silent or (flaws.sparse and asked == held)):
                command, held, sent_at = asked, asked, time
        if flaws.watchdog is not None and time - sent_at > flaws.watchdog:
            held = STILL
        if time * flaws.odometry_rate >= readings - 1e-9:
            readings += 1
            received = max(received, now + flaws.latency + rng.exponential(flaws.jitter))
            wild = 0 <= (time - flaws.wild_at) * flaws.odometry_rate < 1
            reading = _Reading(now + flaws.clock_ahead, received, *_measure(body, flaws, wild, rng))
        yield now, command, reading
        body.step((flaws.gain * held[0], flaws.gain * held[1], flaws.gain * held[2]))


def _measure(body: Body, flaws: Flaws, wild: bool, rng: Generator) -> tuple[Velocity, Velocity]:
    place, heading = body.pose
    x, y, heading = rng.normal((place.real, place.imag, heading), flaws.pose_noise).tolist()
    forward, left, turn = rng.normal(body.velocity, flaws.twist_noise).tolist()
    if wild:
        x, forward, turn = x + 5, 40.0, -144.0
    pose = x, y, math.remainder(heading, math.tau)
    return pose, STILL if flaws.zero_twists else (forward, left, turn)
