"""Makes docs/images/tutorial-*.png from what docs/tutorial.md leaves in results/. Needs Chromium.

Follow the tutorial, and while its node still runs:

    ./run python examples/drive_the_node.py | ./run python docs/pictures/tutorial.py
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from leap_filter.parameter_file import read_parameters
from leap_filter.simulation.demo.drawing import BLUE, GREY, INK, ORANGE, RED

IMAGES = Path(__file__).parents[1] / "images"
RESULTS = Path("results").resolve()
PAGE_WIDTH = 1000
OFFLINE_CHROMIUM = [
    *("chromium", "--headless", "--disable-gpu", "--disable-quic"),
    *("--no-first-run", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--hide-scrollbars"),
]


def screenshot(page: Path, top: int, bottom: int, out: Path) -> None:
    """Saves the page between two heights, in pixels."""
    if not page.exists():
        raise SystemExit(f"{page} is missing. Follow docs/tutorial.md first.")
    with tempfile.TemporaryDirectory() as profile:
        options = [f"--user-data-dir={profile}", f"--window-size={PAGE_WIDTH},{bottom + 200}"]
        if os.geteuid() == 0:  # As root, Chromium will not start with its sandbox.
            options.append("--no-sandbox")
        command = [*OFFLINE_CHROMIUM, *options, f"--screenshot={out}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
    part = Image.open(out).convert("RGB").crop((0, top, PAGE_WIDTH, bottom))
    part.quantize(255, Image.Quantize.MAXCOVERAGE).save(out, optimize=True)


def plot_drive(printed: str, out: Path) -> None:
    """Plots the lines that examples/drive_the_node.py printed."""
    rows = re.findall(r"wall at (\S+) m: asked for (\S+) m/s, got (\S+)", printed)
    if not rows:
        raise SystemExit("Pipe the output of examples/drive_the_node.py into this script.")
    wall, asked, got = np.array(rows, dtype=float).T
    radius = read_parameters(RESULTS / "my_robot.yaml")["robot_radius"]

    figure = Figure(figsize=(7.6, 2.8), dpi=100, layout="constrained")
    axes = figure.add_subplot(xlim=(wall[0], 0), ylim=(0, 1.25 * asked[0]))
    axes.set(xlabel="metres from the robot's centre to the wall", ylabel="speed, m/s")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(GREY)
    axes.plot(wall, asked, color=BLUE, linewidth=5, alpha=0.5, label="asked for, on cmd_vel_in")
    axes.plot(wall, got, "o-", color=ORANGE, clip_on=False, label="sent, on cmd_vel_out")
    axes.axvspan(radius, 0, color=RED, alpha=0.15, linewidth=0)
    axes.text(radius / 2, asked[0] / 2, "the robot\nwould touch", color=RED, ha="center")
    axes.legend(loc="lower left", frameon=False, labelcolor=INK)
    figure.savefig(out)


if __name__ == "__main__":
    plot_drive(sys.stdin.read(), IMAGES / "tutorial-node.png")
    screenshot(RESULTS / "demo-bag-replay.html", 0, 1030, IMAGES / "tutorial-replay.png")
    screenshot(RESULTS / "rooms_my_robot/report.html", 410, 1003, IMAGES / "tutorial-rooms.png")
