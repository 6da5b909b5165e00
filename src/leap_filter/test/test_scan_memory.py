"""What a lidar's source remembers, and whom it gives more room, through `VelocityFilter`."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leap_filter import VelocityFilter
from leap_filter.simulation.messages import laser_scan, odometry, twist

ROBOT = {"robot_radius": 0.2, "max_decel": 1.0, "command_delay": 0.1, "scan_topics": ["scan"]}


class Bench:
    """A robot in a round hall of radius 5 m, which may hold discs. The test moves both."""

    def __init__(self, view=360, range_min=0.1, silence=math.inf, hall=5.0, **parameters):
        self.guard, self.time = VelocityFilter(ROBOT | {"authority": "brake"} | parameters), 100.0
        self.bearings = np.radians(np.arange(view) - (view - 1) / 2)
        self.range_min, self.silence, self.hall, self.origin = range_min, silence, hall, 0.0

    def see(self, x, heading=0.0, discs=(), asked=0.0, after=0.1):
        self.time += after
        beams = np.exp(1j * (heading + self.bearings))
        ranges = np.sqrt(self.hall**2 - (x * beams.imag) ** 2) - x * beams.real
        for centre, radius in discs:
            along = (centre - x) / beams
            hit = (along.real > 0) & (np.abs(along.imag) < radius)
            chord = np.sqrt(np.maximum(radius**2 - along.imag**2, 0))
            ranges = np.where(hit, np.minimum(ranges, along.real - chord), ranges)
        ranges[(ranges < self.range_min) | (ranges > 8)] = self.silence
        pose, now = (x - self.origin, 0, heading), self.time
        self.guard.receive("odom", odometry(now, "odom", "base", pose, (0, 1e-9, 0)), now)
        scan = laser_scan(now, "base", self.bearings, ranges, self.range_min, 8.0)
        self.guard.receive("scan", scan, now)
        self.guard.receive("cmd_vel_in", twist(asked, 0, 0), now)
        return self.guard.tick(now)

    def stay(self, seconds, *place, **options):
        return [self.see(*place, **options) for _ in range(round(10 * seconds))][-1]

    def knows(self, place, within=0.12):
        fixed = self.guard.snapshot.fixed
        return bool((np.abs(fixed[:, 0] + self.origin + 1j * fixed[:, 1] - place) < within).any())


@pytest.mark.parametrize("silence", [math.inf, math.nan, 0.0])
def test_a_post_that_has_passed_into_the_blind_sector_still_stops_a_reverse(silence):
    bench, post = Bench(view=180, silence=silence), [(0.35, 0.1)]
    for heading in np.linspace(0, math.pi, 22):
        bench.see(0, heading, post)
    assert -0.15 < bench.stay(5, 0, math.pi, post, asked=-0.3).command[0] < 0
    assert bench.stay(1, 0, math.pi, post, asked=0.3).command[0] == 0.3


@pytest.mark.parametrize("silence", [math.inf, math.nan, 0.0])
def test_what_has_come_inside_range_min_is_remembered_even_across_a_reset(silence):
    bench, post = Bench(range_min=0.5, silence=silence), [(0.8, 0.1)]
    for x in np.linspace(0, 0.485, 12):
        bench.see(x, 0, post)
    assert bench.stay(5, 0.485, 0, post, asked=0.5).command == (0, 0, 0)
    bench.origin = 0.485
    assert bench.stay(1, 0.485, 0, post, asked=0.5).command == (0, 0, 0)


@pytest.mark.parametrize(("seen_for", "outlives", "gone_after"), [(0.1, 0, 1), (10, 5, 10)])
def test_the_more_often_a_point_was_seen_the_more_scans_must_see_past_it(
    seen_for, outlives, gone_after
):
    bench = Bench()
    bench.stay(seen_for, 0, 0, [(0.7, 0.1)])
    known = [bench.knows(0.6)] + [bench.see(0) and bench.knows(0.6) for _ in range(gone_after)]
    assert known[outlives] and not known[gone_after]


@pytest.mark.parametrize("silence", [math.inf, math.nan, 0.0])
def test_a_lost_beam_proves_nothing_at_once_but_open_space_holds_no_ghost(silence):
    bench, landmark = Bench(hall=20.0, silence=silence), (3j, 0.2)
    bench.see(0, 0, [(0.7, 0.1), landmark])
    bench.stay(0.4, 0, 0, [landmark])
    assert bench.knows(0.6)
    bench.stay(0.4, 0, 0, [landmark])
    assert not bench.knows(0.6)


def test_a_point_is_forgotten_when_the_odometry_has_gone_too_far_to_place_it():
    bench = Bench(view=180)
    for heading in np.linspace(math.pi, 0, 22):
        bench.see(0, heading, [(-0.7, 0.1)])
    shuttle = np.abs(np.arange(130) % 20 - 10) * -0.04 + 0.4
    known = [bench.see(x) and bench.knows(-0.6) for x in shuttle]
    assert known[60] and not known[-1]  # After 2.4 m and 5.2 m.


@pytest.mark.parametrize("silence", [math.inf, math.nan, 0.0])
def test_whoever_stands_gets_personal_space_and_more_once_someone_has_walked_by(silence):
    bench = Bench(hall=20.0, silence=silence)
    assert bench.stay(1, 0, 0, [(0.49, 0.2)], asked=0.1).command[0] == 0
    bench, bystander = Bench(hall=20.0, silence=silence), (0.15 + 0.48j, 0.2)
    assert bench.stay(1, 0, 0, [bystander], asked=0.4).command[0] == 0.4
    for step in range(16):
        bench.see(0, 0, [bystander, (-2.5 + 0.1j * step, 0.2)])
    assert len(bench.guard.snapshot.discs) == 1
    assert bench.stay(2, 0, 0, [bystander], asked=0.4).command[0] < 0.3
    assert bench.stay(5, 0, 0, [bystander], asked=0.4).command[0] == 0.4


@pytest.mark.parametrize(("range_min", "passes"), [(0.1, True), (0.4, False)])
def test_minus_infinity_stops_the_robot_unless_it_can_only_be_the_robot_itself(range_min, passes):
    bench = Bench(range_min=range_min, silence=-math.inf)
    verdict = bench.stay(0.3, 0, 0, [(0.75 * range_min, 0.02)], asked=0.3)
    assert verdict.command[0] == 0.3 * passes


def test_what_was_inside_range_min_is_forgotten_once_beams_return_from_beyond_it():
    bench = Bench(range_min=0.3)
    assert bench.stay(0.3, 0, 0, [(0.43, 0.1)], asked=0.5).command[0] < 0.4
    assert bench.stay(0.5, 0, 0, asked=0.5).command[0] == 0.5


def test_a_fast_lidars_every_scan_reaches_the_brakes():
    bench = Bench()
    assert bench.see(0, asked=0.5).command[0] == 0.5
    assert bench.see(0, 0, [(0.31, 0.1)], asked=0.5, after=0.025).command[0] == 0


def test_a_covered_lidar_stops_the_robot_but_a_mast_does_not():
    mast, hand = [(0.17, 0.05)], [(0.15, 0.04)]
    assert Bench().stay(0.3, 0, 0, mast, asked=0.3).command[0] == 0.3
    bench = Bench()
    bench.see(0)
    assert bench.stay(0.3, 0, 0, hand, asked=0.3).command[0] == 0
    assert "the lidar is covered" in Bench(hall=0.15).see(0, asked=0.3).reason


@pytest.mark.parametrize("gap", [0.1, 0.2, 0.3, 0.5])
def test_a_wall_adds_no_speed_merely_because_someone_walks_away_far_off(gap):
    guard = VelocityFilter(ROBOT | {"tracked_odom_topics": ["walker"]})
    bearings = np.radians(np.arange(-180, 180))
    ranges = (0.2 + gap) / np.maximum(np.cos(bearings), 1e-3)
    guard.receive("odom", odometry(9.0, "odom", "base", (0, 0, 0), (0, 0, 0)), 9.0)
    guard.receive("walker", odometry(9.0, "odom", "", (-2.9, 0, math.pi), (1, 0, 0)), 9.0)
    guard.receive("scan", laser_scan(9.0, "base", bearings, ranges, 0.1, 8.0), 9.0)
    guard.receive("cmd_vel_in", twist(0.3, 0, 0), 9.0)
    assert 0 <= guard.tick(9.0).command[0] <= 0.3


ODD = st.sampled_from([0, 1e-30, 1e-3, 0.0175, -0.0175, 0.15, 1, 6, 1e30, math.inf, math.nan, -1])
READINGS = st.lists(ODD | st.floats(0, 8) | st.just(-math.inf), max_size=40)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(READINGS, min_size=1, max_size=6), st.integers(1, 30), st.integers(0, 4), ODD)
@pytest.mark.filterwarnings("error")
def test_whatever_a_scan_holds_the_command_is_finite_and_a_stop_has_a_reason(
    scans, repeats, field, value
):
    guard = VelocityFilter(ROBOT)
    name = ("angle_min", "angle_increment", "range_min", "range_max", "time_increment")[field]
    for step, readings in enumerate(scans * 3):
        now = 100 + step / 10
        scan = laser_scan(now, "base", np.radians([0, 1]), np.ones(2), 0.1, 8.0)
        scan.ranges = np.repeat(np.float32(readings), repeats)
        setattr(scan, name, value)
        guard.receive("odom", odometry(now, "odom", "base", (0, 0, step / 10), (0, 0, 1)), now)
        guard.receive("scan", scan, now)
        guard.receive("cmd_vel_in", twist(0.3, 0, 1), now)
        verdict = guard.tick(now)
        assert np.isfinite(verdict.command).all()
        assert verdict.action != "stop" or "scan is unusable" in verdict.reason
