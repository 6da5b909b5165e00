"""Draws docs/images/people.gif: a TurtleBot 4 in the hall of people, without and with the filter.

    ./run python docs/pictures/people.py

It runs 20 seeds and prints how each went. It draws the first in which the unfiltered robot drives
into someone, and the filtered one arrives untouched.
"""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon, Rectangle
from PIL import Image

from leap_filter import VelocityFilter
from leap_filter.parameter_file import read_parameters
from leap_filter.plane import Points
from leap_filter.replay.moment import change_in
from leap_filter.simulation.demo.drawing import BLUE, FLOOR, GREEN, GREY, INK, ORANGE, RED, as_gif
from leap_filter.simulation.rooms.drivers import follower
from leap_filter.simulation.rooms.layouts import Layout, busy_hall
from leap_filter.simulation.rooms.people import People
from leap_filter.simulation.rooms.sensors import RATE, filter_parameters
from leap_filter.simulation.rooms.world import Run, run_room
from leap_filter.verdict import Verdict

ROBOT = "turtlebot4"
SEEDS = range(20)
OUT = Path(__file__).parents[1] / "images" / "people.gif"
PLAYBACK_SPEED = 2
TICKS_PER_FRAME = 4
TAIL_TICKS = 25
ARROW = np.array([0.75, -0.5 + 0.55j, -0.2, -0.5 - 0.55j])


class WatchedFilter(VelocityFilter):
    """Notes at each tick whether the command was changed by as much as `leap replay` counts."""

    def __init__(self) -> None:
        super().__init__(read_parameters(ROBOT) | filter_parameters())
        self.changed: list[bool] = []

    def tick(self, now: Any, sent: Any = None) -> Verdict:
        verdict = super().tick(now, sent)
        self.changed.append(bool(change_in(verdict, self).effect))
        return verdict


@dataclass
class Crossing:
    layout: Layout
    radius: float
    run: Run
    changed: list[bool]


def cross(seed: int, filtered: bool) -> Crossing:
    rng, guard = np.random.default_rng(seed), WatchedFilter()
    robot, layout = guard.robot, busy_hall(rng, guard.robot)
    run = run_room(robot, layout, follower(robot, layout), guard if filtered else None, seed=rng)
    return Crossing(layout, robot.footprint.radius, run, guard.changed or [False] * len(run.path))


def outcome(run: Run) -> str:
    contact = "drove into" if run.drove_into else "walked into" if run.collided else "untouched"
    return f"{contact:11}  {'arrived' if run.arrived else 'gave up'} at {run.time:4.1f} s"


def upright(points: Any) -> tuple[Any, Any]:
    """The hall is turned a quarter, so that the robot drives up the picture."""
    return -np.imag(points), np.real(points)


class Panel:
    """One crossing from above. It ends at the first contact, and then keeps its last frame."""

    def __init__(self, axes: Axes, title: str, crossing: Crossing) -> None:
        self._axes, self._title, self._crossing = axes, title, crossing
        self._path = np.array([pose.position for pose in crossing.run.path])
        people, walks = People(crossing.layout), []
        for _ in self._path:
            people.walk(1 / RATE)
            walks.append(people.positions)
        self._walks: Points = np.array(walks)
        gaps = np.abs(self._walks - self._path[:, None]) - crossing.layout.radii - crossing.radius
        contacts = np.flatnonzero(gaps.min(1) <= 0)
        assert bool(len(contacts)) == crossing.run.collided, "The picture must match the simulator."
        self.last = int(contacts[0]) if len(contacts) else len(self._path) - 1

    def show(self, tick: int) -> None:
        tick = min(tick, self.last)
        self._draw_hall()
        self._draw_people(tick)
        self._draw_robot(tick)

    def _draw_hall(self) -> None:
        axes, layout = self._axes, self._crossing.layout
        axes.clear()
        axes.set(xlim=(-6.1, 0.1), ylim=(0.9, 10.1), aspect="equal")
        axes.set_axis_off()
        axes.set_title(self._title, color=INK, fontsize=15, fontweight="bold")
        axes.add_patch(Rectangle((-6, 0), 6, 11, facecolor=FLOOR, edgecolor=GREY, linewidth=2))
        goal = layout.targets[0]
        axes.plot(*upright([layout.start.position, goal]), ":", color=GREY, linewidth=1.5)
        axes.plot(*upright(goal), "o", color=GREY, markerfacecolor="white", markersize=13)

    def _draw_people(self, tick: int) -> None:
        for walk, radius in zip(self._walks.T, self._crossing.layout.radii, strict=True):
            tail = walk[max(tick - TAIL_TICKS, 0) : tick + 1]
            self._axes.plot(*upright(tail), color=RED, linewidth=2, alpha=0.35)
            self._axes.add_patch(Circle(upright(walk[tick]), radius, color=RED, zorder=3))

    def _draw_robot(self, tick: int) -> None:
        axes, crossing, path = self._axes, self._crossing, self._path[: tick + 1]
        changed = np.array(crossing.changed[: tick + 1])
        axes.plot(*upright(path), color=BLUE, linewidth=2.5)
        axes.plot(*upright(np.where(changed, path, np.nan)), color=ORANGE, linewidth=3.2)
        place, facing = path[-1], cmath.rect(crossing.radius, crossing.run.path[tick].heading)
        colour = ORANGE if changed[-1] else BLUE
        axes.add_patch(Circle(upright(place), crossing.radius, color=colour, zorder=4))
        arrow = np.column_stack(upright(place + facing * ARROW))
        axes.add_patch(Polygon(arrow, facecolor="white", zorder=5))
        if tick < self.last:
            return
        ending, colour = ("Collided", RED) if crossing.run.collided else ("Arrived", GREEN)
        axes.add_patch(Circle(upright(place), 0.55, color=colour, alpha=0.25))
        words = f"{ending} at {(tick + 1) / RATE:.1f} s"
        axes.text(-3, 1.0, words, color=colour, ha="center", fontsize=14, fontweight="bold")


def frames(unfiltered: Crossing, filtered: Crossing) -> Iterator[Image.Image]:
    figure = Figure(figsize=(7.6, 5.3), dpi=100)
    canvas = FigureCanvasAgg(figure)
    panels = [
        Panel(figure.add_axes((0.05, 0.09, 0.44, 0.84)), "No filter", unfiltered),
        Panel(figure.add_axes((0.51, 0.09, 0.44, 0.84)), "LEAP-CBF filter", filtered),
    ]
    keys = {"TurtleBot 4": BLUE, "filter steers": ORANGE, "people": RED}
    figure.legend(
        [Line2D([], [], color=c, marker="o", markersize=11, linestyle="") for c in keys.values()],
        keys,
        loc="lower left",
        bbox_to_anchor=(0.05, 0),
        ncols=3,
        frameon=False,
        fontsize=13,
        handletextpad=0,
        columnspacing=0.8,
    )
    figure.text(0.92, 0.039, f"{PLAYBACK_SPEED}× speed", color=INK, ha="right", fontsize=13)
    last = max(panel.last for panel in panels)
    for tick in [*range(0, last, TICKS_PER_FRAME), last]:
        for panel in panels:
            panel.show(tick)
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def main() -> None:
    torch.set_num_threads(1)
    print(f"seed  {'no filter':32}filter")
    fitting = []
    for seed in SEEDS:
        unfiltered, filtered = cross(seed, filtered=False), cross(seed, filtered=True)
        print(f"{seed:4}  {outcome(unfiltered.run)}  {outcome(filtered.run)}", flush=True)
        if unfiltered.run.drove_into and filtered.run.arrived and not filtered.run.collided:
            fitting.append((seed, unfiltered, filtered))
    if not fitting:
        raise SystemExit("No seed fits the rule, so nothing was drawn.")
    seed, unfiltered, filtered = fitting[0]
    frames_per_second = PLAYBACK_SPEED * RATE / TICKS_PER_FRAME
    OUT.write_bytes(as_gif(list(frames(unfiltered, filtered)), frames_per_second))
    print(f"Drew seed {seed} into {OUT.name}.")


if __name__ == "__main__":
    main()
