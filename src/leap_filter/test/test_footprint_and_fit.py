"""The robot's outline against matplotlib's geometry, and the fit against its own units."""

import numpy as np
import pytest
from filter_examples import Gap
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from leap_filter import SafetyFilter
from leap_filter.errors import ConfigError
from leap_filter.filtering.fit import Fit
from leap_filter.footprint import Footprint
from leap_filter.obstacles import SMALLEST_WALL_RADIUS, wall_rows
from leap_filter.robot import Robot

SCALES = st.floats(-1.3, 1).map(lambda exponent: 10**exponent)


@given(
    lengths=st.lists(st.floats(0.2, 1), min_size=4, max_size=9),
    point=st.complex_numbers(max_magnitude=2),
    way=st.sampled_from([1, -1]),
)
def test_the_gap_is_the_signed_distance_to_the_outline(lengths, point, way):
    corners = lengths * np.exp(way * 2j * np.pi * np.arange(len(lengths)) / len(lengths))
    distance = np.abs(np.linspace(corners, np.roll(corners, 1), 2000) - point).min()
    inside = Path(np.c_[corners.real, corners.imag]).contains_point((point.real, point.imag))
    gap = Footprint.polygon(corners).gaps([point])[0]
    assert gap == pytest.approx(-distance if inside else distance, abs=2e-3)


def test_an_outline_that_crosses_itself_is_refused():
    with pytest.raises(ConfigError, match="footprint crosses or touches itself"):
        Footprint.polygon([[1, 1], [-1, -1], [1, -1], [-1, 1]])


@given(radius=SCALES, speed=SCALES, turn=SCALES, accel=SCALES)
def test_any_robot_can_do_what_the_fitted_certificate_asks(radius, speed, turn, accel):
    robot = Robot(Footprint.circle(radius), speed, speed, 0, turn, accel, accel, 1, 0.1)
    forward, _, turn_rate = Fit(Gap().system, robot).command([0.6, 1.5])
    assert forward <= speed * (1 + 1e-9)
    assert turn_rate <= turn * (1 + 1e-9)


@given(radius=SCALES, speed=SCALES, turn=SCALES, walled=st.booleans())
def test_the_fitted_gap_and_its_rate_are_the_real_ones(radius, speed, turn, walled):
    certificate = Gap()
    fit = Fit(certificate.system, Robot(Footprint.circle(radius), *[speed] * 3, turn, 1, 1, 1, 0))
    # The certificate's value is the gap, here 1 m, to something 3 ahead for 4 to the left.
    way, edge = np.array([0.6, 0.8]), max(radius, 0.3) + 1
    disc = np.array([[*(edge + 30) * way, *-0.5 * way, 30]])
    state = fit.state((0.0, 0.0, 0.0))
    rows = fit.obstacles(wall_rows([edge * way], [way]) if walled else disc, state)
    assessment = SafetyFilter(certificate).assess(state, rows)
    assert (rows[0, 4] >= SMALLEST_WALL_RADIUS) == walled
    assert assessment.value * fit.length == pytest.approx(1)
    assert np.multiply(fit.gain(assessment), fit.speed) == pytest.approx([-0.6, -0.8, 0])
    assert assessment.drift * fit.speed == pytest.approx(0 if walled else -0.5)
