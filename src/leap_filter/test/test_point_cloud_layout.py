"""Every way of laying out a PointCloud2 gives the same points, and every wrong one a reason."""

import array
import math
import struct
from types import SimpleNamespace as Message

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from point_cloud_rig import CloudBench

from leap_filter.errors import InputError
from leap_filter.sensing.cloud.layout import MAX_CLOUD_POINTS, read_cloud
from leap_filter.simulation.cloud_sensors import point_cloud

CODES = dict(enumerate("bBhHiIfd", start=1))
CONTAINERS = (
    bytes,
    bytearray,
    list,
    memoryview,
    lambda data: array.array("B", data),
    lambda data: np.frombuffer(data, np.uint8),
    lambda data: np.frombuffer(b"?" + data, np.uint8)[1:],
    lambda data: np.frombuffer(data, np.uint8).repeat(2)[::2],
)
GO = (0.5, 0.0, 0.0)


@st.composite
def clouds(draw):
    """A message that `struct` has packed, and its points."""
    height, width = draw(st.integers(1, 3)), draw(st.integers(1, 4))
    usual = draw(st.booleans())
    fields, end = [], 0
    for name in draw(st.permutations(["x", "y", "z", "intensity", "ring"])):
        datatype = 7 if usual else draw(st.sampled_from(sorted(CODES)))
        offset = end + draw(st.integers(0, 3)) * (4 if usual else 1)
        fields.append(Message(name=name, offset=offset, datatype=datatype, count=1))
        end = offset + struct.calcsize(CODES[datatype])
    point_step = end + draw(st.integers(0, 4))
    row_step, big = width * point_step + draw(st.integers(0, 8)), draw(st.booleans())
    data = bytearray(b"\xff" * (height * row_step))
    points = {field.name: [] for field in fields}
    for index, (row, column) in enumerate(np.ndindex(height, width)):
        for rank, field in enumerate(fields):
            code, value = CODES[field.datatype], 1 + 5 * index + rank
            value = -value / 4 if code in "fd" else -value if code.islower() else value
            place = row * row_step + column * point_step + field.offset
            struct.pack_into(">" + code if big else "<" + code, data, place, value)
            points[field.name].append(value)
    message = Message(
        height=height,
        width=width,
        fields=draw(st.permutations(fields)),
        is_bigendian=big,
        point_step=point_step,
        row_step=row_step,
        data=draw(st.sampled_from(CONTAINERS))(bytes(data)),
    )
    return message, [points[name] for name in "xyz"]


def plain(count=6):
    return point_cloud(1.0, "sensor", np.arange(1.0, 3 * count + 1).reshape(2, -1, 3))


@settings(max_examples=60)
@given(clouds())
def test_any_layout_gives_the_points_that_were_packed(cloud):
    message, points = cloud
    assert [each.tolist() for each in read_cloud(message)] == points


@settings(max_examples=60)
@given(
    st.sampled_from(["height", "width", "point_step", "row_step", "offset", "datatype", "size"]),
    st.integers(-2, 130) | st.sampled_from([2**31, 2**32 - 1, 2**63]),
)
def test_no_wrong_number_leads_beyond_the_data(name, value):
    message = plain()
    size = min(max(value, 0), 200) if name == "size" else len(message.data)
    setattr(message.fields[1] if name in ("offset", "datatype") else message, name, value)
    # The data is all zeros, between bytes that are not.
    message.data = np.pad(np.zeros(size, np.uint8), 4096, constant_values=0x41)[4096:-4096]
    try:
        cloud = read_cloud(message)
    except InputError:
        return
    assert np.shape(cloud) == (3, message.height * message.width) and not np.any(cloud)


@pytest.mark.parametrize("container", [bytes, *CONTAINERS[4:6]])
def test_the_usual_layout_is_not_copied(container):
    message = plain()
    message.data = container(message.data)
    data = np.frombuffer(message.data, np.uint8)
    assert all(np.shares_memory(each, data) for each in read_cloud(message))


@pytest.mark.parametrize("height, row_step", [(1, 0), (1, 5), (1, 5000), (2, 0)])
def test_a_row_step_that_a_driver_left_unset_is_forgiven(height, row_step):
    message = plain()
    message.height, message.width, message.row_step = height, 6 // height, row_step
    assert read_cloud(message).x.tolist() == [1, 4, 7, 10, 13, 16]


def spoil(message, **changes):
    vars(message).update(changes)


@pytest.mark.parametrize(
    "damage, words",
    [
        (lambda m: spoil(m, data=m.data[:-1]), "95 bytes of data"),
        (lambda m: spoil(m, data=m.data * 2), "192 bytes of data"),
        (lambda m: spoil(m, data="text"), "not a sequence of bytes"),
        (lambda m: spoil(m, data=[300] * 96), "not a sequence of bytes"),
        (lambda m: spoil(m, data=np.full(12, None)), "not a sequence of bytes"),
        (lambda m: spoil(m, width=0), "yet it holds data"),
        (lambda m: spoil(m, width=-3), "width is -3"),
        (lambda m: spoil(m, height=2.0), "height is 2.0"),
        (lambda m: spoil(m, row_step=20), "row_step is 20"),
        (lambda m: spoil(m, point_step=0), "point_step of 0"),
        (lambda m: spoil(m, fields=m.fields[:2]), "one field named z"),
        (lambda m: spoil(m, fields=m.fields * 2), "one field named x"),
        (lambda m: spoil(m.fields[0], datatype=9), "unknown datatype 9"),
        (lambda m: spoil(m.fields[0], count=3), "count of 3"),
        (lambda m: spoil(m.fields[0], offset=2), "overlap"),
        (lambda m: spoil(m.fields[2], offset=13), "ends at byte 17"),
        (lambda m: vars(m).pop("fields"), "is no sensor_msgs/PointCloud2"),
        (lambda m: spoil(m, height=1, width=MAX_CLOUD_POINTS + 1), "the limit is 3,000,000"),
    ],
)
def test_a_malformed_cloud_stops_the_robot_until_a_good_one_comes(damage, words):
    bench, points = CloudBench(), np.full((2, 3, 3), (5.0, 0.0, 0.0))
    message = bench.message(points)
    damage(message)
    verdict = bench.step(message, GO)
    assert verdict.action == "stop" and verdict.command == (0, 0, 0)
    assert verdict.reason.startswith("cloud ") and words in verdict.reason
    assert bench.step(bench.message(points), GO).command == GO


def test_the_last_of_the_most_points_counts():
    bench, points = CloudBench(), np.zeros((MAX_CLOUD_POINTS, 3), np.float32)
    message = bench.message(points[:1])
    points[-1] = 1.0, 0.5, 0.0
    spoil(message, width=len(points), point_step=12, row_step=points.nbytes, data=points)
    bench.step(message)
    assert bench.fixed == pytest.approx([1.1 + 0.5j])


def test_points_that_are_no_returns_are_skipped():
    bench, big = CloudBench(xyz=(0.4, 0, 0.35)), 3e38
    junk = [(0, 0, 0), (math.nan, 1, 0), (1, 0, math.nan), (math.inf, 0, 0), (1, -math.inf, 0)]
    bench.step(bench.message([*junk, (big, big, -big), (1e-40, 0, 0), (2, 1, 0)]))
    assert bench.fixed == pytest.approx([2.4 + 1j])


def test_random_bytes_are_survived():
    bench, rng = CloudBench(), np.random.default_rng(0)
    for datatype in (7, 8, 1, 7):
        message = bench.message(np.zeros((3000, 3)))
        spoil(message, point_step=24, row_step=72_000, data=rng.bytes(72_000))
        for index, field in enumerate(message.fields):
            spoil(field, offset=8 * index, datatype=datatype)
        verdict = bench.step(message, GO)
        assert verdict.action != "stop" or verdict.reason.startswith("cloud is unusable")
        assert np.isfinite(verdict.command).all()


def test_a_cloud_in_millimetres_stops_the_robot():
    bench = CloudBench()
    verdict = bench.step(bench.message(1000 * bench.points([])), GO)
    assert verdict.action == "stop" and "are they in metres?" in verdict.reason
