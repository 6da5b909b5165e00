"""Leaves out the times when a wall or a stop button held the robot, which would pass for brakes."""

import numpy as np
from scipy.ndimage import find_objects, label

from leap_filter.replay.estimate_base import STEP
from leap_filter.replay.estimate_stretch import Stretch

_UNTOLD_FOR = 1.0  # At rest in spite of a second of commands, a moving robot was stopped.
_STUCK_FOR = 2.0  # And one that has not started after so long is being held.
_SHORTEST_REST = 0.3
_FRESH = 0.22
_HARDER_THAN_STARTS = 2.0
_FALL = 0.6
_RECOVERY = 5.0  # A simulated base was not held, and takes up to so long to be in step again.


def without_bumps(stretch: Stretch, hardest_braking: float) -> Stretch:
    """A stop harder than `hardest_braking`, and far harder than any start, is a crash."""
    speeds = stretch.speeds
    times, sustained, sizes = speeds.times, speeds.sustained, np.abs(speeds.values)
    at_rest = max(4 * speeds.sustained_noise, 0.03 * np.abs(sustained).max())
    gains, spans, doubt = np.diff(sizes), np.diff(times), 4 * speeds.noise
    hardest = max(hardest_braking, _HARDER_THAN_STARTS * float(((gains - doubt) / spans).max()))
    crashes = times[1:][-gains - doubt > hardest * spans]
    # Where commands have ceased, the base may have stopped by itself.
    asked = np.where(stretch.ages <= _FRESH, stretch.asked, 0.0)

    earlier = np.interp(times - _FALL, times, sustained)
    cruising = (np.abs(sustained) > 3 * at_rest) & (np.abs(sustained - earlier) < at_rest)
    cruising &= np.abs(sustained - np.interp(times - _FALL / 2, times, sustained)) < at_rest
    keep = np.ones(len(times), dtype=bool)
    for (rest,) in find_objects(label(np.abs(sustained) <= at_rest)[0]):
        begin, end = times[rest.start], times[rest.stop - 1]
        if end - begin < _SHORTEST_REST:
            continue
        before = sustained[(times >= begin - _FALL) & (times <= begin)]
        speed = before[np.abs(before).argmax()]
        lately = asked[round((begin - _UNTOLD_FOR) / STEP) : round((begin - speeds.period) / STEP)]
        untold = abs(speed) > 3 * at_rest and (lately / speed > 0.5).mean() > 0.99
        pushing = np.abs(asked[round(begin / STEP) : round(end / STEP)]) > 6 * at_rest
        crashed = (np.abs(crashes - begin) < _SHORTEST_REST).any()
        if untold or crashed or STEP * pushing.sum() > _STUCK_FOR:
            recovered = times[cruising & (times > end)].min(initial=end + _RECOVERY)
            keep &= (times < begin - _SHORTEST_REST - speeds.period) | (times > recovered)
    return stretch._replace(speeds=speeds.where(keep))
