"""Turns laser scans and geofences into obstacle rows, without ROS.

These are the parts of `sensing` that work on plain arrays, which may have leading batch axes.
"""

from leap_filter.sensing.geofence import Geofence, fence_reach
from leap_filter.sensing.scan import MAX_SCAN_POINTS, Scan, read_scan
from leap_filter.sensing.scan_tracker import ScanTracker, blind_speed_limits, scan_obstacles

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
