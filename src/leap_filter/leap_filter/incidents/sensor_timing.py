"""What the filter has learned of how late each lidar is, for an incident to carry into its replay.

Only changes of velocity teach it that. Having to learn it anew, a replay would brake sooner than
the node did at the end of any steady drive.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from leap_filter.sensing.laser_scan import LaserScanSource
from leap_filter.sensing.ranging import RangingSource
from leap_filter.sensing.ranging_topic import RangingTopic
from leap_filter.velocity_filter import VelocityFilter


def learned_timing(guard: VelocityFilter) -> dict[str, Any]:
    """In a form that JSON can hold."""
    learned = {}
    for name, sensor in _sensors(guard):
        learned[name] = {"bound": [sensor.lag_bound.seconds, sensor.lag_bound._fits.tolist()]}
        if isinstance(sensor, LaserScanSource):
            timing = sensor.timing
            learned[name]["lag"] = [timing.lag, timing._lag_sum, timing._lag_weight]
            learned[name]["direction"] = [timing.direction, list(timing._votes.items())]
    return learned


def restore_timing(guard: VelocityFilter, learned: dict[str, Any]) -> None:
    for name, sensor in _sensors(guard):
        if not (known := learned.get(name)):
            continue
        bound, (seconds, fits) = sensor.lag_bound, known["bound"]
        bound.seconds = seconds
        if len(fits) == len(bound._fits):  # Another version may try other lags.
            bound._fits = np.array(fits)
        if isinstance(sensor, LaserScanSource):
            timing = sensor.timing
            timing.lag, timing._lag_sum, timing._lag_weight = known["lag"]
            timing.direction, timing._votes = known["direction"][0], dict(known["direction"][1])


def _sensors(guard: VelocityFilter) -> Iterator[tuple[str, RangingSource[Any]]]:
    for topic, source in guard.inputs.items():
        for frame, sensor in source.sensors.items() if isinstance(source, RangingTopic) else ():
            yield f"{topic} {frame}", sensor
