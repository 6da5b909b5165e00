"""The cone's geometry, against rays that are scattered through it at random."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from leap_filter.sensing.sonar.cone import Cone

APEX = np.array([1.0, -2.0, 0.4])


def scattered(half_angle, count=6000):
    """Unit vectors round +x. A tenth lie on the cone's rim."""
    rng = np.random.default_rng(0)
    off = half_angle * np.minimum(np.sqrt(rng.uniform(0, 1.1, count)), 1)
    round_it = rng.uniform(0, math.tau, count)
    return np.stack([np.cos(off), *(np.sin(off) * [np.cos(round_it), np.sin(round_it)])], 1)


@settings(max_examples=50)
@given(
    rpy=st.tuples(*[st.floats(-math.pi, math.pi)] * 3),
    half_angle=st.floats(0, math.pi / 2),
    distance=st.floats(0.02, 1.0),
    band=st.sampled_from([(-math.inf, 9.0), (0.03, 9.0), (0.03, 0.6), (0.0, 0.2)]),
)
def test_an_arc_screens_every_place_that_its_echo_may_come_from(rpy, half_angle, distance, band):
    mount = Rotation.from_euler("xyz", rpy)
    cone = Cone(APEX, mount.apply([1.0, 0, 0]), half_angle)
    arc, places = cone.arc(distance, *band), APEX + distance * mount.apply(scattered(half_angle))
    assert np.isfinite(arc).all()

    # A post at any such place is hidden from the sensor by a point of the arc.
    counting = places[(band[0] + 0.01 < places[:, 2]) & (places[:, 2] < band[1] - 0.01), :2]
    sight_lines = APEX[:2] + np.linspace(0, 1, 60)[:, None, None] * (counting[:150] - APEX[:2])
    assert (cKDTree(arc[:, :2]).query(sight_lines)[0].min(0) < 0.04).all()

    # And no point of the arc is where the echo cannot have come from.
    assert (cKDTree(places[:, :2]).query(arc[:, :2])[0] < 0.06).all()
    assert ((band[0] - 1e-6 <= arc[:, 2]) & (arc[:, 2] <= band[1] + 1e-6)).all()


@settings(max_examples=25)
@given(pitch=st.floats(-1, 1), yaw=st.floats(-4, 4), half_angle=st.floats(0, 0.5))
def test_a_cone_can_look_again_at_all_of_its_arc_but_not_beside_it(pitch, yaw, half_angle):
    mount = Rotation.from_euler("xyz", [0, pitch, yaw])
    cone = Cone(APEX, mount.apply([1.0, 0, 0]), half_angle)
    assert cone.holds(cone.arc(1.0, -9, 9), 0, 1.001).all()
    beside = [math.cos(half_angle + 0.01), math.sin(half_angle + 0.01), 0]
    assert not cone.holds(APEX + mount.apply([beside]), 0, 2).any()


def test_a_tilted_beam_meets_the_floor_where_trigonometry_says():
    floor = Cone(APEX, np.array([math.sqrt(0.75), 0, -0.5]), 0.0).floor(None)
    assert [floor.nearest, floor.furthest] == pytest.approx([0.8 - 0.06, 0.8 + 0.06])
