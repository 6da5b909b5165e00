"""The robot's outline against matplotlib's geometry."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from leap_filter.errors import ConfigError
from leap_filter.footprint import Footprint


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
