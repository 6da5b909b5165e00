"""Flies a real drone by the simulator's pursuit law, inside a box and above the Go2."""

import math

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator
from typing_extensions import Self

from leap_filter.controllers.nominal import Pursuit
from leap_filter.random_streams import RandomStreams

BOX_MARGIN = 0.2
"""How far short of the box the drone aims to stop, in metres: room for its velocity to lag."""

HEADROOM = 0.3
"""The drone moves sideways only when it is this far above the Go2, in metres."""

_POSITION_GAIN = 2.0


class PursuitFlight(Pursuit):
    """The pursuit, and where a drone may fly it."""

    speed: float = Field(default=Pursuit().speed, gt=0, le=1.0)
    """The drone's speed, in m/s. Beyond 1 it could not stop within the box's margin."""
    flight_box: tuple[float, float, float, float, float, float] = (-2.75, -2.75, 0, 2.75, 2.75, 1.5)
    """`x_min, y_min, z_min, x_max, y_max, z_max` of the space that the drone must not leave."""
    height: float = Field(default=1.0, gt=0)
    """The height to hold, in metres."""
    go2_height: float = Field(default=0.4, ge=0)
    """The height of the top of the Go2 and all that it carries, in metres."""
    seed: int = Field(default=0, ge=0)
    """Fixes the first course and the times of the lunges."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        low, high = self.limits
        if not ((low[:2] < self.arena[:2]).all() and (self.arena[2:] < high[:2]).all()):
            raise ValueError(f"arena must lie more than {BOX_MARGIN} m inside flight_box")
        if not low[2] <= self.height <= high[2] + 1e-9:
            raise ValueError(f"height must lie at least {BOX_MARGIN} m inside flight_box")
        if self.height <= self.go2_height + HEADROOM + 1e-9:
            raise ValueError(f"height must be more than {HEADROOM} m above go2_height")
        return self

    @property
    def limits(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        box = np.array(self.flight_box, dtype=np.float64)
        return box[:3] + BOX_MARGIN, box[3:] - BOX_MARGIN


class PursuitController:
    """Keeps the course itself and flies it sideways, so the drone never has to yaw."""

    def __init__(self, flight: PursuitFlight) -> None:
        self.flight = flight
        self._rng = RandomStreams([flight.seed])
        self._course = float(self._rng.uniform(-math.pi, math.pi))
        self._lunge_left = torch.zeros((), dtype=torch.float64)

    def velocity(
        self, position: ArrayLike, target: tuple[float, float] | None, dt: float
    ) -> NDArray[np.float64]:
        """The world-frame velocity for a drone at `x, y, z`. Without a target it hovers."""
        flight, place = self.flight, np.asarray(position, dtype=np.float64)
        wanted = np.array([0, 0, _POSITION_GAIN * (flight.height - place[2])])
        if place[2] < flight.go2_height + HEADROOM:
            return wanted.clip(max=flight.speed)
        if target is not None:
            drone = torch.tensor([*place[:2], *self._cruise()], dtype=torch.float64)
            turn_rate, self._lunge_left = flight.steer(
                drone, drone.new_tensor(target), self._lunge_left, self._rng.uniform(0, 1)[0], dt
            )
            self._course += float(turn_rate) * dt
            wanted[:2] = self._cruise()
        low, high = flight.limits
        boxed = wanted.clip(_POSITION_GAIN * (low - place), _POSITION_GAIN * (high - place))
        return boxed.clip(-flight.speed, flight.speed)

    def _cruise(self) -> NDArray[np.float64]:
        return np.multiply(self.flight.speed, [math.cos(self._course), math.sin(self._course)])
