"""Simulated 3-D lidars and depth cameras, which give PointCloud2 messages of `solids`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from leap_filter.plane import Floats
from leap_filter.sensing.frames import Transform, transform
from leap_filter.simulation.messages import Message, header
from leap_filter.simulation.solids import Solid, cast

OPTICAL = (-math.pi / 2, 0.0, -math.pi / 2)
"""The roll, pitch and yaw of a level camera's optical frame: z ahead, x right, y down."""

_FLOAT32 = 7


def placed(xyz: Sequence[float], rpy: Sequence[float] = (0.0, 0.0, 0.0)) -> Transform:
    """A pose as URDF writes it. A sensor's in the world is `placed(body) @ placed(mount)`."""
    return transform(xyz, Rotation.from_euler("xyz", rpy))


def point_cloud(time: float, frame: str, points: Floats, point_step: int = 16) -> Message:
    """A PointCloud2 of `points` (width, 3) or (height, width, 3), as FLOAT32 and then padding."""
    height, width = points.shape[:2] if points.ndim == 3 else (1, len(points))
    table = np.zeros((height * width, point_step // 4), dtype="<f4")
    table[:, :3] = points.reshape(-1, 3)
    return Message(
        header=header(time, frame),
        height=height,
        width=width,
        fields=[
            Message(name=name, offset=4 * index, datatype=_FLOAT32, count=1)
            for index, name in enumerate("xyz")
        ],
        is_bigendian=False,
        point_step=point_step,
        row_step=width * point_step,
        data=table.tobytes(),
        is_dense=bool(np.isfinite(points).all()),
    )


@dataclass(kw_only=True)
class CloudSensor(ABC):
    """In metres and radians. Something nearer than `range_min` blocks a ray but gives no return."""

    range_min: float = 0.3
    range_max: float = 30.0
    noise: float = 0.01
    """The standard deviation of a range."""
    lost: float = 0.0
    """The share of rays that give no return, at random."""
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @abstractmethod
    def rays(self) -> Floats:
        """The next cloud's unit directions (3, n), on the sensor's axes."""

    def points(self, pose: Transform, solids: Iterable[Solid]) -> Floats:
        """What a sensor at `pose` in the world returns (n, 3), on its own axes."""
        points = self.measure(pose, solids)
        return np.asarray(points[~np.isnan(points[:, 0])])

    def measure(self, pose: Transform, solids: Iterable[Solid]) -> Floats:
        """A point for every ray, with NaN for no return."""
        rays = self.rays()
        ranges = cast(pose[:3, 3], pose[:3, :3] @ rays, solids)
        reading = self._reading(ranges, rays)
        returns = (reading >= self.range_min) & (reading <= self.range_max)
        if self.lost:
            returns &= self.rng.random(len(ranges)) >= self.lost
        ranges = np.where(returns, ranges, np.nan)
        if self.noise:
            ranges += self._deviation(ranges, rays) * self.rng.standard_normal(len(ranges))
        return np.asarray((rays * ranges).T)

    def _reading(self, ranges: Floats, rays: Floats) -> Floats:
        """What the limits apply to."""
        return ranges

    def _deviation(self, ranges: Floats, rays: Floats) -> Floats | float:
        return self.noise


@dataclass(kw_only=True)
class RingLidar(CloudSensor):
    """Spins about its z axis, with rings at equal steps of elevation."""

    rings: int = 16
    lowest: float = math.radians(-15)
    highest: float = math.radians(15)
    columns: int = 900

    def __post_init__(self) -> None:
        azimuth, elevation = np.meshgrid(
            np.linspace(-math.pi, math.pi, self.columns, endpoint=False),
            np.linspace(self.lowest, self.highest, self.rings),
        )
        self._rays = _directions(azimuth.ravel(), elevation.ravel())

    def rays(self) -> Floats:
        return self._rays


@dataclass(kw_only=True)
class SparseLidar(CloudSensor):
    """Moves a few rays over a band of elevations, on a path that never repeats.

    The defaults are like the Go2's: the half of all directions that lies about its z axis.
    """

    range_min: float = 0.05
    count: int = 1400
    lowest: float = 0.0
    highest: float = math.pi / 2
    turns: float = 0.7317
    """About its axis, in one cloud."""
    nods: float = 12.083
    """Up and down its band, in one cloud."""

    def __post_init__(self) -> None:
        self._clouds = self.rng.uniform(0, 1000)

    def rays(self) -> Floats:
        time = self._clouds + np.arange(self.count) / self.count
        self._clouds += 1
        # A mirror carries the ray over the pole, and down the far side.
        nod = 2 * (self.nods * time % 1) - 1
        elevation = self.highest - np.abs(nod) * (self.highest - self.lowest)
        return _directions(math.tau * self.turns * time + math.pi * (nod < 0), elevation)


@dataclass(kw_only=True)
class DepthCamera(CloudSensor):
    """A pinhole in an optical frame. Its limits are depths, and its noise is that at 1 m.

    As in a stereo camera, the noise grows with the square of the depth.
    """

    range_max: float = 6.0
    noise: float = 0.004
    width: int = 160
    height: int = 120
    across: float = math.radians(87)
    upright: float = math.radians(58)
    """Its two fields of view."""

    def __post_init__(self) -> None:
        right, down = np.meshgrid(
            math.tan(self.across / 2) * np.linspace(-1, 1, self.width),
            math.tan(self.upright / 2) * np.linspace(-1, 1, self.height),
        )
        rays = np.stack([right.ravel(), down.ravel(), np.ones(right.size)])
        self._rays: Floats = rays / np.linalg.norm(rays, axis=0)

    def rays(self) -> Floats:
        return self._rays

    def points(self, pose: Transform, solids: Iterable[Solid]) -> Floats:
        """An image (height, width, 3), with NaN for no return."""
        return self.measure(pose, solids).reshape(self.height, self.width, 3)

    def _reading(self, ranges: Floats, rays: Floats) -> Floats:
        return np.asarray(ranges * rays[2])

    def _deviation(self, ranges: Floats, rays: Floats) -> Floats:
        return np.asarray(self.noise * ranges**2 * rays[2])


def _directions(azimuth: Floats, elevation: Floats) -> Floats:
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
