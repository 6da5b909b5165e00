"""Draws docs/images/go2-room.png: the rehearsal's room, and one drive straight at the low table."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from leap_filter.simulation.solids import Box
from leap_hw_bridge.emulators.faults import LabSettings
from leap_hw_bridge.emulators.go2_body import Go2Body
from leap_hw_bridge.emulators.room import FURNITURE, WALKS, WALLS

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "src" / "leap_hw_bridge" / "test"))
from go2_runs import Bench, Drive  # noqa: E402

path: list[tuple[float, float]] = []


def driver(go2: Go2Body) -> tuple[float, float, float]:
    path.append((go2.x, go2.y))
    return 0.6, 0.0, 0.0


def box(centre: complex, length: float, width: float, yaw: float, color: str) -> Rectangle:
    corner = centre.real - length / 2, centre.imag - width / 2
    return Rectangle(
        corner, length, width, angle=np.degrees(yaw), rotation_point="center", color=color
    )


bench = Bench(Drive(LabSettings().go2_start, driver, WALKS, seconds=9.0))
bench.run()
figure = Figure(figsize=(7, 5.6), layout="constrained")
axes = figure.subplots()
for name, solids in (WALLS | FURNITURE).items():
    for solid in solids:
        if isinstance(solid, Box):
            axes.add_patch(box(solid.centre, solid.length, solid.width, solid.yaw, color="0.85"))
        else:
            axes.add_patch(Circle((solid.centre.real, solid.centre.imag), 0.025, color="0.4"))
    if name in FURNITURE:
        place = solids[0].centre + 0.65j * (name == "the low table") + 0.4j * (name == "the carton")
        axes.text(place.real, place.imag, name.removeprefix("the "), ha="center", va="center")
for index, walk in enumerate(WALKS):
    ends = np.array([walk.start, walk.end])
    axes.plot(ends.real, ends.imag, "--", color="tab:red", lw=1, label="walkers" * (not index))
axes.plot(*bench.guard.snapshot.fixed[:, :2].T, "k.", ms=1.5, label="seen")
axes.plot(*np.transpose(path), color="tab:blue", label="the Go2, driven straight ahead")
go2 = bench.go2
axes.add_patch(box(complex(go2.x, go2.y), 0.7, 0.31, go2.heading, color="tab:blue"))
axes.set(aspect="equal", xlim=(-4.2, 4.2), ylim=(-3.2, 3.2), xlabel="x, m", ylabel="y, m")
figure.legend(loc="outside upper center", ncols=3, frameon=False)
figure.savefig(ROOT / "docs" / "images" / "go2-room.png", dpi=100)
