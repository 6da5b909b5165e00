"""A whole replay: read the bag, plan, play, and write the page and the parameter file."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from leap_filter.replay.bag import Bag, BagError
from leap_filter.replay.bag.files import bag_name
from leap_filter.replay.incident_playback import IncidentPlayback
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.outputs import Outputs, choose_outputs
from leap_filter.replay.page import render_page
from leap_filter.replay.plan import Plan, total
from leap_filter.replay.playback import Playback
from leap_filter.replay.progress import progress_bars, read_with_progress
from leap_filter.replay.proposal import parameter_text


class ReplayResult(NamedTuple):
    playback: Playback
    outputs: Outputs


def replay(options: ReplayOptions) -> ReplayResult:
    own = options.parameters()
    try:
        with TemporaryDirectory(prefix="leap-replay-") as scratch, progress_bars() as bars:
            bag = Bag(options.bags, Path(scratch))
            outputs = choose_outputs(options, bag.files)
            read = partial(read_with_progress, bag, bars)
            plan = Plan(bag, options, own, read)
            playback = IncidentPlayback(plan) if plan.incident else Playback(plan)
            playback.play(read("Replaying", playback.wants, total(plan.inputs)))
    except OSError as error:
        raise BagError(
            f"{error.filename or options.bags[0]}: {error.strerror or error}."
        ) from error
    name = bag_name(options.bags[0])
    parameters = parameter_text(playback, name)
    outputs.write(render_page(playback, name, parameters, outputs.parameters), parameters)
    return ReplayResult(playback, outputs)
