"""What a replay says of the inputs, against bags with planted faults."""

import json
import math
import re

import numpy as np
import pytest
from replay_rig import BEARINGS, EPOCH, Drive, Entry, every, link, replayed, restamped, without

from leap_filter import VelocityFilter
from leap_filter.parameter_file import read_parameters
from leap_filter.polygon import simple_polygon
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.run import replay
from leap_filter.replay.timing import EvenSample
from leap_filter.simulation.bag import save_room
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.habits import ScanTiming
from leap_filter.simulation.rooms.layouts import Layout, rectangle
from leap_filter.simulation.rooms.lidar import Lidar

DRIVE = Drive(3.0)
REST = without(DRIVE.entries(), "/scan")


def said(result, subject):
    found = result.playback.findings()
    return " ".join(f"{each.text} {each.advice}" for each in found if each.subject == subject)


def stopped_for(result):
    return result.playback.interventions.seconds("stopped")


def test_a_sound_bag_has_no_finding_and_no_intervention(tmp_path):
    playback = replayed(tmp_path, Drive(3.0, turn=0.8).entries()).playback
    assert playback.findings() == [] and playback.interventions.count == 0
    assert playback.interventions.seconds("driving") == pytest.approx(3, abs=0.15)
    assert playback.floor_plan.distance == pytest.approx(0.9, abs=0.05)
    assert playback.health["/scan"].timing.rate == pytest.approx(10)


@pytest.mark.parametrize(
    ("lead", "words"), [(0.8, "0.80 s ahead of"), (-7200, "120 minutes behind")]
)
def test_a_steady_clock_offset_is_followed_said_and_written(tmp_path, lead, words):
    entries = [*without(DRIVE.entries(), "/cmd_vel"), *DRIVE.commands(stamped=True)]
    result = replayed(tmp_path, restamped(entries, lambda time: time + lead))
    assert words in said(result, "Clocks") and stopped_for(result) == 0
    assert result.playback.interventions.seconds("driving") > 1.5
    assert read_parameters(result.outputs.parameters)["follow_clock_offset"] is True


def test_the_user_may_refuse_to_follow_an_offset(tmp_path):
    entries = restamped(Drive(4.0).entries(), lambda time: time + 0.8)
    result = replayed(tmp_path, entries, "follow_clock_offset: false")
    assert "0.80 s ahead" in said(result, "/scan") and stopped_for(result) > 0.8
    assert "held the robot still" in result.outputs.page.read_text()


def test_a_slow_simulation_recorded_on_the_walls_clock(tmp_path):
    slowed = [each._replace(time=2 * each.time) for each in Drive(2.0).entries()]
    result = replayed(tmp_path, restamped(slowed, lambda time: time / 2, epoch=50.0))
    assert "simulated time" in said(result, "Clocks") and stopped_for(result) == 0
    assert "use_sim_time:=true" in result.outputs.page.read_text()
    assert "follow_clock_offset" not in read_parameters(result.outputs.parameters)


def test_a_silence_stops_the_robot_and_is_timed(tmp_path):
    scans = [each for each in DRIVE.scans() if not 1.0 < each.time < 2.2]
    result = replayed(tmp_path, REST + scans)
    assert "silent for 1.2 s, 1.0 s into" in said(result, "/scan")
    (stop,) = result.playback.interventions.largest()
    assert (stop.start, stop.event.end - EPOCH) == pytest.approx((1.5, 2.2), abs=0.11)
    assert "/scan is stale" in stop.peak.verdict.reason


def test_lost_beams_are_counted_by_spelling_and_place(tmp_path):
    scans = list(DRIVE.scans())
    for scan in scans:
        ranges = scan.fields["ranges"]
        ranges[0:18], ranges[18:27] = math.nan, 0.0  # From 180° to 232°.
        ranges[40::7] = math.inf
        scan.fields["time_increment"] = 0.01
    scans[7].fields["ranges"][:] = math.nan
    text = said(replayed(tmp_path, REST + scans), "/scan")
    assert "1 scan of 30 had no return" in text
    assert "29% of its beams have no return, written as NaN (13%), +∞ (11%) and 0 or" in text
    assert "No return ever came from 179° to 233°" in text
    dropped = re.search(r"([\d.]+)% of the beams that met an unbroken", text)[1]
    assert float(dropped) == pytest.approx(100 * 20 / 153, abs=1.5)
    assert "a scan takes 1.8 s, but scans come every 0.1 s" in text


def test_bad_stamps_and_a_jumping_pose(tmp_path):
    stamps = {1.0: 0.7, 1.5: 1.4, 2.0: 1.9}
    scans = restamped(DRIVE.scans(), lambda time: stamps.get(time, time))
    scans[25].fields["header"]["stamp"] = {}
    odometry = list(DRIVE.odometry())
    for each in odometry[30:]:
        each.fields["pose"]["pose"]["position"]["y"] = 1.0
    result = replayed(tmp_path, without(REST, "/odom") + odometry + scans)
    text = said(result, "/scan")
    assert "step back once" in text and "6.7% of its messages repeat" in text
    assert "stamp is zero in 1 message" in text
    assert "jumps once" in said(result, "/odom")


def test_returns_from_the_body_are_found_and_the_suggested_zone_holds_them(tmp_path):
    drive, rng = Drive(3.0, turn=0.8), np.random.default_rng(0)
    scans = list(drive.scans())
    for scan in scans:
        scan.fields["ranges"][120:123] = rng.normal(0.33, 0.005, 3)
        scan.fields["ranges"][10] = 0.1 if scan.time < 1.45 else 3.0
    entries = without(drive.entries(), "/scan") + scans
    text = said(replayed(tmp_path, entries), "/scan")
    assert "50% of its messages have returns from within" in text
    zones = re.search(r"exclusion_zones: (\[.*?\"\])", text)[1]
    (zone,) = json.loads(zones)
    corners, post = simple_polygon("zone", json.loads(zone)), 0.33 * np.exp(1j * BEARINGS[121])
    assert abs(corners.mean() - post) < 0.02 and 0.03 < np.abs(corners - post).max() < 0.1
    assert "moved along" not in said(
        replayed(tmp_path, entries, f"exclusion_zones: {zones}"), "/scan"
    )


def test_a_wall_beside_a_straight_drive_is_no_part_of_the_robot(tmp_path):
    assert said(replayed(tmp_path, Drive(3.0, 0.6, start=2.65j).entries()), "/scan") == ""


def test_sparse_commands_are_repeated_and_reported(tmp_path):
    entries = [*without(DRIVE.entries(), "/cmd_vel"), *DRIVE.commands(period=2.0)]
    result = replayed(tmp_path, entries)
    assert "only 2 commands, up to 2.0 s apart" in said(result, "/cmd_vel")
    assert result.playback.interventions.seconds("driving") > 2.8
    assert "command_timeout" not in read_parameters(result.outputs.parameters)


def test_a_lidar_on_a_turning_mast_sees_the_walls_where_they_are(tmp_path):
    moving = [link("base_link", "laser", t, "/tf", yaw=0.5 * t) for t in every(0.05, 3.0)]
    moving += [link("odom", "base_link", t, "/tf", x=0.3 * t) for t in every(0.05, 3.0)]
    result = replayed(tmp_path, [*DRIVE.blind(), *moving, *DRIVE.scans(yaw=lambda t: 0.5 * t)])
    seen = result.playback.floor_plan.fixed.points()
    assert len(seen) > 300 and stopped_for(result) == 0
    assert np.maximum(np.abs(seen.real), np.abs(seen.imag)) == pytest.approx(3, abs=0.03)
    assert "frames" not in read_parameters(result.outputs.parameters)


def test_odometry_that_names_no_child_frame_is_placed_through_tf(tmp_path):
    entries = Drive(1.5).entries()
    entries += [link("odom", "base_link", t, "/tf", x=0.3 * t) for t in every(0.05, 1.5)]
    for each in entries:
        each.fields.pop("child_frame_id", None)
    assert replayed(tmp_path, entries).playback.interventions.seconds("pass") > 1.3


def test_a_days_pause_and_absurd_numbers_do_no_harm(tmp_path):
    first = Drive(1.0).entries()
    later = restamped([each._replace(time=each.time + 86400) for each in first], lambda t: t)
    wild = [Entry(0.55, "/cmd_vel", first[-11].type, {"linear": {"x": 1e300, "y": math.nan}})]
    wild += [Entry(0.75, "/cmd_vel", first[-11].type, {"linear": {"x": 1e300}})]
    first[5].fields["pose"]["pose"]["position"]["x"] = math.inf
    first[-3].fields.update(angle_increment=math.nan, time_increment=math.inf)
    first[-2].fields["ranges"] = []
    result = replayed(tmp_path, first + wild + later)
    assert "silent for 24 hours" in said(result, "/odom")
    assert result.playback.interventions.seconds("replayed") < 15
    assert not re.search(r'="[^"]*(nan|inf)', result.outputs.page.read_text())


def test_a_sample_stands_for_the_whole_of_a_long_series():
    sample = EvenSample()
    for value in range(20_000):
        sample.add(value)
    assert sample.quantile(0.25) == pytest.approx(5000, rel=0.15) and sample.largest == 19_999


def test_late_stamps_and_a_backward_scan_are_found_from_the_turns(tmp_path):
    robot = VelocityFilter({"max_decel": 1.0, "max_turn_accel": 5.0}).robot
    lidar = Lidar(
        latency=0.25, timing=ScanTiming(duration=-0.1, claimed_duration=0.1, stamp_offset=0.2)
    )
    layout = Layout(Pose(0j, 0.0), 8.0, rectangle(-2 - 2j, 3 + 2j))
    save_room(tmp_path / "bag", robot, layout, lambda t, _: (0, 0, int(t) % 3 - 1.0), lidar=lidar)
    text = said(replay(ReplayOptions([tmp_path / "bag"], out=tmp_path)), "/scan")
    assert float(re.search(r"about (\S+) s too late", text)[1]) == pytest.approx(0.2, abs=0.04)
    assert "from the last to the first" in text
