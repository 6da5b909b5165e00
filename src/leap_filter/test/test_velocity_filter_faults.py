"""What `VelocityFilter` does with input that is late, impossible or no message at all."""

import math

import numpy as np
import pytest
from velocity_filter_rig import CHARGING, CLEAR, LIDAR, QUARTER, ZERO, Bench, stoppable_speed

from leap_filter.errors import InputError
from leap_filter.simulation.messages import (
    CLOCK_START,
    Message,
    header,
    laser_scan,
    odometry,
    twist,
)

TOPICS = ["cmd_vel_in", "odom", "people", "scan", "drone"]


def feed_all(bench, time):
    bench.among([], time)
    bench.scan(time, CLEAR)
    bench.odometry(time, (0, 9, 0), topic="drone")
    bench.receive(time, "cmd_vel_in", twist(0.4, 0.0, 0.0))


@pytest.fixture
def bench():
    bench = Bench(scan_topics=["scan"], tracked_odom_topics=["drone"])
    feed_all(bench, 0)
    assert bench.tick(0).action == "pass"
    return bench


def test_a_command_between_ticks_is_not_passed_on_data_that_has_gone_bad():
    bench = Bench(source_timeout=0.1).among([])
    bench.tick(0.09)
    assert bench.command(0.099, 0.4).action == "pass"
    assert bench.command(0.101, 0.4).command == ZERO


def stamped(time, forward):
    return Message(header=header(CLOCK_START + time, ""), twist=twist(forward, 0.0, 0.0))


@pytest.mark.parametrize(
    "command", [twist(0.4, 0.0, 0.0), stamped(-1, 0.4)], ids=["bare", "stamped"]
)
def test_a_command_that_waited_too_long_has_expired_and_is_no_fault(command):
    bench = Bench().among([])
    bench.guard.receive("cmd_vel_in", command, CLOCK_START, waited=1.0)
    verdict = bench.tick(0)
    assert (verdict.action, verdict.sent) == ("idle", (0,) * 6)


def test_a_short_wait_counts_toward_the_commands_time_out():
    bench = Bench().among([])
    bench.guard.receive("cmd_vel_in", twist(0.4, 0.0, 0.0), CLOCK_START, waited=0.3)
    assert [bench.tick(time).action for time in (0.19, 0.21)] == ["pass", "idle"]


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("ramp", [0.0, 0.9], ids=["zeros", "slowing"])
@pytest.mark.parametrize("idle", ["hold", "evade_always"])
def test_a_smoother_that_repeats_its_last_stamp_is_no_clock_fault(idle, ramp, follow):
    bench = Bench(idle=idle, follow_clock_offset=follow)
    for time in np.arange(0, 1.5, 0.05).tolist():
        bench.among([CHARGING] * (time > 0.52), time)
        if time < 1:
            bench.receive(time, "cmd_vel_in", stamped(0, 0.4 * max(ramp - time, 0)))
        verdict = bench.tick(time)
        assert verdict.action != "stop"
        if time > 0.52:
            assert verdict.filtered[0] == (-0.3 if idle == "evade_always" else 0)


def test_a_stamp_that_stays_stuck_is_a_clock_fault_after_all():
    bench = Bench()
    for time, action in ((0, "pass"), (1, "idle"), (4, "stop")):
        bench.among([], time).receive(time, "cmd_vel_in", stamped(0, 0.4))
        assert bench.tick(time).action == action


def test_a_command_to_move_that_was_never_fresh_stays_a_clock_fault():
    bench = Bench().among([])
    for _ in range(2):
        bench.receive(0, "cmd_vel_in", stamped(-5, 0.4))
        assert "5.00 s behind" in bench.tick(0).reason


def test_a_stamp_from_the_near_future_buys_no_extra_life():
    bench = Bench()
    bench.people(0, stamp=0.4)
    bench.odometry(0.51)
    assert "people is stale" in bench.command(0.51, 0.4).reason


@pytest.mark.parametrize(
    ("rates", "expected"),
    [((0.5, 0, -124.3), (0.01, 0, 0)), ((-100, -100, 1.5), (0, 0, 0.03))],
    ids=["heading_wraps", "simulation_starts"],
)
def test_an_impossible_twist_neither_moves_the_pose_nor_counts_as_a_jump(rates, expected):
    # The impossible rates are those that Gazebo Harmonic's odometry reported.
    bench = Bench(geofence=[-9, -9, 9, -9, 9, 9, -9, 9])
    bench.people(0)
    bench.odometry(0, rates=rates)
    assert "over 10 times" in bench.tick(0.02).warnings[0]
    assert bench.guard.snapshot.pose == pytest.approx(expected)
    bench.odometry(0.02, expected)
    verdict = bench.command(0.02, 0.4)
    assert (verdict.action, verdict.warnings) == ("pass", ())


@pytest.mark.parametrize("topic", ["people", "drone"])
@pytest.mark.parametrize("velocity", [(100, 0), (-100, 0), (0, 1e6), (8, 8)])
def test_an_obstacle_with_an_impossible_speed_stays_where_it_was_measured(topic, velocity):
    bench = Bench(tracked_odom_topics=["drone"])

    def report(time, velocity):
        bench.among([(1.2, 0, *velocity, 0.3)] * (topic == "people"), time)
        drone = ((1.2, 0, 0), (*velocity, 0)) if topic == "drone" else ((9, 0, 0), ZERO)
        bench.odometry(time, *drone, topic="drone")
        return bench.command(time + 0.1, 0.6)

    verdict = report(0, velocity)
    assert verdict.value == pytest.approx(0.6)
    assert verdict.command == pytest.approx((0.1, 0, 0), abs=1e-3)
    (warning,) = verdict.warnings
    assert f"over 10 m/s on {topic}" in warning
    assert report(0.2, (0, 0)).warnings == ()


def test_one_impossible_speed_leaves_the_other_obstacles_theirs():
    bench = Bench().among([(2, 0, 100, 0, 0.3), (0, 2, 0, -1, 0.3)])
    expected = [[2, 0, 0, 0, 0.3], [0, 1.9, 0, -1, 0.3]]
    assert bench.snapshot(0.1).discs == pytest.approx(np.array(expected))


def test_a_wrong_speed_that_is_possible_does_not_hide_an_obstacle_from_the_brakes():
    # Said to leave at 9 m/s, it would be 3.6 m further off by now.
    bench = Bench(authority="brake").among([(0.8, 0, 9, 0, 0.3)])
    assert bench.command(0.4, 0.6).command[0] == pytest.approx(stoppable_speed(0.2), abs=0.012)


def test_a_tracked_twist_is_on_the_obstacles_own_axes():
    bench = Bench(obstacle_topics=[], tracked_odom_topics=["drone"], tracked_radius=0.1)
    bench.odometry(0)
    bench.odometry(0, (2, 0, QUARTER), (1, 0.5, 0), topic="drone")
    assert bench.snapshot(0.2).discs == pytest.approx(np.array([[1.9, 0.2, -0.5, 1, 0.1]]))


@pytest.mark.parametrize("topic", TOPICS)
@pytest.mark.parametrize("message", [None, "text", Message(), Message(header=None, twist=3)])
def test_what_is_no_message_of_the_topics_type_is_a_stop_until_a_good_one(bench, topic, message):
    bench.receive(0.01, topic, message)
    verdict = bench.tick(0.01)
    assert (verdict.action, verdict.command) == ("stop", ZERO)
    assert verdict.reason.startswith(f"{topic} is no {bench.guard.inputs[topic].message_type}")
    feed_all(bench, 0.02)
    assert bench.tick(0.02).action == "pass"


def test_a_field_of_the_wrong_type_is_named(bench):
    bench.receive(0.01, "odom", odometry(CLOCK_START, "odom", "base", (0, None, 0), ZERO))
    assert "message.pose.pose.position.y" in bench.tick(0.01).reason


@pytest.mark.parametrize("topic", TOPICS)
@pytest.mark.parametrize("error", [TypeError, ValueError, AttributeError, KeyError])
def test_an_error_of_our_own_is_raised_and_not_blamed_on_the_message(bench, topic, error):
    def broken(message, now):
        raise error("ours")

    bench.guard.inputs[topic].receive = broken
    with pytest.raises(error, match="ours"):
        feed_all(bench, 0.01)
    verdict = bench.tick(0.01)
    assert (verdict.action, verdict.command) == ("stop", ZERO)
    assert verdict.reason.startswith(f"{topic} was lost to an internal error")


@pytest.mark.parametrize(
    "spoilt",
    [
        {"ranges": []},
        {"ranges": None},
        {"ranges": ["near", "far"]},
        {"ranges": [math.nan] * 360},
        {"angle_increment": 0.0},
        {"angle_min": math.nan},
        {"range_max": 0.0},
        {"range_min": "near"},
    ],
    ids=lambda spoilt: next(iter(spoilt)),
)
def test_a_scan_that_cannot_be_read_is_a_stop_until_a_good_one(bench, spoilt):
    message = laser_scan(CLOCK_START, "base", np.radians(np.arange(360)), np.ones(360), 0.1, 8.0)
    vars(message).update(spoilt)
    bench.receive(0.01, "scan", message)
    verdict = bench.tick(0.01)
    assert (verdict.action, verdict.command) == ("stop", ZERO)
    assert verdict.reason.startswith("scan is ")
    feed_all(bench, 0.02)
    assert bench.tick(0.02).action == "pass"


@pytest.mark.parametrize("topic", ["odom", "drone"])
def test_an_all_zero_quaternion_is_a_stop(bench, topic):
    message = odometry(CLOCK_START, "odom", "base", ZERO, ZERO)
    message.pose.pose.orientation.w = 0.0
    bench.receive(0, topic, message)
    verdict = bench.tick(0)
    assert (verdict.action, verdict.command, verdict.reason.split()[0]) == ("stop", ZERO, topic)


def test_a_negative_radius_is_a_stop(bench):
    bench.people(0, [(2, 0, 0, 0, -0.3)])
    assert bench.tick(0).reason == "people holds a negative radius"


def test_an_unknown_topic_is_refused_with_the_known_ones(bench):
    with pytest.raises(InputError, match=r"'/scan' is not among.*cmd_vel_in, odom, .*scan"):
        bench.receive(0, "/scan", Message())
    assert bench.tick(0).action == "pass"


@pytest.mark.parametrize("now", [math.nan, math.inf])
def test_a_time_that_is_not_finite_is_refused(bench, now):
    with pytest.raises(InputError, match="finite"):
        bench.guard.tick(now)
    assert bench.tick(0).action == "pass"


@pytest.mark.parametrize(("speed", "warns"), [(2.0, False), (4.0, True)])
def test_a_lidar_that_sees_less_far_than_the_robot_needs_to_stop_is_warned_of(speed, warns):
    # The stops take 2.5 m and 9 m, and the lidar sees 8 m.
    bench = Bench(**LIDAR, max_speed=speed, max_decel=1.0)
    bench.odometry(0)
    bench.scan(0, CLEAR)
    assert any("sees less far" in each for each in bench.command(0, 0.4).warnings) == warns
