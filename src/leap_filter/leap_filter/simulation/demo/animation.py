"""Draws the filtered episode beside the unfiltered one, as a GIF."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle
from PIL import Image

from leap_filter.simulation import QuadrupedDrone
from leap_filter.simulation.demo.drawing import BLUE, FLOOR, GREEN, GREY, INK, ORANGE, RED, as_gif
from leap_filter.simulation.demo.trace import Trace
from leap_filter.simulation.quadruped_drone import START

_FRAMES_PER_SECOND = 12.5
_PLAYBACK_SPEED = 2
_DRONE_TAIL = 3.0
_GO2_OUTLINE = np.array([[-0.3, -0.14], [0.17, -0.14], [0.34, 0], [0.17, 0.14], [-0.3, 0.14]])


def animate(scenario: QuadrupedDrone, unfiltered: Trace, filtered: Trace) -> bytes:
    return as_gif(list(_pictures(scenario, unfiltered, filtered)), _FRAMES_PER_SECOND)


def _pictures(
    scenario: QuadrupedDrone, unfiltered: Trace, filtered: Trace
) -> Iterator[Image.Image]:
    figure = Figure(figsize=(7.6, 5.3), dpi=100)
    canvas = FigureCanvasAgg(figure)
    frames = unfiltered.frames + filtered.frames
    places = [frame.pose[:2] for frame in frames] + list(map(list, scenario.geofence))
    reach = max(2.5, float(np.abs(places).max()) + scenario.system.robot_radius + 0.1)
    duration = max(frame.time for frame in frames)
    left, right = (figure.add_axes((x, 0.27, 0.465, 0.665)) for x in (0.025, 0.51))
    views: list[_Arena | _ValuePlot] = [
        _Arena(left, "No filter", scenario, unfiltered, reach),
        _Arena(right, "LEAP-CBF filter", scenario, filtered, reach),
        _ValuePlot(figure.add_axes((0.075, 0.085, 0.9, 0.13)), filtered, duration),
    ]
    for view in views:
        for artist in view.moving:
            artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    count = max(len(unfiltered.frames), len(filtered.frames))
    stride = round(_PLAYBACK_SPEED / _FRAMES_PER_SECOND / scenario.dt)
    for index in [*range(0, count - 1, stride), count - 1]:
        canvas.restore_region(background)
        for view in views:
            view.show(index)
            for artist in view.moving:
                figure.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


class _Arena:
    """One episode from above. It keeps its last frame once it has ended."""

    def __init__(
        self, axes: Axes, title: str, scenario: QuadrupedDrone, trace: Trace, reach: float
    ) -> None:
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=[], yticks=[], aspect="equal")
        axes.set_facecolor(FLOOR)
        axes.spines[:].set_visible(False)
        axes.set_title(title, color=INK, fontsize=13, fontweight="bold")
        self._waypoints = np.array(scenario.route.waypoints)
        axes.plot(*np.vstack([START[:2], self._waypoints]).T, ":", color=GREY, linewidth=1.2)
        axes.plot(*self._waypoints.T, "o", color=GREY, markerfacecolor="white", markersize=9)
        if scenario.geofence:
            axes.add_patch(Polygon(scenario.geofence, fill=False, edgecolor=INK, linewidth=1))

        self._trace, self._tail_length = trace, round(_DRONE_TAIL / scenario.dt)
        self._path = np.array([frame.pose[:2] for frame in trace.frames])
        self._flight = np.array([frame.drone for frame in trace.frames])
        changed = np.array([[frame.reading.intervenes] for frame in trace.frames])
        self._changed_path = np.where(changed, self._path, np.nan)

        (self._visited,) = axes.plot([], [], "o", color=GREEN, markersize=9)
        (self._trail,) = axes.plot([], [], color=BLUE, linewidth=2)
        (self._changed,) = axes.plot([], [], color=ORANGE, linewidth=2.6)
        (self._tail,) = axes.plot([], [], color=RED, linewidth=1.4, alpha=0.45)
        self._disc = Circle((0, 0), scenario.system.robot_radius, alpha=0.2)
        self._body = Polygon(_GO2_OUTLINE)
        self._drone = Circle((0, 0), scenario.system.obstacle_radius, color=RED)
        self._go2_name = axes.text(0, 0, "Go2", color=INK, ha="center", va="top", fontsize=9)
        self._drone_name = axes.text(0, 0, "drone", color=RED, ha="center", fontsize=9)
        self._verdict = axes.text(
            0.5, 0.025, "", transform=axes.transAxes, ha="center", fontsize=12, fontweight="bold"
        )
        self.moving: list[Artist] = [
            self._trail,
            self._changed,
            self._visited,
            self._tail,
            *(axes.add_patch(patch) for patch in (self._disc, self._body, self._drone)),
            self._go2_name,
            self._drone_name,
            self._verdict,
        ]

    def show(self, index: int) -> None:
        frames, verdict = self._trace.frames, self._trace.verdict
        end = min(index + 1, len(frames))
        frame, ended = frames[end - 1], end == len(frames)
        x, y, heading = frame.pose
        colour = ORANGE if frame.reading.intervenes else BLUE
        if ended:
            colour = {"collided": RED, "finished": GREEN}.get(verdict, INK)
            self._verdict.set(text=f"{verdict.capitalize()} at {frame.time:.1f} s", color=colour)
        self._visited.set_data(*self._waypoints[: frame.reached].T)
        self._trail.set_data(*self._path[:end].T)
        self._changed.set_data(*self._changed_path[:end].T)
        self._tail.set_data(*self._flight[max(end - self._tail_length, 0) : end].T)
        cos, sin = math.cos(heading), math.sin(heading)
        self._body.set(xy=_GO2_OUTLINE @ [[cos, sin], [-sin, cos]] + [x, y], color=colour)
        self._disc.set(center=(x, y), color=colour)
        self._drone.set(center=frame.drone)
        introducing = frame.time < _DRONE_TAIL and not ended
        self._go2_name.set(position=(x, y - 0.47), visible=introducing)
        self._drone_name.set(position=(frame.drone[0], frame.drone[1] + 0.2), visible=introducing)


class _ValuePlot:
    """The certificate's value against the budget, uncovered as time passes."""

    def __init__(self, axes: Axes, trace: Trace, duration: float) -> None:
        self._times = np.array([frame.time for frame in trace.frames])
        self._values = np.array([frame.reading.value for frame in trace.frames])
        changed = [frame.reading.intervenes for frame in trace.frames]
        self._changed_values = np.where(changed, self._values, np.nan)
        budget = trace.frames[-1].reading.budget
        top = 1.15 * float(np.nanmax([*self._values, 2 * budget, 1e-3]))
        axes.set(xlim=(0, duration), ylim=(0, top))
        # Most of what matters happens near the budget, far below the cap.
        axes.set_yscale("function", functions=(lambda v: np.sqrt(np.abs(v)), np.square))
        axes.set_yticks([budget, top / 1.15], [f"{budget:.2g}", f"{top / 1.15:.2g}"])
        axes.add_patch(Rectangle((0, 0), duration, budget, color=RED, alpha=0.1, linewidth=0))
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[:].set_color(GREY)
        axes.tick_params(colors=GREY, labelcolor=INK, labelsize=8)
        axes.set_xlabel(f"seconds, played at {_PLAYBACK_SPEED}× speed", fontsize=8, labelpad=2)
        (self._line,) = axes.plot([], [], color=BLUE, label="certificate's value")
        (self._changed,) = axes.plot([], [], color=ORANGE, linewidth=2, label="filter steers")
        axes.axhline(budget, color=RED, linestyle="--", linewidth=1, label="budget")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.92), ncols=3, frameon=False)
        self.moving: list[Artist] = [self._line, self._changed]

    def show(self, index: int) -> None:
        self._line.set_data(self._times[: index + 1], self._values[: index + 1])
        self._changed.set_data(self._times[: index + 1], self._changed_values[: index + 1])
