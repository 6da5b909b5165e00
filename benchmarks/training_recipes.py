"""What each addition to the paper's recipe buys, on `go2_drone` with a short training run.

Prints a Markdown table. It takes about twenty minutes, and resumes if stopped.
"""

import csv
from pathlib import Path
from typing import Any

import torch

from leap_filter.certificate import Bundle
from leap_filter.config import read_yaml
from leap_filter.resources import config_path
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.trainer import train
from leap_training.truth.comparison import gap, sample_scenes
from leap_training.truth.grid import solve_best, solve_fallback
from leap_training.truth.reductions import reduce_system

OUT = Path("results", "training_recipes")
REFINE_ITERATIONS = 120
GRID_DETAIL = 0.7


def recipes() -> dict[str, dict[str, Any]]:
    plain = read_yaml(config_path("training/go2_drone_paper.yaml"))
    # Once lookahead teaches the fallback, PPO is only a warm start and gets its short default.
    short = {key: value for key, value in plain.items() if key not in ("ppo", "polish")}
    refine = {"iterations": REFINE_ITERATIONS}
    unfed = short | {"feedback": {"iterations": 0}}
    return {
        "the paper's recipe": plain,
        "+ critic refined on its own attacks": unfed
        | {"ppo": plain["ppo"], "refine": refine | {"fallback_share": 0}},
        "+ fallback taught by lookahead": unfed | {"refine": refine},
        "+ a cautious last fit": short | {"refine": refine, "feedback": {"states": 0}},
        "+ optimised attacks fed back": short | {"refine": refine},
    }


@torch.no_grad()
def row(name: str, bundle: Bundle) -> str:
    audit, reduction = bundle.manifest.audit, reduce_system(bundle.system, 0.5)
    assert audit and audit.error and reduction
    scenes = sample_scenes(reduction)
    truth = solve_fallback(reduction, bundle.scene_fallback, GRID_DETAIL).scene_value(scenes)
    best = solve_best(reduction, GRID_DETAIL).scene_value(scenes)
    off_grid = gap(bundle.scene_value(scenes), truth)
    with (bundle.folder / "curves.csv").open() as curves:
        seconds = sum(float(line["seconds"]) for line in csv.DictReader(curves))
    cells = [
        name,
        f"{seconds:.0f} s",
        f"{audit.fallen.share:.1%}",
        f"{audit.error.value:.0%}",
        f"{off_grid.error.value:.0%}" if off_grid else "none in range",
        f"{truth.mean() / best.mean():.0%}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    torch.set_num_threads(1)
    print("| Recipe | Training | Fell | Error, attacks | Error, grid | Fallback's share of best |")
    print("| --- " * 6 + "|")
    for index, (name, settings) in enumerate(recipes().items()):
        bundle = train(TrainingConfig.model_validate(settings), OUT / str(index))
        print(row(name, bundle), flush=True)


if __name__ == "__main__":
    main()
