"""Doors, docks and shelves, and bases that cannot turn on the spot."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from test_safety_property import Hostile, any_driver, any_robot, any_room
from velocity_filter_rig import DEFAULT, LIDAR, Bench, disc, room
from workplace_rig import ROUND, TRUCK, box, drive, guard_for, layout

from leap_filter.errors import ConfigError
from leap_filter.simulation.rooms.doors import lane_keeper, narrow_door
from leap_filter.simulation.rooms.layouts import rectangle
from leap_filter.simulation.rooms.lidar_models import MODELS

NOSE = box(0.35, 0.4, ahead=0.175)
DOCK = rectangle(1.2 - 0.15j, 1.3 + 0.15j)


@pytest.mark.parametrize("company", [False, True], ids=["alone", "company"])
@pytest.mark.parametrize("backward", [False, True], ids=["forward", "backward"])
@pytest.mark.parametrize(
    ("robot", "model"), [(ROUND, None), (TRUCK, None), (ROUND, "rplidar")], ids=str
)
def test_it_passes_a_door_with_five_centimetres_to_spare(robot, model, backward, company):
    guard = guard_for(robot, lidar := MODELS.get(model))
    door = narrow_door(np.random.default_rng(3), guard.robot, backward, company)
    run = drive(guard, door, lane_keeper(guard.robot, door), lidar=lidar)
    assert run.arrived
    assert not run.collided
    assert run.time < 3.0 / door.pace + 3.0


def test_someone_who_stands_beside_a_wall_keeps_their_personal_space():
    wall = np.array([[-3 + 0.5j, 6 + 0.5j]])
    run = drive(
        guard_for(ROUND, authority="brake"), layout(8, [wall], [(1.8 + 0.1j, 0.18)]), (0.4, 0, 0)
    )
    assert 0.09 < run.least_clearance < 0.2


@pytest.mark.parametrize("speed", [0.1, 0.6])
@pytest.mark.parametrize("sense", [1, -1], ids=["forward", "backward"])
def test_it_touches_a_dock_at_a_creep_and_on_its_line(speed, sense):
    zone = [[sense * x, y] for x, y in NOSE]
    guard = guard_for(ROUND, contact_zone=zone)
    run = drive(guard, layout(14, [sense * DOCK]), (sense * speed, 0, 0))
    assert run.crashed
    assert run.speeds[-1] < 0.105
    assert np.abs(run.places.imag).max() < 0.01
    assert not guard.events.current or not guard.events.current.contact


def test_it_still_brakes_for_what_is_outside_the_contact_zone():
    guard = guard_for(TRUCK, contact_zone=box(0.3, 0.2, ahead=0.45))
    run = drive(guard, layout(14, [DOCK + 0.3j]), (0.1, 0, 0))
    assert not run.collided
    assert run.places[-1].real > 0.5


@pytest.mark.parametrize("zone", [NOSE, []], ids=["zone", "none"])
def test_someone_who_has_walked_up_is_never_touched_however_long_they_stand(zone):
    bench = Bench(**ROUND | LIDAR | DEFAULT, contact_zone=zone, authority="brake")

    def sense(time, pose):
        if round(time / 0.04) % 2 == 0:
            person = disc(pose, complex(2.0, max(3 - time, 0)), 0.18)
            bench.scan(time, np.minimum(room(pose, -3, 5, -4, 4), person))

    poses = bench.drive((0.1, 0, 0), 25, sense)
    assert 0.09 < 2.0 - 0.18 - 0.2 - poses[-1, 0] < 0.2


@pytest.mark.parametrize(
    "seen", [[(1.2, 0.18)], [(1.2 + 0.1j, 0.055), (1.25 - 0.1j, 0.055)]], ids=["trunk", "shins"]
)
def test_someone_who_has_stood_at_the_dock_all_along_is_not_touched(seen):
    run = drive(guard_for(ROUND, contact_zone=NOSE), layout(14, [DOCK + 0.5], seen), (0.1, 0, 0))
    assert 0.07 < run.least_clearance < 0.15


def test_without_personal_space_it_touches_a_round_dock_too():
    guard = guard_for(ROUND, contact_zone=NOSE, personal_space=0)
    assert drive(guard, layout(14, posts=[(1.2, 0.18)]), (0.1, 0, 0)).crashed


def test_it_slides_under_a_shelf_whose_legs_are_nearer_than_the_margin():
    legs = [(complex(x, y), 0.02) for x in (1.0, 1.8) for y in (-0.335, 0.335)]

    shelf = layout(16, posts=legs)
    run = drive(guard_for(TRUCK, contact_zone=box(1.2, 0.9)), shelf, (0.3, 0, 0))
    assert not run.collided
    assert run.places[-1].real > 1.4
    assert np.median(run.speeds[np.abs(run.places[1:].real - 1.1) < 0.5]) < 0.11
    assert drive(guard_for(TRUCK), shelf, (0.3, 0, 0)).places[-1].real < 0.7


def test_a_contact_zone_that_nothing_could_enter_is_refused():
    with pytest.raises(ConfigError, match="contact_zone must reach"):
        guard_for(ROUND, contact_zone=box(0.2, 0.2))


@pytest.mark.parametrize("command", [(-0.25, 0, 0), (0, 0, 0.8)], ids=["back-up", "spin"])
def test_a_back_up_and_a_spin_keep_their_line(command):
    slanted = np.array([[-3 - 0.6j, 1 + 0.9j]]) if command[0] else np.array([[-3 + 0.5j, 3 + 0.5j]])
    run = drive(guard_for(TRUCK), layout(7, [slanted]), command)
    assert not run.collided
    assert not run.sent[:, [not part for part in command]].any()
    assert run.sent[0:20].any()
    assert any(verdict.action != "pass" for verdict in run.verdicts)


@pytest.mark.parametrize("hostile", [False, True], ids=["leap", "hostile"])
@settings(max_examples=12, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_a_car_gets_only_turns_that_it_can_make_and_touches_nothing(hostile, seed):
    rng = np.random.default_rng(seed)
    radius = rng.uniform(0.3, 3)
    guard = guard_for(any_robot(rng), max_side_speed=0, min_turning_radius=radius)
    if hostile:
        guard._steering = Hostile(rng)
    place = any_room(rng, guard.robot.footprint.reach)
    run = drive(guard, place, any_driver(rng, guard.robot, place, True), seed=rng)
    assert not run.collided
    assert (radius * np.abs(run.sent[:, 2]) <= np.abs(run.sent[:, 0]) + 1e-9).all()


def test_a_car_turns_along_a_wall_and_goes_on():
    guard = guard_for(TRUCK, min_turning_radius=1.0)
    run = drive(guard, layout(10, [np.array([[-3 + 1.2j, 8 + 1.2j]])], heading=0.25), (0.5, 0, 0))
    assert not run.collided
    assert run.places[-1].real > 3.5


def test_a_car_dodges_a_walker_within_its_turning_radius():
    scene = replace(
        layout(9),
        radii=np.array([0.25]),
        speeds=np.array([1.0]),
        tours=np.array([[7.5 + 0.1j, -9]]),
    )
    run = drive(guard_for(ROUND, min_turning_radius=0.8), scene, (0.5, 0, 0))
    assert not run.collided
    assert np.abs(run.sent[:, 2]).max() > 0.2
    assert (0.8 * np.abs(run.sent[:, 2]) <= np.abs(run.sent[:, 0]) + 1e-9).all()


@pytest.mark.parametrize("bypassed", [False, True])
def test_a_turn_that_is_too_tight_is_widened_and_a_spin_is_none(bypassed):
    bench = Bench(min_turning_radius=2.0).among([])
    bench.guard.bypassed = bypassed
    assert bench.command(0, 0.4, 0, 1.0).command == (0.4, 0, 0.2)
    assert bench.command(0, -0.2, 0, -1.0).command == (-0.2, 0, -0.1)
    verdict = bench.command(0, 0.0, 0, math.pi / 4)
    assert verdict.command == (0, 0, 0)
    assert bypassed or "min_turning_radius" in verdict.reason
