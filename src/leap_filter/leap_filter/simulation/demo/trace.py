"""What the demo keeps of one episode."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from torch import Tensor

from leap_filter.simulation import Step
from leap_filter.simulation.quadruped_drone import QuadrupedDroneWorld, verdict
from leap_filter.simulation.rooms.body import Velocity


class FilterReading(NamedTuple):
    """The filter's latest word."""

    value: float = math.nan
    budget: float = math.nan
    action: str = "pass"
    reason: str = ""

    @property
    def intervenes(self) -> bool:
        return self.action != "pass"


class Frame(NamedTuple):
    time: float
    pose: list[float]
    drone: list[float]
    reached: int
    least_clearance: float
    reading: FilterReading
    twist: Velocity
    asked: Velocity
    """By the driver, in the step that led here."""
    sent: Velocity


@dataclass
class Trace:
    frames: list[Frame] = field(default_factory=list)
    verdict: str = ""
    """How the episode ended; empty while it runs."""
    on_frame: Callable[[Frame], None] | None = None

    def record(self, step: Step[QuadrupedDroneWorld], reading: FilterReading) -> None:
        if self.verdict:
            return
        world = step.world
        frame = Frame(
            step.time,
            world.pose[0].tolist(),
            world.drone[0, :2].tolist(),
            int(world.reached),
            max(float(world.least_clearance), 0.0),
            reading,
            *map(_planar, (world.twist, step.nominal, step.command)),
        )
        self.frames.append(frame)
        if self.on_frame:
            self.on_frame(frame)
        if step.ended:
            self.verdict = verdict(world)


def _planar(batch: Tensor) -> Velocity:
    forward, turn = batch[0].tolist()
    return forward, 0.0, turn
