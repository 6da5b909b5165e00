"""What an emulated Go2's odometry and L1 lidar report, in the SDK's own message types."""

import cmath
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from unitree_sdk2py.idl.builtin_interfaces.msg.dds_ import Time_
from unitree_sdk2py.idl.geometry_msgs.msg import dds_ as geometry
from unitree_sdk2py.idl.nav_msgs.msg.dds_ import Odometry_
from unitree_sdk2py.idl.sensor_msgs.msg.dds_ import PointCloud2_, PointField_
from unitree_sdk2py.idl.std_msgs.msg.dds_ import Header_

from leap_filter.plane import Floats
from leap_filter.simulation.cloud_sensors import SparseLidar, placed
from leap_filter.simulation.solids import Cylinder, Solid
from leap_hw_bridge.emulators.faults import LabSettings
from leap_hw_bridge.emulators.go2_body import Go2Body
from leap_hw_bridge.emulators.room import EmulatedRoom
from leap_hw_bridge.go2.sensors import BASE_CLOUD_TOPIC, CLOUD_TOPIC, ODOMETRY_TOPIC

_STEP = 1 / 300
_STEPS_OF_ODOMETRY, _STEPS_OF_A_SLICE, _SLICES = 2, 5, 4
"""Odometry at 150 Hz, and clouds at 15 Hz whose slices are each seen from a pose of their own."""
_RAYS_PER_SECOND = 21_600
_MOUNT = placed((0.28945, 0.0, -0.046825), (0.0, 2.8782, 0.0))
_POINT = np.dtype(
    {
        "names": ["x", "y", "z", "intensity", "ring", "time"],
        "formats": ["<f4", "<f4", "<f4", "<f4", "<u2", "<f4"],
        "offsets": [0, 4, 8, 16, 20, 24],
        "itemsize": 32,
    }
)
_FIELDS = [
    PointField_(name, offset, 4 if name == "ring" else 7, 1)
    for name, (_, offset, *_) in (_POINT.fields or {}).items()
]
_HIPS = (0.193 + 0.142j, 0.193 - 0.142j, -0.193 - 0.142j, -0.193 + 0.142j)
# For each part: how far it is ahead of the hip, its radius, and its ends as shares of the height.
_LEG = ((-0.06, 0.035, 0.7, 1.0), (-0.13, 0.03, 0.3, 0.7), (-0.03, 0.025, 0.0, 0.3))
# Our guesses.
_RANGE_NOISE, _LOST_RAYS = 0.02, 0.02
_ODOMETRY_SCALE, _HEADING_DRIFT = 0.97, math.radians(0.1)
_CLOCK_RATE = 1 + 1e-4


class EmulatedSensors:
    """Times are on the caller's clock. The robot's own reads `go2_clock` at `now`."""

    def __init__(self, go2: Go2Body, room: EmulatedRoom, now: float, seed: int = 0) -> None:
        self._go2, self.room, self._start, self._steps = go2, room, now, 0
        self._lidar = SparseLidar(
            count=round(_RAYS_PER_SECOND * _STEP * _STEPS_OF_A_SLICE),
            turns=SparseLidar.turns / _SLICES,
            nods=SparseLidar.nods / _SLICES,
            noise=_RANGE_NOISE,
            lost=_LOST_RAYS,
            rng=np.random.default_rng(seed),
        )
        self._slices: list[Floats] = []
        self._true_place = self._place = complex(go2.x, go2.y)
        self._heading_error = 0.0

    def advance(self, now: float, settings: LabSettings) -> Iterator[tuple[str, Any]]:
        """Move the robot and the room on, and yield each message that is due, with its topic."""
        while (time := self._start + (self._steps + 1) * _STEP) <= now:
            self._steps += 1
            self._go2.advance(time)
            clock = settings.go2_clock + _CLOCK_RATE * self._steps * _STEP
            if self._steps % _STEPS_OF_ODOMETRY == 0:
                odometry = self._odometry(clock)
                if not settings.go2_odometry_lost:
                    yield ODOMETRY_TOPIC, odometry
            mount = _MOUNT @ placed((0, 0, 0), (0, 0, settings.go2_lidar_turn))
            if self._steps % _STEPS_OF_A_SLICE == math.ceil(_STEPS_OF_A_SLICE / 2):
                self._look(mount)
            if self._steps % (_STEPS_OF_A_SLICE * _SLICES) == 0:
                points, self._slices = np.concatenate(self._slices), []
                if not settings.go2_lidar_off:
                    began = clock - len(points) / _RAYS_PER_SECOND
                    yield CLOUD_TOPIC, _cloud(began, "utlidar_lidar", points)
                    on_the_body = points @ mount[:3, :3].T + mount[:3, 3]
                    yield BASE_CLOUD_TOPIC, _cloud(began, "base_link", on_the_body)

    def _look(self, mount: Floats) -> None:
        go2 = self._go2
        self.room.advance(go2, _STEP * _STEPS_OF_A_SLICE)
        body = placed((go2.x, go2.y, go2.height), (*go2.gait.tilt, go2.heading))
        self._slices.append(self._lidar.measure(body @ mount, self.room.solids + _legs(go2)))

    def _odometry(self, clock: float) -> Any:
        go2, true_place = self._go2, complex(self._go2.x, self._go2.y)
        moved, self._true_place = true_place - self._true_place, true_place
        self._heading_error += _HEADING_DRIFT * abs(moved)
        self._place += moved * cmath.rect(_ODOMETRY_SCALE, self._heading_error)
        rotation = Rotation.from_euler("xyz", (*go2.gait.tilt, go2.heading + self._heading_error))
        forward, left, turn = go2.rates
        pose = geometry.Pose_(
            geometry.Point_(self._place.real, self._place.imag, go2.height),
            geometry.Quaternion_(*rotation.as_quat().tolist()),
        )
        twist = geometry.Twist_(
            geometry.Vector3_(_ODOMETRY_SCALE * forward, _ODOMETRY_SCALE * left, 0.0),
            geometry.Vector3_(0.0, 0.0, turn),
        )
        return Odometry_(
            _header(clock, "odom"),
            "base_link",
            geometry.PoseWithCovariance_(pose, [0.0] * 36),
            geometry.TwistWithCovariance_(twist, [0.0] * 36),
        )


def _legs(go2: Go2Body) -> list[Solid]:
    place, facing, height = complex(go2.x, go2.y), cmath.rect(1, go2.heading), go2.height
    return [
        Cylinder(
            place + facing * (hip + back + (-1) ** index * (1 - low) * go2.gait.reach),
            radius,
            low * height,
            high * height,
        )
        for index, hip in enumerate(_HIPS)
        for back, radius, low, high in _LEG
    ]


def _cloud(began: float, frame: str, points: Floats) -> Any:
    """Of the rays that returned. Each has its time from the stamp, which is the first ray's."""
    (returned,) = np.nonzero(~np.isnan(points[:, 0]))
    table = np.zeros(len(returned), dtype=_POINT)
    table["x"], table["y"], table["z"] = points[returned].T
    table["intensity"], table["time"] = 100.0, returned / _RAYS_PER_SECOND
    step, data = _POINT.itemsize, table.tobytes()
    return PointCloud2_(
        _header(began, frame), 1, len(table), _FIELDS, False, step, len(data), data, True
    )


def _header(clock: float, frame: str) -> Any:
    return Header_(Time_(*divmod(round(clock * 1e9), 10**9)), frame)
