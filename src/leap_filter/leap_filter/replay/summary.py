"""A replay's outcome in a few sentences, for the top of the page and for the terminal."""

from collections.abc import Iterator

from leap_filter.incidents.journal import REASONS
from leap_filter.replay.incident_playback import IncidentPlayback
from leap_filter.replay.moment import EFFECTS, STOPPED
from leap_filter.replay.outputs import Outputs
from leap_filter.replay.playback import Playback
from leap_filter.replay.proposal import launch_commands
from leap_filter.replay.text import listed, percent, span, times

_OPEN_LOOP = (
    "A replay is open-loop: the recorded robot goes its way whatever the filter says. It shows "
    "when and why the filter would have stepped in, but not where the robot would then have gone, "
    "nor that it would have been safe."
)


def headline(playback: Playback) -> str:
    log = playback.interventions
    driving, changed = log.seconds("driving"), log.seconds(*EFFECTS)
    if incident := playback.plan.incident:
        saved = f"Saved after {REASONS.get(incident.reason, incident.reason)}."
        is_open_loop = playback.plan.overrides or playback.guard.settings.shadow
        verb = "would have stepped in" if is_open_loop else "stepped in"
        return f"{saved} The filter {verb} {times(log.count)} in {span(driving)} of driving."
    if not driving:
        return "No command to move was in force, so the filter had nothing to change."
    if not changed:
        return f"The filter would not have stepped in during {span(driving)} of driving."
    if log.seconds(STOPPED) > driving / 2:
        share = percent(log.seconds(STOPPED) / driving)
        return (
            f"The filter would have held the robot still for {share} "
            f"of {span(driving)} of driving, because it could not trust its inputs."
        )
    return (
        f"The filter would have stepped in {times(log.count)}, "
        f"for {percent(changed / driving)} of {span(driving)} of driving."
    )


def caveat(playback: Playback) -> str:
    """How far the replay can be taken for what the filter did, or would do."""
    if not isinstance(playback, IncidentPlayback):
        return _OPEN_LOOP
    if not playback.compared:
        return "The node was not active, so the bag holds no verdicts."
    agreed, ticks = playback.agreed, f"{playback.compared:,} ticks"
    if agreed == playback.compared:
        return f"The replay reached the node's own verdict in all {ticks}."
    why = "The node also knew what it had seen before the bag begins."
    if playback.plan.overrides:
        why = f"You have changed the parameters. {_OPEN_LOOP}"
    return (
        f"The replay reached the node's own verdict in {agreed:,} of {ticks}, and last differed "
        f"at {playback.last_difference:.1f} s. {why}"
    )


def guessed_figures(playback: Playback) -> list[str]:
    """Those that neither the user nor the bag gave, and that matter."""
    plan = playback.plan
    if plan.incident:
        return []
    # A radius from the bag is only the least that a robot with meshes can have.
    outline = ["footprint"] if plan.outline_basis and not plan.parameters.get("footprint") else []
    unknown = [name for name, (value, _) in plan.estimates.items() if value is None]
    given = plan.given.model_fields_set | {"max_side_speed"}
    return outline + [name for name in unknown if name not in given]


def terminal_lines(playback: Playback, outputs: Outputs) -> Iterator[str]:
    yield f"Replayed {listed(stream.topic for stream in playback.plan.inputs)}."
    yield headline(playback)
    yield caveat(playback)
    yield ""
    for each in playback.interventions.largest() if playback.plan.incident else ():
        yield f"At {each.start:.1f} s, {', '.join([each.effect, *each.marks])}: {each.event.cause}."
    for level, subject, text, _ in playback.findings():
        if level != "note":
            yield f"{level.capitalize()}: {subject}: {text}"
    if guessed := guessed_figures(playback):
        yield f"The bag does not show {listed(guessed, joint='or')}, so the replay used guesses."
    yield ""
    yield f"Report:     {outputs.page}"
    yield f"Parameters: {outputs.parameters}"
    if not playback.plan.incident:
        yield "To watch it on the robot, changing nothing:"
        yield f"  {launch_commands(playback.plan, outputs.parameters)[0]}"
