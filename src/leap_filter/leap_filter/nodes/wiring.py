"""Looks in the ROS graph for mistakes that DDS passes over in silence."""

from collections.abc import Mapping

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from leap_filter.nodes.messages import type_name

_STAMPED_SETTING = {"geometry_msgs/msg/Twist": "false", "geometry_msgs/msg/TwistStamped": "true"}


def wiring_problems(node: Node, inputs: Mapping[str, type], output: str, kind: type) -> list[str]:
    """`inputs` gives each subscribed topic's type, and `kind` the type of `output`."""
    problems = []
    for topic, expected in inputs.items():
        for peer in node.get_publishers_info_by_topic(topic):
            problems.append(_mismatch(f"{topic} is published", peer.topic_type, expected))
    for peer in node.get_subscriptions_info_by_topic(output):
        problems.append(_mismatch(f"{output} is read", peer.topic_type, kind))
    names = [peer.node_name for peer in node.get_publishers_info_by_topic(output)]
    if len(names) > 1:
        problems.append(
            f"{output} has a second publisher, whose commands reach the robot unchecked "
            f"(publishers: {', '.join(sorted(names))})"
        )
    return sorted(set(filter(None, problems)))


def _mismatch(what: str, found: str, expected: type) -> str:
    name = type_name(expected)
    if found == name:
        return ""
    problem = f"{what} as {found}, but this node uses {name}"
    if expected in (Twist, TwistStamped) and found in _STAMPED_SETTING:
        return f"{problem}: set enable_stamped_cmd_vel to {_STAMPED_SETTING[found]}"
    return problem
