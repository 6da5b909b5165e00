"""Sonar and infrared through `VelocityFilter`. The robot has a radius of 0.3 m."""

import cmath
import math

import numpy as np
import pytest
from velocity_filter_rig import SHIPPED, ZERO, Bench, room, stoppable_speed

from leap_filter.simulation.messages import CLOCK_START, range_message, twist
from leap_filter.simulation.rooms.body import Body, Pose

INF, NAN = math.inf, math.nan
AHEAD, BACK = (0.6, 0, 0), (-0.3, 0, 0)
FIELDS = {"field_of_view": math.radians(30), "min_range": 0.02, "max_range": 4.0}
FIGURES = {"max_speed": 0.6, "max_reverse_speed": 0.3, "max_decel": 0.8, "command_delay": 0.25}
BOX = "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"


class Sonar(Bench):
    """By default it is level at the robot's nose, 0.2 m up."""

    def __init__(self, xyz=(0.3, 0, 0.2), rpy=ZERO, fields=None, **parameters):
        frames = {"nose": {"xyz": xyz, "rpy": rpy}, "tail": {"xyz": (-0.3, 0, 0.2)}}
        frames["tail"]["rpy"] = 0, 0, math.pi
        size = {} if "footprint" in parameters else {"robot_radius": 0.3}
        own = {"obstacle_topics": [], "range_topics": ["sonar"], "frames": frames}
        own["max_blind_speed"] = 1.0  # Many of these sensors watch nothing, on purpose.
        super().__init__(**SHIPPED | FIGURES | size | own | parameters)
        self.fields, self.time, self.pose = FIELDS | (fields or {}), 0.0, ZERO

    def ping(self, time, distance, frame="nose", **fields):
        message = range_message(CLOCK_START + time, frame, distance, **self.fields | fields)
        self.receive(time, "sonar", message)

    def stand(self, *distances, asked=AHEAD, period=0.1, **fields):
        """The verdict after the last of these readings, at rest."""
        for distance in distances:
            self.time += period
            self.odometry(self.time, self.pose)
            self.ping(self.time, distance, **fields)
            self.tick(self.time)
            verdict = self.command(self.time, *asked)
        return verdict

    def go(self, asked, seconds, measure):
        """Drive from rest, with `measure(pose)` at 12.5 Hz. Returns the poses."""
        body, poses = Body(self.guard.robot, Pose(complex(*self.pose[:2]), self.pose[2])), []
        for tick in range(round(seconds / 0.04)):
            self.time += 0.04
            self.odometry(self.time, self.pose, body.velocity)
            if tick % 2 == 0:
                self.ping(self.time, measure(self.pose))
            if tick % 8 == 0 and self.guard.settings.scan_topics:
                self.scan(self.time, room(self.pose, -4, 6, -5, 5))
            self.receive(self.time, "cmd_vel_in", twist(*asked))
            command = self.tick(self.time).command
            for _ in range(4):
                body.step(command)
            self.pose = body.pose.position.real, body.pose.position.imag, body.pose.heading
            poses.append(self.pose)
        return np.array(poses)

    def obstacles(self):
        return self.guard.snapshot.fixed[:, :2]


def hears(things, half_angle=15, noise=0.0):
    """The range from the nose to the nearest of some points that lies within its cone."""
    rng = np.random.default_rng(0)

    def measure(pose):
        offsets = (things - complex(*pose[:2])) * cmath.rect(1, -pose[2]) - 0.3
        inside = abs(np.angle(offsets, deg=True)) <= half_angle
        return abs(offsets[inside]).min(initial=INF) + noise * rng.standard_normal()

    return measure


GLASS = 1.5 + 1j * np.arange(-6, 6, 0.005)


@pytest.mark.parametrize(
    ("heading", "authority"), [(0, "evade"), (0.6, "brake"), (1.2, "brake"), (1.2, "evade")]
)
def test_a_sonar_stops_the_robot_at_glass_that_the_lidar_misses(heading, authority):
    robot = Sonar(scan_topics=["scan"], authority=authority)
    robot.pose = 0.4, -1, heading
    poses = robot.go(AHEAD, 7, hears(GLASS, noise=0.005))
    assert 1.0 < poses[:, 0].max() < 1.2 - 0.005


def test_without_its_echoes_the_robot_goes_through_that_glass():
    assert Sonar(scan_topics=["scan"]).go(AHEAD, 3.2, lambda _: INF)[-1, 0] > 1.2


@pytest.mark.parametrize("too_near", [-INF, 0.25, 0.0, INF, 1.7])
def test_a_wall_within_min_range_holds_the_robot_however_spelt_and_lets_it_back_off(too_near):
    robot, true = Sonar(fields={"min_range": 0.25}), hears(GLASS)

    def measure(pose):
        return distance if (distance := true(pose)) > 0.25 else too_near

    poses = robot.go(AHEAD, 4, measure)
    assert 0.95 < poses[-1, 0] <= poses[:, 0].max() < 1.2 - 0.005
    assert "sonar" in robot.tick(robot.time).warnings[0]
    assert robot.go(BACK, 2, measure)[-1, 0] < 0.8


def test_a_round_robot_turns_away_from_what_is_too_near_and_drives_off():
    robot = Sonar()
    assert robot.stand(-INF).command[0] == 0
    robot.go((0, 0, 1.5), 2.4, lambda pose: -INF if pose[2] < 0.5 else INF)
    assert robot.go(AHEAD, 2, lambda _: INF)[-1, 0] < -0.5


@pytest.mark.parametrize("speed", [0.1, 0.6])
def test_a_pole_that_slips_out_of_the_cone_is_still_there(speed):
    robot, pole = Sonar(authority="brake"), 0.9 + 0.15j
    robot.go((speed, 0, 0), 2 + 0.6 / speed, hears(np.array([pole])))
    assert 0.305 < abs(pole - complex(*robot.pose[:2])) < 0.45
    assert "no longer hears" in robot.tick(robot.time).warnings[0]


@pytest.mark.parametrize(("authority", "behind_them"), [("brake", 3.0), ("evade", INF)])
def test_someone_who_stood_in_the_way_and_left_holds_the_robot_no_longer(authority, behind_them):
    robot = Sonar(xyz=(0.27, 0, 0.2), authority=authority)
    person = hears(GLASS[1160:1240], noise=0.005)
    assert 1.0 < robot.go(AHEAD, 6, lambda pose: person(pose) + 0.03)[-1, 0] < 1.2
    assert robot.go(AHEAD, 3, lambda _: behind_them)[-1, 0] > 1.8


@pytest.mark.parametrize(("creep", "holds"), [(0.0, False), (0.02, True)])
def test_an_echo_that_goes_while_the_robot_creeps_may_have_slipped_aside(creep, holds):
    robot = Sonar()
    for step, distance in enumerate([0.2, 0.06, 0.06, 0.06] + [INF] * 9):
        robot.odometry(0.1 * step, (0.14 * (step > 0), 0, 0), (creep * (step < 5), 0, 0))
        robot.ping(0.1 * step, distance)
        robot.tick(0.1 * step)
    assert bool(len(robot.obstacles())) == holds


def test_someone_who_backs_off_slowly_leaves_nothing_near():
    robot = Sonar()
    robot.stand(0.3)
    robot.pose = 0.14, 0, 0
    robot.stand(*np.arange(0.16, 0.9, 0.03))
    assert robot.obstacles()[:, 0].min() > 0.9


def test_a_door_that_is_wide_enough_is_passed():
    posts = np.array([2 + 0.42j, 2 - 0.42j])
    assert Sonar(authority="brake").go(AHEAD, 6, hears(posts))[-1, 0] > 2.5


@pytest.mark.parametrize("distance", [INF, 4.0, 4.01, 1e308])
def test_at_or_past_max_range_nothing_is_seen(distance):
    robot = Sonar()
    assert robot.stand(distance).action == "pass" and not len(robot.obstacles())


def test_an_echo_is_an_arc_of_fixed_points_and_never_a_mover():
    robot = Sonar(rpy=(1.0, 0, math.pi / 2), idle="evade")
    verdict = robot.stand(*np.arange(2.0, 0.45, -0.1), asked=ZERO)
    snapshot = robot.guard.snapshot
    assert verdict.command == ZERO and not len(snapshot.discs) and not len(snapshot.suspects)
    side, ahead = 0.5 * math.sin(math.radians(15)), 0.5 * math.cos(math.radians(15))
    nearest = robot.obstacles()[robot.obstacles()[:, 1] < 0.55]
    assert nearest[:, 1] == pytest.approx(ahead)
    assert [nearest[:, 0].min(), nearest[:, 0].max()] == pytest.approx([0.3 - side, 0.3 + side])


def test_a_beam_of_no_width_is_one_point():
    robot = Sonar(fields={"field_of_view": 0.0}, authority="brake")
    assert robot.stand(0.3).command[0] == pytest.approx(stoppable_speed(0.3), abs=0.01)
    assert robot.obstacles().tolist() == [pytest.approx([0.6, 0])]
    assert robot.stand(*[INF] * 8).action == "pass"


def test_a_reading_under_min_range_is_too_near():
    assert Sonar().stand(0.01).command[0] == 0


def test_a_fixed_distance_ranger_says_yes_or_no():
    robot = Sonar(fields={"min_range": 0.3, "max_range": 0.3})
    assert robot.stand(INF).action == "pass"
    assert robot.stand(-INF).command[0] == 0
    assert robot.stand(-INF, -INF, -INF, asked=BACK).action == "pass"
    assert robot.stand(INF).command[0] == 0, "one no may be a miss"
    assert robot.stand(*[INF] * 7).action == "pass"


@pytest.mark.parametrize("period", [0.1, 0.4])
@pytest.mark.parametrize("failed", [NAN, 0.0, -1.0])
def test_an_odd_failed_reading_changes_nothing_and_a_run_of_them_stops_the_robot(failed, period):
    robot = Sonar()
    for distance in (INF, failed, INF, failed):
        assert robot.stand(distance, period=period).action == "pass"
        robot.odometry(robot.time + 0.9 * period)
        assert robot.tick(robot.time + 0.9 * period).action == "pass"
    verdict = robot.stand(failed, failed, period=0.3)
    assert verdict.action == "stop" and "only failed readings" in verdict.reason
    assert robot.stand(INF).action == "pass"
    assert Sonar().stand(failed).action == "stop"


@pytest.mark.parametrize("missed", [NAN, 0.0, INF])
def test_a_few_missed_echoes_do_not_let_the_robot_go(missed):
    robot = Sonar()
    before = robot.stand(0.1).command[0]
    assert robot.stand(missed, missed, missed).command[0] == pytest.approx(before, abs=0.01)
    assert before < 0.2


def test_an_echo_counts_though_another_reading_follows_before_the_tick():
    robot = Sonar()
    robot.ping(0.09, 0.1)
    assert robot.stand(NAN).action != "stop" and len(robot.obstacles())


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"field_of_view": 30.0}, "field_of_view of 30, not from 0 to π radians"),
        ({"field_of_view": NAN}, "field_of_view of nan"),
        ({"field_of_view": -0.1}, "field_of_view of -0.1"),
        ({"min_range": 0.0, "max_range": 0.0}, "max_range 0:"),
        ({"min_range": 5.0}, "min_range 5 and max_range 4"),
        ({"min_range": -1.0}, "min_range -1"),
        ({"max_range": NAN}, "max_range nan"),
        ({"min_range": None}, "is no sensor_msgs/Range"),
        ({"frame": "elsewhere"}, "cannot relate the frame 'elsewhere'"),
        ({"frame": ""}, "an empty frame_id"),
    ],
)
def test_bad_fields_stop_the_robot_with_a_reason_until_they_are_mended(fields, words):
    robot = Sonar()
    verdict = robot.stand(1.0, **fields)
    assert verdict.action == "stop" and words in verdict.reason and "sonar" in verdict.reason
    assert robot.stand(*[INF] * 6).action == "pass"


@pytest.mark.parametrize(("tilt", "view"), [(10, 30), (20, 0), (30, 30), (60, 20), (90, 25)])
def test_a_tilted_sensor_ignores_the_floor_but_not_what_stands_on_it(tilt, view):
    mount = {"xyz": (0.35, 0, 0.2), "rpy": (0, math.radians(tilt), 0)}
    robot = Sonar(**mount, fields={"field_of_view": math.radians(view)})
    at_its_edge = 0.2 / math.sin(math.radians(min(tilt + view / 2, 90)))
    assert robot.stand(at_its_edge, 0.95 * at_its_edge, 1.1 * at_its_edge).action == "pass"
    assert not len(robot.obstacles())
    assert robot.stand(at_its_edge / 2).command[0] < 0.4


def test_min_height_finds_a_floor_below_the_odometrys_frame_and_blinds_no_level_sensor():
    tilted = {"xyz": (0.3, 0, 0.0), "rpy": (0, math.radians(30), 0), "min_height": -0.17}
    robot = Sonar(**tilted, fields={"field_of_view": 0.0})
    assert robot.stand(0.4).action == "pass" and robot.stand(0.2).action != "pass"
    low = Sonar(xyz=(0.3, 0, 0.0), min_height=0.1, fields={"field_of_view": 0.0})
    assert low.stand(0.2).action != "pass"


def test_a_ceiling_and_a_cliff_sensors_readings_are_no_obstacles():
    upward = Sonar(rpy=(0, -math.radians(60), 0), max_height=0.5)
    assert upward.stand(0.5).action == "pass" and upward.stand(0.2).action != "pass"
    cliff = Sonar(xyz=(0.29, 0, 0.02), rpy=(0, math.pi / 2, 0))
    assert cliff.stand(-INF, 0.021, 0.3, INF).action == "pass"
    assert not len(cliff.obstacles())


def test_echoes_from_the_body_or_a_zone_are_dropped_and_the_sensor_counts_as_blind():
    zone = "[[0.35, 0.1], [0.35, -0.1], [0.45, -0.1], [0.45, 0.1]]"
    for distance in (0.15, 0.3):
        robot = Sonar(xyz=(0.1, 0, 0.2), footprint=BOX, exclusion_zones=[zone])
        verdict = robot.stand(distance)
        assert verdict.action == "pass" and "hears the robot itself" in verdict.warnings[0]
        assert not robot.guard.snapshot.sight.ahead
    assert robot.stand(0.4).action != "pass"


def test_the_part_of_an_arc_that_is_outside_the_body_counts():
    robot = Sonar(xyz=(0.1, 0.2, 0.2), footprint=BOX)
    robot.stand(0.15)
    assert len(robot.obstacles()) and (robot.obstacles()[:, 1] > 0.2).all()


@pytest.mark.parametrize(
    ("rear", "backs"), [(None, False), ({}, True), ({"max_range": 0.1}, False)]
)
def test_the_robot_dodges_backward_only_with_a_sensor_that_would_warn_it(rear, backs):
    robot = Sonar(obstacle_topics=["people"], idle="evade")
    robot.people(0.1, [(0.9, 0, -0.5, 0, 0.3)])
    if rear is not None:
        robot.ping(0.1, INF, "tail", **rear)
    assert (robot.stand(INF, asked=ZERO).command[0] < 0) == backs
    assert robot.guard.snapshot.sight == (True, False, backs, False)


def test_sensors_that_share_a_topic_are_each_heard_and_each_missed():
    robot = Sonar()
    robot.ping(0.05, 0.03, "tail")
    assert robot.stand(INF, asked=BACK).command[0] > -0.05
    verdict = robot.stand(*[INF] * 5)
    assert verdict.action == "stop" and "'tail') is stale" in verdict.reason


def test_what_was_heard_follows_a_jump_of_the_odometry_and_a_step_back_of_the_clock():
    robot = Sonar(fields={"field_of_view": 0.0})
    robot.stand(0.2)
    robot.pose = 5.0, 5.0, math.pi / 2
    robot.stand(NAN)
    assert robot.obstacles().tolist() == [pytest.approx([5, 5.5])]
    robot.time = -100.0
    assert robot.stand(NAN).action == "stop"
    assert robot.stand(INF).action != "pass" and robot.stand(*[INF] * 7).action == "pass"


def test_only_a_sensor_that_looks_ahead_lets_the_robot_exceed_max_blind_speed():
    level, cliff = (Sonar(rpy=(0, pitch, 0), max_blind_speed=0.3) for pitch in (0, math.pi / 2))
    assert level.stand(INF).action == "pass"
    assert cliff.stand(0.2).command == (0.3, 0, 0)
