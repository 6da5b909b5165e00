"""The message class and the quality of service with which each of the filter's inputs is read."""

from typing import Any

from geometry_msgs.msg import PolygonStamped
from leap_msgs.msg import ObstacleArray
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan, PointCloud2, Range

from leap_filter.sensing.range_cone import MOST_WAITING
from leap_filter.sensing.ranging_topic import MOST_SENSORS

try:
    from nav2_msgs.msg import SpeedLimit
except ImportError:
    SpeedLimit = None

MESSAGE_CLASSES: dict[str, Any] = {
    "geometry_msgs/PolygonStamped": PolygonStamped,
    "leap_msgs/ObstacleArray": ObstacleArray,
    "nav2_msgs/SpeedLimit": SpeedLimit,
    "nav_msgs/OccupancyGrid": OccupancyGrid,
    "nav_msgs/Odometry": Odometry,
    "sensor_msgs/LaserScan": LaserScan,
    "sensor_msgs/PointCloud2": PointCloud2,
    "sensor_msgs/Range": Range,
}
"""By an input's `message_type`. None where the package is not installed."""
# Several sensors may share a topic, and publish all at once. Clouds are slow to unpack.
_QUEUE_DEPTHS = {Range: MOST_WAITING, LaserScan: MOST_SENSORS, PointCloud2: MOST_SENSORS // 2}


def quality_of_service(kind: type, lasts: bool) -> QoSProfile:
    """Best effort matches every publisher, but a message that `lasts` may never be repeated.

    Nav2 latches its grids. It does not latch its speed limits or footprints, and a subscriber
    that asked for that would get none.
    """
    latched = kind is OccupancyGrid
    return QoSProfile(
        depth=_QUEUE_DEPTHS.get(kind, 1),
        reliability=ReliabilityPolicy.RELIABLE if lasts else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )
