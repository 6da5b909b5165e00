"""Pictures for the rooms' report."""

import cmath
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon

from leap_filter.footprint import Footprint
from leap_filter.plane import as_pairs
from leap_filter.robot import Robot
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.world import Run
from leap_training.evaluation.rooms.trials import PICTURED_SEEDS, RoomKind


def paths_figure(room: RoomKind, robot: Robot, runs: Mapping[str, list[Run]]) -> Figure:
    """The first reported rooms as they start, with every filter's path and where it ends."""
    seeds = PICTURED_SEEDS[: min(map(len, runs.values()))]
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for row, seed in enumerate(seeds):
        axes = figure.add_subplot(1, len(seeds), row + 1, aspect="equal", title=f"Seed {seed}")
        layout = room.layout(robot, seed)
        axes.plot(layout.walls.real.T, layout.walls.imag.T, color="black")
        for centre, radius in zip(layout.tours[:, 0], layout.radii, strict=True):
            axes.add_patch(Circle((centre.real, centre.imag), radius, color="grey"))
        axes.add_patch(_outline(robot.footprint, layout.start, "black"))
        for index, (label, each) in enumerate(runs.items()):
            poses, colour = [layout.start, *each[row].path], f"C{index}"
            path = np.array([pose.position for pose in poses])
            # Earlier paths are wider, so that they show where a later one runs over them.
            width = 1.0 + 0.7 * (len(runs) - 1 - index)
            axes.plot(path.real, path.imag, colour, label=None if row else label, linewidth=width)
            axes.add_patch(_outline(robot.footprint, poses[-1], colour))
        axes.set(xlabel="x, m", ylabel=None if row else "y, m")
    figure.legend(loc="outside lower center", ncols=len(runs), frameon=False)
    return figure


def _outline(footprint: Footprint, pose: Pose, colour: str) -> Patch:
    if not len(footprint.corners):
        centre = pose.position.real, pose.position.imag
        return Circle(centre, footprint.radius, fill=False, color=colour)
    corners = pose.position + footprint.corners * cmath.rect(1, pose.heading)
    return Polygon(as_pairs(corners), fill=False, color=colour)
