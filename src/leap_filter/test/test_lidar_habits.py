"""The simulated lidar's habits, against trigonometry and the odds that were asked for."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from filter_examples import Gap

from leap_filter import VelocityFilter
from leap_filter.sensing.messages import seconds
from leap_filter.simulation.messages import CLOCK_START, Message
from leap_filter.simulation.rooms.body import STILL, Pose
from leap_filter.simulation.rooms.drivers import follower
from leap_filter.simulation.rooms.habits import Failure, Ghosts, Losses, ScanTiming, Spelling
from leap_filter.simulation.rooms.layouts import Layout, rectangle
from leap_filter.simulation.rooms.legs import Legs
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.lidar_models import MODELS
from leap_filter.simulation.rooms.sensors import RATE, Sensors, filter_parameters
from leap_filter.simulation.rooms.world import run_room

ORIGIN = Pose(0j, 0.0)
EXACT = Lidar(noise=0, dropout=0)
DEGREES = np.arange(-179.5, 180)
WALL = np.array([[2 - 50j, 2 + 50j]])
ROOM = rectangle(-3 - 3j, 3 + 3j)
NO_DISCS = np.zeros(0, dtype=complex), np.zeros(0)


def scans(walls, count=200, discs=NO_DISCS, **options):
    lidar, rng = replace(EXACT, **options), np.random.default_rng(0)
    return np.array([lidar.measure(ORIGIN, walls, *discs, rng) for _ in range(count)])


def walker(start, towards):
    tours = np.array([[start, towards]], dtype=complex)
    return {"radii": np.array([0.25]), "speeds": np.ones(1), "tours": tours}


def heard(layout, pose=lambda time: ORIGIN, discs=None, topic="scan", **options):
    """Each message on a topic, with the seconds from the start at which it came."""
    sensors = Sensors(layout, replace(EXACT, **options), 0.0, np.random.default_rng(0))
    messages = []
    for time in (np.arange(layout.duration * RATE) / RATE).tolist():
        body = Message(pose=pose(time), velocity=STILL)
        places = np.array([discs(time)], dtype=complex) if discs else NO_DISCS[0]
        arrivals = sensors.arrivals(body, places, CLOCK_START + time)
        messages += [(time, message) for name, message in arrivals if name == topic]
    return messages


def test_the_default_lidar_draws_one_noise_and_one_loss_for_each_beam_and_no_more():
    rng, twin = np.random.default_rng(3), np.random.default_rng(3)
    bearings = np.radians(DEGREES)
    for _ in range(3):
        expected = 3 / np.maximum(abs(np.cos(bearings)), abs(np.sin(bearings)))
        expected += 0.01 * twin.standard_normal(360)
        expected[twin.random(360) < 0.01] = np.nan
        assert Lidar().measure(ORIGIN, ROOM, *NO_DISCS, rng) == pytest.approx(expected, nan_ok=True)


def test_each_kind_of_silence_has_its_own_spelling():
    pole = np.array([0.1j]), np.array([0.03])
    ranges = scans(WALL, discs=pole, dropout=0.1, spelling=Spelling(81.9, 0.0, 0.001))
    assert set(ranges[:, 0]) == {81.9, 0.0} and set(ranges[:, 270]) == {0.001, 0.0}
    assert (ranges == 0).mean() == pytest.approx(0.1, abs=0.01)
    message = Lidar(spelling=Spelling(claimed_limits=(0.0, 100.0))).message(ranges[0], 1.0)
    assert (message.range_min, message.range_max) == (0, 100)


def test_bursts_lose_neighbouring_beams():
    lost = np.isnan(scans(ROOM, 600, losses=Losses(bursts=0.5, burst_beams=6)))
    runs = (np.diff(lost.astype(int), prepend=0) == 1).sum()
    assert [runs / 600, lost.sum() / runs] == pytest.approx([0.5, 6], rel=0.15)


def test_more_beams_are_lost_at_grazing_angles_and_far_away_but_none_in_open_space():
    grazing = np.isnan(scans(WALL, 600, range_max=20, losses=Losses(grazing=0.8))).mean(0)
    # These meet the wall at 89.5, 29.5 and 9.5 degrees, or not at all.
    assert grazing[[180, 240, 260, 0]] == pytest.approx([0, 0.05, 0.4, 0], abs=0.05)
    far = np.isnan(scans(WALL, 600, range_max=4.1, losses=Losses(far=0.8))).mean(0)
    assert far[[180, 240, 250]] == pytest.approx([0.2, 0.8, 0], abs=0.05)


def test_a_dark_wall_answers_one_beam_in_five_and_a_pole_before_it_all():
    pole = np.array([2 + 0j]), np.array([0.1])
    answered = np.isfinite(scans(ROOM, discs=pole, losses=Losses(dark_walls=(1,))))
    dark = (abs(DEGREES) < 45) & (abs(DEGREES) > 3)
    assert answered[:, dark].mean() == pytest.approx(0.2, abs=0.02)
    assert answered[:, ~dark].all()


def test_stray_readings_come_as_often_as_asked():
    ranges = scans(ROOM, 600, ghosts=Ghosts(minus_infinity=0.46, speckle=0.3))
    assert np.isneginf(ranges).any(1).mean() == pytest.approx(0.37, abs=0.05)
    speckle = ranges[np.isfinite(ranges) & (ranges < 2.99)]
    assert len(speckle) == pytest.approx(180, rel=0.2)
    assert 0.1 < speckle.min() < 0.3 and 1.8 < speckle.max() < 2


def test_mixed_pixels_hang_between_a_thin_pole_and_the_wall_and_leave_the_pole():
    pole = np.array([cmath.rect(1, math.radians(0.5))]), np.array([0.005])
    ranges = scans(ROOM, discs=pole, ghosts=Ghosts(mixed_pixels=0.5))
    assert ranges[:, 180] == pytest.approx(0.995)
    mixed = (ranges > 0.996) & (ranges < 3)
    assert np.flatnonzero(mixed.any(0)).tolist() == [179, 181]
    assert mixed.sum() == pytest.approx(200, rel=0.15)


def test_posts_ride_on_the_robot_and_a_turned_lidar_sees_them_turned():
    lidar = replace(EXACT, posts=(0.05 + 0.15j,), mount=0.05, yaw=90.5)
    ranges = lidar.measure(Pose(1 + 1j, 2.0), ROOM, *NO_DISCS, np.random.default_rng(0))
    assert ranges[179] == pytest.approx(0.145)
    assert np.flatnonzero(ranges < 1).tolist() == [178, 179, 180]


@pytest.mark.parametrize("duration", [0.09, -0.09])
def test_each_beam_of_a_scan_is_cast_from_the_pose_of_its_own_moment(duration):
    timing = ScanTiming(duration, claimed_duration=0.02)
    layout = Layout(ORIGIN, 1, WALL)
    _, scan = heard(layout, lambda t: Pose(0.5 * t + 0j, t), period=0.13, timing=timing)[-1]
    shares = np.linspace(0, 1, 360)[:: 1 if duration > 0 else -1]
    times = seconds(scan.header.stamp) - CLOCK_START + 0.09 * shares
    expected = (2 - 0.5 * times) / np.cos(np.radians(DEGREES) + times)
    on_the_wall = (expected > 0) & (expected < 7.9)
    assert scan.ranges[on_the_wall] == pytest.approx(expected[on_the_wall], rel=1e-5)
    assert 359 * scan.time_increment == pytest.approx(0.02)


def test_a_scan_meets_a_walker_where_they_are_then_and_not_on_their_way_out():
    layout = Layout(ORIGIN, 1, **walker(3, 0))
    messages = heard(layout, discs=lambda t: 3 - t + 1e3 * (t > 0.62), timing=ScanTiming(0.1))
    # The beam straight ahead is cast 0.1 s before its scan arrives.
    ahead = [(scan.ranges[180], 2.75 - (time - 0.1)) for time, scan in messages[1:7]]
    assert np.ptp(ahead, axis=1).max() < 0.003
    assert all(np.isinf(scan.ranges).all() for _, scan in messages[7:])


def test_stamps_are_off_steadily_and_with_jitter_and_a_clock_shifts_the_odometry_too():
    layout, timing = Layout(ORIGIN, 15), ScanTiming(0.1, None, 0.35, 0.02, clock_ahead=0.8)

    def leads(topic):
        messages = heard(layout, topic=topic, timing=timing)[1:]
        return np.array([seconds(each.header.stamp) - CLOCK_START - t for t, each in messages])

    scan_leads = leads("scan")
    assert scan_leads.mean() == pytest.approx(0.35 + 0.8 - 0.1 - 0.05, abs=0.005)
    assert scan_leads.std() == pytest.approx(0.02, rel=0.2)
    assert leads("odom") == pytest.approx(0.8)


def test_a_varying_beam_count_still_goes_once_round():
    messages = [scan for _, scan in heard(Layout(ORIGIN, 4, WALL), beam_spread=2)]
    assert {len(scan.ranges) for scan in messages} == {358, 359, 360, 361, 362}
    for scan in messages:
        assert len(scan.ranges) * scan.angle_increment == pytest.approx(math.tau)
        bearing = scan.angle_min + 230 * scan.angle_increment
        assert scan.ranges[230] == pytest.approx(2 / math.cos(bearing))


def test_a_lidar_dies_or_goes_blank_in_a_sector_at_its_time():
    layout = Layout(ORIGIN, 1, ROOM)
    assert heard(layout, failure=Failure(0.5, None))[-1][0] == 0.5
    dead = [np.isinf(scan.ranges).sum() for _, scan in heard(layout, failure=Failure(0.5))]
    assert dead == [0] * 6 + [360] * 4
    _, scan = heard(layout, yaw=90, failure=Failure(0.5, 0.0, towards=0, width=60))[-1]
    assert np.flatnonzero(scan.ranges == 0).tolist() == list(range(60, 120))


def test_legs_take_turns_to_rest_and_stop_with_their_owner():
    legs, path = Legs(Layout(ORIGIN, 1, **walker(0, 9j))), 1j * np.arange(0, 2.4, 0.01)
    places = np.array([legs.follow(np.array([place])) for place in path])
    assert places.mean(1) == pytest.approx(path)
    paces = np.diff(places.imag, axis=0) / 0.01
    assert [*paces.min(0), *paces.max(0)] == pytest.approx([0, 0, 2, 2], abs=0.01)
    assert legs.follow(path[-1:]) == pytest.approx(places[-1])


def test_the_lidar_sees_between_the_legs():
    _, scan = heard(Layout(ORIGIN, 0.1, **walker(2, 0)), discs=lambda _: 2, legs=True)[0]
    assert DEGREES[np.isfinite(scan.ranges)].tolist() == [-3.5, -2.5, -1.5, 1.5, 2.5, 3.5]


@pytest.mark.parametrize("lidar", MODELS.values(), ids=MODELS)
def test_a_filter_places_the_walls_that_each_model_shows_it(lidar):
    guard = VelocityFilter({"max_decel": 1.0, "budget": 0.5} | filter_parameters(lidar), Gap())
    layout = Layout(Pose(1 + 0j, 0.3), 0.3, ROOM, targets=np.array([2 + 0j]))
    run_room(guard.robot, layout, follower(guard.robot, layout), guard, lidar=lidar)
    from_the_middle = abs(guard.snapshot.fixed[:, :2]).max(1)
    assert np.mean(abs(from_the_middle - 3) < 0.1) > 0.9
