"""Recognises sensor topics that were made from another one."""

from leap_filter.replay import kinds
from leap_filter.replay.survey import Stream


def duplicates(streams: list[Stream]) -> dict[str, str]:
    """For each derived topic, the one that is kept in its place."""
    kept: list[Stream] = []
    found = {}
    for stream in sorted(streams, key=_rank):
        if original := next((each for each in kept if _derives(stream, each)), None):
            found[stream.topic] = original.topic
        else:
            kept.append(stream)
    return found


def _rank(stream: Stream) -> tuple[bool, bool, float, int]:
    """Scans before clouds; the usual name; then whichever comes soonest after its stamp."""
    age = stream.timing.ages.quantile(0.5) if stream.stamps else 0.0
    usual = stream.topic.endswith("/scan")
    return stream.type != kinds.SCAN, not usual, round(age, 3), len(stream.topic)


def _derives(stream: Stream, original: Stream) -> bool:
    if _overlap(stream.contents, original.contents):
        return True
    # In a simulator all sensors share their stamps, so those alone prove nothing.
    if stream.frame != original.frame or not _overlap(stream.stamps, original.stamps):
        return False
    if stream.type == original.type:
        return True
    return (original.type, stream.type) == (
        kinds.SCAN,
        kinds.CLOUD,
    ) and stream.size <= original.size


def _overlap(first: set[float] | set[int], second: set[float] | set[int]) -> bool:
    return len(first & second) > min(len(first), len(second)) / 2
