"""Long things get their velocities and walls get none, seen through the simulated lidar."""

import numpy as np
import pytest

from leap_filter.perception import read_scan
from leap_filter.plane import as_points
from leap_filter.sensing.tracking.tracker import Tracker
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.snapshot import AGE, AGILITY

NO_WALLS, NO_DISCS = np.zeros((0, 2), complex), np.zeros(0, complex)
POST = 0.18
LIDAR = Lidar(resolution=0.5)


def box(length, width, front=0.0):
    corners = front + np.array([-0.5j, 0.5j, 0.5j, -0.5j]) * width - np.array([0, 0, 1, 1]) * length
    return np.stack([corners, np.roll(corners, -1)], -1)


def bumpy(length, width):
    sides = box(length - 2 * POST, width - 2 * POST, -POST)
    return np.concatenate([np.linspace(a, b, round(abs(a - b) / 0.25) + 1) for a, b in sides])


HALL = box(14, 14, 7)
# Each has its walls and its discs, and faces along x with the middle of its front at 0.
SHAPES = {
    "cart": (box(2.5, 1.0), NO_DISCS),
    "cart broadside": (box(0.8, 2.5), NO_DISCS),
    "bumpy cart": (NO_WALLS, bumpy(2.5, 1.2)),
    "train": (np.concatenate([box(1.6, 0.7, -1.9 * car) for car in range(3)]), NO_DISCS),
    "people abreast": (NO_WALLS, -POST + 0.4j * np.arange(-2, 3)),
}


def scans(scene, pose, seconds, odometry=None, lidar=LIDAR):
    """Yield the time and the tracker at each scan. Both poses are a place and a heading."""
    tracker, rng = Tracker(), np.random.default_rng(7)
    for time in np.arange(0, seconds, 0.1):
        walls, discs = scene(time)
        ranges = lidar.measure(Pose(*pose(time)), walls, discs, np.full(len(discs), POST), rng)
        scan = read_scan(
            ranges,
            angle_min=lidar.bearings[0],
            angle_increment=np.radians(lidar.resolution),
            range_min=lidar.range_min,
            range_max=lidar.range_max,
        )
        place, heading = (odometry or pose)(time)
        noisy = np.array([place.real, place.imag, heading]) + rng.normal(0, 0.004, 3)
        tracker.update(scan, tuple(noisy), time)
        yield time, tracker


def placed(shape, front, way, fixed=HALL, posts=NO_DISCS):
    walls, discs = SHAPES[shape]
    return np.concatenate([fixed, front + way * walls]), np.append(posts, front + way * discs)


def covered(points, rows, velocity, error=0.3):
    """The share of the points that lie in discs of about this velocity."""
    rows = rows[np.abs(as_points(rows[:, 2:]) - velocity) < error]
    return (np.abs(points[:, None] - as_points(rows)) <= rows[:, 4]).any(1).mean()


def returns_within(tracker, front, way, length, half_width=1.3):
    points = tracker.latest.view.points
    local = (points - front) / way
    return points[(-length < local.real) & (local.real < 0.1) & (abs(local.imag) < half_width)]


def standing(time):
    return 0j, 0.0


def driving(time):
    return 0.6 * (time - 2) + 0j, 0.3 * np.sin(2 * time)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("speed", [0.35, 1.0, 2.0])
@pytest.mark.parametrize(
    ("end", "way"),
    [(1.7 + 0.6j, -1j), (1.0, -1), (0.9 - 0.9j, np.exp(2.2j))],
    ids=["crossing", "oncoming", "aslant"],
)
def test_a_long_thing_is_covered_by_discs_of_its_velocity(shape, speed, end, way):
    if shape == "people abreast":
        speed = max(speed, 0.6)  # From the side they are single walkers, who show late if slow.

    def front(time):
        return end + speed * way * (time - 2)

    shares = [
        covered(returns_within(tracker, front(time), way, 0.3), tracker.discs(time), speed * way)
        for time, tracker in scans(lambda t: placed(shape, front(t), way), driving, 2.05)
        if time > 1.45
    ]
    assert np.mean(shares) > 0.85


def test_a_crossing_cart_is_braked_for_within_0_6_s_and_covered_from_end_to_end():
    for time, tracker in scans(lambda t: placed("cart", 2.5 + 1.5j * (2 - t), -1j), standing, 2):
        if time > 0.55:
            returns = returns_within(tracker, 2.5 + 1.5j * (2 - time), -1j, 2.6)
            near_side = returns[returns.real < 2.1]
            assert covered(near_side, tracker.movers(time), -1.5j) == 1


def test_a_cart_is_followed_behind_posts():
    def scene(time):
        return placed("cart", 3 + 1j * (2 - time), -1j, posts=[1.5 + 0.3j, 1.5 - 0.5j])

    for time, tracker in scans(scene, standing, 3.5):
        if time > 1:
            front = np.array([2.5 + 1j * (2 - time)])
            assert covered(front + 0.1j, tracker.movers(time), -1j) == 1
            assert as_points(tracker.discs(time)).real.min() > 2.2


def test_a_wall_that_a_cart_brushes_stays_still():
    def scene(time):
        return placed("cart", 4 - time + 1.4j, -1, fixed=box(20, 4.2, 10))

    for time, tracker in scans(scene, standing, 2.5):
        if time > 1:
            rows = tracker.discs(time)
            assert covered(returns_within(tracker, 4 - time + 1.4j, -1, 0.1, 0.5), rows, -1) > 0.9
            assert rows[:, 0].min() > 4 - time - 0.3 and rows[:, 1].max() < 2


def test_a_cart_is_followed_round_a_bend():
    def front_and_way(time):
        way = np.exp(1j * (0.4 * time - 2.2))
        return 4.5 + 0.5j - 2.5j * way, way

    for time, tracker in scans(lambda t: placed("cart", *front_and_way(t)), standing, 2.5):
        if time > 1:
            front, way = front_and_way(time)
            returns = returns_within(tracker, front, way, 0.3)
            assert covered(returns, tracker.discs(time), way, error=0.5) > 0.8


def test_a_cart_that_stops_turns_into_a_fixed_thing():
    def scene(time):
        return placed("cart broadside", 4 - min(time, 1.5), -1)

    counts = [len(tracker.discs(time)) for time, tracker in scans(scene, standing, 3.5)]
    assert counts[14] and not any(counts[30:])


def test_a_cart_that_vanishes_is_braked_for_with_its_age():
    def scene(time):
        return placed("cart broadside", 4 - time, -1) if time < 1.05 else (HALL, NO_DISCS)

    *_, (time, tracker) = scans(scene, standing, 1.35)
    rows = tracker.movers(time)
    assert covered(2.7 + np.linspace(-1.1j, 1.1j, 12), rows, -1) == 1
    assert rows[:, AGE] == pytest.approx(0.3)


def lurching(time):
    """It starts, stops and turns at up to 1 m/s and 1.5 rad/s."""
    return 0.5 * np.sin(2 * time) * np.exp(0.3j * time), np.sin(1.5 * time + 1)


@pytest.mark.parametrize("walls", [box(5, 4, 2), box(14, 2.4, 3)], ids=["room", "corridor"])
@pytest.mark.parametrize(
    "odometry",
    [
        lambda t: lurching(t + 0.15),
        lambda t: (1.15 * lurching(t)[0] + 0.05 * t, 1.15 * lurching(t)[1] + 0.05 * t),
        lambda t: (1.5 * lurching(t)[0], lurching(t)[1]),
    ],
    ids=["late stamps", "drift", "slip"],
)
def test_walls_stay_still_when_the_pose_is_wrong(walls, odometry):
    lidar = Lidar(noise=0.02, dropout=0.05)
    for time, tracker in scans(lambda t: (walls, NO_DISCS), lurching, 10, odometry, lidar):
        assert not tracker.movers(time)[:, AGILITY].any()


def test_the_patch_in_which_a_dark_wall_answers_is_no_mover():
    def scene(time):
        return np.array([[-1.2, 1.2]]) + 0.8 * time + 1j, NO_DISCS

    for time, tracker in scans(scene, lambda t: (0.8 * t + 0j, 0.6 * t), 4):
        assert not tracker.movers(time)[:, AGILITY].any()
