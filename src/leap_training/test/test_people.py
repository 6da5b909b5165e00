"""`leap evaluate people`: its scenes, its figures and its report."""

import csv
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from leap_filter.cli import main
from leap_filter.footprint import Footprint
from leap_filter.parameter_file import read_parameters
from leap_filter.robot import Robot
from leap_filter.simulation.rooms import meetings
from leap_filter.simulation.rooms.body import Body, Pose
from leap_filter.simulation.rooms.drivers import follower
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.meetings import MEETINGS, trip, two_robots
from leap_filter.simulation.rooms.polite_people import PolitePeople
from leap_filter.simulation.rooms.world import Run, run_pair, run_room
from leap_training import jobs
from leap_training.evaluation.people import study
from leap_training.evaluation.people.crossings import crossing
from leap_training.evaluation.people.tables import section
from leap_training.evaluation.rooms.nav2_monitor import Nav2Monitor
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.recordings import Recording

# It follows a command at once: 1 m/s, in any direction.
ROBOT = Robot(Footprint.circle(0.2), 1.0, 1.0, 1.0, 2.0, 1e3, 1e3, 1e3, 0.0)


class Scripted:
    """A guard that sends `command` for its first `ticks`, and then whatever is asked."""

    def __init__(self, command, ticks):
        self.script = [command] * ticks

    def receive(self, topic, message, now):
        if topic == "cmd_vel_in":
            self.asked = message.linear.x, message.linear.y, message.angular.z

    def tick(self, now):
        return SimpleNamespace(command=self.script.pop() if self.script else self.asked, action="")


def unfiltered(layout):
    return run_room(ROBOT, layout, follower(ROBOT, layout))


def evaluate(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(["evaluate", "people", *map(str, arguments)])
    return exit.value.code


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_run_records_how_far_the_guard_took_it_aside_and_back():
    layout = replace(trip(ROBOT), duration=4.0)
    run = run_room(ROBOT, layout, lambda *_: (1, 0, 0), Scripted((-0.3, -0.6, 0), 20))
    figures = run.backed_up, run.farthest_aside, run.share_changed
    assert figures == pytest.approx((0.3, 0.6, 0.25), abs=0.01)


def test_a_path_follower_is_back_on_its_path_where_a_goal_seeker_is_half_way_back():
    def half_way(layout):
        run = run_room(ROBOT, layout, follower(ROBOT, layout), Scripted((0, 1, 0), 20))
        return next(pose.position.imag for pose in run.path if pose.position.real > 4)

    assert half_way(trip(ROBOT)) == pytest.approx(0, abs=0.1)
    assert half_way(replace(trip(ROBOT), lookahead=np.inf)) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", MEETINGS)
def test_people_who_make_way_miss_a_robot_that_the_heedless_meet(name):
    layouts = [MEETINGS[name](np.random.default_rng(seed), ROBOT) for seed in range(3)]
    touched = any(unfiltered(layout).collided for layout in layouts)
    assert touched == (name not in ("following", "next lane"))
    for layout in layouts:
        run = unfiltered(replace(layout, polite=True))
        assert run.arrived and not run.collided


def test_someone_who_makes_way_keeps_off_the_walls_and_returns_to_their_line():
    walker = {"radii": np.array([0.25]), "speeds": np.ones(1), "tours": np.array([[4 + 0.1j, -9]])}
    layout = replace(trip(ROBOT, [(-20 + 0.5j, 20 + 0.5j)]), **walker)
    people, path = PolitePeople(layout, Body(ROBOT, Pose(0j, 0.0)), 0.2), []
    for _ in range(280):
        people.walk(0.05)
        path.append(people.positions[0])
    assert np.abs(path).min() > 0.45 and np.imag(path).max() < 0.25
    assert path[-1].real < -8 and abs(path[-1].imag) < 0.05


def test_a_crossing_goes_through_the_crowd_and_plays_it_at_its_own_speed():
    # One stands at (30, 40) all the while, and another walks 50 m from there in 100 s.
    time = np.array([0, 50, 50, 100, 0, 100.0])
    place = np.array([30 + 40j] * 5 + [60 + 80j])
    recording = Recording(time, np.array([1, 1, 1, 1, 2, 2.0]), place)
    layouts = [crossing(np.random.default_rng(seed), ROBOT, recording) for seed in range(4)]
    for layout in layouts:
        stands, walks = layout.recorded[~np.isnan(layout.recorded[:, 0])].T
        assert stands == pytest.approx(4)
        assert np.abs(np.diff(walks)) == pytest.approx(0.5 / 20)
    assert any(unfiltered(layout).drove_into for layout in layouts)


@pytest.mark.parametrize(("appears", "touched"), [(1.0, True), (3.5, False)])
def test_someone_whose_track_begins_beside_the_robot_is_left_out(appears, touched):
    track = np.where(np.arange(800) / 20 < appears, np.nan, 4 + 0j)[:, None]
    person = {"radii": np.array([0.25]), "speeds": np.ones(1), "tours": np.zeros((1, 2), complex)}
    assert unfiltered(replace(trip(ROBOT), recorded=track, **person)).collided == touched


def test_two_robots_touch_unless_they_see_each_other():
    layout = replace(two_robots(np.random.default_rng(0), ROBOT, corridor=True), duration=6.0)
    blind = run_pair(ROBOT, layout, (None, None))
    assert blind.collided and not blind.arrived and blind.kept_right is None
    assert blind.path[-1].position.real == pytest.approx(3.8, abs=0.06)
    monitors = [Nav2Monitor(ROBOT.footprint, Lidar()) for _ in range(2)]
    slowed = run_pair(ROBOT, replace(layout, duration=4.0), monitors)
    assert not slowed.collided and slowed.path[-1].position.real < 3.7


@pytest.mark.parametrize(("left", "kept_right"), [(-1, True), (1, False)])
def test_two_robots_that_step_to_one_side_pass_on_it(left, kept_right):
    layout = replace(trip(ROBOT), lookahead=np.inf)
    run = run_pair(ROBOT, layout, (Scripted((0, left, 0), 20), Scripted((0, left, 0), 20)))
    assert run.arrived and not run.collided and run.kept_right == kept_right


SAFETY_OVERRIDE = {"max_speed": 0.46, "max_reverse_speed": 0.46}
STUCK = pytest.mark.xfail(reason="Two robots as slow as this can halt face to face.", strict=True)


@pytest.mark.parametrize(
    ("robot", "changes", "side"),
    [
        ("turtlebot4", SAFETY_OVERRIDE, "right"),
        ("turtlebot4", SAFETY_OVERRIDE, "left"),
        pytest.param("turtlebot4", {}, "right", marks=STUCK),
        ("go2", {}, "left"),
    ],
)
def test_two_filtered_robots_pass_in_a_corridor_on_the_side_that_is_named(robot, changes, side):
    tested = RobotUnderTest.described_by(read_parameters(robot) | changes | {"passing_side": side})
    layout = two_robots(np.random.default_rng(0), tested.robot, corridor=True)
    run = run_pair(tested.robot, layout, (tested.guard(), tested.guard()))
    assert run.arrived and not run.collided and run.kept_right == (side == "right")


def test_a_table_has_rows_over_all_runs_and_over_each_robots():
    runs = [Run(9, farthest_aside=0.6), Run(9, farthest_aside=0.4), Run(9), Run(9)]
    outcomes = [
        study.Outcome(robot, "LEAP", "hall", 1, ratio, run)
        for robot, ratio, run in zip("aabb", (1, 2, 3, 6), runs, strict=True)
    ]
    table = section("", outcomes, ("Aside", "Time"), ("robot", "scene"), "raw").table
    assert [(row["Over"], row["Aside"].split()[0], row["Time"][:4]) for row in table] == [
        ("all", "25.0%", "3.00"),
        ("robot a", "50.0%", "1.50"),
        ("robot b", "0.0%", "4.50"),
    ]


@pytest.fixture
def trials(monkeypatch, tmp_path):
    """One process, an empty working folder and two ticks in each run. Gives the trials run."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "usable_cores", lambda: 1)
    monkeypatch.setattr(meetings, "_PATIENCE", 0.01)
    seen, run_trials = [], study.run_trials

    def watched(runner, trials, doing):
        seen.extend(trials.values())
        return run_trials(runner, trials, doing)

    monkeypatch.setattr(study, "run_trials", watched)
    return seen


def test_the_report_sets_every_filter_beside_the_baselines_on_odd_seeds(trials, tmp_path):
    sightings = "".join(f"{tick / 20},7,{tick / 20},0\n" for tick in range(600))
    (tmp_path / "yard.csv").write_text("t,id,x,y\n" + sightings)
    assert evaluate("--params", "reference", "--recording", "yard.csv", "--seeds", 1) == 0
    files = sorted((tmp_path / "results/people_reference").glob("*.csv"))
    assert len(files) == 7
    for file in files:
        assert {row["filter"] for row in rows(file)} > {"Nav2's rule", "No filter"}
        assert {row["seed"] for row in rows(file)} == {"1"}

    settings = [each.tested.guard().settings for each in trials if each.room.name == "yard"]
    assert len(settings) == 7, "the parts reuse the three trials of the crossings"
    default, _, _, brake, fallback, handcrafted, evade = settings
    assert (brake.authority, evade.authority, fallback.mode) == ("brake", "evade", "switch")
    assert handcrafted.certificate == f"{default.certificate}_handcrafted"


def test_tuning_runs_each_budget_on_even_seeds_and_writes_nothing(trials, tmp_path, capsys):
    options = "--params reference --only berth --only crossings --tune --budget 0.1,0.2 --seeds 2"
    assert evaluate(*options.split()) == 0
    assert {tuple(each.seeds) for each in trials} == {(0, 2)}
    budgets = sorted(each.tested.parameters["budget"] for each in trials if each.guard == "leap")
    assert budgets == [0.025, 0.05, 0.1, 0.2, 0.4, 0.8]
    assert "no crowd was named" in capsys.readouterr().out and not any(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:genfromtxt")
def test_a_recording_of_nobody_is_refused(trials, tmp_path, capsys):
    (tmp_path / "empty.csv").write_text("t,id,x,y\n")
    assert evaluate("--params", "reference", "--recording", "empty.csv") == 2
    assert "empty" in capsys.readouterr().err
