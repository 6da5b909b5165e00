"""Writes the handcrafted baselines as bundles: `python -m leap_training.baselines.handcrafted DIR`.

The shapes and constants are the best of several families tried on the selection seeds, and each
default budget and alpha is what `leap evaluate` chose there.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import typer
from torch import nn

from leap_filter.certificate import Bundle, FilterDefaults
from leap_filter.certificate.bundle import CRITIC, FALLBACK
from leap_filter.certificate.export import export_bundle
from leap_filter.systems import make_system
from leap_filter.systems.dubins import STEERING_PER_DISTURBANCE
from leap_training.baselines.handcrafted_barriers import (
    DubinsBarrier,
    GreedyFallback,
    MobileBaseBarrier,
    PointMassBarrier,
    UnicycleBarrier,
)

_BOUND = 0.5


class _Recipe(NamedTuple):
    barrier: Callable[..., nn.Module]
    constants: dict[str, float]
    preview: float | None
    """Of the greedy fallback, in seconds. With None the shipped LEAP bundle's own is kept."""
    plain: FilterDefaults
    robust: FilterDefaults | None = None


_RECIPES = {
    "go2_drone": _Recipe(
        UnicycleBarrier,
        {"horizon": 2.0, "look_ahead": 0.0, "softness": 0.1},
        preview=0.3,
        plain=FilterDefaults(budget=0.1, alpha=2.0),
        robust=FilterDefaults(budget=0.1, alpha=2.0, robust_bound=_BOUND),
    ),
    "crowd": _Recipe(
        UnicycleBarrier,
        {"horizon": 2.0, "look_ahead": 0.1, "softness": 0.2},
        preview=0.3,
        plain=FilterDefaults(budget=0.45, alpha=2.0),
        robust=FilterDefaults(budget=0.1, alpha=2.0, robust_bound=_BOUND),
    ),
    # Its unit makes a budget of 0.5, as the learned certificate's, a gap of 0.1 m.
    "mobile_base": _Recipe(
        MobileBaseBarrier,
        {"horizon": 2.0, "lead": 0.5, "unit": 0.2},
        preview=0.1,
        plain=FilterDefaults(budget=0.5, alpha=2.0),
    ),
    "driven_base": _Recipe(
        MobileBaseBarrier,
        {"horizon": 4.0, "lead": 0.5, "unit": 1.0},
        preview=None,
        plain=FilterDefaults(budget=0.5, alpha=3.0),
    ),
    "dubins": _Recipe(
        DubinsBarrier,
        {"lead": 1.0},
        preview=0.1,
        plain=FilterDefaults(budget=0.1, alpha=2.0),
        # The car's bound applies to the added steering.
        robust=FilterDefaults(
            budget=0.1, alpha=2.0, robust_bound=_BOUND / STEERING_PER_DISTURBANCE
        ),
    ),
    "position_swap": _Recipe(
        PointMassBarrier,
        {"lead": 1.6, "softness": 0.1},
        preview=0.1,
        plain=FilterDefaults(budget=0.1, alpha=2.0),
        robust=FilterDefaults(budget=0.0, alpha=2.0, robust_bound=_BOUND),
    ),
}


def export_handcrafted(task: str, folder: Path, robust: bool) -> Bundle:
    """The robust form has the same barrier, and a constraint that allows for a disturbance."""
    recipe, system = _RECIPES[task], make_system(task)
    method = "robust_handcrafted" if robust else "handcrafted"
    barrier = recipe.barrier(system, **recipe.constants)
    fallback = (
        GreedyFallback(system, barrier, recipe.preview)
        if recipe.preview
        else (Bundle(task).folder / FALLBACK).read_bytes()
    )
    return export_bundle(
        folder / f"{task}_{method}",
        task,
        system,
        {CRITIC: barrier, FALLBACK: fallback},
        method=method,
        defaults=recipe.robust if robust else recipe.plain,
        config={"barrier": type(barrier).__name__, "preview": recipe.preview, **recipe.constants},
    )


def main(folder: Path) -> None:
    """Write TASK_handcrafted and TASK_robust_handcrafted into FOLDER, where a task has them."""
    for task, recipe in _RECIPES.items():
        for robust in (False, True) if recipe.robust else (False,):
            print(export_handcrafted(task, folder, robust).folder)


if __name__ == "__main__":
    typer.run(main)
