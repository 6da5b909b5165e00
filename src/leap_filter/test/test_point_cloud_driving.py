"""Closed loops through `VelocityFilter`, with simulated 3-D lidars and a depth camera."""

import math

import numpy as np
import pytest
from point_cloud_rig import NOSE, CloudBench, person, table, walls
from velocity_filter_rig import ZERO

from leap_filter.simulation.solids import Box, Cylinder

GO = (0.8, 0.0, 0.0)
KINDS = ["rings", "camera", "go2"]


def swaying(kind, **options):
    """With noisy ranges, a mount that is two degrees off, and a pitch that nobody reports."""
    noise = {"noise": 0.01 if kind == "camera" else 0.02}
    bench = CloudBench(kind, sensor=noise, askew=(0.02, 0.03, 0), **options)
    bench.sway = lambda time: (0.02 * math.sin(11 * time), 0.03 * math.sin(13 * time))
    bench.reports_sway = False
    return bench


def in_the_world(bench, solids):
    points = bench.points(solids).reshape(-1, 3)
    return points @ bench.mount[:3, :3].T + bench.mount[:3, 3] + (bench.pose[0], 0, bench.height)


def test_a_planar_scan_misses_the_table_top():
    bench = CloudBench(sensor={"rings": 1, "lowest": 0.0, "highest": 0.0})
    bench.run([*table(2.0), *walls()], 3.0, GO)
    assert bench.pose[0] + NOSE > 2.3


@pytest.mark.parametrize("kind, top", [("rings", 0.72), ("camera", 0.72), ("go2", 0.42)])
def test_the_robot_stops_before_a_table_top_and_stays_when_it_is_out_of_view(kind, top):
    bench, scene = swaying(kind), [*table(2.0, top), *walls()]
    bench.run(scene, 4.5, GO)
    assert 0.01 < 2.0 - bench.pose[0] - NOSE < 0.15 and bench.rates[0] < 0.02
    assert "stop" not in bench.actions
    x, y, z = in_the_world(bench, scene).T
    assert not np.any((np.abs(x - 2) < 0.2) & (np.abs(y) < 0.3) & (z > 0.2))


def test_a_table_top_between_two_rings_is_remembered():
    rings = {"rings": 4, "lowest": -0.3, "highest": 0.3}
    bench = CloudBench(sensor=rings)
    scene = [Box(2.0, 0.04, 2, 0.5, 0.53), *walls()]
    bench.run(scene, 4.5, GO)
    assert 0.01 < 1.98 - bench.pose[0] - NOSE < 0.15


@pytest.mark.parametrize("kind", KINDS)
def test_neither_the_floor_nor_a_lintel_slows_the_robot(kind):
    bench = swaying(kind)
    jambs = [Box(2 + side, 0.15, 2.4, 0, 2.5) for side in (-1.8j, 1.8j)]
    bench.run([*walls(), *jambs, Box(2, 0.15, 6, 1.12 + bench.height, 2.5)], 3.2, GO)
    assert bench.actions == {"pass"} and bench.pose[0] > 2.3


@pytest.mark.parametrize("kind", KINDS)
def test_a_thin_pole_stops_the_robot_even_within_the_least_range(kind):
    bench = swaying(kind)
    bench.run([Cylinder(1.2 + 0.07j, 0.01, 0, 1.5)], 3.5, GO)
    assert 0.01 < 1.19 - bench.pose[0] - NOSE < 0.15


@pytest.mark.parametrize("kind", KINDS)
def test_a_flying_pixel_is_soon_forgotten(kind):
    bench = CloudBench(kind)
    bench.run([], 0.2, GO)
    # Above the horizon, where no later ray comes back to disprove it.
    pixel = np.linalg.solve(bench.mount, [0.8, 0.0, 0.6, 1.0])[:3]
    bench.step(bench.message(np.vstack([bench.points([]).reshape(-1, 3), pixel])), GO)
    assert bench.gap_to(0.8 + bench.guard.snapshot.pose[0]) < 0.01
    bench.run([], 0.3 if kind == "go2" else 0.1, GO)
    assert len(bench.fixed) == 0


def test_a_sparse_lidars_clouds_add_up_to_a_whole_wall():
    bench = CloudBench("go2")
    bench.run([Box(1.6, 0.2, 4, 0, 0.12)], 0.1)
    places = 1.5 + 1j * np.linspace(-1, 1, 100)
    assert max(map(bench.gap_to, places)) > 0.2  # The robot would fit through.
    bench.run([Box(1.6, 0.2, 4, 0, 0.12)], 1.5)
    assert max(map(bench.gap_to, places)) < 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_a_walker_is_a_mover_and_leaves_no_ghost(kind):
    bench = CloudBench(kind)

    def scene(time):
        return [*walls(east=4), *person(complex(2.2, time - 1.3))]

    bench.run(scene, 1.8, (0.2, 0, 0))
    ((x, y, vx, vy, _),) = bench.guard.snapshot.discs
    assert (x, y) == pytest.approx((2.2, 0.4), abs=0.25)
    assert (vx, vy) == pytest.approx((0.0, 1.0), abs=0.35)
    bench.run(scene, 0.8, (0.2, 0, 0))
    assert bench.gap_to(2.0 - 0.3j) > 0.5 and bench.actions == {"pass"}


@pytest.mark.parametrize("kind", KINDS)
def test_furniture_that_the_robot_passes_is_no_mover(kind):
    bench = swaying(kind)
    scene = [*walls(), Box(2 + 0.9j, 1.2, 0.8, 0.42, 0.45), Box(2.5 - 0.8j, 0.6, 0.6, 0, 0.2)]
    for _ in range(18):
        bench.run(scene, 0.1, GO)
        assert not len(bench.guard.snapshot.discs)


@pytest.mark.parametrize("kind", KINDS)
def test_the_robot_goes_on_when_someone_who_stood_in_its_way_has_left(kind):
    bench = CloudBench(kind)
    bench.run([*walls(), *person(1.3)], 2.2, GO)
    assert bench.rates[0] < 0.1 and bench.pose[0] + NOSE < 1.12
    if kind == "camera":  # Their sides are out of its view from here.
        bench.run(walls(), 0.7, (-0.3, 0, 0))
    bench.run(walls(), 1.8, GO)
    assert bench.pose[0] > 1.3


@pytest.mark.parametrize("kind", KINDS)
def test_a_walkers_chest_leaves_no_ghost_above_the_view(kind):
    def scene(time):
        place, stride = complex(1.9, 1.2 * time - 0.6), 0.2j * math.sin(5 * time)
        legs = [Cylinder(place + side * (0.1 + stride), 0.07, 0, 0.85) for side in (-1, 1)]
        return [*legs, Box(place, 0.4, 0.25, 0.85, 1.7)]

    bench = CloudBench(kind)
    bench.run(scene, 3.5, GO)
    assert bench.pose[0] > 2.0


@pytest.mark.parametrize("kind", ["rings", "camera"])
def test_someone_who_walks_along_a_table_does_not_take_its_top_along(kind):
    bench = CloudBench(kind)
    bench.run(lambda time: [*table(2.0), *person(complex(1.78, time - 1.0))], 4.0, GO)
    assert 0.01 < 2.0 - bench.pose[0] - NOSE < 0.25


def test_the_robot_may_not_drive_at_someone_who_has_stepped_within_the_least_range():
    bench = CloudBench("camera", sensor={"range_min": 0.4})

    def scene(time):
        return [*walls(), *person(max(1.5 - time, 0.6))]

    bench.run(scene, 1.6)
    verdict = bench.run(scene, 0.5, GO)
    assert bench.pose[0] < 0.01 and any("gone blank" in each for each in verdict.warnings)


def test_the_robot_can_back_away_from_a_wall_that_is_too_near_for_its_camera():
    bench = CloudBench("camera")
    verdict = bench.run(walls(east=1.2), 2.5, GO)
    assert 0.01 < 1.2 - bench.pose[0] - NOSE < 0.1
    assert np.isnan(bench.points(walls(east=1.2))).all() and "too near" in verdict.warnings[-1]
    bench.run(walls(east=1.2), 1.5, (-0.3, 0, 0))
    assert bench.pose[0] < 0.5 and "stop" not in bench.actions


def test_a_box_that_is_taken_from_under_a_table_does_not_take_the_top_along():
    bench, scene = CloudBench("camera"), [*table(1.6), *walls()]
    bench.run([*scene, Box(1.8, 0.4, 0.6, 0, 0.5)], 2.0, GO)
    bench.run(scene, 1.5, GO)
    assert 0.01 < 1.6 - bench.pose[0] - NOSE < 0.15


def test_what_is_remembered_moves_with_a_reset_of_the_odometry():
    bench = CloudBench("camera")
    bench.run(table(1.6), 2.0, GO)
    bench.rates = np.zeros(3)
    ahead, cloud = 1.6 - bench.pose[0], bench.points(table(1.6))
    bench.pose = 10.0, 5.0, math.pi / 2
    bench.step(bench.message(cloud), ZERO)
    assert bench.gap_to(10 + 1j * (5 + ahead)) < 0.05
