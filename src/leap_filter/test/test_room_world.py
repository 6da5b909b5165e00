"""The rooms' physics, geometry and layouts, with no filter."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import cKDTree

from leap_filter.footprint import Footprint
from leap_filter.plane import as_pairs
from leap_filter.robot import Robot
from leap_filter.simulation.rooms.body import STEP, Body, Pose
from leap_filter.simulation.rooms.contact import FootprintGeometry
from leap_filter.simulation.rooms.drivers import follower, rammer
from leap_filter.simulation.rooms.layouts import Layout, busy_hall, furnished_room, two_rooms
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.world import run_room

ORIGIN = Pose(0j, 0.0)
WALL_AHEAD = np.array([[2 - 5j, 2 + 5j]])
L_SHAPE = np.array([-0.4 - 0.3j, 0.6 - 0.3j, 0.6, 0.1, 0.1 + 0.4j, -0.4 + 0.4j])


def box(length, width):
    corner = complex(length, width) / 2
    return Footprint.polygon([corner, -corner.conjugate(), -corner, corner.conjugate()])


SMALL = Robot(Footprint.circle(0.2), 0.6, 0.3, 0.0, 1.5, 3.0, 3.0, 7.5, 0.2)
CART = Robot(box(1.2, 0.4), 1.0, 0.5, 0.4, 1.0, 2.0, 0.5, 1.5, 0.3)
EXTREMES = {
    "tiny": Robot(Footprint.circle(0.04), 0.15, 0.0, 0.0, 3.0, 2.0, 2.0, 3.0, 0.1),
    "fast": Robot(box(0.5, 0.4), 4.0, 1.0, 0.0, 3.0, 2.0, 2.0, 5.0, 0.15),
    "huge": Robot(box(3.0, 1.6), 3.0, 1.0, 0.0, 0.8, 1.0, 1.0, 0.8, 0.4),
    "cart": CART,
}


def disc(start, velocity=0j, radius=0.25):
    tours = np.array([[start, start + 100 * velocity]], dtype=complex)
    return {"radii": np.array([radius]), "speeds": np.array([abs(velocity)]), "tours": tours}


def held(*command):
    return lambda time, pose: command


def driven(body, command, seconds):
    for _ in range(round(seconds / STEP)):
        body.step(command)
    return np.array([body.pose.position.real, body.pose.position.imag, body.pose.heading])


def test_the_lidar_measures_what_trigonometry_gives():
    # Mounted 0.2 m ahead, it stands at (0.5, 1). Beam 179 looks along +x.
    lidar, heading = Lidar(noise=0, dropout=0, mount=0.2), math.radians(0.5)
    pose = Pose(0.5 + 1j - cmath.rect(0.2, heading), heading)
    discs = np.array([0.5 + 3j]), np.array([0.5])
    ranges = lidar.measure(pose, WALL_AHEAD, *discs, np.random.default_rng(0))
    assert ranges[[179, 239, 269]] == pytest.approx([1.5, 3.0, 1.5])
    assert ranges[[0, 89, 252]].tolist() == [math.inf] * 3


@pytest.mark.parametrize("lag_share", [0, 0.5, 1])
@pytest.mark.parametrize(
    ("command", "stop"),
    [
        ((9, 0, 0), (1.0 * 0.3 + 1.0**2 / 1.0, 0, 0)),
        ((-9, 0, 0), (-0.5 * 0.3 - 0.5**2 / 1.0, 0, 0)),
        ((0, 9, 0), (0, 0.4 * 0.3 + 0.4**2 / 1.0, 0)),
        ((0, 0, 9), (0, 0, 1.0 * 0.3 + 1.0**2 / 3.0)),
    ],
)
def test_a_body_stops_from_its_top_speed_in_the_textbook_distance(command, stop, lag_share):
    body = Body(CART, ORIGIN, lag_share)
    cruising = driven(body, command, 4)
    assert driven(body, (0, 0, 0), 6) - cruising == pytest.approx(stop, abs=0.006)


def test_a_body_waits_out_its_dead_time_and_then_gains_speed_at_its_own_rate():
    body = Body(CART, ORIGIN, lag_share=0)
    assert not driven(body, (1, 0, 0), 0.3).any()
    assert driven(body, (1, 0, 0), 0.25)[0] == pytest.approx(2.0 * 0.25**2 / 2)


def test_a_steady_turn_is_a_circle():
    body = Body(replace(SMALL, max_accel=1e3, max_turn_accel=1e3, command_delay=0), ORIGIN)
    half_way = driven(body, (0.5, 0, math.pi / 4), 4)
    assert half_way == pytest.approx([0, 2 * 0.5 / (math.pi / 4), math.pi], abs=0.005)


def dotted(ends, spacing=0.002):
    lines = [np.linspace(a, b, 2 + int(abs(b - a) / spacing)) for a, b in ends]
    return as_pairs(np.concatenate(lines))


def test_gaps_agree_with_a_densely_dotted_outline():
    outline, rng = FootprintGeometry(Footprint.polygon(L_SHAPE)), np.random.default_rng(0)
    rim = cKDTree(dotted(zip(L_SHAPE, np.roll(L_SHAPE, -1), strict=True)))
    inside = Path(as_pairs(L_SHAPE)).contains_points
    walls = rng.uniform(-1, 1, (150, 2)) + 1j * rng.uniform(-1, 1, (150, 2))
    walls[0] = -0.3, -0.2 + 0.1j  # Wholly inside.

    def gap(points):
        return 0.0 if inside(points).any() else rim.query(points)[0].min()

    expected = [gap(dotted([wall])) for wall in walls]
    assert 40 < np.count_nonzero(expected) < 110
    assert outline.wall_gaps(walls) == pytest.approx(expected, abs=0.002)
    expected = [max(gap(as_pairs(wall[:1])) - 0.1, 0) for wall in walls]
    assert outline.disc_gaps(walls[:, 0], np.full(150, 0.1)) == pytest.approx(expected, abs=0.002)


def test_a_wall_ends_the_run_where_the_footprint_meets_it():
    run = run_room(SMALL, Layout(ORIGIN, 6, WALL_AHEAD), held(0.6, 0, 0))
    assert run.collided and run.crashed and run.drove_into and not run.arrived
    assert run.path[-1].position == pytest.approx(1.8, abs=0.6 * STEP)


def test_a_fast_corner_cannot_pass_through_a_thin_post_between_ticks():
    spinner = replace(CART, footprint=box(2, 0.04), max_turn_rate=3, max_turn_accel=1e3)
    for bearing in np.linspace(1, 1.15, 5):
        layout = Layout(ORIGIN, 1.2, **disc(cmath.rect(0.98, bearing), radius=0.01))
        run = run_room(spinner, layout, held(0, 0, 3))
        assert run.collided and run.path[-1].heading == pytest.approx(bearing, abs=0.04)


@pytest.mark.parametrize(
    ("robot", "command", "walker", "drove_into"),
    [
        (SMALL, (0.6, 0, 0), disc(-1, 1.3), False),
        (SMALL, (0.04, 0, 0), disc(2, -1), False),
        (SMALL, (0.06, 0, 0), disc(2, -1), True),
        (SMALL, (0, 0, 1), disc(2, -1), False),
        (CART, (0, 0, 1), disc(0.75j, 0.001), True),
        (CART, (0, -0.4, 0), disc(-1j, 0.001), True),
    ],
    ids=["overtaken", "creeping", "rolling", "a circle spins", "a tail swings", "sideways"],
)
def test_a_contact_is_the_robots_doing_if_it_moves_toward_the_person(
    robot, command, walker, drove_into
):
    run = run_room(robot, Layout(ORIGIN, 3, **walker), held(*command))
    assert run.collided and run.drove_into == drove_into
    assert len(run.path) == 60 and not run.crashed, "a person ends no run"


def test_the_reference_robots_rooms_are_those_of_the_first_release():
    walls, door, hall = (
        draw(np.random.default_rng(1), SMALL) for draw in (furnished_room, two_rooms, busy_hall)
    )
    assert [walls.duration, door.duration, hall.duration] == [12, 30, 40]
    starts = [room.start.position for room in (walls, door, hall)]
    assert starts == pytest.approx([3.7683 + 1.7816j, 1.0387 + 2.852j, 1.5 + 3.0236j], abs=1e-4)
    goals = [door.targets[-1], hall.targets[-1]]
    assert goals == pytest.approx([5.2 + 1.6237j, 9.5 + 3.9009j], abs=1e-4)
    assert door.walls[8, 0] - door.walls[7, 0] == pytest.approx(0.8j)


@pytest.mark.parametrize("robot", EXTREMES.values(), ids=EXTREMES)
def test_any_robot_meets_the_walls_and_has_time_and_room_for_the_door(robot):
    for seed in range(2):
        layout = furnished_room(np.random.default_rng(seed), robot)
        assert run_room(robot, layout, rammer(robot, layout)).collided
        layout = two_rooms(np.random.default_rng(seed), robot)
        run = run_room(robot, layout, follower(robot, layout))
        assert run.arrived and not run.collided and run.time < 0.6 * layout.duration
