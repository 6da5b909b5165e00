"""What the node says of its interventions, and the incidents that it saves of them."""

import re
from pathlib import Path

import pytest

pytest.importorskip("leap_msgs.msg", reason="needs ROS 2 and a built leap_msgs")

from diagnostic_msgs.msg import DiagnosticStatus
from filter_node_rig import contexts, rig  # noqa: F401
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from lock_step_rig import LATCHED, site, walls  # noqa: F401
from nav_msgs.msg import OccupancyGrid
from rosbags.highlevel import AnyReader
from std_msgs.msg import Bool
from std_srvs.srv import SetBool, Trigger

from leap_filter.errors import ConfigError
from leap_filter.incidents import window, writer
from leap_filter.incidents.journal import Incident
from leap_filter.replay.bag import BagError
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.run import replay
from leap_filter.replay.summary import terminal_lines
from leap_filter.sensing.messages import seconds

# ruff: noqa: F811

HALL = [(-2 - 2j, 7 - 2j), (7 - 2j, 7 + 2j), (7 + 2j, -2 + 2j), (-2 + 2j, -2 - 2j)]


def with_gate(x):
    """The robot's nose is at 0.3."""
    return walls(*HALL, (x - 2j, x + 2j))


def test_a_blocked_robot_says_so_until_it_is_deactivated(site):
    peer = site.start(with_gate(0.32), authority="brake", blocked_after=1.0).peer
    assert [status.blocked for status in site.drive(0.3, 2.0)] == [False] * 20 + [True] * 20
    late = peer.listen(Bool, "safety_filter/blocked", LATCHED)
    site.until(lambda: late and peer.diagnosed(DiagnosticStatus.WARN, "blocked: "))
    values = {pair.key: pair.value for pair in peer._diagnostics[-1].status[0].values}
    assert (values["blocked"], values["sensor"]) == ("true", f"{peer.node.get_namespace()}/scan")
    assert late[0].data and not site.events

    site.call(ChangeState, "change_state", transition=Transition(label="deactivate"))
    site.until(lambda: site.events and not late[-1].data)
    (event,) = site.events
    assert seconds(event.end) - seconds(event.start) == pytest.approx(1.95)
    assert event.blocked and event.header.frame_id == "odom"
    assert event.cause.position.x == pytest.approx(0.32, abs=0.02)


def test_in_shadow_mode_no_behaviour_tree_is_told_of_a_blockage(site):
    site.start(with_gate(0.32), authority="brake", blocked_after=0.2, shadow=True)
    site.body.step = lambda command: None
    assert site.drive(0.3, 0.5)[-1].blocked
    site.until(lambda: site.blocked)
    assert [message.data for message in site.blocked] == [False]


def test_the_log_counts_the_events_that_it_leaves_out(site):
    site.start(walls(*HALL), max_speed=0.1)
    for _ in range(6):
        site.step(0.3)
        site.drive(0.0, 1.15)
    site.drive(0.0, 4.5)
    site.until(lambda: len(site.events) == 6 and len(site.peer.logged("Stepped in")) == 3)
    counts = [re.findall(r"before it: (\d+)", line) for line in site.peer.logged("Stepped in")]
    assert counts == [[], ["3"], []]


def test_a_hard_stop_is_saved_and_replayed_with_all_that_was_switched(site, tmp_path):
    folder = tmp_path / "bags"
    site.start(walls(*HALL), incident_folder=str(folder), grid_topics=["mask"], authority="brake")
    mask = OccupancyGrid(data=[0])
    mask.header.frame_id, mask.info.resolution = "odom", 0.1
    mask.info.width = mask.info.height = 1
    site.deliver("mask", mask, LATCHED)
    assert site.configure(max_speed=0.5).successful
    site.step(0.0)
    site.skip(3600)  # The mask and the change are now far older than the window.
    site.drive(0.0, 0.5)
    site.call(SetBool, "bypass", data=True)
    site.call(SetBool, "bypass", data=False)
    site.drive(0.6, 2.0)
    assert not folder.exists()
    site.sensors.walls = with_gate(site.x + 0.5)
    site.drive(0.6, 2.5)
    site.until_written(lambda: site.peer.logged("leap replay"))
    (bag,) = folder.iterdir()
    assert bag.name.endswith("hard_stop")

    with AnyReader([bag]) as reader:
        (output,) = (each for each in reader.connections if each.topic.endswith("/status"))
        statuses = [reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages([output])]
    assert max(status.command_out.linear.x for status in statuses) == 0.5
    result = replay(ReplayOptions([bag], out=tmp_path))
    assert result.playback.agreed == result.playback.compared > 85
    (stop,) = result.playback.interventions.largest()
    assert stop.event.hard_stop and stop.start == pytest.approx(2.5, abs=0.2)
    assert "~/bypass: true" in result.outputs.page.read_text()

    # With a wider robot the verdicts differ, and the replay says that the parameters do.
    result = replay(ReplayOptions([bag], radius=0.6, out=tmp_path))
    assert result.playback.agreed < result.playback.compared
    assert "You have changed the parameters" in "".join(terminal_lines(*result))
    with pytest.raises(ConfigError, match="options that choose topics"):
        replay(ReplayOptions([bag], odom="odom", out=tmp_path))


def test_a_contact_is_saved_even_if_the_node_is_ended_at_once(site, tmp_path):
    site.start(with_gate(0.6), incident_folder=str(tmp_path / "bags"), authority="brake")
    site.drive(0.0, 1.0)
    site.sensors.walls = with_gate(0.303)
    site.drive(0.0, 0.5)
    site.close()
    assert [bag.name.rpartition("-")[2] for bag in (tmp_path / "bags").iterdir()] == ["contact"]


def test_an_incident_that_begins_in_a_steady_drive_trusts_the_stamps_as_the_node_did(
    site, tmp_path, monkeypatch
):
    monkeypatch.setattr(window, "DURATION", 3.0)
    site.start(with_gate(3.0), incident_folder=str(tmp_path / "bags"), authority="brake")
    site.drive(0.5, 8, until=lambda status: status.action == "brake")
    bag = Path(site.call(Trigger, "save_incident").message)
    playback = replay(ReplayOptions([bag], out=tmp_path)).playback
    assert playback.agreed == playback.compared > 55


def test_an_incident_in_which_a_sensor_never_spoke_replays_as_the_stop_that_it_was(site, tmp_path):
    site.start(walls(*HALL), incident_folder=str(tmp_path / "bags"))
    site.drive(0.3, 0.5, silent=("scan", "odom"))
    bag = Path(site.call(Trigger, "save_incident").message)
    result = replay(ReplayOptions([bag], out=tmp_path))
    assert result.playback.agreed == 10
    assert re.search(r"held the robot still: nothing .*/scan", "".join(terminal_lines(*result)))


def test_an_incident_of_a_newer_format_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "FORMAT", 2)
    bag = writer.save(Incident("request", {}, {}, []), tmp_path, 10**6)
    with pytest.raises(BagError, match="has format 2"):
        replay(ReplayOptions([bag], out=tmp_path))


def test_a_folder_that_cannot_be_written_is_reported_and_commands_go_on(rig, tmp_path):
    (tmp_path / "file").touch()
    peer = rig.start(incident_folder=str(tmp_path / "file" / "bags"))
    peer.until(lambda: peer.logged("Incidents cannot be saved"))
    peer.expect_cruise()
    answer = peer.call(Trigger, "save_incident")
    assert not answer.success and "Not a directory" in answer.message
    peer.until(lambda: peer.logged("An incident was not saved"))
    peer.expect_cruise()


def test_with_no_folder_the_service_says_what_to_set(rig):
    answer = rig.start().call(Trigger, "save_incident")
    assert not answer.success and "incident_folder" in answer.message
