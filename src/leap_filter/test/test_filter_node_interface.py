"""The filter node's topics, services and parameters, over real DDS."""

import math
import threading

import pytest

pytest.importorskip("leap_msgs.msg", reason="needs ROS 2 and a built leap_msgs")

from diagnostic_msgs.msg import DiagnosticStatus
from filter_node_rig import CRUISE, DEADLINE, ZERO, contexts, rig  # noqa: F401
from geometry_msgs.msg import Point32, PolygonStamped, TransformStamped, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters, SetParameters, SetParametersAtomically
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from leap_filter.errors import ConfigError
from leap_filter.nodes.input_topics import MESSAGE_CLASSES
from leap_filter.nodes.messages import stamp_at, twist

# ruff: noqa: F811

POST = (1.2, 0, 0, 0, 0.3)
"""A gap of 0.6 m, which leaves 0.1 m/s at a budget of 0.5 and an alpha of 1."""


def set_parameter(peer, name, value):
    change = Parameter(name, value=value).to_parameter_msg()
    return peer.call(SetParameters, "set_parameters", parameters=[change]).results[0]


def set_together(peer, **values):
    changes = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    service = SetParametersAtomically, "set_parameters_atomically"
    return peer.call(*service, parameters=changes).result


def shown(peer, *names):
    values = peer.call(GetParameters, "get_parameters", names=names).values
    return list(map(parameter_value_to_python, values))


def transition(peer, label):
    return peer.call(ChangeState, "change_state", transition=Transition(label=label)).success


def test_a_safe_command_passes_bit_for_bit_and_an_unsafe_one_is_slowed(rig):
    peer = rig.start()
    asked = (0.1 + 0.2, -1 / 3)
    peer.feeds["cmd_vel_in"] = lambda: twist(*asked)
    peer.until(lambda: asked in peer.sent())
    peer.feeds["obstacles"] = lambda: peer.obstacles([POST])
    status = peer.expect("adjust", value=0.6, sent=(0.1, asked[1]))
    assert (status.budget, status.header.frame_id) == (0.5, "odom")
    assert status.command_in == twist(*asked)
    assert status.command_out.linear.x == pytest.approx(0.1, abs=1e-3)
    assert status.step_time > 0


def test_stamped_commands_keep_their_frame_and_must_be_fresh(rig):
    peer = rig.start(enable_stamped_cmd_vel=True)

    def stamped(time):
        message = TwistStamped(twist=twist(*CRUISE))
        message.header.stamp, message.header.frame_id = stamp_at(time), "base_link"
        return message

    peer.feeds["cmd_vel_in"] = lambda: stamped(peer.now())
    peer.expect_cruise()
    assert peer.outputs[-1].header.frame_id == "base_link"
    assert peer.outputs[-1].header.stamp.sec == pytest.approx(peer.now(), abs=60)
    peer.feeds["cmd_vel_in"] = lambda: stamped(peer.now() - 5)
    peer.expect_stop("cmd_vel_in", "behind")
    peer.feeds["cmd_vel_in"] = lambda: stamped(0)
    peer.expect_cruise()


def test_a_sideways_command_reaches_a_robot_that_can_follow_it(rig):
    peer = rig.start(max_side_speed=0.3)
    crabbing = twist(*CRUISE)
    crabbing.linear.y = -0.2
    peer.feeds["cmd_vel_in"] = lambda: crabbing
    assert peer.expect("pass", sent=CRUISE).command_out == crabbing
    assert crabbing in peer.outputs


def test_a_tracked_twist_is_in_the_child_frame(rig):
    peer = rig.start(tracked_odom_topics=["drone"], tracked_radius=0.1, use_sim_time=True)
    peer.simulate_time(50.0)
    # Facing the robot, the drone has come 0.1 m nearer since its stamp, and closes at 0.5 m/s.
    peer.feeds["drone"] = lambda: peer.odometry((1.7, 0, math.pi), age=0.2, speed=0.5)
    peer.expect("adjust", value=1.2, sent=(1.2 - 0.5 - 0.5, CRUISE[1]))


def test_budget_alpha_and_mode_change_at_run_time_and_are_validated(rig):
    peer = rig.start()
    peer.feeds["obstacles"] = lambda: peer.obstacles([(1.8, 0, 0, 0, 0.3)])
    peer.expect_cruise()
    assert set_parameter(peer, "budget", 1).successful
    peer.expect("adjust", sent=(0.2, CRUISE[1]))
    assert set_parameter(peer, "alpha", 0.5).successful
    refused = {"budget": 10.0, "alpha": math.nan, "mode": "fast", "idle": 3, "rate": 20.0}
    for name, value in [*refused.items(), ("budget", -1), ("budget", None)]:
        result = set_parameter(peer, name, value)
        assert not result.successful
        assert name in result.reason
    assert peer.expect("adjust", sent=(0.1, CRUISE[1])).budget == 1.0
    assert set_parameter(peer, "mode", "switch").successful
    peer.expect_cruise()


def test_a_profile_is_switched_edited_and_made_while_the_node_runs(rig):
    peer = rig.start(**{"profiles.slow.max_speed": 0.2})
    peer.feeds["cmd_vel_in"] = lambda: twist(0.5, 0.0)
    assert peer.expect("pass").profile == ""
    assert set_parameter(peer, "profile", "slow").successful
    assert peer.expect("limit", sent=(0.2, 0)).profile == "slow"
    peer.until(lambda: peer.logged("Switched to the profile 'slow'"))
    assert set_parameter(peer, "profiles.slow.max_speed", 0.3).successful
    peer.expect("limit", sent=(0.3, 0))
    assert set_together(peer, **{"profiles.new.max_speed": 0.1, "profile": "new"}).successful
    peer.expect("limit", sent=(0.1, 0))
    assert shown(peer, "max_speed", "profiles.new.max_speed") == [0.6, 0.1]
    for name, value in [("profile", "slwo"), ("max_sped", 1.0), ("profiles.new.rate", 20.0)]:
        assert not set_parameter(peer, name, value).successful
    assert shown(peer, "profile", "max_sped") == ["new", None]


def test_a_set_with_one_bad_value_is_refused_whole(rig):
    peer = rig.start()
    result = set_together(peer, max_speed=0.2, margin=20.0)
    assert not result.successful and "margin" in result.reason
    assert shown(peer, "max_speed", "margin") == [0.6, 0.02]
    peer.expect_cruise()


def test_a_footprint_that_was_left_out_can_be_set_and_an_empty_list_clears_it(rig):
    peer = rig.start()
    peer.feeds["obstacles"] = lambda: peer.obstacles([(2.3, 0, 0, 0, 0.3)])
    peer.expect(value=2.0 - 0.3)
    assert set_parameter(peer, "footprint", [0.3, 0.4, -0.3, 0.4, -0.3, -0.4, 0.3, -0.4]).successful
    peer.expect(value=2.0 - 0.5)
    assert shown(peer, "robot_radius") == [pytest.approx(0.5)]
    assert set_parameter(peer, "footprint", []).successful
    peer.expect(value=2.0 - 0.3)


def test_a_footprint_comes_from_its_topic(rig):
    peer = rig.start(footprint_topic="published_footprint")
    peer.feeds["obstacles"] = lambda: peer.obstacles([(2.3, 0, 0, 0, 0.3)])
    peer.expect_stop("no footprint yet")
    outline = PolygonStamped()
    outline.header.frame_id = "base_link"
    outline.polygon.points = [Point32(x=x, y=y) for x, y in [(0.3, 0.4), (-0.3, 0.4), (0.0, -0.4)]]
    peer.feeds["published_footprint"] = lambda: outline
    peer.expect("pass", value=2.0 - 0.5)


def test_a_mask_that_was_published_once_before_the_node_started_is_obeyed(rig):
    mask = OccupancyGrid(data=[100] * 40)
    mask.header.frame_id, mask.info.resolution = "odom", 0.1
    mask.info.width, mask.info.height = 1, 40
    mask.info.origin.position.x, mask.info.origin.position.y = 0.31, -2.0
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.peer().node.create_publisher(OccupancyGrid, "mask", latched).publish(mask)
    peer = rig.start(grid_topics=["mask"], authority="brake")
    cause = peer.expect("brake", sent=ZERO).cause
    assert (cause.obstacle, cause.sensor) == ("keep_out", f"{rig.namespace}/mask")


def test_nav2s_speed_limit_is_obeyed_until_it_is_lifted(rig):
    messages = pytest.importorskip("nav2_msgs.msg", reason="nav2_msgs comes only with Nav2")
    peer = rig.start()
    peer.feeds["cmd_vel_in"] = lambda: twist(0.5, 0.0)
    peer.feeds["speed_limit"] = lambda: messages.SpeedLimit(percentage=True, speed_limit=50.0)
    peer.expect("limit", sent=(0.3, 0))
    peer.feeds["speed_limit"] = messages.SpeedLimit
    peer.expect("pass", sent=(0.5, 0))


def test_a_speed_limit_that_cannot_be_read_is_warned_of_only_if_it_was_named(rig, monkeypatch):
    monkeypatch.setitem(MESSAGE_CLASSES, "nav2_msgs/SpeedLimit", None)
    unnamed = rig.start()
    unnamed.until(lambda: unnamed.logged("Active"))
    assert not unnamed.logged("nav2_msgs")
    rig.namespace += "_named"
    named = rig.start(speed_limit_topic="site_limit")
    named.until(lambda: named.logged("site_limit is obeyed, since nav2_msgs is not installed"))


def test_parameters_left_out_show_the_certificates_figures(rig):
    values = rig.start().call(GetParameters, "get_parameters", names=["mode", "max_speed"]).values
    assert (values[0].string_value, values[1].double_value) == ("switch_qp", 0.6)


def test_disabling_stops_the_robot_even_in_bypass_or_shadow(rig):
    peer = rig.start(shadow=True)
    assert peer.call(SetBool, "bypass", data=True).success
    assert peer.call(SetBool, "enable", data=False).success
    peer.expect_stop("disabled")
    peer.call(SetBool, "enable", data=True)
    peer.expect("bypass", sent=CRUISE)


def test_bypass_avoids_nothing_but_checks_limits_and_warns(rig):
    peer = rig.start(max_speed=0.8)
    del peer.feeds["odom"]
    peer.call(SetBool, "bypass", data=True)
    peer.feeds["cmd_vel_in"] = lambda: twist(5.0, -5.0)
    peer.expect("bypass", sent=(0.8, -1.5))
    peer.until(lambda: peer.logged("bypassed") and peer.diagnosed(DiagnosticStatus.WARN, "bypass"))
    peer.feeds["cmd_vel_in"] = lambda: twist(math.nan, 0.0)
    peer.expect_stop("NaN")
    peer.call(SetBool, "bypass", data=False)
    peer.expect_stop("/odom")


def test_shadow_mode_reports_but_passes_commands_through(rig):
    peer = rig.start(shadow=True)
    peer.feeds["obstacles"] = lambda: peer.obstacles([POST])
    status = peer.expect("adjust", sent=CRUISE)
    assert status.shadow
    assert status.command_out.linear.x == pytest.approx(0.1, abs=1e-3)
    del peer.feeds["odom"]
    peer.expect("stop", "/odom", sent=CRUISE)
    peer.feeds["cmd_vel_in"] = lambda: twist(math.inf, 0.0)
    peer.expect_stop()


def test_without_autostart_the_lifecycle_decides(rig):
    peer = rig.start(autostart=False)
    peer.until(lambda: peer.diagnosed(DiagnosticStatus.WARN, "not active"))
    assert not transition(peer, "activate")
    assert transition(peer, "configure")
    assert peer.outputs == []
    assert transition(peer, "activate")
    peer.expect_cruise()

    again = Transition(id=Transition.TRANSITION_CONFIGURE)
    assert not peer.call(ChangeState, "change_state", transition=again).success
    assert transition(peer, "deactivate")
    peer.until(lambda: peer.sent()[-1] == ZERO)
    assert peer.call(GetState, "get_state").current_state.label == "inactive"
    assert all(transition(peer, label) for label in ("cleanup", "configure", "activate"))
    peer.expect_cruise()


def as_a_manager(peer, transition_id):
    """Nav2's lifecycle manager asks by number, and then checks the state."""
    assert peer.call(ChangeState, "change_state", transition=Transition(id=transition_id)).success
    return peer.call(GetState, "get_state").current_state.label


def test_a_manager_can_take_over_a_node_that_started_itself(rig):
    peer = rig.start()
    peer.expect_cruise()
    assert as_a_manager(peer, Transition.TRANSITION_CONFIGURE) == "inactive"
    peer.until(lambda: peer.sent()[-1] == ZERO)
    assert as_a_manager(peer, Transition.TRANSITION_ACTIVATE) == "active"
    peer.expect_cruise()


def test_a_bond_forms_on_each_activation_and_breaks_on_deactivation(rig):
    bondpy = pytest.importorskip("bondpy.bondpy", reason="bondpy comes only with bond_core")
    peer = rig.start(autostart=False)
    as_a_manager(peer, Transition.TRANSITION_CONFIGURE)
    for _ in range(2):
        as_a_manager(peer, Transition.TRANSITION_ACTIVATE)
        formed = threading.Event()
        bond = bondpy.Bond(peer.node, "bond", "safety_filter", on_formed=formed.set)
        bond.connect_timeout = bond.heartbeat_timeout = 2 * DEADLINE  # Only a farewell breaks it.
        bond.start()
        peer.until(formed.is_set)
        peer.expect_cruise()
        assert not bond.is_broken()
        as_a_manager(peer, Transition.TRANSITION_DEACTIVATE)
        peer.until(bond.is_broken)
        peer.node.destroy_subscription(bond.sub)
        bond.is_shutdown = True


@pytest.mark.parametrize("label", ["deactivate", "shutdown"])
def test_the_last_zero_is_repeated_in_case_one_is_lost(rig, label):
    peer = rig.start()
    peer.expect_cruise()
    assert transition(peer, label)
    peer.until(lambda: peer.sent()[-2:] == [ZERO, ZERO])


def test_markers_show_the_obstacles_and_the_walls(rig):
    peer = rig.start(geofence=[-9.0, -9.0, 9.0, -9.0, 9.0, 0.9, -9.0, 0.9])
    peer.feeds["obstacles"] = lambda: peer.obstacles([POST])
    drawn = peer.listen(MarkerArray, "safety_filter/markers")
    peer.until(lambda: drawn and len(drawn[-1].markers) > 1)
    markers = {marker.ns: marker for marker in drawn[-1].markers}
    assert markers["robot"].header.frame_id == "odom"
    assert max(point.x for point in markers["obstacles"].points) == pytest.approx(1.5)
    assert [point.y for point in markers["walls"].points] == pytest.approx([0.9, 0.9])


@pytest.mark.parametrize(
    ("topics", "complaint"), [(["odom"], "named twice"), (["my scan"], "not a valid topic")]
)
def test_unusable_topics_are_refused(rig, topics, complaint):
    with pytest.raises(ConfigError, match=complaint):
        rig.start(scan_topics=topics)


def test_tf2_places_a_mounted_sensor_and_a_moving_frame(rig):
    pytest.importorskip("tf2_ros", reason="tf2 comes only with a ROS 2 installation")
    from tf2_msgs.msg import TFMessage

    def link(parent, child, x):
        message = TransformStamped(child_frame_id=child)
        message.header.stamp, message.header.frame_id = stamp_at(peer.now()), parent
        message.transform.translation.x = x
        return TFMessage(transforms=[message])

    peer = rig.start(use_sim_time=True)
    peer.simulate_time(50.0)
    peer.pose = (3.0, 0.0, math.pi)
    peer.feeds["obstacles"] = lambda: peer.obstacles([POST], frame="camera")
    peer.expect_stop("'camera'", "'odom'", "tf2 has no")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    static = peer.node.create_publisher(TFMessage, "tf_static", latched)
    static.publish(link("base_link", "camera", 0.5))
    peer.expect("pass", value=1.1)

    peer.feeds["obstacles"] = lambda: peer.obstacles([POST], frame="map")
    peer.feeds["tf"] = lambda: link("map", "odom", 0.3)
    peer.expect("pass", value=3.0 - 0.9 - 0.6)
    del peer.feeds["tf"]
    peer.simulated_time += 0.6
    peer.expect_stop("'map'", "'odom'")

    # After a reset tf2 must take transforms that are older than the ones it had, and keep mounts.
    peer.simulated_time = 1.0
    peer.feeds["tf"] = lambda: link("map", "odom", 0.0)
    peer.expect("pass", value=3.0 - 1.2 - 0.6)
    peer.feeds["obstacles"] = lambda: peer.obstacles([POST], frame="camera")
    peer.expect("pass", value=1.1)
