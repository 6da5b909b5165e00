"""Nav2's speed limit, and occupancy grids."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from test_safety_property import Hostile
from velocity_filter_rig import CHARGING, ZERO, Bench, stoppable_speed
from workplace_rig import ROUND, box, drive, grid, guard_for, layout, speed_limit

from leap_filter.simulation.messages import CLOCK_START


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (speed_limit(0.2), (0.2, 0, 0.4)),
        (speed_limit(25.0, percentage=True), (0.15, 0, 0.3)),
        (speed_limit(0.0), (0.5, 0, 1.0)),
        (speed_limit(0.0, percentage=True), (0.5, 0, 1.0)),
        (speed_limit(2.0), (0.5, 0, 1.0)),
    ],
    ids=str,
)
def test_a_speed_limit_slows_the_robot_on_its_path_until_the_next(limit, expected):
    bench = Bench()
    bench.receive(0, "speed_limit", speed_limit(0.05))
    bench.receive(0, "speed_limit", limit)
    assert bench.among([], 3600).command(3600, 0.5, 0, 1.0).command == pytest.approx(expected)


def test_no_dodge_exceeds_the_speed_limit():
    bench = Bench(idle="evade").among([CHARGING])
    assert bench.command(0, 0.0).command == (-0.3, 0, 0)
    bench.receive(0, "speed_limit", speed_limit(0.1))
    assert bench.tick(0).command == pytest.approx((-0.1, 0, 0))


@pytest.mark.parametrize("limit", [-1.0, math.nan, math.inf])
def test_a_speed_limit_that_makes_no_sense_stops_the_robot(limit):
    bench = Bench().among([])
    bench.receive(0, "speed_limit", speed_limit(limit))
    verdict = bench.command(0, 0.3)
    assert (verdict.action, verdict.command) == ("stop", ZERO)
    assert verdict.reason.startswith("speed_limit gives")


def mapped(message, **parameters):
    bench = Bench(**{"grid_topics": ["mask"], "authority": "brake"} | parameters).among([])
    bench.receive(0, "mask", message)
    return bench


@pytest.mark.parametrize("resolution", [0.02, 0.05, 0.5])
@pytest.mark.parametrize("yaw", [0, math.pi / 2])
def test_it_brakes_for_the_edge_of_an_occupied_cell(resolution, yaw):
    cells = np.zeros((round(4 / resolution),) * 2, dtype=int)
    edge = round(2.5 / resolution)
    if yaw:  # The grid's rows then run toward -x.
        cells[: len(cells) - edge] = 100
    else:
        cells[:, edge:] = 100
    bench = mapped(grid(cells, resolution, 2 - 2j if yaw else -2 - 2j, yaw))
    bench.among([], 3600)
    assert bench.command(3600, 0.6).command[0] == pytest.approx(stoppable_speed(0.2), abs=0.012)
    assert bench.command(3600, -0.3).action == "pass"


def test_only_cells_of_100_count_and_each_grid_replaces_the_last():
    bench = mapped(grid([[100]], 1.0, 0.31 - 0.5j))
    assert bench.command(0, 0.3).command == ZERO
    for value in (99, -1, 0):
        bench.receive(0, "mask", grid([[value]], 1.0, 0.31 - 0.5j))
        assert bench.tick(0).action == "pass"


def test_a_grid_in_another_frame_is_placed_by_it():
    frames = {"map": {"parent": "odom", "xyz": [10, 0, 0], "rpy": [0, 0, math.pi]}}
    bench = mapped(grid([[100]], 1.0, 8.5 - 0.5j, frame="map"), frames=frames)
    assert bench.command(0, 0.6).command[0] == pytest.approx(stoppable_speed(0.2), abs=0.012)


def test_a_grid_goes_stale_only_if_it_is_given_a_time_out():
    bench = mapped(grid([[0]], time=CLOCK_START), source_timeouts={"mask": 2.0})
    assert bench.among([], 1.9).command(1.9, 0.2).action == "pass"
    assert "mask is stale" in bench.among([], 2.1).command(2.1, 0.2).reason


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (None, "nothing received on mask"),
        (grid([[0]], 5.0), "must be in metres"),
        (grid([[0]], math.nan), "NaN"),
        (grid(np.zeros((0, 0), int)), "has 0 cells"),
        (grid([[0]], frame="map"), "cannot relate the frame 'map'"),
        (grid([[300]]), "is no nav_msgs/OccupancyGrid"),
        (grid(np.full((20, 20), 100), 1.0, -10 - 10j), "deep among the occupied cells"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_without_a_usable_grid_the_robot_stops(message, reason):
    bench = mapped(message) if message else Bench(grid_topics=["mask"]).among([])
    verdict = bench.command(0, 0.2)
    assert verdict.action == "stop"
    assert reason in verdict.reason


def test_a_robot_that_finds_itself_on_occupied_cells_may_only_leave():
    bench = mapped(grid(np.full((2, 2), 100), 1.0, -0.2 - 1j), footprint=box(0.8, 0.4))
    assert bench.command(0, 0.3).command == ZERO
    assert "may only leave" in bench.tick(0).warnings[0]
    poses = bench.drive((-0.3, 0, 0), 4, lambda time, pose: bench.people(time))
    assert poses[-1, 0] < -0.9


def test_no_contact_zone_opens_a_keep_out():
    bench = mapped(grid([[100]], 1.0, 0.31 - 0.5j), contact_zone=box(1, 1))
    assert bench.command(0, 0.1).command == ZERO


@pytest.mark.parametrize("hostile", [False, True], ids=["leap", "hostile"])
@settings(max_examples=6, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_no_dodge_enters_a_keep_out(hostile, seed):
    """A lane between two keep-outs, in a grid that lies askew, and someone who comes down it."""
    rng = np.random.default_rng(seed)
    half, turn = 0.05 * rng.integers(6, 14), cmath.rect(1, yaw := rng.uniform(-0.3, 0.3))
    cells = np.where(np.abs(0.05 * np.arange(80) - 1.975) > half, 100, 0)[:, None].repeat(240, 1)
    guard = guard_for(ROUND, grid_topics=["mask"], authority="evade")
    if hostile:
        guard._steering = Hostile(rng)
    guard.receive("mask", grid(cells, 0.05, turn * (-4 - 2j), yaw), CLOCK_START)
    tour = turn * np.array([[6, -9]]) + 1j * rng.uniform(-0.2, 0.2)
    scene = replace(layout(8), radii=np.array([0.25]), speeds=np.array([1.0]), tours=tour)
    run = drive(guard, scene, (0.5, 0, 0), seed=rng)
    assert not run.stop_reason
    assert np.abs((run.places / turn).imag).max() + 0.2 < half
    assert hostile or (run.places / turn).real.max() > 0.5
