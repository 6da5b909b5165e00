"""Shows how far each reading of a bag has come: a bar on a terminal, and nothing in a pipe."""

import sys
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from leap_filter.replay import kinds
from leap_filter.replay.bag import Bag, Message
from leap_filter.replay.bag.records import Wanted


def progress_bars() -> Progress:
    return Progress(
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        "messages",
        TimeRemainingColumn(),
        console=Console(stderr=True),
        disable=not sys.stderr.isatty(),
        refresh_per_second=4,
        transient=True,
    )


def read_with_progress(
    bag: Bag, bars: Progress, title: str, wanted: Wanted, total: int | None
) -> Iterator[Message]:
    """Transforms and an incident's journal do not count toward the `total`."""
    task, done = bars.add_task(title, total=total), 0
    for message in bag.messages(wanted):
        yield message
        done += total is None or message.type not in (kinds.TRANSFORMS, kinds.TEXT)
        if done % 16 == 0:
            bars.update(task, completed=done)
    bars.update(task, completed=done, total=done)
