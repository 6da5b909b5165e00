"""What the sources share that report obstacles as discs with velocities."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leap_filter.plane import Floats
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames
from leap_filter.sensing.inputs import NOT_FINITE, Instant
from leap_filter.sensing.source import Observation, Source
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import mover_rows

FASTEST_OBSTACLE = 10.0
"""A reported speed above this, in m/s, is taken for a tracker's glitch."""
LARGEST_NUMBER = 1e9
"""Beyond this a finite number is as useless as infinity, and can overflow."""


class Discs(NamedTuple):
    frame: str
    table: Floats
    """Rows of `x, y, z, vx, vy, vz, radius`, on the frame's axes."""


class DiscSource(Source[Discs]):
    def __init__(self, topic: str, robot: Robot, settings: NodeSettings) -> None:
        super().__init__(topic, settings.timeout_of(topic))

    def take(self, frame: str, values: ArrayLike, stamp: float, now: Instant) -> None:
        table = np.array(values, dtype=np.float64).reshape(-1, 7)
        self.warning = ""
        if not (np.abs(table) < LARGEST_NUMBER).all():
            self.refuse(NOT_FINITE)
            return
        if (table[:, 6] < 0).any():
            self.refuse("holds a negative radius")
            return
        impossible = np.hypot(table[:, 3], np.hypot(table[:, 4], table[:, 5])) > FASTEST_OBSTACLE
        if impossible.any():
            table[impossible, 3:6] = 0
            self.warning = (
                f"ignoring a speed of over {FASTEST_OBSTACLE:g} m/s on {self.topic}: "
                "that obstacle stays where it was measured"
            )
        elif len(table) and not frame:
            self.warning = f"{self.topic} has an empty frame_id, which only the odometry's matches"
        self.put(Discs(frame, table), stamp, now)

    def observe(self, frames: Frames, now: Instant) -> Observation:
        frame, table = self.get(now)
        if not len(table):
            return Observation()
        placement = frames.locate(frame, self.stamp, self.topic)
        onto_ground = placement[:2, :3].T
        measured = np.zeros((len(table), 5))
        measured[:, :2], measured[:, 4] = table[:, :3] @ onto_ground + placement[:2, 3], table[:, 6]
        discs = measured.copy()
        discs[:, 2:4] = table[:, 3:6] @ onto_ground
        discs[:, :2] += discs[:, 2:4] * (now.clock - self.stamp)
        movers = mover_rows(discs, now.clock - self.stamp)
        return Observation(measured, discs, movers=movers, untouchable=measured)
