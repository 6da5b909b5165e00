"""Each intervention is one event with its cause, and a robot that is held up says so."""

import math

import numpy as np
import pytest
from velocity_filter_rig import CHARGING, CLEAR, LIDAR, ZERO, Bench, disc, returns, room
from workplace_rig import ROUND, box, drive, grid, guard_for, layout, speed_limit

from leap_filter.simulation.messages import CLOCK_START
from leap_filter.simulation.rooms.doors import lane_keeper, narrow_door

WALL = np.array([[1.5 - 4j, 1.5 + 4j]])


def cause_of(bench, *command):
    bench.command(0, *command)
    bench.tick(0)
    return bench.guard.events.cause


def test_a_wall_is_one_event_and_blocks_the_robot_until_its_driver_gives_up():
    guard, blocked = guard_for(ROUND, authority="brake"), {}

    def driver(time, pose):
        blocked[time] = guard.events.is_blocked
        return (0.5, 0, 0) if time < 7 else (-0.2, 0, 0)

    run = drive(guard, layout(9, [WALL]), driver)
    (event,) = guard.events.take()
    assert guard.events.take() == []
    # The robot reaches the wall after 1.3 m at 0.5 m/s.
    assert 2.2 < event.start - CLOCK_START < 2.9
    assert event.end - CLOCK_START == pytest.approx(7, abs=0.06)
    assert (event.action, event.frame, event.blocked) == ("brake", "odom", True)
    assert not (event.hard_stop or event.contact or run.collided)
    cause = event.cause
    assert (cause.obstacle, cause.sensor, cause.setting) == ("fixed", "scan", "margin")
    assert abs(cause.position - 1.5) < 0.12
    assert 0 < cause.distance < 0.08
    times = [time for time, is_blocked in blocked.items() if is_blocked]
    assert 4.7 < times[0] < 5.6
    assert 7 < times[-1] < 7.6
    assert len(times) == pytest.approx(20 * (times[-1] - times[0]) + 1)


def test_a_clear_drive_has_no_event_and_a_door_blocks_nobody():
    guard = guard_for(ROUND)
    drive(guard, layout(5), (0.5, 0, 0.1))
    assert (guard.events.take(), guard.events.current) == ([], None)
    guard = guard_for(ROUND)
    door = narrow_door(np.random.default_rng(0), guard.robot, False, False)
    drive(guard, door, lane_keeper(guard.robot, door))
    guard.events.close()
    assert not any(each.blocked or each.contact for each in guard.events.take())


def test_the_cause_names_the_sensor_that_shows_the_obstacle():
    bench = Bench(obstacle_topics=[], scan_topics=["rear", "scan"], authority="brake")
    bench.odometry(0, (1, 2, math.pi / 2))
    bench.scan(0, room(ZERO, east=0.4))
    bench.scan(0, room(ZERO, west=-0.35), topic="rear")
    ahead, behind = cause_of(bench, 0.5), cause_of(bench, -0.3)
    assert (ahead.sensor, behind.sensor) == ("scan", "rear")
    assert ahead.position == pytest.approx(1 + 2.4j, abs=0.06)
    assert (ahead.distance, behind.distance) == pytest.approx((0.1, 0.05), abs=0.01)
    assert "0.10 m away" in str(ahead)


@pytest.mark.parametrize(
    ("parameters", "rows", "command", "expected"),
    [
        ({}, [CHARGING], (0.3,), ("budget", "mover", "people")),
        ({}, [(1.6, 0, -0.2, 0, 0.3)], (0.6,), ("alpha", "mover", "people")),
        ({"authority": "brake"}, [CHARGING], (0.6,), ("max_mover_accel", "mover", "people")),
        ({"geofence": box(0.3, 4)}, [], (0.6,), ("geofence", "geofence", "")),
        ({"geofence": box(0.3, 4), "authority": "brake"}, [], (0.6,), ("geofence", "geofence", "")),
        ({}, [], (0.9,), ("max_speed", "", "")),
        ({}, [], (-0.9,), ("max_reverse_speed", "", "")),
        ({}, [], (0.2, 0, 3.0), ("max_turn_rate", "", "")),
        ({"min_turning_radius": 1}, [], (0.2, 0, 1.0), ("min_turning_radius", "", "")),
    ],
    ids=str,
)
def test_the_cause_names_the_setting_that_decided(parameters, rows, command, expected):
    cause = cause_of(Bench(**parameters).among(rows), *command)
    assert (cause.setting, cause.obstacle, cause.sensor) == expected


@pytest.mark.parametrize("authority", ["brake", "dodge"])
def test_a_post_a_keep_out_and_a_blind_side_are_told_apart(authority):
    bench = Bench(**LIDAR, grid_topics=["mask"], authority=authority, max_side_speed=0.3)
    bench.guard.configure({"max_reverse_speed": 0.6, "max_decel": 0.8})
    bench.odometry(0)
    bench.receive(0, "mask", grid([[100]], 1.0, -0.5 + 0.35j))
    bench.scan(0, disc(ZERO, 0.6, 0.18)[45:315], start=-135)
    assert cause_of(bench, 0.1)[1:4] == ("personal_space", "person", "scan")
    assert cause_of(bench, 0.0, 0.3)[1:4] == ("grid_topics", "keep_out", "mask")
    bench.guard.events.close()
    assert cause_of(bench, -0.6).setting == "max_blind_speed"


def test_a_limit_that_lasts_hides_no_other_event():
    guard = guard_for(ROUND, authority="brake")
    guard.receive("speed_limit", speed_limit(0.3), CLOCK_START)
    drive(guard, layout(9, [WALL]), lambda time, pose: (0.5 * (time < 7), 0, 0))
    limit, wall = sorted(guard.events.take())
    assert (limit.action, limit.cause.setting, limit.blocked) == (
        "limit",
        "speed_limit_topic",
        False,
    )
    assert (limit.start, wall.cause.setting) == (CLOCK_START, "margin")
    assert wall.start > CLOCK_START + 3.5


def test_something_that_appears_close_ahead_is_a_hard_stop():
    bench = Bench(**LIDAR, authority="brake", max_decel=2)

    def sense(time, pose):
        bench.scan(time, room(pose, west=-3, east=1.25 if time >= 2 else 5))

    bench.drive((0.5, 0, 0), 2.2, sense)
    assert bench.guard.events.current.hard_stop


def test_a_sensor_that_fails_is_a_hard_stop_that_names_it_and_blocks():
    bench = Bench(**LIDAR, blocked_after=1)
    bench.drive((0.5, 0, 0), 4, lambda time, pose: time < 2 and bench.scan(time, CLEAR))
    event = bench.guard.events.current
    assert (event.action, event.hard_stop, event.blocked) == ("stop", True, True)
    assert (event.cause.sensor, event.cause.setting) == ("scan", "source_timeout")
    assert bench.guard.events.blocked_for == pytest.approx(1.5, abs=0.1)


def test_a_contact_is_one_event_even_for_a_robot_at_rest():
    bench = Bench(**LIDAR)

    def sense(time, pose):
        bench.scan(time, disc(pose, max(1.5 - time, 0.48), 0.18))

    bench.drive(ZERO, 4, sense)
    (event,) = bench.guard.events.take()
    assert event.contact
    assert event.start - CLOCK_START == pytest.approx(1.02, abs=0.13)
    assert (event.cause.sensor, event.cause.position) == ("scan", pytest.approx(0.3, abs=0.02))


def test_a_stray_return_at_the_outline_is_no_contact():
    bench = Bench(**LIDAR)
    bench.drive(ZERO, 1, lambda time, pose: bench.scan(time, returns({90: 0.302})))
    assert bench.guard.events.current is None


def test_a_return_that_may_only_be_late_is_no_contact():
    """At a steady speed nothing shows a scan's lag, so its returns also count further back."""
    bench = Bench(**LIDAR | ROUND, authority="brake")
    for step in range(110):
        time, pose = 0.04 * step, (0.02 * step, 0, 0)
        bench.odometry(time, pose, (0.5, 0, 0))
        bench.scan(time, room(pose, west=-3, east=2.5, south=-2, north=2))
        bench.command(time, 0.5)
        bench.tick(time)
    assert len(bench.guard.snapshot.doubted)
    assert not bench.guard.events.current.contact
