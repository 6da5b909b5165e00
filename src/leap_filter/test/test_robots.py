"""The parameter files shipped for known robots."""

import re
from pathlib import Path

import pytest

from leap_filter import VelocityFilter
from leap_filter.parameter_file import read_parameters, robot_names, robot_path

FIGURES = (
    "max_speed",
    "max_reverse_speed",
    "max_side_speed",
    "max_turn_rate",
    "max_decel",
    "command_delay",
)
every_robot = pytest.mark.parametrize("robot", robot_names())


def test_the_promised_robots_are_shipped():
    promised = {"turtlebot3", "turtlebot4", "jackal", "husky", "rosbot_xl", "go2"}
    assert promised <= set(robot_names())


@every_robot
def test_a_file_builds_a_filter_that_holds_the_robot_until_it_has_data(robot):
    verdict = VelocityFilter(read_parameters(robot)).tick(1.0)
    assert verdict.command is None or not any(verdict.command)
    assert "odom" in verdict.reason


@every_robot
def test_every_figure_has_a_source_or_is_called_a_guess(robot):
    text = robot_path(robot).read_text("utf-8")
    cited = re.findall(r"^#   (\[\d]) ", text, re.MULTILINE)
    for name in {*FIGURES, "max_accel", "max_turn_accel"}:
        if read_parameters(robot)[name]:
            (note,) = re.findall(rf"^ +{name}: \S+  # (.*)", text, re.MULTILINE)
            assert note.startswith(("A guess", *cited))


@every_robot
def test_the_manuals_table_gives_the_files_figures(robot):
    page = (Path(__file__).resolve().parents[3] / "docs/robots.md").read_text("utf-8")
    (row,) = (line for line in page.splitlines() if line.startswith(f"| [`{robot}`]"))
    figures = re.findall(r"[\d.]+", "|".join(row.split("|")[3:]))
    assert list(map(float, figures)) == [read_parameters(robot)[name] for name in FIGURES]
