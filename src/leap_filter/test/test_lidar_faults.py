"""What a lidar fails to show, or shows wrongly, is not driven into. All of it is in closed loop."""

import cmath
import math

import numpy as np
import pytest
from velocity_filter_rig import BEAMS, LIDAR, MOBILE, SHIPPED, STEP, ZERO, Bench, disc, room

from leap_filter.simulation.messages import twist
from leap_filter.snapshot import AGE

RADIUS = 0.2
ROBOT = {"robot_radius": RADIUS, "max_speed": 0.6, "max_reverse_speed": 0.3, "max_accel": 1.0}
ROBOT |= {"max_decel": 1.0, "max_turn_rate": 1.5, "max_turn_accel": 4.0, "command_delay": 0.08}
AHEAD, BACK, ROUND = (0.5, 0, 0), (-0.2, 0, 0), (0, 0, 1.0)
OPEN = np.full(360, math.inf)


def panel(pose, x, half_width):
    """Across the robot's way."""
    ranges = room(pose, east=x)
    y = pose[1] + np.minimum(ranges, 99) * (BEAMS * cmath.rect(1, pose[2])).imag
    return np.where(np.abs(y) < half_width, ranges, math.inf)


class Run:
    """A round robot with a lidar at about 8 Hz. `scene(time, pose)` gives the true ranges."""

    def __init__(self, scene, noise=0.005, **parameters):
        self.bench = Bench(**SHIPPED | LIDAR | ROBOT | {"authority": "brake"} | parameters)
        self.scene, self.noise, self.rng = scene, noise, np.random.default_rng(0)
        self.ticks, self.poses, self.rates, self.verdicts = 0, [ZERO], np.zeros(3), []

    def hold(self, asked, seconds):
        """Returns the last verdict."""
        for _ in range(round(seconds / STEP)):
            time, pose = self.ticks * STEP, self.poses[-1]
            self.bench.odometry(time, pose, self.rates)
            if self.ticks % 3 == 0:
                self.bench.scan(time, self.scene(time, pose) + self.rng.normal(0, self.noise, 360))
            self.bench.receive(time, "cmd_vel_in", twist(*asked))
            self.verdicts.append(self.bench.tick(time))
            most = STEP * np.array([1.0, 1.0, 4.0])
            self.rates = self.rates + np.clip(self.verdicts[-1].command - self.rates, -most, most)
            moved = STEP * complex(*self.rates[:2]) * cmath.rect(1, pose[2])
            heading = pose[2] + STEP * self.rates[2]
            self.poses.append((pose[0] + moved.real, pose[1] + moved.imag, heading))
            self.ticks += 1
        return self.verdicts[-1]

    @property
    def nose(self):
        """The furthest east that the robot has reached."""
        return max(pose[0] for pose in self.poses) + RADIUS


@pytest.mark.parametrize("share", [0.9, 0.5])
@pytest.mark.parametrize("behind", [3.0, math.inf], ids=["a wall behind", "open space"])
@pytest.mark.parametrize(
    "thing", [lambda p: disc(p, 1.512, 0.012), lambda p: panel(p, 1.5, 0.5)], ids=["leg", "pane"]
)
def test_what_answers_in_only_some_scans_is_never_hit(thing, behind, share):
    rng = np.random.default_rng(1)

    def scene(time, pose):
        walls = room(pose, west=-2, east=behind)
        return np.minimum(walls, thing(pose)) if rng.random() < share else walls

    run = Run(scene)
    run.hold(AHEAD, 15)
    assert 1.2 < run.nose < 1.5


def test_a_fast_robot_gathers_its_evidence_before_it_must_brake():
    """It needs over 2 m to stop. The pane answers twice at about 4 m, and then not for 1.6 m."""
    answers = iter([True, False, True])

    def scene(time, pose):
        walls = room(pose, west=-2, east=9)
        shown = pose[0] > 5.3 or (pose[0] > 3 and next(answers, False))
        return np.minimum(walls, panel(pose, 7, 0.5)) if shown else walls

    run = Run(scene, max_speed=2.0)
    run.hold((2.0, 0, 0), 7)
    assert 6.5 < run.nose < 7


@pytest.mark.parametrize("speed", [0.1, 0.5])
@pytest.mark.parametrize("within", [0.6, 2.0])
@pytest.mark.parametrize("half_width", [0.25, 3.0], ids=["box", "wall"])
def test_what_stops_answering_as_the_robot_nears_it_is_remembered(half_width, within, speed):
    def scene(time, pose):
        ranges = panel(pose, within + 0.5, half_width)
        return np.minimum(np.where(ranges < within, math.inf, ranges), room(pose, west=-2))

    run = Run(scene)
    verdict = run.hold((speed, 0, 0), (within + 0.5) / speed + 8)
    assert run.nose < within + 0.5
    assert "enable" in " ".join(verdict.warnings)
    assert run.hold(BACK, 0.5).command == BACK


@pytest.mark.parametrize("behind", [4.0, math.inf], ids=["a wall behind", "open space"])
@pytest.mark.parametrize("sets_off", [1.5, 5.0], ids=["as the robot comes", "while it waits"])
@pytest.mark.parametrize("velocity", [1.2j, 0.4j, 0.7 + 0.7j])
def test_someone_who_stood_and_walked_away_is_soon_forgotten(velocity, sets_off, behind):
    def scene(time, pose):
        person = disc(pose, 1.5 + velocity * max(time - sets_off, 0), 0.18)
        return np.minimum(person, room(pose, west=-2, east=behind))

    run = Run(scene)
    run.hold(AHEAD, sets_off + 3)
    assert run.hold(AHEAD, 0.5).command == AHEAD


@pytest.mark.parametrize("west", [-2.0, -math.inf], ids=["in a bay", "its only return"])
@pytest.mark.parametrize("askew", [0.0, 0.4])
def test_after_a_gate_lifts_the_robot_can_turn_and_back_away_until_an_operator_clears_it(
    west, askew
):
    def scene(time, pose):
        return np.minimum(room(pose, west=west), panel(pose, 1.0, 1.5) if time < 4 else OPEN)

    run = Run(scene)
    run.poses = [(0, 0, askew)]
    run.hold(AHEAD, 4)
    verdict = run.hold(AHEAD, 5)
    assert run.nose < 1.0 and "enable" in verdict.reason and "blank ahead" in verdict.warnings[0]
    assert run.hold(BACK, 1).command == BACK
    assert run.hold(ROUND, 0.3).command == ROUND
    run.hold(AHEAD, 4)
    assert run.nose < 1.0
    run.bench.guard.enabled = True
    assert not run.hold(AHEAD, 4).warnings and run.nose > 1.5


@pytest.mark.parametrize("pace", [0.1, 0.6, 1.5])
def test_someone_who_steps_inside_the_footprint_is_no_part_of_the_robot(pace):
    def scene(time, pose):
        legs = [disc(pose, max(1.5 - pace * time, 0.3) + 1j * y, 0.05) for y in (-0.1, 0.1)]
        mast = disc(ZERO, -0.2, 0.02)
        return np.min([*legs, mast, room(pose, -2, 4, -2, 2)], 0)

    run = Run(scene, robot_radius=0.4)
    run.hold(ZERO, 1.2 / pace + 12)
    run.hold(AHEAD, 2)
    assert run.poses[-1][0] < 0.005
    run.hold(BACK, 2)
    assert run.poses[-1][0] < -0.05


def test_a_mast_stays_a_part_of_the_robot_beside_a_wall():
    def scene(time, pose):
        mast = disc(ZERO, 0.12 + 0.08j, 0.01) if time % 1 < 0.5 else OPEN
        return np.minimum(mast, room(pose, -2, 9, -2, 0.27))

    run = Run(scene)
    run.hold((0.3, 0, 0), 4)
    assert {verdict.command for verdict in run.verdicts} == {(0.3, 0, 0)}


def late(run, steps, scene):
    return lambda time, pose: scene(run.poses[max(len(run.poses) - 1 - steps, 0)])


@pytest.mark.parametrize("lag", [0.16, 0.32, 0.48])
@pytest.mark.parametrize(
    "scene",
    [lambda p: room(p, -2, 0.8, -2, 2), lambda p: room(p, east=3), lambda p: disc(p, 2.05, 0.05)],
    ids=["near wall", "far wall", "lone post"],
)
def test_late_stamps_cause_no_hit_though_the_robot_has_never_turned(scene, lag):
    run = Run(None)
    run.scene = late(run, round(lag / STEP), scene)
    run.hold((0.6, 0, 0), 10)
    assert 0 < scene(run.poses[-1]).min() - RADIUS < 0.25
    assert run.nose < scene(ZERO).min() - 0.01


@pytest.mark.parametrize("lag", [0, 0.32])
def test_the_doubt_about_the_stamps_adds_to_a_movers_age_until_driving_has_settled_it(lag):
    def scene(pose):
        walker = disc(pose, -1.5 + 2j + 0.5 * STEP * run.ticks, 0.18)
        return np.minimum(walker, room(pose, -3, 6, -2, 3))

    run = Run(None)
    run.scene = late(run, round(lag / STEP), scene)
    run.hold(ZERO, 1.5)
    assert run.bench.guard.snapshot.movers[:, AGE].min() >= 0.5
    for asked in AHEAD, ZERO, AHEAD:
        run.hold(asked, 1.2)
    trailing = 3 * 0.12 - 0.15  # As docs/safety.md gives it, for the scans that are tracked.
    assert lag <= run.bench.guard.snapshot.movers[:, AGE].min() - trailing < lag + 0.25


@pytest.mark.parametrize("asked", [AHEAD, (0.05, 0, 0), ROUND])
@pytest.mark.parametrize("east", [0.6, 1.5, 7.0])
def test_a_frozen_lidar_stops_the_robot_and_says_why_until_it_thaws(asked, east):
    run = Run(lambda time, pose: room(ZERO, -7, east, -1, 1), noise=0)
    verdict = run.hold(asked, 7)
    assert verdict.action == "stop" and "the very same reading" in verdict.reason
    assert run.nose < min(east, 1.0)
    run.scene = lambda time, pose: room(pose, -7, east, -1, 1)
    assert run.hold(ROUND, 0.5).command == ROUND


@pytest.mark.parametrize(
    ("walls", "asked"),
    [
        ({"west": -2, "east": 1, "south": -1, "north": 1}, ZERO),
        ({"south": -0.4, "north": 1}, AHEAD),
        ({}, (0.3, 0, 1.0)),
    ],
    ids=["at rest", "endless corridor", "open space"],
)
def test_a_scan_that_has_no_reason_to_change_is_believed(walls, asked):
    run = Run(lambda time, pose: room(pose, **walls), noise=0)
    run.hold(asked, 10)
    assert {verdict.command for verdict in run.verdicts} == {asked}


def test_odometry_that_drifts_at_rest_makes_no_frozen_lidar():
    bench = Bench(**LIDAR)
    for time in np.arange(0, 60, 0.4).tolist():
        bench.odometry(time, (0, 0, 0.003 * time))
        bench.scan(time, room(ZERO, -2, 1, -1, 1))
        assert bench.tick(time) and bench.guard.snapshot


@pytest.mark.parametrize(("decel", "slowed"), [(0.5, True), (3.0, False)])
@pytest.mark.parametrize("opening", [2.0, 0.5], ids=["junction", "niche"])
def test_only_gentle_brakes_are_slowed_and_only_where_someone_can_hide(opening, decel, slowed):
    bench = Bench(
        **LIDAR, **MOBILE, robot_radius=0.3, max_speed=1, max_decel=decel, command_delay=0.1
    )
    # The left wall steps back by `opening`, 0.8 m ahead.
    near, far = room(ZERO, -3, 7, -1, 1), room(ZERO, -3, 7, -1, 1 + opening)
    bench.odometry(0)
    bench.scan(0, np.where(BEAMS.real > 0.8 * BEAMS.imag, far, near))
    assert (bench.command(0, 1.0).command[0] < 0.7) == (slowed and opening > 1)
