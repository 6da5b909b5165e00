"""The walls that stand in for a scan's fixed points."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leap_filter.plane import as_points
from leap_filter.sensing.walls import covering_walls

POINT = st.builds(complex, st.floats(-4, 4), st.floats(-4, 4))


def walls_around(points, position=0j):
    """Each wall's centre and radius."""
    rows = covering_walls(np.array(points, dtype=complex), position, 3.0)
    return as_points(rows), rows[:, 4]


def noisy_line(rng, start, end, count):
    return np.linspace(start, end, count) + 0.01 * as_points(rng.standard_normal((count, 2)))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(POINT, max_size=60), POINT)
def test_every_point_in_reach_lies_in_a_wall(points, position):
    centres, radii = walls_around(points, position)
    for point in points:
        if abs(point - position) < 3:
            assert (np.abs(point - centres) <= radii).any()


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(POINT.filter(lambda point: abs(point) < 3), min_size=1, max_size=60))
def test_the_walls_leave_the_robot_most_of_its_room(points):
    centres, radii = walls_around(points)
    least = np.abs(points).min()
    assert 0.4 * least - 0.011 <= (np.abs(centres) - radii).min() <= least


def test_a_round_room_needs_few_walls():
    assert len(walls_around(2 * np.exp(1j * np.linspace(0, 2 * np.pi, 720)))[0]) <= 22


def test_a_noisy_wall_gives_a_steady_distance_and_direction():
    rng = np.random.default_rng(0)
    for _ in range(100):
        centres, radii = walls_around(noisy_line(rng, -3 + 0.35j, 3 + 0.35j, 800))
        assert 0.28 < abs(centres[0]) - radii[0] < 0.35
        assert np.angle(centres[0]) == pytest.approx(np.pi / 2, abs=0.12)
        assert len(centres) <= 3


def test_the_clearance_changes_smoothly_through_a_door_and_leaves_it_open():
    rng = np.random.default_rng(1)
    frames = np.concatenate([noisy_line(rng, side * 0.4j, side * 3j, 200) for side in (1, -1)])
    path = np.linspace(-1.5, 1.5, 301)
    gaps = []
    for x in path:
        centres, radii = walls_around(frames, complex(x))
        gaps.append((np.abs(centres - x) - radii).min())
    assert np.abs(np.diff(gaps)).max() < 0.025
    assert (np.array(gaps) > 0.85 * np.hypot(path, 0.4)).all()
