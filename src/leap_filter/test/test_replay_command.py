"""`leap replay` from end to end: what it decides, prints and writes."""

import cmath
import html
import io
import os
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import rclpy
from replay_rig import (
    Drive,
    Entry,
    every,
    figures_file,
    header,
    link,
    replayed,
    without,
    write_bag,
)

from leap_filter import VelocityFilter, cli
from leap_filter.causes import Step
from leap_filter.nodes.parameters import read_settings
from leap_filter.nodes.running import ros_session
from leap_filter.parameter_file import read_parameters
from leap_filter.replay.floor_plan import Dots
from leap_filter.replay.interventions import MOST_SHOWN, Interventions
from leap_filter.replay.moment import Change, Moment
from leap_filter.replay.page.pictures import SCENE_SIZE, draw_scene
from leap_filter.replay.timeline import FILTERED, Timeline
from leap_filter.settings import NodeSettings
from leap_filter.verdict import Verdict, as_velocity

BRIEF = Drive(0.6, speed=0.0).entries()
AT_THE_WALL = Drive(2.5, 0.5, start=1.5)  # It ends with 5 cm to spare.


@pytest.fixture
def leap(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            cli.main(["replay", *map(str, arguments)])
        return stopped.value.code, *capsys.readouterr()

    return run


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes = set(), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes


def walker(seconds, place_at, velocity):
    for time in every(0.1, seconds):
        place = place_at(time)
        disc = {"position": {"x": place.real, "y": place.imag}, "radius": 0.25}
        disc["velocity"] = {"x": velocity.real, "y": velocity.imag}
        fields = {"header": header(time, "odom"), "obstacles": [disc]}
        yield Entry(time, "/people", "leap_msgs/msg/ObstacleArray", fields)


@pytest.mark.parametrize("sensor", ["scans", "clouds", "sonar"])
def test_each_kind_of_sensor_slows_the_robot_before_the_wall(tmp_path, sensor):
    readings = getattr(AT_THE_WALL, sensor)(frame="laser")
    entries = [link("base_link", "laser", z=0.3), *AT_THE_WALL.blind(), *readings]
    result = replayed(tmp_path, entries, "authority: brake")
    (slowing,) = result.playback.interventions.largest()
    # From 0.5 m/s it stops in 0.05 + 0.125 m, which is all the room that it has at 2.25 s.
    # At one steady speed nothing shows that the stamps are not 0.5 s late, so it may slow sooner.
    assert 1.5 < slowing.start < 2.25 and slowing.peak.change.effect == "slowed"
    scene = draw_scene(slowing.peak, result.playback.guard.robot)
    assert scene.nearest == pytest.approx(1.3 - 0.5 * slowing.peak.time, abs=0.06)
    assert "could not stop clear of an obstacle" in result.outputs.page.read_text()


def test_a_mask_a_published_footprint_and_a_speed_limit_are_replayed(tmp_path):
    drive = Drive(4.0, 0.5)
    origin = {"position": {"x": 2.0, "y": -2.0}, "orientation": {"w": 1.0}}
    mask = {"info": {"resolution": 0.1, "width": 1, "height": 40, "origin": origin}}
    mask |= {"header": header(-3600, "odom"), "data": [100] * 40}
    corners = [{"x": x, "y": y} for x, y in [(0.6, 0.2), (-0.2, 0.2), (-0.2, -0.2), (0.6, -0.2)]]
    outline = {"header": header(0, "base_link"), "polygon": {"points": corners}}
    rules = [
        Entry(-60.0, "/mask", "nav_msgs/msg/OccupancyGrid", mask),
        Entry(0.0, "/local/outline", "geometry_msgs/msg/PolygonStamped", outline),
        Entry(0.5, "/speed_limit", "nav2_msgs/msg/SpeedLimit", {"speed_limit": 0.2}),
        Entry(1.5, "/speed_limit", "nav2_msgs/msg/SpeedLimit", {"speed_limit": 0.0}),
    ]
    more = "authority: brake, scan_topics: [scan], grid_topics: [mask], footprint_topic: outline"
    result = replayed(tmp_path, [*drive.entries(), *rules], more)
    log = result.playback.interventions
    assert result.playback.timeline.duration == pytest.approx(4, abs=0.1)
    assert log.limits.longest_first() == [("speed_limit_topic", pytest.approx(1, abs=0.1))]
    # The published nose reaches the mask at 2.8 s, and the parameters' circle only at 3.6 s.
    assert 1.7 < log.largest()[0].start < 2.8
    page = result.outputs.page.read_text()
    assert "an occupied cell" in page and "from /mask" in page and "limit of 0.2 m/s" in page
    assert not [each for each in result.playback.findings() if each.level == "problem"]


def test_a_profile_of_the_parameters_is_replayed(tmp_path):
    entries = [*AT_THE_WALL.entries(), *walker(2.5, lambda time: -2.5 + 0j, 0j)]
    more = "scan_topics: [scan], obstacle_topics: [people], profile: %s, "
    more += "profiles: {blind: {disabled_sources: [scan], shadow: false}}"
    assert replayed(tmp_path, entries, more % "''").playback.interventions.count == 1
    playback = replayed(tmp_path, entries, more % "blind").playback
    assert playback.interventions.count == 0 and playback.guard.settings.shadow


def test_the_measured_velocity_can_stand_in_for_commands(tmp_path):
    entries = without(AT_THE_WALL.entries(), "/cmd_vel")
    playback = replayed(tmp_path, entries, commands_from_odometry=True).playback
    assert playback.interventions.largest()[0].peak.asked == (0.5, 0, 0)


def test_the_budget_table_agrees_with_whole_replays_at_its_budgets(tmp_path):
    entries = [*Drive(5.0).blind(), *walker(5.0, lambda time: 4 + 0.9j - time, -1 + 0j)]
    playback = replayed(tmp_path, entries).playback
    table, rows = playback.budgets, playback.budgets.rows
    assert [row.budget for row in rows] == [0.0625, 0.125, 0.25, 0.5, 1]
    assert rows[0].changed < rows[-1].changed
    for row in (rows[0], rows[-1]):
        other = replayed(tmp_path, entries, budget=row.budget).playback
        # A dodge under way carries over from the replayed budget, and may end a sample later.
        found = [each.changed for each in other.budgets.rows]
        assert found == pytest.approx([each.changed for each in rows], abs=1)
        log = other.interventions
        share = 1 - log.seconds("pass") / log.seconds("driving")
        assert row.changed / table.samples == pytest.approx(share, abs=0.08)
    assert table.suggestion().budget == 0.25 and "too little" in table.suggestion().basis

    # With the robot facing up, someone on its left is on the picture's left.
    peak = other.interventions.largest()[0].peak
    assert draw_scene(peak, other.guard.robot).discs[0].centre.real < SCENE_SIZE / 2


def test_a_higher_budget_is_suggested_where_it_costs_nothing(tmp_path):
    follower = walker(11.0, lambda time: 0.3 * time + cmath.rect(6.5, 2.6), 0.3 + 0j)
    result = replayed(tmp_path, [*Drive(11.0).blind(), *follower])
    assert {row.changed for row in result.playback.budgets.rows} == {0}
    assert read_parameters(result.outputs.parameters)["budget"] == 1


def test_the_parameter_file_loads_with_ros_and_without_and_replays_alike(leap, tmp_path):
    drive = Drive(3.0, speed=0.25)
    entries = [*drive.odometry("/r/odom"), *drive.commands("/r/cmd_vel", stamped=True)]
    entries += [*drive.scans("/r/scan", "r/laser"), *drive.sonar("/r/sonar", "r/laser", 0.6)]
    entries.append(link("base_link", "r/laser", topic="/r/tf_static", z=0.25, pitch=0.01))
    code, out, error = leap(write_bag(tmp_path / "run", entries))
    assert (code, error) == (0, "") and "open-loop" in out

    arguments = dict(word.split(":=") for word in shlex.split(out.splitlines()[-1])[4:])
    assert arguments == {
        "params_file": "run-replay.yaml",
        "odom": "/r/odom",
        "tf": "/r/tf",
        "cmd_vel_in": "/r/cmd_vel",
        "cmd_vel_out": "cmd_vel_shadow",
        "shadow": "true",
    }
    parameters = read_parameters(arguments["params_file"])
    # These are the arguments that the launch file makes of params_file.
    with ros_session(["leap", "--ros-args", "--params-file", arguments["params_file"]]):
        node = rclpy.create_node("safety_filter", namespace="r")
        settings = read_settings(node, NodeSettings)
        node.destroy_node()
    assert settings == NodeSettings(**parameters) and not settings.shadow
    assert (settings.max_speed, settings.enable_stamped_cmd_vel) == (0.25, True)
    assert "max_reverse_speed" not in parameters
    assert "# max_reverse_speed: 0.25\n" in Path(arguments["params_file"]).read_text()
    assert settings.source_timeouts == {"/r/sonar": 1.2}
    assert settings.frames["r/laser"].xyz == (0, 0, 0.25)
    assert settings.frames["r/laser"].rpy == pytest.approx((0, 0.01, 0))
    assert {"/r/scan", "/r/sonar"} < set(VelocityFilter(parameters).inputs)

    assert leap("run", "--params", "run-replay.yaml")[0] == 0
    assert read_parameters("run-replay-2.yaml") == parameters


def test_text_from_the_bag_stays_text(leap, tmp_path):
    nasty = (
        "<script>x</script>'\"$(touch pwned)`id` {{7*7}} [bold] #: “\x1b[2J\n    shadow: true\u202e"
    )
    drive = Drive(0.6, speed=0.0)
    entries = [*drive.odometry(f"/o{nasty}"), *drive.commands(f"/c{nasty}")]
    entries += drive.scans(f"/s{nasty}", f"f{nasty}")
    name = nasty.replace("/", "") + "\udcff"
    code, _, error = leap(write_bag(tmp_path / "unplaced", entries).rename(name))
    assert code == 2 and error[:-1].isprintable()
    assert (
        shlex.split(error.partition("with --mount ")[2].partition("yaw'")[0] + "yaw'")[0][0] == "f"
    )

    placed = write_bag(tmp_path / "placed", [*entries, link("base_link", f"f{nasty}")])
    code, out, _ = leap(placed.rename(f"{name}2"), "--out", "a b;c.html")
    assert code == 0 and all(line.isprintable() for line in out.split("\n"))
    words = subprocess.check_output(
        ["sh", "-c", f"printf '%s\\n' {out.splitlines()[-1]}"], text=True
    )
    assert "params_file:=a b;c.yaml\n" in words and "$(touch pwned)`id`" in words
    assert not Path("pwned").exists()

    parameters = read_parameters("a b;c.yaml")
    assert parameters["scan_topics"] == [f"/s{nasty}"] and "shadow" not in parameters
    page = Path("a b;c.html").read_text()
    elements = Elements(page)
    assert elements.tags.isdisjoint({"script", "img", "link", "iframe"})
    assert all(value[0] == "#" for key, value in elements.attributes if key in ("href", "src"))
    assert "<script>x</script>" in html.unescape(page) and "{{7*7}}" in page
    assert "\x1b" not in page and "url(" not in page and "open-loop" in page


def test_nothing_is_replaced_or_written_in_the_bag_unasked(leap, tmp_path, monkeypatch):
    (tmp_path / "bags").mkdir()
    bag = write_bag(tmp_path / "bags" / "run", BRIEF)
    before = sorted(bag.parent.rglob("*"))
    (mine := tmp_path / "run-replay.yaml").write_text("mine")
    assert leap(bag)[0] == 0 and Path("run-replay-2.html").exists()
    assert "run-replay.yaml exists" in leap(bag, "--out", "run-replay.html")[2]
    assert "not written by a replay" in leap(bag, "--out", "run-replay.html", "--force")[2]
    (page := Path("site.html")).write_text("mine")
    assert "not written by a replay" in leap(bag, "--out", page, "--force")[2]
    assert leap(bag, "--force", "--budget", "0.123")[0] == 0
    assert read_parameters("run-replay-2.yaml")["budget"] == 0.123
    assert mine.read_text() == page.read_text() == "mine"

    own = figures_file(tmp_path)
    assert "is an input" in leap(bag, "--params", own, "--out", "mine.html", "--force")[2]
    assert "is an input" in leap(bag, "--out", bag / "metadata.html", "--force")[2]
    assert "must be a folder or end in .html" in leap(bag, "--out", "mine.yaml")[2]
    assert "Cannot write in" in leap(bag, "--out", "mine.yaml/page.html")[2]
    monkeypatch.chdir(bag)
    assert "--out" in leap(".")[2]
    assert sorted(bag.parent.rglob("*")) == before


@pytest.mark.parametrize("folder", ["results_2026.12.31/", "results_2026.12.31", "robot.old/"])
def test_a_new_folder_may_have_dots_in_its_name(leap, tmp_path, folder):
    assert leap(write_bag(tmp_path / "run", BRIEF), "--out", folder)[0] == 0
    assert sorted(os.listdir(folder)) == ["run-replay.html", "run-replay.yaml"]


def test_a_mount_in_degrees_is_refused(leap, tmp_path):
    code, _, error = leap(write_bag(tmp_path / "run", BRIEF), "--mount", "laser=0,0,0.2,180")
    assert code == 2 and "must be in radians" in error


def test_a_cut_bag_is_replayed_with_a_warning(leap, tmp_path):
    file = next(write_bag(tmp_path / "run", Drive(2.0).entries()).glob("*.mcap"))
    file.write_bytes(file.read_bytes()[:40_000])
    code, out, _ = leap(file)
    assert code == 0 and f"Warning: The bag: {file.name} is cut short" in out
    assert "Incomplete" in next(tmp_path.glob("*.html")).read_text()


def test_a_terminal_is_shown_progress(leap, tmp_path, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert leap(write_bag(tmp_path / "run", BRIEF))[0] == 0
    assert "Replaying" in terminal.getvalue() and "24/24" in terminal.getvalue()


def test_a_long_replay_keeps_its_largest_interventions_and_its_briefest_changes():
    log, timeline, sizes = Interventions(), Timeline(2000.0, 0.02), np.arange(1000) * 7 % 1000
    guard = VelocityFilter({"scan_topics": ["scan"]})
    for index, size in enumerate(sizes):
        verdict = Verdict("brake", asked=as_velocity(1, 0, 0), filtered=as_velocity(-size, 0, 0))
        guard.events.note(Step(2.0 * index, verdict, None, guard.robot, guard.settings, (1, 0, 0)))
        moment = Moment(2.0 * index, verdict, Change("slowed", size), (0, 0, 0), (0, 0, 0), None)
        log.add(moment, 0.02, guard.events, guard.robot)
        timeline.add(moment)
    log.close(guard.events)
    kept = [each.peak.change.size for each in log.largest()]
    assert log.count == 1000 and sorted(kept) == list(range(1000 - MOST_SHOWN, 1000))
    assert len(timeline.low) < 1000 and np.nanmin(timeline.low[:, FILTERED]) == -999


def test_a_growing_map_is_coarsened_and_keeps_its_extent():
    dots = Dots(0.01, most=500)
    for start in range(100):
        dots.add(np.linspace(start, start + 1, 100) * (1 + 1j))
    kept = dots.points()
    assert 200 < len(kept) <= 500 and np.diff(np.sort(kept.real), prepend=0, append=100).max() < 1
