"""Pictures for the rooms' report."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from leap_filter.simulation.rooms.layouts import Task
from leap_filter.simulation.rooms.world import Runs
from leap_filter.systems import Unicycle
from leap_training.evaluation.rooms_guards import Zones
from leap_training.evaluation.seeds import report_seeds

_ROOMS_SHOWN = 3


def paths_figure(task: Task, system: Unicycle, runs: dict[str, Runs]) -> Figure:
    """The first reported rooms, with every filter's path and the discs where they start."""
    shown = min(_ROOMS_SHOWN, *(len(each.time) for each in runs.values()))
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for row, seed in enumerate(report_seeds(shown)):
        axes = figure.add_subplot(1, shown, row + 1, aspect="equal", title=f"Seed {seed}")
        room = task.draw(np.random.default_rng(seed), system.robot_radius)
        axes.plot(room.walls.real.T, room.walls.imag.T, color="black")
        for centre, radius in zip(room.tours[:, 0], room.radii, strict=True):
            axes.add_patch(Circle((centre.real, centre.imag), radius, color="grey"))
        axes.add_patch(Circle((room.pose[0], room.pose[1]), system.robot_radius, fill=False))
        for index, (label, each) in enumerate(runs.items()):
            path, name = each.paths[row], None if row else label
            axes.plot(path.real, path.imag, color=f"C{index}", label=name, linewidth=1.2)
        axes.set(xlabel="x, m", ylabel=None if row else "y, m")
    figure.legend(loc="outside lower center", ncols=len(runs), frameon=False)
    return figure


def trade_figure(leap: Runs, tried: dict[Zones, Runs], matched: Zones) -> Figure:
    """Collisions against completion time, for every zone setting and for LEAP."""
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.add_subplot(
        xlabel="Mean completion time, s", ylabel="Runs with a collision, %", ylim=(0, 100)
    )
    groups = {
        "Zones": list(tried.values()),
        "Zones, same time": [tried[matched]],
        "LEAP": [leap],
    }
    for label, group in groups.items():
        times = [each.time.mean() for each in group]
        axes.scatter(times, [100 * each.collided.mean() for each in group], label=label)
    axes.legend(loc="lower right")
    return figure
