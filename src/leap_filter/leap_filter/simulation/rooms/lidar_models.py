"""Lidars with the habits of real models, sized from recordings of each.

To drive a filter through a room with one:

    lidar = MODELS["rplidar"]
    guard = VelocityFilter({"robot_radius": 0.2, "max_decel": 1.0} | filter_parameters(lidar))
    layout = busy_hall(np.random.default_rng(1), guard.robot)
    run = run_room(guard.robot, layout, follower(guard.robot, layout), guard, lidar=lidar)

What belongs to one robot and not to a model is left for `dataclasses.replace` to add: chassis
posts, dark walls, a clock that is ahead, a failure.
"""

import math

from leap_filter.errors import ConfigError
from leap_filter.simulation.rooms.habits import Ghosts, Losses, ScanTiming, Spelling
from leap_filter.simulation.rooms.lidar import Lidar

_ALL_INFINITE = Spelling(math.inf, math.inf, math.inf)

MODELS = {
    # On a TurtleBot 4, where it faces left.
    "rplidar": Lidar(
        resolution=0.5,
        noise=0.008,
        dropout=0.002,
        range_min=0.15,
        range_max=12.0,
        period=0.135,
        latency=0.035,
        yaw=90,
        legs=True,
        spelling=_ALL_INFINITE,
        losses=Losses(bursts=0.13, grazing=0.07, far=0.2),
        ghosts=Ghosts(speckle=0.01, mixed_pixels=0.25),
        timing=ScanTiming(
            duration=-0.134, claimed_duration=0.134, stamp_offset=0.17, stamp_jitter=0.004
        ),
    ),
    # On a TurtleBot 3, where a scan begins and ends straight ahead.
    "lds02": Lidar(
        resolution=360 / 260,
        beam_spread=2,
        noise=0.016,
        dropout=0.025,
        range_min=0.16,
        range_max=8.0,
        period=0.11,
        latency=0.045,
        yaw=180,
        legs=True,
        spelling=Spelling(math.nan, math.nan, math.nan, claimed_limits=(0.0, 100.0)),
        losses=Losses(bursts=0.01, grazing=0.08, far=0.03),
        ghosts=Ghosts(speckle=0.2, mixed_pixels=0.55),
        timing=ScanTiming(duration=0.11, stamp_offset=0.155, stamp_jitter=0.005),
    ),
    "neato": Lidar(
        noise=0.012,
        dropout=0.007,
        range_min=0.15,
        range_max=5.0,
        period=0.2,
        latency=0.15,
        yaw=180,
        legs=True,
        spelling=Spelling(math.inf, math.inf, math.inf, claimed_limits=(0.02, 5.0)),
        losses=Losses(bursts=0.01, far=0.1),
        ghosts=Ghosts(speckle=0.1, mixed_pixels=0.6),
        timing=ScanTiming(duration=0.2, stamp_offset=0.35, stamp_jitter=0.03),
    ),
    "hokuyo": Lidar(
        field_of_view=270,
        resolution=270 / 768,
        noise=0.006,
        dropout=0.002,
        range_min=0.03,
        range_max=11.0,
        period=0.133,
        latency=0.01,
        legs=True,
        spelling=Spelling(lost=0.0),
        losses=Losses(bursts=0.36, grazing=0.01, far=0.02),
        ghosts=Ghosts(minus_infinity=0.46, mixed_pixels=0.1),
        timing=ScanTiming(duration=0.05),
    ),
    "urg04": Lidar(
        field_of_view=240,
        resolution=240 / 682,
        noise=0.007,
        dropout=0.01,
        range_min=0.02,
        range_max=5.6,
        latency=0.01,
        legs=True,
        spelling=Spelling(0.0, 0.0, 0.0),
        losses=Losses(bursts=0.6, burst_beams=4.5, grazing=0.05, far=0.18),
        ghosts=Ghosts(speckle=0.01, mixed_pixels=0.1),
        timing=ScanTiming(duration=0.067, claimed_duration=0.0),
    ),
}


def lidar_model(name: str) -> Lidar:
    if name not in MODELS:
        raise ConfigError(f"Unknown lidar '{name}'. Use one of {', '.join(MODELS)}.")
    return MODELS[name]
