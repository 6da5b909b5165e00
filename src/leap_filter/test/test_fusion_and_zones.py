"""One mover from several sources, and the places on the robot that are its own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from velocity_filter_rig import Bench

from leap_filter import VelocityFilter
from leap_filter.errors import ConfigError
from leap_filter.footprint import Footprint
from leap_filter.plane import as_points
from leap_filter.sensing.fusion import united
from leap_filter.sensing.own_body import OwnBody
from leap_filter.simulation.messages import CLOCK_START, laser_scan
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.layouts import rectangle
from leap_filter.simulation.rooms.lidar import Lidar

NUMBER = st.floats(-1, 1)
DISCS = st.lists(st.tuples(NUMBER, NUMBER, NUMBER, NUMBER, st.floats(0, 0.6)), max_size=5)
BOX = [[0.2, -0.1], [0.4, -0.1], [0.4, 0.1], [0.2, 0.1]]
TAIL = [[-0.5, 0.0], [-0.2, -0.1], [-0.2, 0.1]]


@given(st.lists(DISCS, min_size=1, max_size=3))
def test_every_disc_lies_within_a_united_one_and_a_source_is_never_merged_with_itself(sources):
    sources = [np.array(each).reshape(-1, 5) for each in sources]
    rows = united(sources)
    assert max(map(len, sources)) <= len(rows) <= sum(map(len, sources))
    for x, y, _, _, radius in np.concatenate(sources):
        assert (np.abs(as_points(rows) - complex(x, y)) + radius <= rows[:, 4] + 1e-9).any()


def test_two_who_pass_each_other_closely_stay_two():
    assert len(united([np.array([[0, 0, 1.0, 0, 0.4]]), np.array([[0, 0.3, -1.0, 0, 0.4]])])) == 2


def test_a_person_seen_by_two_lidars_and_a_tracker_is_one_mover_and_no_wall():
    lidars = {"front": Lidar(mount=0.2), "rear": Lidar(mount=-0.2 + 0.1j)}
    frames = {name: {"xyz": [each.mount.real, each.mount.imag, 0]} for name, each in lidars.items()}
    bench, rng = Bench(scan_topics=list(lidars), frames=frames), np.random.default_rng(0)
    for step in range(15):
        time, walker = step / 10, complex(1.5, 1 - step / 10)
        bench.among([(walker.real, walker.imag, 0, -1, 0.25)], time)
        for name, lidar in lidars.items():
            discs, walls = np.array([walker]), rectangle(-3 - 3j, 3 + 3j)
            ranges = lidar.measure(Pose(0j, 0), walls, discs, np.array([0.2]), rng)
            scan = laser_scan(CLOCK_START + time, name, lidar.bearings, ranges, 0.1, 8)
            bench.receive(time, name, scan)
        snapshot = bench.snapshot(time)
        assert len(snapshot.discs) == 1 and np.abs(snapshot.walls - walker).min() > 0.2
    assert snapshot.discs[0] == pytest.approx([1.5, -0.4, 0, -1, 0.37], abs=0.07)


@pytest.mark.parametrize(
    ("written", "count"),
    [
        (BOX, 1),
        (str(BOX), 1),
        (str(BOX).replace("0.", "."), 1),
        ([str(BOX)], 1),
        (np.ravel(BOX).tolist(), 1),
        ("", 0),
        ("[]", 0),
    ]
    + [(each, 2) for each in ([BOX, TAIL], str([BOX, TAIL]), [str(BOX), str(TAIL)])],
)
def test_exclusion_zones_may_be_written_in_any_of_these_ways(written, count):
    zones = VelocityFilter({"exclusion_zones": written}).settings.exclusion_zones
    assert zones == tuple(tuple(np.ravel(each)) for each in (BOX, TAIL)[:count])


@pytest.mark.parametrize(
    "written", ["[[0, 0], [1, 1]]", "[[0, 0], [1, 1], [1, 0], [0, 1]]", "mast", 3, [BOX, "[[0]]"]]
)
def test_a_zone_that_is_no_polygon_is_refused(written):
    with pytest.raises(ConfigError, match=r"exclusion.zone"):
        VelocityFilter({"exclusion_zones": written, "scan_topics": ["scan"]})


@given(NUMBER, NUMBER)
def test_the_robots_own_places_are_its_footprint_and_its_zones(x, y):
    margins = np.array([0.15 - np.hypot(x, y), min(x - 0.2, 0.4 - x, 0.1 - abs(y))])
    if np.abs(margins).min() > 1e-6:
        assert OwnBody(Footprint.circle(0.15), [BOX]).holds(complex(x, y)) == (margins > 0).any()
