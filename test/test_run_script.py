"""The parts of ./run that can be tried without installing anything."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
KEYS = ("pins", "go2", "project", "messages", "nodes")


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "a checkout"
    for folder in ("requirements", "scripts", "src/leap_msgs"):
        shutil.copytree(ROOT / folder, copy / folder)
    (copy / "src/leap_filter/leap_filter").mkdir(parents=True)
    package_files = (f"src/leap_filter/{name}" for name in ("package.xml", "setup.py", "setup.cfg"))
    for file in ("run", "pyproject.toml", *package_files):
        shutil.copy(ROOT / file, copy / file)
    return copy


def variables(checkout, names, **environment):
    script = 'root=$1; shift; source "$root/scripts/workspace.sh"; for n; do echo "${!n}"; done'
    shown = subprocess.check_output(
        ["bash", "-euc", script, "bash", checkout, *names],
        env={"PATH": os.environ["PATH"], **environment},
        text=True,
    )
    return shown.splitlines()


@pytest.mark.parametrize(
    "edited, redone",
    [
        ("requirements/pins.txt", {"pins"}),
        ("requirements/ros-wheels.txt", {"pins", "messages"}),
        ("requirements/go2.txt", {"go2"}),
        ("pyproject.toml", {"project"}),
        ("src/leap_msgs/msg/Obstacle.msg", {"messages"}),
        ("src/leap_msgs/msg/New.msg", {"messages"}),
        ("src/leap_filter/setup.py", {"nodes"}),
        ("src/leap_filter/leap_filter/cli.py", set()),
    ],
)
def test_an_edit_redoes_only_the_steps_that_need_it(checkout, edited, redone):
    names = [f"{key}_key" for key in KEYS]
    before = variables(checkout, names)
    with (checkout / edited).open("a") as file:
        file.write("# edited\n")
    after = variables(checkout, names)
    assert {key for key, old, new in zip(KEYS, before, after, strict=True) if old != new} == redone


def test_a_sourced_ros_gets_a_venv_of_its_own(checkout):
    sourced = {"ROS_DISTRO": "jazzy", "AMENT_PREFIX_PATH": "/opt/ros/jazzy"}
    assert variables(checkout, ["venv"]) == [f"{checkout}/.venv"]
    assert variables(checkout, ["venv"], **sourced) == [f"{checkout}/.venv-jazzy"]


def test_a_missing_python_is_named(checkout):
    environment = {"PATH": os.environ["PATH"], "LEAP_PYTHON": "python-of-nobody"}
    ended = subprocess.run([checkout / "run", "true"], env=environment, capture_output=True)
    assert ended.returncode == 1 and b"python-of-nobody was not found" in ended.stderr


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="needs a Debian-like system")
def test_a_user_who_is_not_root_is_given_the_command(tmp_path):
    (pretender := tmp_path / "id").write_text("#!/bin/sh\necho 1000\n")
    pretender.chmod(0o755)
    ended = subprocess.run(
        [ROOT / "scripts/system-packages", "bash", "leap-absent"],
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 1
    assert ended.stderr.endswith("sudo apt-get update && sudo apt-get install leap-absent\n")
