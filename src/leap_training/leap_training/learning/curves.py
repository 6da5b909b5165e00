"""Learning curves, as a table and as a picture."""

import csv
import io

from matplotlib.figure import Figure

from leap_training.learning.checkpoint import TrainingLog

_BOOKKEEPING = ("stage", "seconds", "steps")


def curves_table(history: TrainingLog) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in history for key in row)))
    writer.writeheader()
    writer.writerows(history)
    return text.getvalue().encode()


def curves_picture(history: TrainingLog) -> bytes:
    """One row of panels for each stage."""
    by_stage: dict[str, TrainingLog] = {}
    for row in history:
        speed = {"steps/s": row["steps"] / row["seconds"]}
        shown = {key: value for key, value in row.items() if key not in _BOOKKEEPING}
        by_stage.setdefault(row["stage"], []).append(shown | speed)
    figure = Figure(figsize=(12, 2 * len(by_stage)), layout="constrained")
    strips = figure.subfigures(len(by_stage), squeeze=False)[:, 0]
    for strip, (stage, rows) in zip(strips, by_stage.items(), strict=True):
        strip.supylabel(stage, fontweight="bold")
        names = list(dict.fromkeys(key for row in rows for key in row))
        for axes, name in zip(strip.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            axes.plot([row.get(name, float("nan")) for row in rows], linewidth=1)
            axes.set_title(name, fontsize=10)
            if name.endswith("loss"):
                axes.set_yscale("log")
    figure.supxlabel("iteration")
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=80)
    return picture.getvalue()
