"""People get their velocities and walls get none, seen through the simulated lidar."""

import numpy as np
import pytest

from leap_filter.footprint import Footprint
from leap_filter.obstacles import SMALLEST_WALL_RADIUS
from leap_filter.perception import ScanTracker, read_scan, scan_obstacles
from leap_filter.plane import as_pairs, as_points
from leap_filter.robot import Robot
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.habits import Ghosts, Spelling
from leap_filter.simulation.rooms.layouts import furnished_room, two_rooms
from leap_filter.simulation.rooms.lidar import Lidar

CORNERS = np.array([-4 - 3j, 4 - 3j, 4 + 3j, -4 + 3j])
ROOM = np.stack([CORNERS, np.roll(CORNERS, -1)], -1)
ROBOT = Robot(Footprint.circle(0.2), 0.6, 0.3, 0.0, 1.5, 3.0, 3.0, 7.5, 0.2)


def measured(lidar, pose, walls, discs, radii, rng):
    x, y, heading = pose
    discs = np.array(discs, complex)
    return lidar.measure(Pose(complex(x, y), heading), walls, discs, np.array(radii), rng)


def as_scan(lidar, ranges):
    return read_scan(
        ranges,
        angle_min=lidar.bearings[0],
        angle_increment=np.radians(lidar.resolution),
        range_min=lidar.range_min,
        range_max=lidar.range_max,
    )


def watch(discs, radii, pose=lambda t: (0, 0, 0), walls=ROOM, lidar=None, rate=10, duration=2.0):
    """Yield the time and the moving rows at each scan, with 1 cm and 0.01 rad of pose noise."""
    lidar, tracker, rng = lidar or Lidar(), ScanTracker(), np.random.default_rng(0)
    for time in np.arange(0, duration, 1 / rate):
        true = np.array(pose(time), float)
        ranges = measured(lidar, true, walls, discs(time), radii, rng)
        tracker.update(as_scan(lidar, ranges), true + rng.normal(0, 0.01, 3), time)
        rows = scan_obstacles([tracker], true[:2], time, 3.0)
        yield time, rows[rows[:, 4] < SMALLEST_WALL_RADIUS]


def driving(time):
    return -1 + 0.5 * time, 0, 1.5 * time


@pytest.mark.parametrize(("rate", "resolution"), [(5, 1.0), (10, 1.0), (40, 0.25)])
@pytest.mark.parametrize(
    ("start", "velocity"),
    [(1.5 - 1.2j, 1.2j), (3.2, -1), (0.3, 1.2), (2 + 1j, -0.4j), (-2 + 2.7j, 1)],
    ids=["crossing", "coming", "leaving", "strolling", "brushing a wall"],
)
def test_a_walker_becomes_one_disc_with_their_velocity(start, velocity, rate, resolution):
    lidar = Lidar(resolution=resolution)
    for time, rows in watch(lambda t: [start + velocity * t], [0.22], driving, ROOM, lidar, rate):
        if time >= 1:
            ((x, y, vx, vy, radius),) = rows
            assert abs(complex(x, y) - start - velocity * time) < 0.13
            assert abs(complex(vx, vy) - velocity) < 0.3
            assert 0.12 < radius - 0.15 < 0.35  # The manual promises that margin.


def test_a_walker_is_noticed_within_half_a_second():
    first = next(time for time, rows in watch(lambda t: [2 + 1j * t], [0.22]) if len(rows))
    assert first <= 0.5


@pytest.mark.parametrize("course", [1j, -1])
def test_two_swinging_legs_are_one_walker(course):
    def legs(time):
        swing = 0.16 * np.sin(2 * np.pi * time) + 0.1j
        return 2.5 + course * (time - 0.7 + np.array([swing, -swing]))

    seen = [rows for time, rows in watch(legs, [0.06, 0.06], duration=2.5) if time >= 1]
    assert {len(rows) for rows in seen} == {1}
    velocities = np.array([complex(*rows[0, 2:4]) for rows in seen])
    assert abs(velocities.mean() - course) < 0.2


@pytest.mark.parametrize("rate", [5, 10])
def test_legs_that_come_straight_out_of_the_open_are_noticed(rate):
    def legs(time):
        swing = 0.19 * np.sin(6.8 * time) + 0.09j
        return 3 - 1.3 * time + np.array([swing, -swing])

    seen = watch(legs, [0.06] * 2, lambda t: (0.5 * t, 0, 0), ROOM[:0], rate=rate, duration=1.3)
    assert all(len(rows) == 1 for time, rows in seen if time > 0.7)


def test_a_walker_who_stops_turns_into_a_fixed_thing():
    seen = dict(watch(lambda t: [2 + 1j * min(t, 1)], [0.22], duration=3))
    assert len(seen[1.0]) == 1 and len(seen[2.5]) == 0


def test_someone_who_has_stood_for_a_while_is_a_mover_again_within_a_step():
    def walker(time):
        return [2 + 1j * (min(time, 1.5) + max(time - 6, 0) - 1)]

    seen = {round(time, 1): rows for time, rows in watch(walker, [0.22], duration=6.5)}
    assert len(seen[5.5]) == 0 and len(seen[6.2]) == 1


@pytest.mark.parametrize("walls", [ROOM, ROOM[:0]], ids=["in a room", "in the open"])
def test_two_who_pass_behind_one_another_keep_their_velocities(walls):
    def walkers(time):
        return [1.2 + 0.8j * (time - 1.5), 1.8 - 1j * (time - 1.5)]

    for time, rows in watch(walkers, [0.22, 0.22], walls=walls, duration=3):
        if time >= 0.7:
            velocities = as_points(rows[np.argsort(rows[:, 0]), 2:])
            assert velocities == pytest.approx([0.8j, -1j], abs=0.3)


@pytest.mark.parametrize("silence", [np.nan, 0.0, 20.0])
def test_a_walker_is_found_whatever_stands_for_no_return(silence):
    lidar = Lidar(spelling=Spelling(silence, silence))
    *_, (_, rows) = watch(lambda t: [2 + 1j * t], [0.22], walls=ROOM[:0], lidar=lidar, duration=0.7)
    assert rows[:, 2:4] == pytest.approx(np.array([[0, 1]]), abs=0.3)


def test_chair_legs_that_slip_between_the_beams_do_not_walk():
    legs = as_points(np.random.default_rng(1).uniform([0.5, 0.6], [3.5, 2.8], (60, 2)))
    lidar = Lidar(resolution=1.4, dropout=0.1, ghosts=Ghosts(mixed_pixels=0.5))
    seen = watch(lambda t: legs, [0.015] * 60, lambda t: (0.4 * t, 0, 0), lidar=lidar, duration=8)
    assert not any(len(rows) for _, rows in seen)


def test_a_turn_that_the_odometry_misses_makes_no_mover_and_bends_no_track():
    lidar, tracker, rng = Lidar(), ScanTracker(), np.random.default_rng(0)
    for time in np.arange(0, 2.5, 0.1):
        heading = np.clip(time - 1, 0, 0.6)
        discs = [2 + 1j * (time - 1), -2 + 1j, -1 - 2j]
        ranges = measured(lidar, (0, 0, heading), ROOM, discs, [0.2] * 3, rng)
        tracker.update(as_scan(lidar, ranges), [0, 0, 0], time)
        rows = scan_obstacles([tracker], [0, 0], time, 0.1)
        if time > 0.7:
            assert as_points(rows[:, 2:]) * np.exp(1j * heading) == pytest.approx([1j], abs=0.2)


def test_no_track_is_faster_than_a_runner():
    speeds = [
        abs(complex(*row[2:4]))
        for _, rows in watch(lambda t: [2 + 1j * (2 * t**2 - 2.5)], [0.22], duration=1.6)
        for row in rows
    ]
    assert 3 < max(speeds) <= 3.5 + 1e-9


def test_a_walker_is_followed_behind_a_pillar():
    for time, rows in watch(lambda t: [1, 2.5 + 1.2j * (t - 1.2)], [0.1, 0.2], duration=2.4):
        if time >= 0.7:
            assert np.abs(as_points(rows) - 2.5 - 1.2j * (time - 1.2)).min() < 0.3


def test_what_a_walker_hides_and_uncovers_stays_still():
    posts = [1.6 - 0.5j, 1.8, 1.6 + 0.6j]
    panel = np.concatenate([ROOM, [[2 + 1j, 2 + 1.7j]]])
    seen = watch(
        lambda t: [1 + 1j * (t - 2), *posts], [0.22, 0.05, 0.15, 0.02], walls=panel, duration=4
    )
    for time, rows in seen:
        assert (np.abs(as_points(rows) - 1 - 1j * (time - 2)) < 0.2).all()


@pytest.mark.parametrize("draw", [furnished_room, two_rooms])
@pytest.mark.parametrize("lidar", [Lidar(noise=0.02, dropout=0.05), Lidar(field_of_view=270)])
def test_nothing_moves_in_a_still_room_however_the_robot_does(draw, lidar):
    rngs = [np.random.default_rng(seed) for seed in range(30)]
    rooms = [draw(rng, ROBOT) for rng in rngs]
    pose = np.array(
        [[place.real, place.imag, heading] for place, heading in (r.start for r in rooms)]
    )
    start, tracker, rng = pose.copy(), ScanTracker(), np.random.default_rng(0)
    for time in np.arange(0, 5, 0.1):
        pose[:, :2] = start[:, :2] + 0.18 * as_pairs(np.exp(3j * time))
        pose[:, 2] = start[:, 2] + 1.5 * time
        drift = time * np.array([0.03, -0.02, 0.02]) + rng.normal(0, 0.008, pose.shape)
        ranges = [
            measured(lidar, where, room.walls, room.tours[:, 0], room.radii, own)
            for where, room, own in zip(pose, rooms, rngs, strict=True)
        ]
        tracker.update(as_scan(lidar, np.stack(ranges)), pose + drift, time)
        assert not scan_obstacles([tracker], pose[:, :2], time, 3.0)[..., 2:4].any()


def tracked_walker():
    lidar, tracker, rng = Lidar(), ScanTracker(), np.random.default_rng(0)
    for time in np.linspace(100, 101, 11):
        walker = 2 + 1j * (time - 101)
        scan = as_scan(lidar, measured(lidar, (0, 0, 0), ROOM, [walker], [0.2], rng))
        tracker.update(scan, [0, 0, 0], time)
    return tracker, scan


def test_discs_are_advanced_to_the_present():
    tracker, _ = tracked_walker()
    assert scan_obstacles([tracker], [0, 0], 101.3, 3.0)[0, :2] == pytest.approx([2, 0.3], abs=0.08)


@pytest.mark.parametrize("time", [0.0, 100.9, 110.0])
def test_a_jump_in_time_forgets_the_tracks_but_not_the_obstacle(time):
    tracker, scan = tracked_walker()
    tracker.update(scan, [0, 0, 0], time)
    rows = scan_obstacles([tracker], [0, 0], time, 3.0)
    assert not rows[:, 2:4].any()
    assert (np.abs(as_points(rows) - 1.8) <= rows[:, 4]).any()


def test_every_return_is_covered_in_a_crowd_too_large_to_track():
    lidar, tracker, rng = Lidar(resolution=0.5), ScanTracker(), np.random.default_rng(3)
    places = (2.4 + 0.4 * (np.arange(60) % 2)) * np.exp(1j * np.linspace(0, 6.2, 60)) * 1.8
    no_walls, radii = np.zeros((0, 2), complex), np.full(60, 0.1)
    for time in np.arange(0, 1.2, 0.1):
        ranges = measured(lidar, (0, 0, 0), no_walls, places * (1 - time / 5), radii, rng)
        tracker.update(as_scan(lidar, ranges), [0, 0, 0], time)
        rows = scan_obstacles([tracker], [0, 0], time, 6.0)
        hit = np.isfinite(ranges)
        returns = ranges[hit] * np.exp(1j * lidar.bearings[hit])
        assert (np.abs(returns[:, None] - as_points(rows)) <= rows[:, 4] + 1e-9).any(1).all()
    assert rows[:, 2:4].any()
