"""The simulated cloud sensors, against geometry worked out by hand."""

import math

import numpy as np
import pytest

from leap_filter.simulation.cloud_sensors import (
    OPTICAL,
    DepthCamera,
    RingLidar,
    SparseLidar,
    placed,
)
from leap_filter.simulation.solids import Box, Cylinder, cast

ROOT_2 = math.sqrt(2)


@pytest.mark.parametrize(
    "ray, solid, distance",
    [
        ((1, 0, 0), Box(3, 2, 1, 0, 2), 2),
        ((1, 0, 0), Box(3, 2, 2, 0, 2, math.pi / 4), 3 - ROOT_2),
        ((1, 0, 0), Box(3, 2, 1, 1.1, 2), math.inf),
        ((-1, 0, 0), Box(3, 2, 1, 0, 2), math.inf),
        ((1, 0, 1), Box(1, 1, 1, 2, 3), ROOT_2),
        ((0, 1, 0), Cylinder(0.3 + 2j, 0.5, 0, 2), 1.6),
        ((0, 1, 0), Cylinder(0.6 + 2j, 0.5, 0, 2), math.inf),
        ((0, 0, -1), Cylinder(0.1, 0.5, 0, 0.4), 0.6),
        ((1, 0, -1), Cylinder(3, 0.5, 0, 2), ROOT_2),
    ],
)
def test_a_ray_ends_at_the_first_thing_that_it_meets(ray, solid, distance):
    rays = np.array([ray]).T / math.hypot(*ray)
    assert cast(np.array([0, 0, 1.0]), rays, [solid]) == pytest.approx([distance])


def test_a_lidars_rings_are_circles_on_the_floor():
    lidar = RingLidar(rings=3, lowest=-math.pi / 4, highest=math.pi / 4, columns=10, noise=0)
    points = lidar.points(placed((5, 5, 2)), [])
    assert np.hypot(points[:, 0], points[:, 1]) == pytest.approx([2] * 10)


def test_a_cameras_noise_grows_with_the_square_of_the_depth_and_near_things_blind_it():
    camera, pose = DepthCamera(width=40, height=30, noise=0.01), placed((0, 0, 10), OPTICAL)
    for depth in (1, 3):
        image = camera.points(pose, [Box(depth + 1, 2, 50, 0, 50)])
        assert image[..., 2].mean() == pytest.approx(depth, abs=0.01)
        assert image[..., 2].std() == pytest.approx(0.01 * depth**2, rel=0.1)
    assert np.isnan(camera.points(pose, [Box(1.25, 2, 50, 0, 50)])).all()


def test_a_sparse_lidar_fills_its_half_of_all_directions_over_time():
    lidar = SparseLidar()

    def squares(clouds):
        x, y, z = np.hstack([lidar.rays() for _ in range(clouds)])
        assert z.min() >= 0
        return len(
            np.unique(np.degrees(np.arctan2(y, x)) // 3 + 1j * (np.degrees(np.arcsin(z)) // 3))
        )

    assert squares(1) < 0.4 * 120 * 30 and squares(30) > 0.95 * 120 * 30
