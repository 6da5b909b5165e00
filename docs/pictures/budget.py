"""Draws docs/images/budget.png from the shipped certificate `driven_base`.

    ./run python docs/pictures/budget.py

A round robot meets one person who walks straight on. The filter is `SafetyFilter`, which is told
the true state, so the picture has neither a lidar's noise nor the safety check.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray

from leap_filter import Certificate, SafetyFilter
from leap_filter.simulation.demo.drawing import BLUE, FLOOR, GREY, INK, ORANGE, RED
from leap_filter.systems.driven_state import DrivenState

OUT = Path(__file__).parents[1] / "images" / "budget.png"
BUDGETS = (0.25, 2.0)
RADIUS, SPEED, TURN_RATE, WALKING_SPEED = 0.25, 1.0, 2.0, 0.7
"""The robot and the person have the same radius."""
PERSON_START, GOAL = (9.0, 0.6), 10.0
LIMITS = ([0.0, 0.0, -TURN_RATE], [SPEED, 0.0, TURN_RATE])
START = {
    "forward": SPEED,
    "radius": RADIUS,
    "accel": 2.0,
    "turn_accel": 4.0,
    "delay": 0.15,
    "passing_side": 1.0,
    "authority": 1.0,
    "max_speed": SPEED,
    "max_turn_rate": TURN_RATE,
    "asked_forward": SPEED,
    "course_x": SPEED,
    "time_left": 4.2,
}
DT, DURATION = 0.02, 7.0
LEAST, MOST = 0.02, 10.0
"""The ends of the values' logarithmic scale."""

Array = NDArray[Any]


@dataclass
class Encounter:
    """One row a step."""

    times: Array
    robot: Array
    person: Array
    values: Array
    changed: Array

    @property
    def gaps(self) -> Array:
        return np.asarray(np.linalg.norm(self.robot - self.person, axis=1) - 2 * RADIUS)


def start_state(certificate: Certificate) -> Array:
    return np.array([START.get(name, 0.0) for name in certificate.system.state_names])


def walkers(x: Any, y: Any) -> Array:
    """For each place, a list of one obstacle."""
    return np.stack(np.broadcast_arrays(x, y, -WALKING_SPEED, 0.0, RADIUS), -1)[..., None, :]


def meet(certificate: Certificate, budget: float) -> Encounter:
    safety, state, rows = SafetyFilter(certificate, budget=budget), start_state(certificate), []
    for time in np.arange(0, DURATION, DT):
        person = (PERSON_START[0] - WALKING_SPEED * time, PERSON_START[1])
        error = math.atan2(-state[1], GOAL - state[0]) - state[2]
        asked = np.clip([SPEED, 0.0, 2 * error], *LIMITS)
        told = DrivenState(*state)._replace(asked_turn=asked[2], time_left=START["time_left"])
        state = np.array(told)
        result = safety.step(state, asked, walkers(*person), limits=LIMITS)
        command = result.command
        rows.append((time, state[:2], person, result.value, not np.array_equal(command, asked)))
        rate = certificate.system.state_rate(*map(torch.tensor, (state, command, np.zeros(2))))
        state = state + DT * rate.numpy()
    return Encounter(*map(np.array, zip(*rows, strict=True)))


def floor(axes: Axes, x: tuple[float, float], y: tuple[float, float]) -> None:
    axes.set(xlim=x, ylim=y, xticks=[], yticks=[], aspect="equal", facecolor=FLOOR)
    axes.spines[:].set_visible(False)


def disc(axes: Axes, place: Any, colour: str, heading: int = 0, alpha: float = 1.0) -> None:
    """`heading` adds an arrow: 1 to the right, and -1 to the left."""
    axes.add_patch(Circle(place, RADIUS, color=colour, alpha=alpha, linewidth=0, zorder=3))
    if heading:
        x, y = place[0] - 0.15 * heading, place[1]
        axes.arrow(x, y, 0.18 * heading, 0, width=0.035, head_length=0.13, color="white", zorder=4)


def draw_values(axes: Axes, certificate: Certificate) -> None:
    floor(axes, (-2.6, 8.0), (-0.7, 2.9))
    x, y = np.meshgrid(np.linspace(-2.6, 8.0, 250), np.linspace(-0.7, 2.9, 90))
    state = start_state(certificate)
    values = certificate.value(np.broadcast_to(state, (*x.shape, len(state))), walkers(x, y))
    shades = LinearSegmentedColormap.from_list("value", ["#eda3a6", FLOOR])
    scale = LogNorm(LEAST, MOST)
    axes.pcolormesh(x, y, values.clip(LEAST), cmap=shades, norm=scale, shading="gouraud")
    disc(axes, (0, 0), BLUE, heading=1)
    axes.text(-0.4, 0, "robot", color=BLUE, ha="right", va="center", fontweight="bold")
    for place, words in (
        ((2.5, 0.0), "a slight swerve would do"),
        ((2.5, 1.2), "it takes more"),
        ((2.5, 2.4), "it takes a big swerve"),
    ):
        value = float(certificate.value(state, walkers(*place)))
        disc(axes, place, RED, heading=-1)
        axes.text(place[0] + 0.4, place[1], f"value {value:.2f}: {words}", va="center")
    note = "darker: a person\nhere would give\na lower value"
    axes.text(-2.5, 2.8, note, va="top", fontsize=10, style="italic")


def draw_in_time(axes: Axes, run: Encounter, budget: float) -> None:
    axes.set(xlim=(0, DURATION), ylim=(-0.03, MOST))
    axes.set_yscale("symlog", linthresh=budget, linscale=0.7)
    axes.set_yticks([0, budget, 1, MOST])
    axes.set(xlabel="seconds, as the two meet", ylabel="value")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.axhline(budget, color=RED, linestyle="--", linewidth=1.2)
    axes.text(DURATION, 1.3 * budget, f"budget {budget:g}", color=RED, ha="right")
    axes.plot(run.times, run.values, color=BLUE, linewidth=2)
    axes.plot(run.times, np.where(run.changed, run.values, np.nan), color=ORANGE, linewidth=3)
    steering = run.times[run.changed].mean()
    axes.text(steering, 0.1, "it steers", color=ORANGE, ha="right", fontweight="bold")
    axes.text(DURATION, 3.0, "they have passed", color=BLUE, ha="right")


def draw_path(axes: Axes, budget: float, run: Encounter) -> None:
    floor(axes, (-0.8, 9.4), (-0.95, 1.1))
    first, nearest = int(run.changed.argmax()), int(run.gaps.argmin())
    axes.plot(*run.robot.T, color=BLUE, linewidth=2)
    axes.plot(*np.where(run.changed[:, None], run.robot, np.nan).T, color=ORANGE, linewidth=3)
    axes.plot(*run.person[: nearest + 1].T, color=RED, linewidth=1.5, alpha=0.4)
    for path, colour, heading in ((run.robot, BLUE, 1), (run.person, RED, -1)):
        disc(axes, path[first], colour, alpha=0.3)
        disc(axes, path[nearest], colour, heading)
    axes.text(-0.7, 1.0, f"budget {budget:g}", color=RED, va="top", fontweight="bold")
    axes.text(-0.7, -0.7, f"steps in at {run.gaps[first]:.1f} m", va="center")
    spare = f"passes with {100 * run.gaps[nearest]:.0f} cm to spare"
    axes.text(9.3, -0.7, spare, ha="right", va="center")


def main() -> None:
    torch.set_num_threads(1)
    matplotlib.rcParams.update({"font.size": 11.5, "text.color": INK, "axes.edgecolor": GREY})
    certificate = Certificate.load("driven_base")
    filtered = [meet(certificate, budget) for budget in BUDGETS]

    figure = Figure(figsize=(8.4, 10), dpi=100)
    headings = {
        0.985: "1. The value is the least effort that a person's swerve needs\n"
        "    to cause a collision, while the fallback steers the robot.",
        0.65: "2. Below the budget the fallback is in charge, and steers when it must.",
        0.385: "3. A larger budget keeps it in charge for longer, and gives more room.",
    }
    for height, heading in headings.items():
        figure.text(0.03, height, heading, va="top", fontsize=13, fontweight="bold")
    draw_values(figure.add_axes((0.03, 0.665, 0.94, 0.27)), certificate)
    draw_in_time(figure.add_axes((0.09, 0.45, 0.88, 0.165)), filtered[0], BUDGETS[0])
    for bottom, budget, run in zip((0.188, 0.015), BUDGETS, filtered, strict=True):
        draw_path(figure.add_axes((0.03, bottom, 0.94, 0.165)), budget, run)
        print(f"budget {budget:g}: least value {run.values.min():.2f}, gap {run.gaps.min():.2f} m")
    figure.savefig(OUT)


if __name__ == "__main__":
    main()
