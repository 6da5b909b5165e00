"""The filter node as users start it: in a process of its own, from parameter files."""

import codecs
import importlib.util
import math
import os
import pty
import shutil
import signal
import string
import subprocess
import sys
import termios
import time
from contextlib import contextmanager, suppress
from functools import partial

import pytest

pytest.importorskip("leap_msgs.msg", reason="needs ROS 2 and a built leap_msgs")

import rclpy
import yaml
from filter_node_rig import CRUISE, DEADLINE, ZERO, contexts, rig  # noqa: F401
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python

from leap_filter import Certificate
from leap_filter.config import nested
from leap_filter.errors import ConfigError
from leap_filter.nodes.messages import twist
from leap_filter.nodes.parameter_files import check_sections_apply, unread_files
from leap_filter.nodes.parameters import declare_settings, follow_changes, read_settings
from leap_filter.nodes.running import ros_session, run_node, spin
from leap_filter.parameter_file import read_parameters, robot_names, robot_path
from leap_filter.resources import config_path
from leap_filter.settings import CHANGEABLE, NodeSettings

# ruff: noqa: F811

FILE = """\
/**:
  ros__parameters:
    use_sim_time: false
/**/safety_filter:  # für jeden Namensraum
  ros__parameters:
    budget: 1e-3
    alpha: 2
    shadow: true
    scan_topics: [scan]
    obstacle_topics: []
    geofence: [[-90, -90.5], [90, -90.5], [0, 9e1]]
    frames:
      front/laser: {xyz: [0, 1e-1, 0.25]}
"""
ENCODINGS = {
    "plain": FILE.encode(),
    "bom": codecs.BOM_UTF8 + FILE.encode(),
    "crlf": FILE.replace("\n", "\r\n").encode(),
    "notepad": FILE.replace("\n", "\r\n").encode("utf-16"),
    "utf16be": codecs.BOM_UTF16_BE + FILE.encode("utf-16-be"),
}


def settings_from(*arguments):
    with ros_session(["leap", "--ros-args", *map(str, arguments)]):
        node = rclpy.create_node("safety_filter")
        try:
            return read_settings(node, NodeSettings)
        finally:
            node.destroy_node()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_parameter_files_read_the_same_however_they_were_saved(tmp_path, encoding):
    (file := tmp_path / "robot.yaml").write_bytes(ENCODINGS[encoding])
    assert settings_from("--params-file", file, "-p", "shadow:=false") == NodeSettings(
        budget=0.001,
        alpha=2.0,
        scan_topics=("scan",),
        geofence=(-90, -90.5, 90, -90.5, 0, 90),
        frames={"front/laser": {"xyz": (0, 0.1, 0.25)}},
    )


@pytest.mark.parametrize("later", ["[]", "[rear]"])
@pytest.mark.parametrize("flag", ["--params-file", "-p", "--param"])
def test_a_later_list_replaces_an_earlier_one_even_if_empty(tmp_path, flag, later):
    first, second = tmp_path / "first.yaml", tmp_path / "second.yaml"
    for file, topics in ((first, "[left, right]"), (second, later)):
        file.write_text(f"safety_filter: {{ros__parameters: {{scan_topics: {topics}}}}}")
    override = second if flag == "--params-file" else f"safety_filter:scan_topics:={later}"
    settings = settings_from("--params-file", first, flag, override)
    assert settings.scan_topics == (() if later == "[]" else ("rear",))


@pytest.mark.parametrize("robot", robot_names())
def test_a_robots_file_reads_the_same_with_ros_and_without(robot):
    through_ros = settings_from("--params-file", robot_path(robot))
    assert through_ros == NodeSettings(**read_parameters(robot))


def test_a_file_laid_over_a_robots_keeps_its_own_order_of_sections(tmp_path):
    (file := tmp_path / "mine.yaml").write_text(
        "/**: {ros__parameters: {max_speed: 0.1, max_turn_rate: 0.2}}\n"
        "/**/safety_filter: {ros__parameters: {max_speed: 0.3, command_delay: 0.4}}"
    )
    files = ("--params-file", robot_path("jackal"), "--params-file", file)
    got = settings_from(*files, "-p", "command_delay:=0.5")
    assert (got.max_speed, got.max_turn_rate, got.command_delay) == (0.3, 0.2, 0.5)
    assert got.max_decel == read_parameters("jackal")["max_decel"]


@pytest.mark.parametrize("empty", ['"[]"', "[]", '""'])
def test_an_empty_footprint_clears_a_robots(tmp_path, empty):
    (file := tmp_path / "mine.yaml").write_text(
        f"/**: {{ros__parameters: {{footprint: {empty}, robot_radius: 0.45}}}}"
    )
    got = settings_from("--params-file", robot_path("jackal"), "--params-file", file)
    assert (got.footprint, got.robot_radius) == ((), 0.45)


def test_words_are_read_in_any_case_at_the_start_and_while_running():
    changes = []
    given = "-p", "idle:=EVADE", "-p", "mode:=cbf_qp", "-p", "budget:=1"
    with ros_session(["leap", "--ros-args", *given]):
        node = rclpy.create_node("safety_filter")
        settings = declare_settings(node, NodeSettings, CHANGEABLE)
        follow_changes(node, settings, changes.append)
        later = {"idle": "HOLD ", "mode": "Switch", "budget": "0.5\u00a0"}
        node.set_parameters([Parameter(name, value=value) for name, value in later.items()])
        node.destroy_node()
    assert settings.idle == "evade"
    assert (changes[-1].idle, changes[-1].mode, changes[-1].budget) == ("hold", "switch", 0.5)


@pytest.mark.parametrize("given", [{}, {"authority": "steer"}], ids=["implied", "given"])
def test_the_authority_shown_is_the_one_in_force_and_a_dump_loads_again(rig, tmp_path, given):
    more = {"frames.a.xyz": [1, 0, 0], "profiles.wide.footprint": "[[2, 2], [-2, 2], [0, -2]]"}
    more |= {"profile": "wide", "exclusion_zones": "[[0.1, 0], [0.2, 0], [0.2, 0.1]]"}
    peer = rig.start(**given, footprint="[[1, 1], [-1, 1], [0, -1]]", **more)
    names = peer.call(ListParameters, "list_parameters").result.names
    for idle, implied in (("evade", "evade"), ("hold", "dodge")):
        change = Parameter("idle", value=idle).to_parameter_msg()
        assert peer.call(SetParameters, "set_parameters", parameters=[change]).results[0].successful
        values = peer.call(GetParameters, "get_parameters", names=names).values
        dump = nested(dict(zip(names, map(parameter_value_to_python, values), strict=True)))
        file = tmp_path / "dump.yaml"
        file.write_text(yaml.dump({"/safety_filter": {"ros__parameters": dump}}))
        loaded = settings_from("--params-file", file)
        assert loaded.authority == given.get("authority", implied)
        assert loaded == rig.node._filter.declared


def test_the_shipped_file_reads_with_and_without_its_examples(tmp_path):
    shipped = config_path("filter.yaml")
    assert settings_from("--params-file", shipped) == NodeSettings(scan_topics=("scan",))
    lines = shipped.read_text("utf-8").splitlines()
    examples = [line.replace("    # ", "    ") for line in lines if not line.endswith(".")]
    (file := tmp_path / "all.yaml").write_text("\n".join(examples))
    assert settings_from("--params-file", file).frames["laser"].xyz == (0.1, 0.0, 0.2)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (None, "Cannot read"),
        ("budget: 1", "'budget' must hold parameters"),
        ("safety_filter: {ros__parameters: {budget: }}", "'budget' has no value"),
        ("safety_filter: {ros__parameters: {budgte: 1}}", "did you mean 'budget'"),
        ("safety_filter: {ros__parameters: {rate: .nan}}", "'rate'"),
        ("robot/safety_filter: {ros__parameters: {rate: 20}}", "this node is /safety_filter"),
        ("saftey_filter: {ros__parameters: {rate: 20}}", "did you mean 'safety_filter'"),
        ("/**/SafetyFilter: {ros__parameters: {rate: 20}}", "did you mean 'safety_filter'"),
        ("leap_filter: {ros__parameters: {rate: 20}}", "'leap_filter': did you mean"),
        ("safety_filter: {ros__parameters: }", "the section 'safety_filter' must hold"),
    ],
)
def test_a_bad_parameter_file_gets_one_line_and_exit_code_2(tmp_path, capsys, text, complaint):
    file = tmp_path / "robot.yaml"
    if text:
        file.write_text(text)

    def build():
        node = rclpy.create_node("safety_filter")
        read_settings(node, NodeSettings)
        return node

    with pytest.raises(SystemExit, match="2"):
        run_node(build, ["leap", "--ros-args", "--params-file", str(file)])
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line


@pytest.mark.parametrize("other", ["safety_filter2", "safety_filter_b", "safety_filter_left"])
def test_a_siblings_section_is_not_taken_for_a_misspelling(tmp_path, other):
    (file := tmp_path / "robot.yaml").write_text(f"{other}: {{ros__parameters: {{rate: 20}}}}")
    check_sections_apply(["--params-file", str(file)], "/safety_filter")
    assert settings_from("--params-file", file).rate == NodeSettings().rate


@pytest.mark.parametrize(
    ("section", "applies"),
    [("/**/n", True), ("/*/*/n", True), ("/a/b/n", True), ("/*/n", False), ("n", False)],
)
def test_a_section_that_misses_the_nodes_namespace_is_refused(tmp_path, section, applies):
    (file := tmp_path / "robot.yaml").write_text(f"{section}: {{ros__parameters: {{x: 1}}}}")
    try:
        check_sections_apply(["--params-file", str(file)], "/a/b/n")
    except ConfigError:
        assert not applies
    else:
        assert applies


@pytest.mark.parametrize(
    ("sections", "node", "ignored"),
    [
        (["my_filter"], "/safety_filter", "/my_filter"),
        (["/**", "a/**"], "/safety_filter", "/a/**"),
        (["/**/safety_filter"], "/renamed", "/**/safety_filter"),
        (["amcl", "safety_filter"], "/safety_filter", None),
        (["/**"], "/safety_filter", None),
    ],
)
def test_a_file_with_no_section_for_the_node_is_named(tmp_path, sections, node, ignored):
    file = tmp_path / "robot.yaml"
    file.write_text("\n".join(f"{name}: {{ros__parameters: {{rate: 20}}}}" for name in sections))
    notes = [note.partition(". If")[0] for note in unread_files(["--params-file", str(file)], node)]
    assert notes == [f"{file} has no section for {node}, which ignores {ignored}"] * bool(ignored)


def test_a_node_that_refuses_to_start_is_not_asked_to_stop_its_robot(capsys):
    class Refusing(Node):
        def __init__(self):
            super().__init__("refusing")
            raise ConfigError("No robot.")

        def destroy_node(self):
            self.robot.stop()

    with pytest.raises(SystemExit) as ended:
        run_node(Refusing, [])
    assert ended.value.code == 2 and capsys.readouterr().err == "Error: No robot.\n"
    assert not rclpy.ok()


def test_a_node_that_is_never_idle_can_still_be_stopped(contexts):
    node, calls = rclpy.create_node("busy", context=contexts[0]), []

    def slow():
        calls.append(time.sleep(0.02))
        assert len(calls) < 20, "the spin went on"

    node.create_timer(0.001, slow)
    spin([node], until=lambda: len(calls) >= 3)
    node.destroy_node()
    assert len(calls) == 3


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.send_signal(signal.SIGCONT)
            try:
                process.wait(DEADLINE)
            finally:
                process.kill()


def drive_in_the_open(rig):
    peer = rig.peer()
    del peer.feeds["obstacles"]
    peer.feeds["scan"] = lambda: peer.scan([math.inf] * 360, frame="front/laser")
    peer.feeds["drive"] = peer.feeds.pop("cmd_vel_in")
    peer.expect_cruise()
    assert (peer.statuses[-1].budget, peer.statuses[-1].shadow) == (0.001, False)
    return peer


def leap_node(rig, folder, *more):
    (file := folder / "my robot.yaml").write_bytes(ENCODINGS["notepad"])
    leap = [sys.executable, "-c", "from leap_filter.cli import main; main()"]
    arguments = ["--params-file", file, "-p", "shadow:=false", "-r", "cmd_vel_in:=drive", *more]
    return [*leap, "node", "--ros-args", *arguments, "-r", f"__ns:={rig.namespace}"]


def is_stopped(process):
    return os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WNOHANG)


@pytest.mark.parametrize("blocked", ["ctrl_s", "full_pipe"])
def test_a_log_that_nobody_reads_does_not_stop_the_ticks(rig, tmp_path, blocked):
    reader, log = pty.openpty() if blocked == "ctrl_s" else os.pipe()
    if blocked == "ctrl_s":
        termios.tcflow(log, termios.TCOOFF)
    else:
        os.set_blocking(log, False)
        with suppress(BlockingIOError):
            while True:
                os.write(log, bytes(4096))
        os.set_blocking(log, True)
    command = leap_node(
        rig, tmp_path, "-p", "scan_topics:=[]", "-p", "obstacle_topics:=[obstacles]"
    )
    with running(command, stdout=log, stderr=log) as node:
        peer = rig.peer()
        peer.feeds["drive"] = peer.feeds.pop("cmd_vel_in")
        # Each reason names the frame, so that the log outgrows every buffer on its way.
        for letter in string.ascii_letters:
            peer.feeds["obstacles"] = partial(peer.obstacles, [(5, 0, 0, 0, 0.3)], letter * 8000)
            peer.expect_stop(letter * 8000)
    assert node.returncode == 0 and os.get_blocking(log)
    os.close(reader)
    os.close(log)


def test_a_suspended_node_sends_zero_first_and_obeys_no_command_that_waited(rig, tmp_path):
    with running(leap_node(rig, tmp_path)) as node:
        peer = drive_in_the_open(rig)
        node.send_signal(signal.SIGTSTP)
        peer.until(lambda: is_stopped(node))
        peer.until(lambda: peer.sent()[-1] == ZERO)

        del peer.feeds["drive"]
        peer.publish("drive", twist(0.2, 0.0))
        later = time.monotonic() + 1.0
        peer.until(lambda: time.monotonic() > later)
        peer.outputs.clear()
        node.send_signal(signal.SIGCONT)
        peer.wait_ticks(30)
        assert set(peer.sent()) == {ZERO}
        peer.feeds["drive"] = lambda: twist(*CRUISE)
        peer.expect_cruise()


def test_leap_node_defaults_to_driven_base_logs_its_audit_and_stops_on_a_signal(rig, tmp_path):
    (other := tmp_path / "other.yaml").write_text("my_filter: {ros__parameters: {rate: 20}}")
    with running(leap_node(rig, tmp_path, "--params-file", other)) as node:
        peer = drive_in_the_open(rig)
        assert peer.logged(f"{other} has no section")
        assert peer.logged("'driven_base'")
        assert peer.logged(Certificate.load("driven_base").manifest.audit.summary())
        peer.feeds["drive"] = lambda: twist(0.2, 0.0)
        peer.expect("pass", sent=(0.2, 0.0))
        node.terminate()
        peer.until(lambda: node.poll() is not None and peer.sent()[-1] == ZERO)
        assert node.returncode == 0


needs_launch = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="ros2 launch comes only with a ROS 2 installation",
)
LAUNCH = ["ros2", "launch", "--noninteractive", "leap_filter", "filter.launch.py"]


@needs_launch
def test_the_launch_file_takes_topics_a_namespace_and_a_parameter_file(rig, tmp_path):
    (file := tmp_path / "my robot.yaml").write_bytes(ENCODINGS["notepad"])
    given = [f"namespace:={rig.namespace}", f"params_file:={file}", "cmd_vel_in:=drive"]
    with running([*LAUNCH, *given, "shadow:=false", "scan:=scan"]):
        drive_in_the_open(rig)


@needs_launch
@pytest.mark.parametrize(("own", "speed"), [(None, 2.0), ("max_speed: 0.7", 0.7)])
def test_the_launch_file_takes_a_robot_and_lays_a_file_over_it(rig, tmp_path, own, speed):
    given = [f"namespace:={rig.namespace}", "robot:=jackal"]
    if own:
        (file := tmp_path / "mine.yaml").write_text(f"/**: {{ros__parameters: {{{own}}}}}")
        given.append(f"params_file:={file}")
    with running([*LAUNCH, *given]):
        peer = rig.peer()
        peer.wait_ticks(1)
        answer = peer.call(GetParameters, "get_parameters", names=["max_speed", "max_turn_rate"])
    assert [value.double_value for value in answer.values] == [speed, 4.0]


@needs_launch
def test_the_launch_file_takes_clouds_and_rangers(rig):
    with running([*LAUNCH, f"namespace:={rig.namespace}", "cloud:=depth, top", "range:=sonar"]):
        peer = rig.peer()
        peer.wait_ticks(1)
        answer = peer.call(GetParameters, "get_parameters", names=["cloud_topics", "range_topics"])
    assert [value.string_array_value for value in answer.values] == [["depth", "top"], ["sonar"]]


@needs_launch
def test_the_launch_file_lists_the_robots_for_a_wrong_name():
    ended = subprocess.run(
        [*LAUNCH, "robot:=jakal"], capture_output=True, text=True, timeout=DEADLINE
    )
    assert ended.returncode == 1
    assert ", ".join(robot_names()) in ended.stdout + ended.stderr


NAV2_LAUNCH = """\
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

RELAY = '''
import rclpy
from geometry_msgs.msg import Twist
rclpy.init()
node = rclpy.create_node("relay")
node.create_subscription(Twist, "nav", node.create_publisher(Twist, "cmd_vel", 1).publish, 1)
rclpy.spin(node)
'''

def generate_launch_description():
    relay = Node(
        executable={python!r},
        arguments=["-c", RELAY],
        name=LaunchConfiguration("params_file"),  # The filter's own would be no name.
        namespace=LaunchConfiguration("space"),
    )
    return LaunchDescription([DeclareLaunchArgument("params_file", default_value="last"), relay])
"""


@needs_launch
def test_the_launch_file_starts_nav2_with_its_commands_sent_to_the_filter(rig, tmp_path):
    (file := tmp_path / "nav2.launch.py").write_text(NAV2_LAUNCH.format(python=sys.executable))
    nav2 = f"nav2:={file} space:={rig.namespace}", "nav2_outputs:=last:cmd_vel"
    with running([*LAUNCH, f"namespace:={rig.namespace}", "shadow:=true", *nav2]):
        peer = rig.peer()
        peer.feeds["nav"] = peer.feeds.pop("cmd_vel_in")
        peer.until(lambda: CRUISE in peer.sent())
        assert peer.node.count_publishers("cmd_vel") == 0
