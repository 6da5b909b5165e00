"""Changes at run time: `configure`, profiles, and a footprint from a topic."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from point_cloud_rig import CloudBench, person, walls
from test_safety_property import any_driver, any_robot, any_room
from velocity_filter_rig import CLEAR, LIDAR, ZERO, Bench, disc, returns, room, stoppable_speed
from workplace_rig import TRUCK, box, drive, guard_for, layout

from leap_filter import VelocityFilter
from leap_filter.errors import ConfigError
from leap_filter.settings import IN_PROFILES
from leap_filter.simulation.messages import CLOCK_START, Message, header, range_message

PROFILES = {
    "loaded": {"footprint": box(1.2, 1.2), "max_speed": 0.2},
    "small": {"robot_radius": 0.1},
}
EVERY_CHANGE = {
    **{"budget": 1, "alpha": 2, "mode": "switch", "authority": "steer", "passing_side": "left"},
    **{"keep_heading": True, "idle": "evade", "dead_band": 0.1, "shadow": True, "margin": 0.05},
    **{"footprint": box(1, 1), "robot_radius": 0.25, "max_speed": 0.5, "max_reverse_speed": 0.1},
    **{"max_side_speed": 0.2, "max_blind_speed": 0.1, "max_turn_rate": 1, "max_accel": 1},
    **{"min_turning_radius": 1, "max_decel": 0.5, "max_turn_accel": 1, "command_delay": 0.3},
    **{"personal_space": 0.2, "max_mover_speed": 2, "max_mover_accel": 2, "max_height": 1},
    **{"contact_zone": box(1, 1), "contact_speed": 0.05, "exclusion_zones": [box(0.1, 1.4)]},
    **{"disabled_sources": ["people"], "geofence": box(3, 3), "geofence_frame": "odom"},
    "blocked_after": 5,
}


@pytest.mark.parametrize("name", IN_PROFILES)
def test_a_change_gives_the_verdicts_of_a_filter_that_started_so(name):
    both = {"scan_topics": ["scan"], "max_decel": 0.8}
    changed, fresh = Bench(**both), Bench(**both | {name: EVERY_CHANGE[name]})
    changed.guard.configure({name: EVERY_CHANGE[name]})
    assert changed.guard.settings == fresh.guard.settings != Bench(**both).guard.settings

    def verdicts(bench):
        bench.among([(1.9, 0.2, -0.4, 0, 0.3)]).scan(
            0, room(ZERO, -0.9, 1.1, -0.8, 2)[60:], start=-120
        )
        asked = [(0.6, 0.3, 1.5), (0.6, 0, 0), (-0.3, 0, 0.5), (0.04, 0, 0), (0, -0.3, 0)]
        return [bench.command(0, *command) for command in asked]

    assert verdicts(changed) == verdicts(fresh)


def test_a_change_counts_for_the_very_next_command_and_stops_nothing():
    bench = Bench(**LIDAR, authority="brake", personal_space=0)
    bench.odometry(0)
    bench.scan(0, room(ZERO, east=0.6))
    assert bench.command(0, 0.6).command[0] == pytest.approx(stoppable_speed(0.3), abs=0.012)
    bench.guard.configure({"robot_radius": 0.5})
    assert bench.command(0, 0.6).command[0] == pytest.approx(stoppable_speed(0.1), abs=0.012)
    bench.guard.configure({"robot_radius": 0.3, "max_speed": 0.1})
    assert bench.command(0, 0.6).command == (0.1, 0, 0)


def test_what_is_remembered_outlasts_a_change():
    bench = Bench(**LIDAR)
    for step in range(10):
        bench.odometry(step / 10)
        bench.scan(step / 10, room(ZERO, east=0.6, west=-3)[90:270], start=-90)
        bench.tick(step / 10)
    bench.guard.configure({"footprint": box(0.7, 0.7), "max_speed": 0.3})
    for step, heading in enumerate(np.linspace(0, math.pi, 30), start=10):
        bench.odometry(step / 10, (0, 0, heading))
        bench.scan(step / 10, room((0, 0, heading), east=0.6, west=-3)[90:270], start=-90)
        bench.tick(step / 10)
    assert np.abs(bench.guard.snapshot.fixed[:, :2] - (0.6, 0)).sum(1).min() < 0.03


@settings(max_examples=15, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_a_robot_touches_nothing_while_its_parameters_keep_changing(seed):
    """The described outline always holds the real one, and the described brakes are no better."""
    rng = np.random.default_rng(seed)
    figures = any_robot(rng)
    guard = guard_for(figures)
    real, name = guard.robot, "footprint" if "footprint" in figures else "robot_radius"
    place = any_room(rng, real.footprint.reach)
    driver = any_driver(rng, real, place, True)

    def meddler(time, pose):
        if rng.random() < 0.1:
            changes = {
                name: (np.array(figures[name]) * rng.uniform(1, 1.5)).tolist(),
                "max_speed": real.max_speed * rng.uniform(0.2, 1),
                "margin": rng.uniform(0.02, 0.1),
                "authority": str(rng.choice(["brake", "steer", "dodge", "evade"])),
            }
            guard.configure(changes)
        return driver(time, pose)

    run = drive(guard, place, meddler, robot=real, seed=rng)
    assert not run.collided
    assert not run.stop_reason


def test_a_profile_is_laid_over_the_rest_and_lifted_again():
    guard = guard_for(TRUCK, profiles=PROFILES)
    before = guard.settings
    guard.configure({"profile": "loaded"})
    assert (guard.robot.max_speed, str(guard.robot.footprint)) == (0.2, "1.2 by 1.2 m")
    assert guard.declared.max_speed == 0.6
    guard.configure({"profiles.loaded.max_speed": 0.3})
    assert (guard.robot.max_speed, str(guard.robot.footprint)) == (0.3, "1.2 by 1.2 m")
    guard.configure({"profile": "small"})
    assert (guard.robot.max_speed, str(guard.robot.footprint)) == (0.6, "radius 0.1 m")
    guard.configure({"profile": "", "profiles": {"loaded": {"max_speed": 0.2}}})
    assert guard.settings == before
    assert VelocityFilter(guard.given.model_dump(exclude_unset=True)).settings == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"profile": "laoded"}, "the profiles are .'loaded', 'small'"),
        ({"profiles.loaded.max_speed": 40}, "profiles.loaded: 'max_speed' is 40"),
        ({"profiles.new.max_sped": 1}, "did you mean 'max_speed'"),
        ({"profiles.new.rate": 10}, "cannot hold rate"),
        ({"profiles.new.profile": "loaded"}, "cannot hold profile"),
        ({"profiles.new.budget": 1e6}, "In the profile 'new': 'budget'"),
        ({"profiles.new.footprint": [0, 0, 1, 1, 0, 1, 1, 0]}, "crosses or touches itself"),
        ({"profile": "loaded", "max_speed": 0.1}, "profiles.loaded.max_speed"),
        ({"robot_radius": 2}, "there is a footprint"),
        ({"geofence": [0, 0, 1, 1]}, "geofence needs 3"),
        ({"exclusion_zones": [[0, 0, 1, 1]]}, "exclusion zone needs 3"),
        ({"disabled_sources": ["scan"]}, "leaves no source"),
        ({"disabled_sources": ["scna"]}, "the sources are .'scan'"),
        ({"min_turning_radius": 1, "max_side_speed": 0.2}, "cannot have a max_side_speed"),
        ({"scan_topics": ["other"]}, "scan_topics cannot change"),
    ],
    ids=str,
)
def test_a_bad_change_is_refused_whole(change, message):
    guard = guard_for(TRUCK, profiles=PROFILES)
    before = guard.given, guard.settings, guard.robot
    with pytest.raises(ConfigError, match=message):
        guard.configure({"margin": 0.1} | change)
    assert (guard.given, guard.settings, guard.robot) == before


def test_a_profile_that_is_not_in_force_is_checked_at_the_start():
    with pytest.raises(ConfigError, match=r"profiles.loaded: 'footprint'"):
        guard_for(TRUCK, profiles={"loaded": {"footprint": box(120, 120)}})


def test_a_disabled_source_neither_stops_the_robot_nor_watches_for_it():
    bench = Bench(scan_topics=["scan"], max_reverse_speed=0.6, max_decel=1).among([])
    bench.scan(0, returns({0: 0.31}))
    assert bench.command(0, 0.2).command == pytest.approx(ZERO)
    assert bench.command(0, -0.6).command == (-0.6, 0, 0)
    bench.guard.configure({"disabled_sources": ["scan"]})
    assert bench.among([], 5).command(5, 0.2).action == "pass"
    assert bench.command(5, -0.6).command == (-0.3, 0, 0)
    bench.guard.configure({"disabled_sources": []})
    assert "scan is stale" in bench.command(5, 0.2).reason
    bench.scan(5, CLEAR)
    bench.command(5, -0.6)
    assert bench.tick(5).command == (-0.6, 0, 0)


def test_a_geofence_can_be_drawn_and_lifted():
    bench = Bench(authority="brake").among([])
    bench.guard.configure({"geofence": box(0.2, 4)})
    assert bench.command(0, 0.6).command[0] == pytest.approx(stoppable_speed(0.1), abs=0.012)
    bench.guard.configure({"geofence": []})
    assert bench.command(0, 0.6).action == "pass"


def test_a_lifted_shelf_is_not_driven_into_a_wall():
    guard = guard_for(TRUCK, profiles=PROFILES)
    loaded = guard_for(TRUCK, footprint=box(1.2, 1.2)).robot

    def driver(time, pose):
        guard.configure({"profile": "loaded" * (time >= 1)})
        return 0.5 * (time >= 1), 0, 0

    run = drive(guard, layout(12, [np.array([[2 - 4j, 2 + 4j]])]), driver, robot=loaded)
    assert not run.collided
    assert run.places[-1].real > 1.3


@pytest.mark.parametrize("radius", [0.01, 0.15], ids=["pole", "pillar"])
@pytest.mark.parametrize(
    "grown",
    [{"robot_radius": 0.7}, {"footprint": box(1.4, 0.4)}, {"footprint": box(1.76, 0.4)}],
    ids=str,
)
def test_a_footprint_that_grows_over_an_obstacle_does_not_swallow_it(grown, radius):
    bench = Bench(**LIDAR, authority="brake")

    def sense(time, pose):
        if time == 1:
            bench.guard.configure(grown)
        bench.scan(time, np.minimum(room(pose, west=-5), disc(pose, 0.6 + radius, radius)))

    bench.drive(ZERO, 2, sense)
    for time in (2.0, 2.1, 2.2):
        bench.odometry(time)
        sense(time, ZERO)
        assert bench.command(time, 0.3).command == ZERO
    verdict = bench.command(2.2, -0.2)
    assert verdict.command == (-0.2, 0, 0)
    assert any("grown over" in warning for warning in verdict.warnings)
    for time in np.arange(2.3, 4.5, 0.1).tolist():
        bench.odometry(time, pose := (0.2 * (2.3 - time), 0, 0), (-0.2, 0, 0))
        sense(time, pose)
        verdict = bench.command(time, -0.2)
    assert not verdict.warnings


def test_a_grown_footprint_does_not_swallow_what_a_cloud_shows():
    bench, scene = CloudBench(authority="brake"), [*walls(), *person(0.9)]
    bench.run(scene, 1)
    bench.guard.configure({"footprint": box(2.4, 0.5)})
    bench.run(scene, 3, (0.3, 0, 0))
    assert bench.guard.snapshot.pose[0] < 0.01


def test_a_grown_footprint_does_not_swallow_an_echo():
    bench = Bench(obstacle_topics=[], range_topics=["sonar"], authority="brake")
    for step in range(20):
        if step == 5:
            bench.guard.configure({"robot_radius": 0.8})
        bench.odometry(time := step / 10)
        bench.receive(time, "sonar", range_message(CLOCK_START + time, "base", 0.6, 0.3, 0.02, 4.0))
        verdict = bench.command(time, 0.2)
    assert verdict.command == ZERO


def test_a_shelfs_legs_become_the_robots_own_by_exclusion_zones():
    legs = [complex(x, y) for x in (-0.58, 0.58) for y in (-0.58, 0.58)]
    zones = [[[x + leg.real, y + leg.imag] for x, y in box(0.16, 0.16)] for leg in legs]
    bench = Bench(**LIDAR, max_decel=1)

    def sense(time, pose):
        carried = np.min([disc(ZERO, leg, 0.03) for leg in legs], 0)
        bench.scan(time, np.minimum(room(pose, -3, 3, -3, 3), carried))

    bench.drive(ZERO, 1, sense)
    bench.guard.configure({"footprint": box(1.2, 1.2), "exclusion_zones": zones})
    assert bench.command(0.96, 0.3).action == "pass"
    poses = bench.drive((0.4, 0, 0), 9, sense)
    assert 2.3 < poses[-1, 0] < 2.4


def polygon(corners, time, pose=ZERO, frame="odom"):
    """As a costmap publishes it for a robot at `pose`."""
    placed = complex(*pose[:2]) + cmath.rect(1, pose[2]) * (np.reshape(corners, (-1, 2)) @ [1, 1j])
    points = [Message(x=each.real, y=each.imag, z=0.0) for each in placed.astype(np.complex64)]
    return Message(header=header(CLOCK_START + time, frame), polygon=Message(points=points))


def corners_of(bench):
    return np.sort_complex(np.round(bench.guard.robot.footprint.corners, 3))


def test_a_published_footprint_is_taken_back_to_the_robots_frame():
    bench, pose = Bench(footprint_topic="outline"), (3.0, -2.0, 2.0)
    bench.odometry(0, pose)
    bench.people(0)
    assert "no footprint yet on outline" in bench.command(0, 0.2).reason
    bench.receive(0, "outline", polygon(box(1, 0.5, 0.2), 0, pose))
    assert bench.tick(0).action == "pass"
    assert corners_of(bench) == pytest.approx(
        [-0.3 - 0.25j, -0.3 + 0.25j, 0.7 - 0.25j, 0.7 + 0.25j]
    )
    with pytest.raises(ConfigError, match="comes from outline"):
        bench.guard.configure({"footprint": box(1, 1)})


def test_a_footprint_placed_by_an_old_pose_does_not_wander_and_is_mended_at_rest():
    bench, outlines = Bench(footprint_topic="outline", robot_radius=0.2), []
    for time in np.arange(0, 3, 0.05).tolist():
        x, lag = 0.5 * min(time, 2), 0.05 + 0.05 * math.sin(40 * time)
        bench.odometry(time, (x, 0, 0), (0.5 * (time < 2), 0, 0))
        bench.people(time)
        if time > 0.5:
            bench.receive(
                time, "outline", polygon(box(1, 0.5), time, (0.5 * min(time - lag, 2), 0, 0))
            )
        bench.tick(time)
        outlines.append(bench.guard.robot)
    assert len({id(each) for each in outlines}) <= 4
    assert corners_of(bench).real == pytest.approx([-0.5, -0.5, 0.5, 0.5], abs=0.006)


@pytest.mark.parametrize(
    "bad",
    [
        polygon([], 0),
        polygon(box(100, 50), 0),
        polygon([0, 0, 1, 1, 0, 1, 1, 0], 0),
        polygon([[math.nan, 0], *box(1, 1)[1:]], 0),
        polygon(box(2, 2), 0, frame="nowhere"),
        polygon(box(2, 2), -50),
        Message(polygon=3),
    ],
    ids=["empty", "centimetres", "crossed", "nan", "frame", "old", "shape"],
)
def test_a_bad_published_footprint_leaves_the_old_one_and_warns(bad):
    bench = Bench(footprint_topic="outline").among([])
    bench.receive(0, "outline", polygon(box(1, 1), 0, frame="base"))
    bench.tick(0)
    bench.receive(0, "outline", bad)
    bench.tick(0)
    verdict = bench.command(0, 0.2)
    assert (verdict.action, str(bench.guard.robot.footprint)) == ("pass", "1 by 1 m")
    assert any("outline" in warning for warning in verdict.warnings)


def test_a_profiles_footprint_wins_over_the_published_one():
    bench = Bench(footprint_topic="outline", profiles=PROFILES, profile="loaded").among([])
    bench.receive(0, "outline", polygon(box(0.5, 0.4), 0))
    bench.tick(0)
    assert str(bench.guard.robot.footprint) == "1.2 by 1.2 m"
    bench.guard.configure({"profile": ""})
    assert str(bench.guard.robot.footprint) == "0.5 by 0.4 m"
