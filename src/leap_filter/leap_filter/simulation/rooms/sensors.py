"""All that a guard may know of a room: late, noisy scans and noisy odometry, as ROS messages."""

from collections import deque

from numpy.random import Generator

from leap_filter.plane import Points
from leap_filter.simulation.messages import CLOCK_START, Message, odometry
from leap_filter.simulation.rooms.body import Body
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.lidar import TOPIC, Lidar

RATE = 20.0
"""How often the odometry and a command are sent, and the guard is ticked, in Hz."""
ODOMETRY_NOISE = 0.005
"""In metres and in radians."""

_ROUNDING = 1e-9


def filter_parameters(lidar: Lidar | None = None) -> dict[str, object]:
    """What tells a `VelocityFilter` of the rooms' lidar and rate."""
    return (lidar or Lidar()).parameters | {"rate": RATE}


class Sensors:
    def __init__(self, layout: Layout, lidar: Lidar, odometry_noise: float, rng: Generator) -> None:
        self._layout, self._lidar, self._noise, self._rng = layout, lidar, odometry_noise, rng
        self._scans: deque[tuple[float, Message]] = deque()
        # The robot stood still before the start, so that a scan is there for the first tick.
        self._next_scan = CLOCK_START - lidar.latency

    def arrivals(self, body: Body, discs: Points, now: float) -> list[tuple[str, Message]]:
        """The messages that reach the guard at this tick, with their topics."""
        messages = []
        while self._next_scan <= now + _ROUNDING:
            stamp = now
            if self._next_scan < CLOCK_START - _ROUNDING:
                stamp = self._next_scan
                messages.append(("odom", self._odometry(body, stamp)))
            self._scans.append((stamp + self._lidar.latency, self._scan(body, discs, stamp)))
            self._next_scan += self._lidar.period
        messages.append(("odom", self._odometry(body, now)))
        while self._scans and self._scans[0][0] <= now + _ROUNDING:
            messages.append((TOPIC, self._scans.popleft()[1]))
        return messages

    def _odometry(self, body: Body, time: float) -> Message:
        position, heading = body.pose
        x, y, turn = self._rng.normal(0, self._noise, 3).tolist()
        pose = position.real + x, position.imag + y, heading + turn
        return odometry(time, "odom", "base_link", pose, body.velocity)

    def _scan(self, body: Body, discs: Points, time: float) -> Message:
        walls, radii = self._layout.walls, self._layout.radii
        ranges = self._lidar.measure(body.pose, walls, discs, radii, self._rng)
        return self._lidar.message(ranges, time)
