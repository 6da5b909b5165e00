"""The demo's live line and its closing table."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from leap_filter.simulation.demo.trace import Frame, Trace

_ACTION_STYLES = {"pass": "green", "fallback": "bold red", "stop": "bold red"}
_BAR_CELLS = 18


@contextmanager
def live_view(console: Console, waypoints: int) -> Iterator[Callable[[Frame], None]]:
    """Yields what shows a frame: in place on a terminal, else as one line a simulated second."""
    if console.is_interactive:
        with Live("Starting…", console=console, refresh_per_second=10, transient=True) as live:
            yield lambda frame: live.update(_line(frame, waypoints))
        return
    shown = -1

    def log(frame: Frame) -> None:
        nonlocal shown
        if int(frame.time) > shown:
            shown = int(frame.time)
            console.print(_line(frame, waypoints), soft_wrap=True)

    yield log


def summary(unfiltered: Trace, filtered: Trace, waypoints: int) -> Table:
    def column(trace: Trace) -> list[str]:
        last = trace.frames[-1]
        changed = sum(frame.reading.intervenes for frame in trace.frames) / len(trace.frames)
        return [
            f"{trace.verdict} at {last.time:.1f} s",
            f"{last.reached} of {waypoints}",
            f"{last.least_clearance:.2f} m",
            f"{changed:.0%}",
        ]

    table = Table("", "No filter", "With the filter", box=box.SIMPLE_HEAD)
    names = ["Outcome", "Waypoints reached", "Least gap to the drone", "Commands changed"]
    for row in zip(names, column(unfiltered), column(filtered), strict=True):
        table.add_row(*row)
    return table


def _line(frame: Frame, waypoints: int) -> Text:
    value, budget, action, _ = frame.reading
    style = _ACTION_STYLES.get(action, "yellow")
    # The budget sits a third of the way along the bar.
    share = value / (3 * budget or 1)
    cells = round(_BAR_CELLS * min(max(share, 0), 1)) if math.isfinite(share) else 0
    bar = "#" * cells + "." * (_BAR_CELLS - cells)
    return Text.assemble(
        f"{frame.time:4.1f} s  reached {frame.reached}/{waypoints}  value {value:5.2f} ",
        (f"{bar[: _BAR_CELLS // 3]}|{bar[_BAR_CELLS // 3 :]}", style),
        f" budget {budget:.2f}  ",
        (action, style),
    )
