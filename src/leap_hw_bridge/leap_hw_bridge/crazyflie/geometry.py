"""Rigid-body motion on plain tuples, which at this size are quicker than arrays."""

import math
from dataclasses import dataclass

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""x, y, z, w."""


@dataclass(frozen=True)
class Motion:
    position: Vector
    orientation: Quaternion
    velocity: Vector
    """On the world's axes."""
    rates: Vector
    """About the body's axes, rad/s."""

    @property
    def heading(self) -> float:
        east, north, _ = rotate(self.orientation, (1.0, 0.0, 0.0))
        return math.atan2(north, east)

    @property
    def body_velocity(self) -> Vector:
        x, y, z, w = self.orientation
        return rotate((-x, -y, -z, w), self.velocity)

    def of_carrier(self, mount: Vector, mount_yaw: float) -> "Motion":
        """The motion of the body on which this one is fixed at `mount`, turned by `mount_yaw`."""
        x, y, z, w = self.orientation
        sine, cosine = math.sin(mount_yaw / 2), math.cos(mount_yaw / 2)
        orientation = (
            x * cosine - y * sine,
            y * cosine + x * sine,
            z * cosine - w * sine,
            w * cosine + z * sine,
        )
        rates = rotate(about_vertical(mount_yaw), self.rates)
        return Motion(
            position=_minus(self.position, rotate(orientation, mount)),
            orientation=orientation,
            velocity=_minus(self.velocity, rotate(orientation, _cross(rates, mount))),
            rates=rates,
        )


def about_vertical(angle: float) -> Quaternion:
    return 0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2)


def rotate(rotation: Quaternion, vector: Vector) -> Vector:
    axis, w = rotation[:3], rotation[3]
    once = _cross(axis, vector)
    twice = _cross(axis, once)
    x, y, z = (vector[i] + 2 * (w * once[i] + twice[i]) for i in range(3))
    return x, y, z


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]
