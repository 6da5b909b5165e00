"""Runs every example and checks what it prints, and holds the tutorial to the product."""

import re
import runpy
import shlex
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import torch
import typer

from leap_filter import VelocityFilter
from leap_filter.parameter_file import read_parameters

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
TUTORIAL = (ROOT / "docs/tutorial.md").read_text("utf-8")
LEAP_COMMANDS = [shlex.split(line) for line in re.findall(r"^\./run leap (.*)", TUTORIAL, re.M)]


def numbers(line):
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", line)]


@pytest.fixture
def run_example(request, capsys):
    """Runs the example that the test is named after, and returns the lines that it printed."""

    def run():
        name = request.node.name.removeprefix("test_")
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out.splitlines()

    threads = torch.get_num_threads()
    yield run
    torch.set_num_threads(threads)


@pytest.fixture
def tutorial_file(tmp_path):
    (text,) = re.findall(r"^```yaml\n(.*?)^```", TUTORIAL, re.M | re.DOTALL)
    (name,) = re.findall(r"Save this as `(.*?)`", TUTORIAL)
    path = tmp_path / name
    path.parent.mkdir()
    path.write_text(text, "utf-8")
    return path


def test_every_example_is_tested_and_listed():
    page = (ROOT / "docs/examples.md").read_text("utf-8")
    names = {example.stem for example in EXAMPLES}
    assert set(re.findall(r"\(\.\./examples/(\w+)\.py\)", page)) == names
    assert [name for name in names if f"test_{name}" not in globals()] == []


def test_stop_before_a_wall(run_example):
    *steps, summary = run_example()
    top_speed, gap = numbers(summary)
    assert top_speed == 1.0
    assert 0 < gap < 0.1
    assert "pass" in steps[0] and "brake" in steps[-1]
    assert numbers(steps[-1])[1] == 0
    for room_left, speed in map(numbers, steps):
        assert speed**2 / 2 < room_left  # The way to a stop at 1 m/s².


def test_robot_in_a_room(run_example):
    unfiltered, filtered = run_example()
    assert unfiltered.startswith("No filter") and unfiltered.endswith("crashed.")
    metres, clearance = numbers(filtered)
    assert clearance > 0
    assert metres > numbers(unfiltered)[0]  # A robot that never set off would be clear too.


def test_two_budgets(run_example):
    (low, low_gap, low_time), (high, high_gap, high_time) = map(numbers, run_example())
    assert low < high
    assert 0 < low_gap < high_gap  # Walking straight on would overlap the drone by 0.3 m.
    assert 4.8 / 0.6 < low_time <= high_time < 30  # The straight line, and the time limit.


def test_compare_certificates(run_example):
    results = {line.split(":")[0]: numbers(line) for line in run_example()}
    cars, safe, _ = results.pop("No filter")
    assert safe < 0.2 * cars  # The disc lies on the way to the goal.
    assert set(results) == {"LEAP", "Handcrafted"}
    for cars, safe, arrived in results.values():
        assert 0.9 * cars <= arrived <= safe


def test_drive_the_node(run_example, tutorial_file, tmp_path):
    pytest.importorskip("rclpy")
    (arguments,) = (command for command in LEAP_COMMANDS if command[0] == "node")
    leap = [sys.executable, "-c", "from leap_filter.cli import main; main()"]
    with subprocess.Popen([*leap, *arguments], cwd=tmp_path, stderr=subprocess.PIPE) as node:
        try:
            assert any(b"Active." in line for line in node.stderr)
            walls, asked, got = zip(*map(numbers, run_example()), strict=True)
        finally:
            node.terminate()
    radius = read_parameters(tutorial_file)["robot_radius"]
    assert max(got) == asked[0] == asked[-1]
    assert radius < walls[-1] < walls[0]  # Unfiltered, it would have gone through the wall.


def test_the_tutorials_parameters_describe_a_whole_robot(tutorial_file):
    safety = VelocityFilter(read_parameters(tutorial_file))
    assert safety.notes == []  # Nothing was guessed.
    assert (safety.robot.max_decel, safety.robot.max_reverse_speed) == (2.0, 0.3)


@pytest.mark.parametrize("command", LEAP_COMMANDS, ids=lambda command: command[0])
def test_the_tutorials_commands_parse(command):
    name, *arguments = command
    if "--ros-args" in arguments:  # ROS reads the rest, in test_drive_the_node.
        arguments = arguments[: arguments.index("--ros-args")]
    app = typer.Typer(add_completion=False)
    app.command()(entry_points(group="leap.commands")[name].load())
    context = typer.main.get_command(app).make_context(name, list(arguments))
    assert context.args == []
