"""The message types that a replay reads."""

from typing import Any

ODOMETRY = "nav_msgs/Odometry"
STAMPED_TWIST = "geometry_msgs/TwistStamped"
COMMANDS = "geometry_msgs/Twist", STAMPED_TWIST
SCAN, CLOUD, RANGE = "sensor_msgs/LaserScan", "sensor_msgs/PointCloud2", "sensor_msgs/Range"
OBSTACLES = "leap_msgs/ObstacleArray"
GRID = "nav_msgs/OccupancyGrid"
FOOTPRINT, SPEED_LIMIT = "geometry_msgs/PolygonStamped", "nav2_msgs/SpeedLimit"
TRANSFORMS = "tf2_msgs/TFMessage"
TEXT = "std_msgs/String"
CLOCK = "rosgraph_msgs/Clock"

RANGING = SCAN, CLOUD, RANGE
LASTING = GRID, FOOTPRINT, SPEED_LIMIT
"""Each message of these holds until the next, so their timing says nothing."""
SOURCES = {
    "scan_topics": SCAN,
    "cloud_topics": CLOUD,
    "range_topics": RANGE,
    "obstacle_topics": OBSTACLES,
    "tracked_odom_topics": ODOMETRY,
    "grid_topics": GRID,
}
"""The type of the topics in each of the filter's parameters."""
RULES = {"footprint_topic": FOOTPRINT, "speed_limit_topic": SPEED_LIMIT}
"""The same, for the parameters that name one topic, which shows no obstacles."""


def short(type_name: str) -> str:
    return type_name.rpartition("/")[2]


def velocity_of(message: Any) -> tuple[float, float, float]:
    """`forward, left, turn`, from a Twist, a TwistStamped or an Odometry."""
    while hasattr(message, "twist"):
        message = message.twist
    return message.linear.x, message.linear.y, message.angular.z
