"""Saves a demo's episode as the bag that a Go2 with a lidar would have recorded."""

from pathlib import Path

import numpy as np

from leap_filter.simulation import QuadrupedDrone
from leap_filter.simulation.bag import ODOMETRY, SCAN, TEXT, TWIST, new_bag
from leap_filter.simulation.demo.trace import Frame, Trace
from leap_filter.simulation.messages import CLOCK_START, Message, odometry, twist
from leap_filter.simulation.quadruped_drone import START
from leap_filter.simulation.rooms.body import STILL, Pose
from leap_filter.simulation.rooms.layouts import rectangle
from leap_filter.simulation.rooms.lidar import FRAME, Lidar

_LIDAR = Lidar(resolution=0.5, range_max=12.0, mount=0.1 + 0j)
_LIDAR_HEIGHT = 0.45
_SPARE_ROOM = 1.5
_STANDING = 1.0
_URDF = (
    '<robot name="go2"><link name="base_link"><collision><geometry>'
    '<cylinder radius="{radius}" length="0.4"/>'
    "</geometry></collision></link></robot>"
)


def save_episode(path: Path, scenario: QuadrupedDrone, trace: Trace, seed: int) -> None:
    """The demo has no lidar and no walls, so the scans are cast afterwards, in a room round it."""
    places = [place for frame in trace.frames for place in (frame.pose[:2], frame.drone)]
    corner = (float(np.abs(places).max()) + _SPARE_ROOM) * (1 + 1j)
    walls, radii = rectangle(-corner, corner), np.array([scenario.system.obstacle_radius])
    rng, stride = np.random.default_rng(seed), round(_LIDAR.period / scenario.dt)
    with new_bag(path) as bag:
        bag.mount("base_link", FRAME, Pose(_LIDAR.mount, 0.0), CLOCK_START, _LIDAR_HEIGHT)
        description = Message(data=_URDF.format(radius=scenario.system.robot_radius))
        bag.write("/robot_description", TEXT, description, CLOCK_START)
        for index, frame in enumerate([*_standing(trace.frames[0], scenario.dt), *trace.frames]):
            now, (x, y, heading) = CLOCK_START + _STANDING + frame.time, frame.pose
            # A frame holds the commands that led to it.
            bag.write("/cmd_vel_in", TWIST, twist(*frame.asked), now - scenario.dt)
            bag.write("/cmd_vel_out", TWIST, twist(*frame.sent), now - scenario.dt)
            moving = odometry(now, "odom", "base_link", frame.pose, frame.twist)
            bag.write("/odom", ODOMETRY, moving, now)
            if index % stride == 0:
                pose, drone = Pose(complex(x, y), heading), np.array([complex(*frame.drone)])
                ranges = _LIDAR.measure(pose, walls, drone, radii, rng)
                bag.write("/scan", SCAN, _LIDAR.message(ranges, now), now)


def _standing(first: Frame, dt: float) -> list[Frame]:
    """The moments before the episode, without which the bag would not show how the Go2 starts."""
    still = first._replace(pose=list(START), twist=STILL, asked=STILL, sent=STILL)
    return [still._replace(time=-dt * back) for back in reversed(range(round(_STANDING / dt)))]
