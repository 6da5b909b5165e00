"""config/go2.yaml on the emulator's messages, in made-up time."""

import cmath
import json
import math

import numpy as np
import pytest
from go2_runs import HALL, TICK, Bench, Drive, crossing, drive_at, numbered

from leap_filter.simulation.solids import Box
from leap_hw_bridge.emulators.gait import Trot
from leap_hw_bridge.emulators.go2_body import BALANCE_STAND, MOVE, STAND_UP, Go2Body
from leap_hw_bridge.emulators.room import WALLS, EmulatedRoom, Walk, table
from leap_hw_bridge.go2.sensors import Go2Clock

STANDING, ONWARD = (lambda _: (0.0, 0.0, 0.0)), (lambda _: (0.6, 0.0, 0.0))


def trot(command, seconds, gait=None):
    gait, rates = gait or Trot(), []
    for _ in range(round(seconds / 0.005)):
        gait.follow(command, 0.005)
        rates.append([*gait.velocity, *gait.wobble])
    return gait, np.array(rates)


@pytest.mark.parametrize(
    ("axis", "command", "gain", "lag"),
    [
        (0, 0.3, 0.88, 0.17),
        (0, 1.0, 0.93, 0.28),
        (0, -0.3, 0.67, 0.07),
        (1, -0.3, 0.76, 0.07),
        (1, 0.5, 0.94, 0.16),
        (2, 1.5, 0.9, 0.03),
        (0, 0.09, 0.0, 0.1),
    ],
)
def test_the_trot_has_the_measured_gains_and_time_constants(axis, command, gain, lag):
    _, rates = trot(np.eye(3)[axis] * command, 3)
    assert rates[-1, axis] == pytest.approx(gain * command, abs=1e-3)
    assert rates[round(lag / 0.005) - 1, axis] == pytest.approx(0.632 * gain * command, abs=1e-3)


@pytest.mark.parametrize(("speed", "distance"), [(0.6, 0.09), (1.0, 0.2)])
def test_the_trot_wobbles_and_stops_as_measured(speed, distance):
    gait, rates = trot((speed, 0, 0), 3)
    assert rates[200:, 3:].std(0) == pytest.approx([0.06, 0.06, 0.18], rel=0.01)
    assert 0.005 * trot((0, 0, 0), 3, gait)[1][:, 0].sum() == pytest.approx(distance, rel=0.1)


@pytest.mark.parametrize(("number", "what"), [(5, "a wall"), (2, "the low table"), (3, "a walker")])
def test_without_the_filter_the_room_records_a_collision(number, what):
    drive = numbered(number)[1]
    go2, room = Go2Body(drive.start, False, 0.0, Trot()), drive.room()
    for step in range(250):
        go2.handle(MOVE, json.dumps(dict(zip("xyz", drive.driver(go2), strict=True))), step * TICK)
        room.advance(go2, TICK)
    assert room.contacts[0] == (what, True)


def test_someone_who_walks_into_a_standing_robot_was_not_driven_into():
    room, go2 = EmulatedRoom({}, [Walk(1 + 0j, -1 + 0j, 1.0)]), Go2Body((0.0, 0.0, 0.0), False, 0.0)
    for _ in range(50):
        room.advance(go2, 0.02)
    assert room.contacts == [("a walker", False)]


@pytest.mark.parametrize("number", [0, 7, 187, 3, 8, 19], ids=lambda number: numbered(number)[0])
def test_a_reckless_driver_drives_into_nothing(number):
    bench = Bench(numbered(number)[1]._replace(seconds=6.0), number)
    room = bench.run()
    assert not any(contact.drove_into for contact in room.contacts)
    assert math.dist(bench.drive.start[:2], (bench.go2.x, bench.go2.y)) > 0.5
    if not bench.drive.walks:
        assert room.least_gap < 0.3
        assert all(
            math.hypot(*v.sent[:2]) <= math.hypot(*v.asked[:2]) + 1e-9 for v in bench.verdicts
        )


@pytest.mark.parametrize("side", [0, 1])
def test_it_brakes_in_time_for_someone_who_steps_out_two_metres_away(side):
    bench = Bench(drive_at(3 + 0j, 0.0, 3.6, side, things=HALL))
    bench.advance(1.8, bench.drive.driver)
    bench.sensors.room = room = EmulatedRoom(HALL, [Walk(bench.go2.x + 2 + 0j, -3 + 0j, 1.3)])
    bench.advance(1.3, bench.drive.driver)
    assert room.contacts in ([], [("a walker", False)])


def test_after_standing_up_it_crosses_an_empty_room_unhindered():
    bench = Bench(crossing(0)._replace(seconds=4.0), lying=True)
    for api in (None, STAND_UP, BALANCE_STAND):
        bench.go2.handle(api, "", bench.time)
        bench.advance(0.7, STANDING)
    bench.run()
    assert bench.changed == 0
    assert bench.go2.x > bench.drive.start[0] + 2


def test_it_goes_through_a_doorway():
    sides = [Box(0.05 + y * 1.75j, 0.1, 2.7, 0, 2.5) for y in (-1, 1)]
    drive = drive_at(3 + 0j, 0.0, 4.5, 0, things=WALLS | {"a doorway": sides}, seconds=6.0)
    bench = Bench(drive)
    assert bench.run().contacts == []
    assert bench.go2.x > 0.8


def test_chairs_that_come_into_view_as_it_turns_are_nothing_to_dodge():
    places = [cmath.rect(1.4 + 0.7 * (index % 2), 0.5 * index) for index in range(12)]
    chairs = {"a chair": [part for place in places for part in table(place, 0.5, 0.5, 0.45)]}
    bench = Bench(Drive((0.0, 0.0, 0.0), STANDING, (), WALLS | chairs))
    for _ in range(60):
        bench.advance(0.06, lambda _: (0.0, 0.0, 1.5))
        assert bench.time < 0.1 or not len(bench.guard.snapshot.discs)


def test_a_walker_beside_it_is_followed_and_leaves_no_trail():
    walks = (Walk(0.1 + 2.8j, 3.0 - 0.1j, 1.0),)
    bench = Bench(Drive((0.0, 0.0, 0.0), STANDING, walks, HALL, 1.5))
    bench.run()
    ((x, y, vx, vy, _),) = bench.guard.snapshot.discs
    assert (x, y) == pytest.approx((1.16, 1.74), abs=0.25)
    assert (vx, vy) == pytest.approx((0.71, -0.71), abs=0.3)
    bench.advance(1.8, STANDING)
    x, y = bench.guard.snapshot.fixed[:, :2].T
    assert np.hypot(x - 1.0, y - 1.9).min() > 0.6


def test_it_never_backs_or_swings_its_tail_to_where_the_lidar_sees_only_floor():
    walks = (Walk(2.5 + 0j, -3 + 0j, 1.0),)
    bench = Bench(Drive((0.0, 0.0, 0.0), STANDING, walks, HALL, 2.5), idle="evade")
    bench.run()
    assert max(abs(verdict.command[1]) for verdict in bench.verdicts) > 0.2
    assert min(verdict.command[0] for verdict in bench.verdicts) == 0
    assert not any(verdict.command[2] for verdict in bench.verdicts)


def test_a_wall_stays_straight_while_the_robot_spins():
    bench = Bench(Drive((-2.5, 0.0, 0.0), lambda _: (0.0, 0.0, 1.5), (), WALLS, 3.0))
    bench.run()
    x, y = bench.guard.snapshot.fixed[:, :2].T
    # Were a scan taken to be instantaneous, these would be up to 0.2 m off.
    oblique = (x < -3.5) & (np.abs(y) > 1.5) & (np.abs(y) < 2.5)
    assert oblique.sum() > 20
    assert np.abs(x[oblique] + 4).max() < 0.08
    assert bench.changed == 0


@pytest.mark.parametrize(("fault", "latest"), [("go2_lidar_off", 0.35), ("go2_odometry_lost", 0.2)])
def test_it_stops_as_a_sensor_times_out(fault, latest):
    bench = Bench(crossing(0))
    bench.advance(0.7, ONWARD)
    assert bench.verdicts[-1].command == (0.6, 0, 0)
    bench.lab = bench.lab.model_copy(update={fault: True})
    bench.advance(latest + TICK, ONWARD)
    assert bench.verdicts[-1].command == (0, 0, 0)


@pytest.mark.parametrize("turn", [2.1, -1.0])
def test_with_its_lidar_turned_far_from_the_configs_mount_it_goes_nowhere(turn):
    bench = Bench(crossing(0)._replace(seconds=1.0), lab={"go2_lidar_turn": turn})
    bench.run()
    assert abs(bench.go2.seen(complex(*bench.drive.start[:2]))) < 0.02


def follow(clock, start, seconds, offset, delays):
    for step in range(round(seconds * 50)):
        taken = start + step / 50
        clock.follow(taken + offset, taken + next(delays))


@pytest.mark.parametrize("offsets", [(-38.0, 1.7e9), (1.7e9, 3.0), (500.0, 499.5), (500.0, 500.5)])
def test_the_robots_clock_is_followed_across_a_step_either_way(offsets):
    clock, rng = Go2Clock(), np.random.default_rng(0)
    delays = iter(0.002 + rng.uniform(0, 0.015, 1000))
    for start, offset in zip((100.0, 103.0), offsets, strict=True):
        follow(clock, start, 3, offset, delays)
        assert clock.time_of(start + 3 + offset) == pytest.approx(start + 3.002, abs=0.002)


def test_readings_that_fall_behind_are_seen_to_be_late():
    clock = Go2Clock()
    follow(clock, 100.0, 2, 1e9, iter([0.0] * 100))
    follow(clock, 102.0, 4, 1e9, iter(np.linspace(0, 1, 200)))
    assert clock.time_of(1e9 + 106) == pytest.approx(106, abs=0.01)
