"""The real node works a whole shift over DDS, and `leap replay` repeats it from the incident."""

from pathlib import Path

import pytest

pytest.importorskip("leap_msgs.msg", reason="needs ROS 2 and a built leap_msgs")

from diagnostic_msgs.msg import DiagnosticStatus
from filter_node_rig import contexts  # noqa: F401
from lock_step_rig import site, walls  # noqa: F401
from std_srvs.srv import Trigger

from leap_filter.nodes.input_topics import SpeedLimit
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.run import replay
from leap_filter.replay.summary import terminal_lines
from leap_filter.sensing.messages import seconds

# ruff: noqa: F811

# The robot is 0.6 m long and 0.5 m wide. It starts with its back against the dock, and the door
# leaves it 5 cm on each side. Its load is 0.9 m wide, and so does not pass.
DOCK, DOOR = -0.305, 1.2
ROOMS = walls(
    *[(DOCK - 1.5j, DOCK + 1.5j), (6 - 1.5j, 6 + 1.5j)],
    *[(DOCK + side * 1.5j, 6 + side * 1.5j) for side in (1, -1)],
    *[(DOOR + side * 0.3j, DOOR + side * 1.5j) for side in (1, -1)],
)
PROFILES = {
    "docking": {"contact_zone": "[[-0.2, 0.6], [-0.6, 0.6], [-0.6, -0.6], [-0.2, -0.6]]"},
    "loaded": {
        "footprint": "[[0.4, 0.45], [-0.4, 0.45], [-0.4, -0.45], [0.4, -0.45]]",
        "authority": "brake",
    },
}


def limit_speed(site, speed):
    """By Nav2's topic where its messages are installed, and else by the parameter."""
    if SpeedLimit:
        site.deliver("speed_limit", SpeedLimit(speed_limit=speed))
    else:
        assert site.configure(max_speed=speed or 0.6).successful


def saved(site):
    answer = site.call(Trigger, "save_incident")
    assert answer.success, answer.message
    return Path(answer.message)


def test_a_whole_shift_and_its_replay(site, tmp_path):
    site.start(ROOMS, profiles=PROFILES, profile="docking", incident_folder=str(tmp_path / "bags"))
    peer = site.peer
    site.drive(0.0, 0.5)

    site.drive(0.2, 4, until=lambda _: site.x > 0.3)
    assert site.configure(profile="").successful
    site.drive(0.5, 6, until=lambda _: site.x > DOOR + 0.7)
    assert not any(status.blocked for status in peer.statuses)

    assert site.configure(profile="loaded").successful
    assert site.step(0.5).profile == "loaded"
    limit_speed(site, 0.2)
    for status in site.drive(0.5, 1.5):
        assert (status.action, status.command_out.linear.x) == ("limit", pytest.approx(0.2))
    assert status.cause.setting == ("speed_limit_topic" if SpeedLimit else "max_speed")
    limit_speed(site, 0.0)

    status = site.drive(-0.4, 8, until=lambda status: status.blocked)[-1]
    assert 0 < site.x - 0.4 - DOOR < 0.15
    assert status.blocked_for == pytest.approx(2.0, abs=0.06)
    assert status.cause.sensor.endswith("/scan")
    assert status.cause.position.x == pytest.approx(DOOR, abs=0.03)
    assert status.cause.distance == pytest.approx(site.x - 0.4 - DOOR, abs=0.03)
    site.until(lambda: site.blocked[-1].data and peer.diagnosed(DiagnosticStatus.WARN, "blocked"))
    whole, ticks = saved(site), len(peer.statuses)

    assert site.configure(profile="").successful
    site.drive(-0.4, 8, until=lambda _: site.x < 0.4)
    assert site.configure(profile="docking").successful
    site.drive(-0.3, 8, until=lambda _: site.x - 0.3 <= DOCK)
    assert -0.101 <= site.body.velocity[0] < 0
    assert [message.data for message in site.blocked] == [False, True, False]
    (blockage,) = (event for event in site.events if event.blocked)
    assert not any(event.contact for event in site.events)
    site.until(lambda: peer.logged("No longer blocked"))
    assert len(peer.logged("Blocked: ")) == 1 and len(peer.logged("Switched to")) == 4

    result = replay(ReplayOptions([whole], out=tmp_path))
    playback = result.playback
    assert playback.agreed == playback.compared == ticks
    assert f"own verdict in all {ticks} ticks" in "".join(terminal_lines(*result))
    (replayed,) = (each.event for each in playback.interventions.largest() if each.event.blocked)
    assert replayed.start == pytest.approx(seconds(blockage.start))
    assert replayed.cause.position.real == pytest.approx(blockage.cause.position.x)
    page = result.outputs.page.read_text()
    assert "Profile &#39;loaded&#39;" in page and f"from {blockage.cause.sensor}" in page

    # A user edits one line of the replay's parameter file, and the profile still switches.
    (file := result.outputs.parameters).write_text(file.read_text() + "    blocked_after: 9.0\n")
    playback = replay(ReplayOptions([whole], params=str(file), out=tmp_path)).playback
    assert playback.agreed == ticks and not playback.interventions.largest()[-1].event.blocked

    # By now the window has moved past the start, and the replay must begin in mid-drive.
    site.drive(0.0, 23.0 - len(peer.statuses) / 20)
    playback = replay(ReplayOptions([saved(site)], out=tmp_path)).playback
    assert playback.timeline.duration == pytest.approx(20, abs=0.1)
    assert playback.compared > 395 and not playback.last_difference > 3
