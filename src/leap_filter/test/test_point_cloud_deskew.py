"""A cloud whose points have times is put back together, whatever the sensor did meanwhile."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leap_filter.sensing.cloud.deskew import deskewed
from leap_filter.sensing.cloud.layout import MAX_TIMED_POINTS, read_cloud, read_times
from leap_filter.simulation.cloud_sensors import placed, point_cloud
from leap_filter.simulation.messages import Message

RATES = st.tuples(*[st.floats(-1.5, 1.5)] * 6)


def timed(points, times, **field):
    message = point_cloud(1.0, "lidar", np.asarray(points, dtype=float))
    table = np.frombuffer(message.data, "<f4").reshape(-1, 4).copy()
    table[:, 3] = times
    message.data = table.tobytes()
    message.fields.append(
        Message(**{"name": "time", "offset": 12, "datatype": 7, "count": 1} | field)
    )
    return message


@given(RATES, st.sampled_from([0.0, -0.067]))
def test_points_return_to_where_they_were_at_the_stamp(rates, first):
    def pose_after(time):
        motion = time * np.array(rates)
        return placed((3, 1, 0.3), (0, 2.9, 1)) @ placed(motion[:3], motion[3:])

    truth = np.random.default_rng(0).uniform(-3, 3, (40, 3))
    times = first + np.linspace(0, 0.067, 40)
    seen = [
        (np.linalg.inv(pose_after(time)) @ pose_after(0) @ [*point, 1])[:3]
        for time, point in zip(times, truth, strict=True)
    ]
    message = timed(seen, times)
    found = deskewed(read_cloud(message), read_times(message), pose_after)
    assert np.transpose(found) == pytest.approx(truth, abs=0.005)


def test_a_ray_with_no_return_stays_one():
    message = timed([[0, 0, 0], [np.nan] * 3, [np.inf, 0, 0], [1, 0, 0]], [0.05, 0.05, 0.05, 0])
    cloud = deskewed(read_cloud(message), read_times(message), lambda t: placed((t, 0, 0)))
    assert cloud.x[[0, 3]] == pytest.approx([0, 1])
    assert not np.isfinite(cloud.x[1:3]).any()


@pytest.mark.parametrize(
    ("times", "field"),
    [
        ([0, 0], {}),
        ([0, np.nan], {}),
        ([1.7e9, 1.7e9], {}),
        ([0, 6e7], {}),
        ([0, 0.05], {"name": "intensity"}),
        ([0, 0.05], {"offset": 14}),
        (np.linspace(0, 0.05, MAX_TIMED_POINTS + 1), {}),
    ],
)
def test_times_that_are_no_seconds_of_a_scan_are_ignored(times, field):
    assert read_times(timed(np.ones((len(times), 3)), times, **field)) is None
