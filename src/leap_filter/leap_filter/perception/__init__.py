"""Turns laser scans and geofences into obstacle rows, without ROS.

Every array may have leading batch axes, so evaluation runs the code that the node runs.
"""

from leap_filter.perception.geofence import Geofence, fence_reach
from leap_filter.perception.lidar import ScanTracker, blind_speed_limits, scan_obstacles
from leap_filter.perception.scan import MAX_SCAN_POINTS, Scan, read_scan

__all__ = [
    "MAX_SCAN_POINTS",
    "Geofence",
    "Scan",
    "ScanTracker",
    "blind_speed_limits",
    "fence_reach",
    "read_scan",
    "scan_obstacles",
]
