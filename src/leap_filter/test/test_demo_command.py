import shlex
import signal
import subprocess
import sys

import pytest
from PIL import Image
from rosbags.highlevel import AnyReader

from leap_filter.cli import main
from leap_filter.parameter_file import read_parameters

DEMO = [sys.executable, "-uc", "from leap_filter.cli import main; main()", "demo"]


def leap_demo(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(["demo", *map(str, arguments)])
    return ending.value.code


def recorded(bag, topic):
    with AnyReader([bag]) as reader:
        found = reader.messages(reader.topics[topic].connections)
        return [reader.deserialize(data, connection.msgtype) for connection, _, data in found]


def test_the_demo_runs_the_nodes_and_draws_both_runs(tmp_path):
    # In a process of its own, since the demo silences the ROS logs that other tests read.
    options = ["--speed", "10", "--out", tmp_path / "run.gif", "--bag", tmp_path / "bag"]
    printed = subprocess.check_output([*DEMO, *options], text=True)
    assert "DDS domain" in printed and "without ROS" not in printed
    assert "value" in printed and "budget" in printed
    assert next(line for line in printed.splitlines() if "Outcome" in line).split()[1] == "collided"
    assert Image.open(tmp_path / "run.gif").n_frames > 20
    asked, sent = (
        [command.angular.z for command in recorded(tmp_path / "bag", topic)]
        for topic in ("/cmd_vel_in", "/cmd_vel_out")
    )
    assert len(asked) == len(sent) > 400 and asked != sent


def test_without_leap_msgs_the_demo_says_so_and_still_runs(tmp_path, capfd, monkeypatch):
    monkeypatch.delitem(sys.modules, "leap_filter.simulation.demo.with_nodes", raising=False)
    monkeypatch.setitem(sys.modules, "leap_msgs.msg", None)
    monkeypatch.setattr("leap_filter.simulation.QuadrupedDrone.duration", 2.0)
    assert leap_demo("--speed", 100, "--fence", 2, "--out", tmp_path / "run.gif") == 0
    printed = capfd.readouterr().out
    assert "leap_msgs is not available" in printed and "without ROS nodes" in printed
    assert (tmp_path / "run.gif").is_file()


def test_the_demos_bag_replays_with_no_option(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("leap_filter.simulation.QuadrupedDrone.duration", 7.0)
    monkeypatch.setattr("leap_filter.simulation.demo.run.animate", lambda *_: b"")
    assert leap_demo("--no-ros", "--speed", 100, "--bag", "my run") == 0
    advice = shlex.split(capfd.readouterr().out.partition("Try: leap ")[2])
    with pytest.raises(SystemExit) as ending:
        main(advice)
    assert ending.value.code == 0 and "stepped in" in capfd.readouterr().out
    (written,) = tmp_path.glob("*.yaml")
    figures = read_parameters(str(written))
    # The Go2 follows commands with a lag of 0.2 s, so it never brakes harder than 0.9 / 0.2.
    assert figures["max_speed"] == 0.6 and 0.2 <= figures["command_delay"] <= 0.24
    assert 1.5 <= figures["max_decel"] <= 4.5


def test_ctrl_c_ends_the_demo_without_a_traceback_or_a_file(tmp_path):
    with subprocess.Popen(
        [*DEMO, "--bag", "bag"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert any("budget" in line for line in process.stdout), process.stderr.read()
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Interrupted." in errors and "Traceback" not in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--speed", "nan"], "--speed"),
        (["--fence", "1"], "--fence"),
        (["--budget", "-1"], "budget"),
        (["--mode", "[bold]"], "[bold]"),
        (["--certificate", "nowhere"], "nowhere"),
        (["--out", "notes.txt"], ".gif"),
        (["--out", "missing/run.gif"], "missing"),
        (["--bag", "."], "exists already"),
        (["--bag", "missing/run"], "missing"),
        (["--bag", "run.mcap"], "is a folder"),
        (["--bag", "leap-demo.gif"], "both name"),
    ],
)
def test_bad_options_are_refused_before_the_run(arguments, message, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert leap_demo(*arguments) == 2
    printed = capfd.readouterr()
    assert message in printed.err and not printed.out
