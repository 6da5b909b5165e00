"""Says what the filter did in words that need no knowledge of how it works."""

from leap_filter.filtering import laws
from leap_filter.replay.moment import DODGED, SLOWED, STEERED, STOPPED, Moment, Triple

EFFECT_MEANINGS = {
    SLOWED: "less speed or turn than was asked for",
    STEERED: "a turn or sidestep that was not asked for",
    DODGED: "evasion, which may add speed or reverse",
    STOPPED: "an input was missing, stale or bad",
}


def plain_reason(moment: Moment) -> str:
    """Empty where the filter's own reason is plain enough."""
    action, reason = moment.verdict.action, moment.verdict.reason
    if action == "fallback":
        return "Something moving threatened the robot, so the filter took over to get clear."
    if reason == laws.TOO_FAST:
        return "The robot and something that it tracked were closing in too fast."
    if action == "stop":
        return "The filter could not trust its inputs. The picture shows what it saw last."
    return ""


def command_text(command: Triple) -> str:
    forward, left, turn = (round(part, 2) + 0.0 for part in command)
    parts = [
        f"{abs(forward):g} m/s {'forward' if forward > 0 else 'backward'}" if forward else "",
        f"{abs(left):g} m/s to the {'left' if left > 0 else 'right'}" if left else "",
        f"{abs(turn):g} rad/s {'left' if turn > 0 else 'right'}" if turn else "",
    ]
    return ", ".join(filter(None, parts)) or "stand still"
