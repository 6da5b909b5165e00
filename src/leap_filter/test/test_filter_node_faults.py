"""One test for each row of docs/faults.md, over real DDS.

The robot has radius 0.3 m, and the certificate's value is its gap to the nearest disc.
"""

import math
import time

import pytest

pytest.importorskip("leap_msgs.msg", reason="needs ROS 2 and a built leap_msgs")

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from filter_examples import FALLBACK
from filter_node_rig import CRUISE, ZERO, contexts, rig  # noqa: F401
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import LaserScan
from std_srvs.srv import SetBool
from velocity_filter_rig import CHARGING, CLEAR, returns, stoppable_speed

from leap_filter.errors import ConfigError
from leap_filter.nodes.messages import stamp_at, twist

# ruff: noqa: F811

LIDAR = {"obstacle_topics": [], "scan_topics": ["scan"]}
BRAKING = LIDAR | {"authority": "brake"}
BRAKED = stoppable_speed(0.2 - 0.08)  # A lone return could be a person.
"""What is left of the cruising speed with a return 0.5 m ahead of the robot's centre."""


@pytest.mark.parametrize("stamped", [False, True])
def test_twist_sent_where_twist_stamped_is_expected_or_the_reverse(rig, stamped):
    peer = rig.start(enable_stamped_cmd_vel=stamped)
    wrong = twist(*CRUISE) if stamped else TwistStamped(twist=twist(*CRUISE))
    peer.feeds["cmd_vel_in"] = lambda: wrong
    advice = f"set enable_stamped_cmd_vel to {str(not stamped).lower()}"
    peer.expect("idle", "cmd_vel_in", advice)
    peer.until(lambda: peer.logged(advice) and peer.diagnosed(DiagnosticStatus.WARN, advice))
    assert set(peer.sent()) <= {ZERO}


@pytest.mark.parametrize("qos", [qos_profile_sensor_data, 10], ids=["best_effort", "reliable"])
def test_best_effort_or_reliable_publishers(rig, qos):
    peer = rig.start(scan_topics=["scan"], tracked_odom_topics=["drone"])
    peer.qos = qos
    peer.feeds["scan"] = lambda: peer.scan(CLEAR)
    peer.feeds["drone"] = lambda: peer.odometry((0.0, 2.6, 0.0))
    peer.expect("pass", value=2.0, sent=CRUISE)


@pytest.mark.parametrize("topic", ["odom", "obstacles", "scan", "drone"])
def test_odometry_or_an_obstacle_source_never_starts_or_goes_quiet(rig, topic):
    peer = rig.start(scan_topics=["scan"], tracked_odom_topics=["drone"], use_sim_time=True)
    peer.simulate_time(100.0)
    peer.feeds["scan"] = lambda: peer.scan(CLEAR)
    peer.feeds["drone"] = lambda: peer.odometry((0.0, 9.0, 0.0))
    name, feed = f"{rig.namespace}/{topic}", peer.feeds.pop(topic)
    peer.expect_stop(f"nothing received on {name}")
    assert set(peer.sent()) == {ZERO}

    peer.feeds[topic] = feed
    peer.expect_cruise()  # The ObstacleArray is empty: all clear.
    del peer.feeds[topic]
    peer.simulated_time += 0.51
    peer.expect_stop(name)
    peer.until(lambda: peer.diagnosed(DiagnosticStatus.ERROR, name) and peer.logged(name))
    peer.feeds[topic] = feed
    peer.expect_cruise()


def test_no_obstacle_source_is_configured(rig):
    peer = rig.start(obstacle_topics=[])
    peer.expect_stop("no obstacle source", "scan_topics")
    assert set(peer.sent()) == {ZERO}


def test_commands_stop(rig):
    peer = rig.start(idle="evade", command_timeout=0.2)
    peer.expect_cruise()
    peer.feeds["obstacles"] = lambda: peer.obstacles([CHARGING])
    peer.expect("fallback")
    del peer.feeds["cmd_vel_in"]
    peer.expect("idle", "cmd_vel_in")
    peer.wait_ticks(40)
    assert peer.sent()[-1] == ZERO
    peer.outputs.clear()
    peer.wait_ticks(15)
    assert peer.outputs == []

    peer.feeds |= {"obstacles": peer.obstacles, "cmd_vel_in": lambda: twist(*CRUISE)}
    peer.expect_cruise()


def test_commands_stop_while_the_robot_should_dodge(rig):
    peer = rig.start(idle="evade")
    del peer.feeds["cmd_vel_in"]
    peer.feeds["obstacles"] = lambda: peer.obstacles([CHARGING])
    peer.until(lambda: peer.diagnosed(DiagnosticStatus.WARN, "evade_always"))
    assert set(peer.sent()) <= {ZERO}
    change = Parameter("idle", value="evade_always").to_parameter_msg()
    peer.call(SetParameters, "set_parameters", parameters=[change])
    peer.expect("fallback", sent=FALLBACK)
    peer.feeds["obstacles"] = peer.obstacles
    peer.expect("idle")
    peer.until(lambda: peer.sent()[-1] == ZERO)


def test_a_command_waits_while_the_node_stalls(rig):
    peer = rig.start(source_timeout=10.0)
    peer.expect_cruise()
    del peer.feeds["cmd_vel_in"]

    def stall():
        timer.cancel()
        peer.publish("cmd_vel_in", twist(0.2, 0.0))
        time.sleep(1.0)

    timer = rig.node.create_timer(0.01, stall)
    peer.until(timer.is_canceled)
    peer.wait_ticks(40)
    assert (0.2, 0.0) not in peer.sent() and peer.sent()[-1] == ZERO
    peer.feeds["cmd_vel_in"] = lambda: twist(*CRUISE)
    peer.expect_cruise()


def test_a_smoother_repeats_an_old_stamp(rig):
    peer = rig.start(enable_stamped_cmd_vel=True, idle="evade_always")
    zero = TwistStamped()
    zero.header.stamp = stamp_at(peer.now() - 0.9)
    peer.feeds["cmd_vel_in"] = lambda: zero
    peer.feeds["obstacles"] = lambda: peer.obstacles([CHARGING])
    peer.expect("fallback", sent=FALLBACK)
    peer.wait_ticks(30)
    assert not peer.logged("cmd_vel_in is stamped")


def test_stamps_from_another_clock(rig):
    peer = rig.start()
    for age in (time.time() - 12.0, -30.0, 30.0):
        peer.feeds["odom"] = lambda age=age: peer.odometry(age=age)
        peer.expect_stop("/odom", "ahead" if age < 0 else "behind", "use_sim_time")
        peer.feeds["odom"] = peer.odometry
        peer.expect_cruise()


def test_stamps_from_another_clock_that_is_followed(rig):
    peer = rig.start(follow_clock_offset=True, **BRAKING)
    peer.feeds["odom"] = lambda: peer.odometry(age=-30.0)
    peer.feeds["scan"] = lambda: peer.scan(CLEAR)
    peer.expect_cruise()


def test_use_sim_time_without_a_clock(rig):
    rig.start(use_sim_time=True).expect_stop("use_sim_time", "/clock")


def test_the_system_clock_steps_back(rig, monkeypatch):
    peer = rig.start()
    peer.expect_cruise()
    # Only this node's and this peer's view of the clock steps; the machine's is left alone.
    del peer.feeds["obstacles"]
    old = peer.obstacles()
    monkeypatch.setattr(peer, "now", lambda: time.time() - 3600)
    monkeypatch.setattr(rig.node.get_clock(), "now", lambda: Time(seconds=peer.now()))
    peer.expect_stop("/obstacles")
    peer.feeds["obstacles"] = lambda: old
    peer.expect_stop("/obstacles", "ahead of")
    peer.feeds["obstacles"] = peer.obstacles
    peer.expect_cruise()


def test_simulated_time_pauses_or_resets(rig):
    peer = rig.start(use_sim_time=True)
    peer.simulate_time(0.4)
    peer.expect_cruise()
    del peer.feeds["clock"]
    peer.expect_stop("paused")
    del peer.feeds["obstacles"]
    peer.wait_ticks(10)
    peer.simulate_time(peer.simulated_time)
    peer.expect_stop("/obstacles has sent nothing since")
    peer.feeds["obstacles"] = peer.obstacles
    peer.expect_cruise()

    # The reset is shorter than the time-out, so the old stamps alone would pass for fresh.
    del peer.feeds["obstacles"]
    peer.wait_ticks(10)
    peer.simulated_time = 0.1
    peer.expect_stop("/obstacles has sent nothing since")
    peer.feeds["obstacles"] = peer.obstacles
    peer.expect_cruise()


@pytest.mark.parametrize("bad", [math.nan, -math.inf])
def test_nan_or_infinity_in_a_command_or_a_state(rig, bad):
    peer = rig.start()
    spoilt = [
        ("cmd_vel_in", lambda: twist(bad, 0.0)),
        ("cmd_vel_in", lambda: Twist(linear=Vector3(x=0.1, y=bad))),
        ("odom", lambda: peer.odometry((bad, 0.0, 0.0))),
        ("odom", lambda: peer.odometry(speed=bad)),
        ("obstacles", lambda: peer.obstacles([(2, 0, bad, 0, 0.3)])),
    ]
    for topic, feed in spoilt:
        peer.expect_cruise()
        good, peer.feeds[topic] = peer.feeds[topic], feed
        peer.expect_stop(f"/{topic} holds NaN or infinity")
        peer.feeds[topic] = good
    peer.expect_cruise()


def test_an_impossible_speed_in_the_odometry(rig):
    peer = rig.start(use_sim_time=True)
    peer.simulate_time(100.0)
    peer.feeds["odom"] = lambda: peer.odometry(age=0.02, speed=100.0)
    peer.feeds["obstacles"] = lambda: peer.obstacles([(2.6, 0, 0, 0, 0.3)])
    peer.expect("pass", value=2.0, sent=CRUISE)
    peer.until(lambda: peer.diagnosed(DiagnosticStatus.WARN, "/odom of over 10 times"))


def test_an_impossible_speed_of_an_obstacle(rig):
    peer = rig.start(tracked_odom_topics=["drone"])
    peer.feeds["drone"] = lambda: peer.odometry((1.2, 0.0, 0.0), age=0.05, speed=100.0)
    peer.expect("adjust", value=0.6, sent=(0.1, CRUISE[1]))
    peer.until(lambda: peer.diagnosed(DiagnosticStatus.WARN, "stays where it was measured"))


def test_the_odometry_resets_inside_a_geofence(rig):
    peer = rig.start(geofence=[-9.0, -9.0, 9.0, -9.0, 9.0, 9.0, -9.0, 9.0])
    peer.pose = (5.0, 0.0, 0.0)
    peer.expect_cruise()
    peer.pose = (0.0, 0.0, 0.0)
    peer.expect_stop("odometry jumped", "geofence", "~/enable")
    peer.wait_ticks(10)
    assert {status.action for status in peer.statuses} == {"stop"}
    peer.call(SetBool, "enable", data=True)
    peer.expect_cruise()


def test_scan_ranges_that_are_nan_infinite_zero_or_out_of_range(rig):
    peer = rig.start(**BRAKING)
    for no_information in (math.nan, 0.0, 0.05, 9.0):
        ranges = returns({0: 0.5, 10: no_information})
        peer.feeds["scan"] = lambda ranges=ranges: peer.scan(ranges)
        peer.expect("brake", speed=BRAKED)
        peer.feeds["scan"] = lambda value=no_information: peer.scan([value] * 360)
        peer.expect_stop("/scan", "no valid reading")
    peer.feeds["scan"] = lambda: peer.scan(CLEAR)
    peer.expect_cruise()
    peer.feeds["scan"] = lambda: peer.scan(returns({0: -math.inf}), limits=(0.45, 8.0))
    peer.expect("brake", sent=ZERO)


def test_a_lidar_that_dies_or_goes_blank(rig):
    peer = rig.start(**BRAKING)
    walls = [3.0] * 360
    for blank in (slice(90, 270), slice(360)):
        peer.feeds["scan"] = lambda: peer.scan(walls)
        peer.expect_cruise()
        ranges = np.array(walls)
        ranges[blank] = math.inf
        peer.feeds["scan"] = lambda ranges=ranges: peer.scan(ranges.tolist())
        if blank.start:
            peer.expect("brake", sent=ZERO)
            peer.until(lambda: peer.logged("/scan has gone blank ahead"))
        else:
            peer.expect_stop("/scan", "vanished")


def test_two_lidars_on_one_topic(rig):
    mounts = {"frames.front.xyz": [0.0, 0.0, 0.2], "frames.rear.rpy": [0.0, 0.0, math.pi]}
    peer = rig.start(**BRAKING, **mounts)

    def half(frame, ranges):
        return peer.scan(ranges[90:270], frame=frame, start=-math.pi / 2, span=math.pi)

    # Published from the node's own thread, both scans are in its queue before it can take one.
    def publish_both():
        scans.publish(half("front", returns({0: 0.5})))
        scans.publish(half("rear", CLEAR))

    scans = rig.node.create_publisher(LaserScan, "scan", 10)
    rig.node.create_timer(0.05, publish_both)
    peer.expect("brake", "could not keep personal_space")
    peer.feeds["cmd_vel_in"] = lambda: twist(-0.2, 0.0)
    peer.expect("pass", sent=(-0.2, 0.0))


def test_reversed_scans(rig):
    peer = rig.start(**BRAKING)
    # Clockwise from the left, the 90th beam points ahead. Read the other way, it would point back.
    peer.feeds["scan"] = lambda: peer.scan(returns({-90: 0.5}), start=math.pi / 2, span=-math.tau)
    peer.expect("brake", speed=BRAKED)


def test_a_lidar_that_sees_less_far_than_the_robot_needs_to_stop(rig):
    peer = rig.start(**LIDAR)
    peer.feeds["scan"] = lambda: peer.scan(CLEAR, limits=(0.1, 0.6))
    peer.expect_cruise()
    peer.until(lambda: peer.diagnosed(DiagnosticStatus.WARN, "/scan sees less far"))


def test_frames_that_cannot_be_related(rig):
    peer = rig.start(**BRAKING, **{"frames.mast.xyz": [0.2, 0.0, 0.5]})
    peer.feeds["scan"] = lambda: peer.scan(returns({0: 0.3}), frame="laser")
    peer.expect_stop("'laser'", "'odom'", "/scan")
    peer.feeds["scan"] = lambda: peer.scan(returns({0: 0.3}), frame="mast")
    peer.expect("brake", speed=BRAKED)


def test_a_scan_with_an_empty_frame_id_or_the_odometrys(rig):
    peer = rig.start(**LIDAR)
    peer.pose = (5.0, 0.0, 0.0)
    for frame, cause in (("", "an empty frame_id"), ("odom", "the odometry's own frame")):
        peer.feeds["scan"] = lambda frame=frame: peer.scan(CLEAR, frame=frame)
        peer.expect_stop("/scan", cause)
    peer.feeds["scan"] = lambda: peer.scan(CLEAR)
    peer.expect_cruise()


def test_figures_of_the_robot_are_left_out(rig):
    peer = rig.start(max_speed=2.0)
    peer.feeds["cmd_vel_in"] = lambda: twist(2.0, 0.0)
    peer.expect("limit", sent=(0.6, 0.0))
    peer.until(lambda: peer.logged("Until max_decel is given"))


def test_sideways_or_vertical_speed_in_a_command(rig):
    peer = rig.start()
    crabbing = Twist(linear=Vector3(x=0.4, y=0.3, z=0.2), angular=Vector3(x=0.5, y=0.6, z=0.1))
    peer.feeds["cmd_vel_in"] = lambda: crabbing
    peer.expect("limit", sent=CRUISE)
    peer.until(lambda: peer.logged("sideways speed"))
    peer.wait_ticks(10)
    assert all(output in (twist(*CRUISE), Twist()) for output in peer.outputs)
    assert len(peer.logged("sideways speed")) == 1


@pytest.mark.parametrize("distance", [0.31, 0.25], ids=["near", "overlapping"])
def test_a_robot_that_starts_too_near_a_wall(rig, distance):
    peer = rig.start(**LIDAR)
    towards_wall = -np.cos(np.radians(np.arange(-180, 180)))
    ranges = np.where(towards_wall > 0.1, distance / np.maximum(towards_wall, 0.1), np.inf)
    peer.feeds["scan"] = lambda: peer.scan(ranges)
    peer.expect(sent=CRUISE)
    peer.feeds["cmd_vel_in"] = lambda: twist(0.0, 1.0)
    peer.expect("pass", sent=(0.0, 1.0))
    peer.feeds["cmd_vel_in"] = lambda: twist(-0.3, 0.0)
    peer.until(lambda: peer.statuses[-1].command_in.linear.x == -0.3)
    assert peer.statuses[-1].command_out.linear.x == pytest.approx(0, abs=1e-4)


def test_input_remapped_onto_its_own_output(rig):
    with pytest.raises(ConfigError, match=r"both /rig_\w+/cmd_vel, so the filter would feed"):
        rig.start(["cmd_vel_in:=cmd_vel", f"cmd_vel_out:={rig.namespace}/cmd_vel"])


def test_a_second_publisher_on_the_output(rig):
    peer = rig.start()
    peer.expect_cruise()
    assert not peer.logged("second publisher")
    peer.node.create_publisher(Twist, "cmd_vel_out", 1)
    peer.until(lambda: peer.diagnosed(DiagnosticStatus.WARN, "second publisher"))
    peer.until(lambda: peer.logged("second publisher"))
    peer.expect_cruise()


def test_more_obstacles_or_scan_points_than_the_limits(rig):
    peer = rig.start(scan_topics=["scan"], source_timeout=10.0, rate=20)

    def feed(topic, message):
        def restamped():
            message.header.stamp = stamp_at(peer.now())
            return message

        peer.feeds[topic] = restamped

    behind = (-2.6, 0, 0, 0, 0.3)
    feed("scan", peer.scan([math.inf] * 50_000))
    feed("obstacles", peer.obstacles([behind] * 1000))
    peer.expect("pass", value=2.0)
    for count in (1001, 3000):
        feed("obstacles", peer.obstacles([behind] * count))
        peer.expect_stop("/obstacles", "limit of 1,000")
        peer.feeds["obstacles"] = peer.obstacles
        peer.expect_cruise()
    feed("scan", peer.scan([math.inf] * 50_001))
    peer.expect_stop("/scan", "limit is 50,000")


def test_an_error_inside_the_node(rig, monkeypatch):
    peer = rig.start()
    peer.expect_cruise()
    with monkeypatch.context() as patch:
        patch.setattr("filter_examples.Gap.scene_value", lambda *_: 1 / 0)
        peer.expect_stop("internal error", "ZeroDivisionError")
    peer.expect_cruise()
