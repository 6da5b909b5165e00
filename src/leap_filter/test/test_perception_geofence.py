"""Geofences, checked against matplotlib's point-in-polygon test and sampled boundaries."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path

from leap_filter.errors import ConfigError, InputError
from leap_filter.perception import Geofence, fence_reach

RADIUS = 0.3
SQUARE = [-2.5, -2.5, 2.5, -2.5, 2.5, 2.5, -2.5, 2.5]
HORSESHOE = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]


@st.composite
def stars(draw):
    radii = np.array(draw(st.lists(st.floats(0.5, 4), min_size=3, max_size=12)))
    angles = draw(st.sampled_from([1, -1])) * np.arange(len(radii)) * math.tau / len(radii)
    return np.stack([radii * np.cos(angles), radii * np.sin(angles)], -1)


def clearances(rows, position):
    return np.linalg.norm(rows[..., :2] - position, axis=-1) - rows[..., 4] - RADIUS


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.one_of(st.just(np.array(HORSESHOE, float)), stars()), st.integers(0, 1000))
def test_the_clearance_is_the_signed_distance_from_the_centre_to_the_fence(corners, seed):
    fence, positions = Geofence(corners), np.random.default_rng(seed).uniform(-4, 4, (40, 2))
    boundary = np.linspace(corners, np.roll(corners, -1, 0), 1000).reshape(-1, 2)
    distance = np.linalg.norm(boundary - positions[:, None], axis=-1).min(1)
    inside = Path(corners).contains_points(positions)
    assert (fence.contains(positions) == inside).all()
    found = clearances(fence.walls(positions, RADIUS), positions[:, None]).min(1)
    assert found == pytest.approx(np.where(inside, distance, -distance.clip(max=1)), abs=0.005)


@pytest.mark.parametrize("position", [(0.5, 0.5), (0.5, 2.5), (1.5, 0.9), (2.9, 1.2)])
def test_the_walls_leave_no_way_out(position):
    rows = Geofence(HORSESHOE).walls(position, RADIUS)
    places = np.random.default_rng(0).uniform(-1, 4, (5000, 2))
    # Walls curve away by a few centimetres at this distance.
    free = (clearances(rows, places[:, None]) > 0.03).all(1)
    assert free.any() and Path(HORSESHOE).contains_points(places[free]).all()


@pytest.mark.parametrize("start", [(1.4, 2.5), (-1, -1), (3.2, 1), (1, 2), (450, 300)])
def test_backing_out_of_the_wall_leads_in_from_outside(start):
    fence, position = Geofence(HORSESHOE), np.array(start, float)
    for _ in range(500):
        rows = fence.walls(position, RADIUS)
        away = position - rows[clearances(rows, position).argmin(), :2]
        position += max(0.02, np.linalg.norm(position) / 10 - 0.5) * away / np.linalg.norm(away)
    assert Path(HORSESHOE).contains_point(position)


def test_a_square_gives_four_walls_however_it_is_written():
    pairs = np.reshape(SQUARE, (4, 2))
    for written in (SQUARE, pairs, pairs[::-1], SQUARE + SQUARE[:2]):
        rows = Geofence(written).walls([1, 0.5], RADIUS)
        assert sorted(clearances(rows, [1, 0.5])) == pytest.approx([1.5, 2, 3, 3.5])


def test_a_fence_far_from_the_origin_works_alike():
    shift = np.array([5e5, 6e6])
    rows = Geofence(np.reshape(SQUARE, (4, 2)) + shift).walls(shift, RADIUS)
    assert clearances(rows, shift) == pytest.approx([2.5] * 4)


@pytest.mark.parametrize(
    ("vertices", "message"),
    [
        ([], "3 to 200"),
        ([0, 0, 1, 1], "3 to 200"),
        ([0, 0, 0, 0, 1, 1], "3 to 200"),
        (np.arange(402), "3 to 200"),
        ([0, 0, 1, 0, 1], "an x and a y"),
        ([(0, 0, 0), (1, 0, 0), (1, 1, 0)], "an x and a y"),
        ([0, 0, 1, 0, 1, math.nan], "NaN"),
        ("square", "list of numbers"),
        ([0, 0, 1, 1, 1, 0, 0, 1], "crosses or touches"),
        ([0, 0, 1, 1, 2, 2], "crosses or touches"),
        ([0, 0, 2, 0, 2, 2, 1, 0, 0, 2], "crosses or touches"),
        (SQUARE * 2, "crosses or touches"),
    ],
)
def test_what_is_no_simple_polygon_is_refused(vertices, message):
    with pytest.raises(ConfigError, match=message):
        Geofence(vertices)


def test_a_position_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="NaN"):
        Geofence(SQUARE).walls([math.nan, 0], RADIUS)


@pytest.mark.parametrize(
    ("position", "gaps"),
    [([5, 5], []), ([9.5, 5], [0.5]), ([9.5, 0.25], [0.25, 0.5]), ([15, 5], [-1])],
)
def test_only_edges_within_reach_count_but_the_way_back_always_does(position, gaps):
    rows = Geofence([0, 0, 10, 0, 10, 10, 0, 10]).walls(position, RADIUS, reach=1.0)
    assert sorted(clearances(rows, np.array(position))) == pytest.approx(gaps)


def test_more_of_the_fence_is_shown_only_while_something_that_moves_is_near():
    # Gaps of 0.9 m and 1.1 m, against 1.6 s of travel, which is 0.96 m.
    near, far, standing = [1.4, 0, 0.5, 0, 0.1], [1.6, 0, 0.5, 0, 0.1], [1.4, 0, 0, 0, 0.1]
    positions, obstacles = np.zeros((3, 2)), np.array([[near], [far], [standing]])
    reach = fence_reach(positions, obstacles, robot_radius=0.4, top_speed=0.6)
    assert reach == pytest.approx([1.5, 0.96, 0.96])
    walls = Geofence([-1.2, -9, 9, -9, 9, 9, -1.2, 9]).walls(positions, 0.4, reach)
    assert (walls[..., 4] > 0).sum(-1).tolist() == [1, 0, 0]
