"""`leap evaluate rooms`: the node's filter and Nav2's rule in the rooms, and the reports."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from leap_filter.cli import main
from leap_filter.footprint import Footprint
from leap_filter.simulation.messages import odometry, twist
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.world import run_room
from leap_training import jobs
from leap_training.evaluation.rooms import sections
from leap_training.evaluation.rooms.nav2_monitor import Nav2Monitor
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.rooms.trials import DOOR, WALLS, RoomTrial, run_trial

OWN_ROBOT = """
/**/safety_filter:
  ros__parameters:
    footprint: "[[0.4, 0.25], [-0.4, 0.25], [-0.4, -0.25], [0.4, -0.25]]"
    max_speed: 1.0
    max_decel: -1.0
    scan_topics: [front/scan]
    source_timeouts: {front/scan: 1.0}
    obstacle_topics: [people]
    frames: {front_laser: {xyz: [0.3, 0.0, 0.2]}}
    geofence: [50, 50, 51, 50, 51, 51]
    shadow: true
    rate: 100.0
    source_timeout: 0.03
"""


@pytest.fixture(scope="module")
def tested():
    return RobotUnderTest.reference()


@pytest.fixture
def brief(monkeypatch, tmp_path):
    """One process, an empty working folder, and half a second in each room."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "usable_cores", lambda: 1)
    for name in ("WALLS", "DOOR", "HALL"):
        room = getattr(sections, name)
        shorter = room._replace(draw=lambda *given, r=room: replace(r.draw(*given), duration=0.5))
        monkeypatch.setattr(sections, name, shorter)


def evaluate(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(["evaluate", "rooms", *map(str, arguments)])
    return exit.value.code


def test_the_reference_robot_lags_by_a_fifth_of_a_second_and_no_more(tested):
    layout = Layout(Pose(0j, 0.0), 1.0)
    run = run_room(tested.robot, layout, lambda *_: (5, 0, 0), lag_share=tested.lag_share)
    assert run.path[-1].position == pytest.approx(0.6 * (0.8 + 0.2 * math.exp(-5)), abs=1e-3)


def test_the_filter_keeps_a_reckless_driver_off_the_walls(tested):
    assert all(run.collided for run in run_trial(RoomTrial(tested, WALLS, range(2), None)))
    for run in run_trial(RoomTrial(tested, WALLS, range(2))):
        assert 0 < run.least_clearance < 0.3 and not run.stop_reason


def test_the_filter_lets_a_follower_through_the_door(tested):
    assert all(
        run.arrived for run in run_trial(RoomTrial(tested.with_blind_rear(), DOOR, range(2)))
    )


def test_the_robot_backs_away_from_a_walker_only_where_it_can_see():
    tested = RobotUnderTest.reference("diff_drive")
    walker = {
        "radii": np.array([0.25]),
        "speeds": np.array([0.5]),
        "tours": np.array([[2 + 0j, -50]]),
    }
    layout = Layout(Pose(0j, 0.0), 4, np.array([[7 - 5j, 7 + 5j]]), **walker)

    def slowest(each):
        guard = each.with_parameters(idle="evade").guard()
        run = run_room(each.robot, layout, lambda *_: (0, 0, 0), guard, lidar=each.lidar)
        positions, headings = map(np.array, zip(*run.path, strict=True))
        return 20 * (np.diff(positions) * np.exp(-1j * headings[1:])).real.min()

    assert slowest(tested) < -0.1
    assert slowest(tested.with_blind_rear()) >= 0


def monitored(ranges, command, lidar=None, moved=0.0, age=0.0):
    """What Nav2's rule makes of a command, for a square whose padded front is 0.31 m ahead."""
    lidar = lidar or Lidar()
    square = Footprint.polygon([0.3, 0.3, -0.3, 0.3, -0.3, -0.3, 0.3, -0.3])
    monitor = Nav2Monitor(square, lidar)
    monitor.receive("odom", odometry(1.0, "odom", "base", (5, 2, math.pi / 2), (0, 0, 0)), 1.0)
    monitor.receive("odom", odometry(1.1, "odom", "base", (5, 2 + moved, math.pi / 2), command), 1)
    monitor.receive("scan", lidar.message(ranges, 1.0), 1.1)
    monitor.receive("cmd_vel_in", twist(*command), 1.1)
    return monitor.tick(1.1 + age).command


def wall(distance, beams=slice(150, 210), towards=0.0):
    ranges = np.full(360, np.inf)
    ranges[beams] = distance / np.cos(Lidar().bearings[beams] - towards)
    return ranges


@pytest.mark.parametrize(
    ("distance", "speed", "allowed"),
    [
        (1.56, 1.0, 1.0),  # 1.25 s away.
        (0.96, 1.0, 0.5),  # 0.65 s away: six whole steps of the twelve are free.
        (0.49, 0.5, 0.125),  # 0.36 s away: three are.
        (0.49, -0.5, -0.5),
        (0.305, -0.5, 0.0),  # Within the padding, it may not even back away.
    ],
)
def test_nav2s_rule_keeps_a_wall_more_than_its_time_away(distance, speed, allowed):
    assert monitored(wall(distance), (speed, 0, 0)) == pytest.approx((allowed, 0, 0))


def test_nav2s_rule_needs_six_returns_and_a_fresh_scan():
    assert monitored(wall(0.96, slice(178, 183)), (1, 0, 0)) == (1, 0, 0)
    assert monitored(wall(0.96, slice(177, 183)), (1, 0, 0)) == (0.5, 0, 0)
    assert monitored(np.zeros(360), (1, 0, 0)) == (1, 0, 0), "zero is below range_min"
    assert monitored(wall(5.0), (1, 0, 0), age=1.0) == (0, 0, 0)


def test_nav2s_rule_allows_for_the_mount_the_way_since_the_scan_and_the_turn():
    ahead = wall(0.96, slice(60, 120), -math.pi / 2)  # To the right of a lidar that faces left.
    assert monitored(ahead, (1, 0, 0), Lidar(yaw=90, mount=0.2)) == pytest.approx((8 / 12, 0, 0))
    assert monitored(wall(0.96), (1, 0, 0), moved=0.3) == pytest.approx((3 / 12, 0, 0))
    # A corner reaches 0.31 (cos + sin) ahead: 0.365 m after 0.2 rad, and 0.388 m after 0.3 rad.
    beside = wall(0.368, slice(120, 240))
    assert monitored(beside, (0, 0, 1)) == pytest.approx((0, 0, 2 / 12))


def test_the_report_holds_every_run(brief, tmp_path):
    assert evaluate("--seeds", 2) == 0
    assert "Nav2&#39;s rule" in (tmp_path / "results/rooms/report.html").read_text()
    with (tmp_path / "results/rooms/rooms_people.csv").open() as file:
        assert [row["seed"] for row in csv.DictReader(file)] == ["1", "3"] * 4


def test_a_users_robot_runs_on_the_rooms_sensors_and_the_report_says_so(brief, tmp_path):
    (tmp_path / "mine.yaml").write_text(OWN_ROBOT)
    assert evaluate("--params", "mine.yaml", "--seeds", 1) == 0
    page = (tmp_path / "results/rooms_mine/report.html").read_text()
    for words in (
        "0.8 by 0.5 m",
        "sits at (0.3, 0) m",
        "replaces your sources: front/scan, people",
        "geofence, shadow, source_timeout",
        "are guesses",
        "hit one in 0 of 1 runs",
    ):
        assert words in page
    assert "a fault stopped" not in page


def test_a_real_lidars_habits_reach_the_filter_and_nav2s_rule(brief, monkeypatch, tmp_path):
    counts, message = set(), Lidar.message

    def counted(lidar, ranges, time):
        counts.add(len(ranges))
        return message(lidar, ranges, time)

    monkeypatch.setattr(Lidar, "message", counted)
    assert evaluate("--lidar", "lds02", "--seeds", 1) == 0
    assert "lds02" in (tmp_path / "results/rooms_lds02/report.html").read_text()
    assert counts >= {259, 260, 261} and 360 not in counts


def test_an_unknown_lidar_is_refused_with_the_known_ones(brief, capsys):
    assert evaluate("--lidar", "sonar") == 2
    assert "rplidar, lds02" in capsys.readouterr().err


def test_a_filter_that_only_stops_the_robot_does_not_pass_for_safe(brief, monkeypatch, capsys):
    monkeypatch.setattr(Lidar, "measure", lambda *_: np.full(360, np.nan))
    assert evaluate("--params", "jackal", "--seeds", 1) == 0
    assert "LEAP: a fault stopped the robot in 1 runs" in capsys.readouterr().out


def test_tuning_tries_every_setting_on_a_shipped_robot(brief, capsys):
    assert evaluate("--params", "husky", "--tune", "--budget", "0.3,0.7", "--seeds", 1) == 0
    rows = [line.split("  ")[0] for line in capsys.readouterr().out.splitlines() if "%" in line]
    labels = ["LEAP, budget 0.3", "LEAP, budget 0.7", "Nav2's rule", "No filter"]
    assert [row.strip() for row in rows] == labels
