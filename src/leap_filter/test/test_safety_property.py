"""The safety check's guarantee, over generated robots and scenes, whatever is proposed to it.

The simulated base, its lidar, its contacts and the rules of authority below share no code with it.
"""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from velocity_filter_rig import CLEAR, MOBILE, Bench

from leap_filter import VelocityFilter
from leap_filter.filtering.results import Action
from leap_filter.simulation.rooms.body import STEP, Body, Pose
from leap_filter.simulation.rooms.contact import FootprintGeometry
from leap_filter.simulation.rooms.layouts import Layout, rectangle
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.sensors import filter_parameters
from leap_filter.simulation.rooms.world import run_room

SEEDS = st.integers(0, 2**32)
TICK = 0.02
SECONDS = 8.0


def between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def any_robot(rng):
    """A circle, a box about any axle, or a jagged polygon; from a toy to a truck."""
    size, kind = between(rng, 0.08, 1.0), rng.integers(3)
    if kind == 0:
        shape = {"robot_radius": size}
    elif kind == 1:
        ahead, behind, side = size * rng.uniform(0.3, 1, 3)
        shape = {"footprint": [ahead, side, -behind, side, -behind, -side, ahead, -side]}
    else:
        corners = size * rng.uniform(0.4, 1, 7) * np.exp(1j * np.linspace(0, math.tau, 8)[:-1])
        shape = {"footprint": np.c_[corners.real, corners.imag].tolist()}
    speed = between(rng, 0.2, 2.5)
    return shape | {
        "max_speed": speed,
        "max_reverse_speed": speed * rng.choice([0, 0.5, 1]),
        "max_side_speed": speed * rng.choice([0, 0, 0.5, 1]),
        "max_turn_rate": between(rng, 0.5, 4),
        "max_accel": between(rng, 0.5, 5),
        "max_decel": between(rng, 0.4, 5),
        "max_turn_accel": between(rng, 0.7, 10),
        "command_delay": rng.uniform(0.02, 0.5),
        "authority": str(rng.choice(["brake", "steer", "dodge", "evade"])),
    }


class Hostile:
    """Stands in for the certificate and the QP, and proposes the worst that it can."""

    def __init__(self, rng):
        self.rng, self.proposal = rng, None

    def propose(self, allowed, snapshot, *_):
        if self.proposal is None or self.rng.random() < 0.05:
            self.hunts = self.rng.random() < 0.5
            self.proposal = self.rng.normal(0, 1, 3) * self.rng.choice([0, 0.3, 3, 1e9], 3)
            if self.rng.random() < 0.1:
                self.proposal[self.rng.integers(3)] = self.rng.choice([math.nan, math.inf])
        if not (self.hunts and len(snapshot.fixed)):
            return self.proposal.tolist(), self.rng.choice([Action.PASS, Action.ADJUST]), ""
        x, y, heading = snapshot.pose
        ways = (snapshot.fixed[:, :2] @ (1, 1j) - complex(x, y)) * cmath.rect(1, -heading)
        way = 100 * min(ways, key=abs)
        return [way.real, way.imag, 3 * cmath.phase(way)], Action.ADJUST, ""


def any_room(rng, reach):
    """Four walls, a box and posts down to 5 cm thick, all clear of the start."""
    half = reach + rng.uniform(1.0, 3.0)
    bearings = np.exp(1j * rng.uniform(0, math.tau, 9))
    radii = rng.uniform(0.025, 0.15, 8)
    posts = (reach + radii + rng.uniform(0.1, half - reach, 8)) * bearings[:8]
    box = (reach + rng.uniform(0.55, 1.5)) * bearings[8]
    box += cmath.rect(1, rng.uniform(0, math.pi)) * rectangle(-0.3 - 0.3j, 0.3 + 0.3j)
    walls = np.concatenate([rectangle(-half - half * 1j, half + half * 1j), box])
    start, tours = Pose(0j, rng.uniform(0, math.tau)), np.stack([posts, posts], -1)
    return Layout(start, SECONDS, walls, radii, np.zeros(8), tours)


def any_driver(rng, robot, layout, sees_behind):
    """It hunts a post, or holds the stick anywhere for between one tick and two seconds."""
    low, high = np.array(robot.low), np.array(robot.high)
    if not sees_behind:
        low[:2] = high[1] = 0
    post, hunts, spell = layout.tours[0, 0], rng.random() < 0.3, between(rng, 0.05, 2.0)
    sticks = low + (high - low) * rng.uniform(-0.5, 1.8, (round(SECONDS / spell) + 1, 3)).clip(0, 1)
    sticks[:, 2] = high[2] * rng.uniform(-1.2, 1.2, len(sticks)) ** 3

    def driver(time, pose):
        if hunts:
            bearing = cmath.phase((post - pose.position) * cmath.rect(1, -pose.heading))
            return high[0], 0.0, 3 * bearing
        return tuple(sticks[int(time / spell)].tolist())

    return driver


def drive(seed, guarded=True, hostile=False):
    rng = np.random.default_rng(seed)
    figures, lidar = any_robot(rng), Lidar(field_of_view=rng.choice([360, 360, 270]))
    guard = VelocityFilter(figures | filter_parameters(lidar))
    if hostile:
        guard._steering = Hostile(rng)
    layout = any_room(rng, guard.robot.footprint.reach)
    driver = any_driver(rng, guard.robot, layout, lidar.field_of_view == 360)
    options = {"lidar": lidar, "seed": rng, "lag_share": rng.random(), "odometry_noise": 0.002}
    return run_room(guard.robot, layout, driver, guard if guarded else None, **options)


def distance(run):
    return np.abs(np.diff([pose.position for pose in run.path])).sum()


@pytest.mark.parametrize("hostile", [False, True], ids=["leap", "hostile"])
@settings(max_examples=40, phases=[Phase.generate])
@given(SEEDS)
def test_a_robot_that_matches_its_description_touches_nothing(hostile, seed):
    run = drive(seed, hostile=hostile)
    assert not run.collided
    assert not run.stop_reason


def test_these_drivers_do_crash_alone_and_the_filter_does_let_them_move():
    assert sum(drive(seed, guarded=False).crashed for seed in range(12)) >= 9
    assert np.median([distance(drive(seed)) for seed in range(12)]) > 0.8


def stick_and_output(seed):
    """The robot's figures, and for each tick the driver's command and what left the filter."""
    rng = np.random.default_rng(seed)
    figures = any_robot(rng) | {
        "idle": str(rng.choice(["hold", "evade"])),
        "keep_heading": bool(rng.random() < 0.2),
        "max_blind_speed": rng.uniform(0, 0.5),
    }
    bench, blind_rear = Bench(**figures, **MOBILE, scan_topics=["scan"]), rng.random() < 0.4
    bench.guard._steering, robot = Hostile(rng), bench.guard.robot
    body, pairs, asked = Body(robot, Pose(0j, 0.0)), [], np.zeros(3)
    for time in np.arange(0, 6, 5 * TICK):
        if rng.random() < 0.3:
            fresh = rng.uniform(robot.low, robot.high) * rng.choice([0, 0.03, 1, 1], 3)
            asked = np.where(rng.random(3) < 0.6, fresh, asked)
        place = body.pose.position
        bench.odometry(time, (place.real, place.imag, body.pose.heading), body.velocity)
        bench.people(time, [])
        bench.scan(time, CLEAR[: 270 if blind_rear else 360], start=-135)
        pairs.append((asked, bench.command(time, *asked.tolist()).command))
        for _ in range(round(5 * TICK / STEP)):
            body.step(pairs[-1][1])
    return figures | {"blind_rear": blind_rear}, robot, pairs


def is_between_zero_and(asked, sent):
    return np.all((np.minimum(asked, 0) - 1e-9 <= sent) & (sent <= np.maximum(asked, 0) + 1e-9))


@settings(max_examples=120, phases=[Phase.generate])
@given(SEEDS)
def test_no_command_exceeds_the_authority(seed):
    figures, robot, pairs = stick_and_output(seed)
    authority, speed_of_dodge = figures["authority"], 0.0
    for asked, sent in pairs:
        wanted, speed = math.hypot(*asked[:2]), math.hypot(*sent[:2])
        assert np.all((np.array(robot.low) <= sent) & (sent <= np.array(robot.high)))
        if figures["blind_rear"]:
            assert sent[0] >= max(min(asked[0], 0), -figures["max_blind_speed"]) - 1e-9
        if figures["keep_heading"]:
            assert is_between_zero_and(asked[2], sent[2])
        if not asked.any() and (figures["idle"] == "hold" or authority != "evade"):
            assert sent == (0, 0, 0)
        if authority == "brake":
            assert is_between_zero_and(asked, sent)
            assert np.cross(asked, sent) == pytest.approx(0, abs=1e-9)
        elif authority != "evade":
            assert sent[0] * asked[0] >= 0 and np.dot(sent[:2], asked[:2]) >= -1e-9
            keeps_speed = authority == "dodge" and asked[2] and wanted
            assert speed <= max(wanted, speed_of_dodge if keeps_speed else 0) + 1e-9
            if not wanted:
                assert is_between_zero_and(asked, sent)
        # Only a speed that was asked for when the filter turned the robot aside can be kept.
        if not is_between_zero_and(asked[1:], sent[1:]):
            speed_of_dodge = max(speed_of_dodge, wanted)
        elif not asked[2]:
            speed_of_dodge = 0.0


def test_the_hostile_proposals_do_use_what_each_authority_allows():
    faster, turned = set(), set()
    for figures, _, pairs in map(stick_and_output, range(40)):
        for asked, sent in pairs:
            if math.hypot(*sent[:2]) > math.hypot(*asked[:2]) + 0.01:
                faster.add(figures["authority"])
            if sent[2] * asked[2] < 0:
                turned.add(figures["authority"])
    assert (faster, turned) == ({"dodge", "evade"}, {"steer", "dodge", "evade"})


def meet_hunters(seed, liberty=1.0):
    """How fast the robot closed on each of four movers at its contact, if there was one.

    They make for the robot's bow as hard as docs/safety.md lets them, times `liberty`. Their
    reports are up to 0.3 s old, and as wrong about their velocity as it allows.
    """
    rng = np.random.default_rng(seed)
    bench = Bench(**any_robot(rng), **MOBILE, idle="evade")
    bench.guard._steering, robot = Hostile(rng), bench.guard.robot
    body, outline = Body(robot, Pose(0j, 0.0), rng.random()), FootprintGeometry(robot.footprint)
    radii, bearings = rng.uniform(0.15, 0.6, 4), np.exp(1j * rng.uniform(-2, 2, 4))
    places = (robot.footprint.reach + radii + rng.uniform(1, 5, 4)) * bearings
    courses = -bearings * rng.uniform(0, 0.8, 4) * np.exp(1j * rng.uniform(-1.5, 1.5, 4))
    velocities, reports, closing = courses.copy(), [], []
    every, late = rng.integers(1, 10), rng.integers(0, 7)
    for tick in range(round(5 / TICK)):
        time, (place, heading) = tick * TICK, body.pose
        away = (places - place) / np.abs(places - place)
        told = velocities + liberty * 0.3 * away
        reports.append(np.c_[places.real, places.imag, told.real, told.imag, radii])
        if tick >= late and (tick - late) % every == 0:
            bench.people(time, reports[tick - late].tolist(), stamp=time - late * TICK)
        bench.odometry(time, (place.real, place.imag, heading), body.velocity)
        sent = bench.command(time, robot.max_speed).command
        for _ in range(round(TICK / STEP)):
            body.step(sent)
            (place, heading), speed = body.pose, complex(*body.velocity[:2])
            aim = place + 0.5 * speed * cmath.rect(1, heading) - places
            # Within 0.6 m/s of a course: at most 1.4 m/s, and 1.2 m/s from any earlier velocity.
            change = courses + liberty * 0.6 * aim / np.abs(aim) - velocities
            velocities += change / np.maximum(np.abs(change) / (liberty * 1.5 * STEP), 1)
            places = places + STEP * velocities
            centres = (places - place) * cmath.rect(1, -heading)
            if (touched := outline.disc_gaps(centres, radii) <= 0).any():
                closing.append(outline.closing_speed(centres[touched], body.velocity))
                places[touched] += 100
    return closing


@settings(max_examples=80, phases=[Phase.generate])
@given(SEEDS)
def test_nobody_who_moves_within_the_bounds_is_driven_into(seed):
    assert max(meet_hunters(seed), default=0) < 0.05


def test_those_movers_do_reach_the_robot_and_wilder_ones_are_driven_into():
    assert sum(len(meet_hunters(seed)) for seed in range(8)) >= 8
    assert any(max(meet_hunters(seed, liberty=3), default=0) > 0.1 for seed in range(8))


def test_a_robot_whose_brakes_are_far_worse_than_described_does_crash():
    figures = {"robot_radius": 0.2, "max_speed": 1.5, "max_decel": 3.0, "command_delay": 0.1}
    room = Layout(Pose(0j, 0.0), SECONDS, rectangle(-3 - 3j, 3 + 3j))
    crashed = []
    for true_decel in (3.0, 0.5):
        guard = VelocityFilter(figures | {"authority": "brake"} | filter_parameters())
        robot = replace(guard.robot, max_decel=true_decel)
        crashed.append(run_room(robot, room, lambda *_: (1.5, 0.0, 0.0), guard).crashed)
    assert crashed == [False, True]


def test_the_qp_slides_the_robot_along_a_wall_at_which_the_brakes_alone_stop_it():
    figures = {"footprint": [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2], "max_decel": 1.5}
    room = Layout(Pose(0j, 0.4), SECONDS, np.array([[-2 + 0.8j, 9 + 0.8j]]))
    reached = {}
    for authority in ("brake", "steer"):
        guard = VelocityFilter(figures | {"authority": authority} | filter_parameters())
        run = run_room(guard.robot, room, lambda *_: (0.6, 0.0, 0.0), guard)
        assert not run.collided
        reached[authority] = run.path[-1].position.real
    # The wall is met after 1.1 m, and the open floor would give 4.4 m.
    assert reached["brake"] < 1.3 and reached["steer"] > 3.8
