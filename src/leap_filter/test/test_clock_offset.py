"""Sources with time-outs of their own, and stamps on another clock."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from velocity_filter_rig import CLEAR, LIDAR, ZERO, Bench

from leap_filter import VelocityFilter
from leap_filter.errors import ConfigError
from leap_filter.sensing.clock_offset import ClockOffset
from leap_filter.simulation.messages import CLOCK_START, odometry


def verdicts(seconds, odometry_lead, scan_lead):
    """Each lead gives, for a time, how far that topic's stamp is ahead."""
    bench, said = Bench(**LIDAR, follow_clock_offset=True), []
    for step in range(10 * seconds):
        time = step / 10
        stamp = CLOCK_START + time + odometry_lead(time)
        bench.receive(time, "odom", odometry(stamp, "odom", "base", ZERO, ZERO))
        bench.scan(time, CLEAR, stamp=time + scan_lead(time))
        bench.command(time, 0.3)
        said.append(bench.tick(time))
    return said


@pytest.mark.parametrize(
    ("robot", "lidar"), [(0.7, 0.6), (-0.8, -0.9), (-900, -900), (0, 0.6), (0, -500), (3600, 0)]
)
def test_a_steady_offset_is_measured_for_a_second_and_then_followed(robot, lidar):
    said = verdicts(3, lambda _: robot, lambda _: lidar)
    assert "being measured" in said[5].reason and said[5].command == ZERO
    assert {each.action for each in said[12:]} == {"pass"}


def test_clocks_that_agree_need_no_wait():
    assert verdicts(1, lambda _: -0.01, lambda _: -0.1)[0].action == "pass"


@pytest.mark.parametrize(
    "scan_lead",
    [
        lambda time: 0.7 - (time > 2),
        lambda time: 0.7 - max(time - 2, 0),
        lambda time: 0.7 - 0.1 * max(time - 2, 0),
        lambda time: -1.5,
    ],
    ids=["late", "frozen", "a growing backlog", "behind both clocks from the start"],
)
def test_stale_scans_still_stop_the_robot_and_are_never_taken_for_a_new_offset(scan_lead):
    for verdict in verdicts(20, lambda _: 0.7, scan_lead)[80:]:
        assert verdict.action == "stop" and "scan" in verdict.reason


def test_one_wild_stamp_spoils_no_later_one():
    said = verdicts(4, lambda _: 0.7, lambda time: 50 if time == 2 else 0.7)
    assert [each.action for each in said[19:22]] == ["pass", "stop", "pass"]


def test_a_clock_that_is_set_forward_is_measured_again():
    def lead(time):
        return 0.7 if time < 2 else 60

    said = verdicts(6, lead, lead)
    assert said[25].action == "stop" and said[-1].action == "pass"


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(1, 1e6), st.floats(-1e-4, 1e-4), st.floats(0, 0.3), st.floats(0, 0.3))
def test_a_message_keeps_its_age_however_long_the_clocks_drift(offset, drift, delay, other_delay):
    clock = ClockOffset(timeout=0.5)
    for sent in range(1000):
        local = clock.local(offset + sent * (1 + drift), sent + (0, delay, other_delay)[sent % 3])
        if sent:
            assert abs(local - sent) < 0.02


def test_a_slow_source_has_its_own_time_out_and_the_others_keep_theirs():
    bench = Bench(scan_topics=["scan"], source_timeouts={"people": 2.0})
    bench.people(0)
    for time, action in [(0.0, "pass"), (1.9, "pass"), (2.1, "stop")]:
        bench.odometry(time)
        bench.scan(time, CLEAR)
        assert bench.command(time, 0.3).action == action
    bench.among([], 2.7)
    assert bench.command(2.7, 0.3).reason == "scan is stale: no data from the last 0.5 s"


@pytest.mark.parametrize(
    ("timeouts", "message"),
    [({"scna": 1}, "scna"), ({"scan": 0.01}, "2 / rate"), ({"odom": 0}, "0")],
)
def test_a_bad_time_out_is_refused(timeouts, message):
    with pytest.raises(ConfigError, match=message):
        VelocityFilter({"scan_topics": ["scan"], "source_timeouts": timeouts})
