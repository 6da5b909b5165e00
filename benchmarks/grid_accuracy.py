"""Measures the grid solver against the closed forms, a coarser grid and its own attacks.

./run python benchmarks/grid_accuracy.py

The times mean something only while the cache is empty.
"""

import time

import torch

from leap_filter.systems import make_system
from leap_training.truth.attacks import own_attack_cost
from leap_training.truth.closed_forms import ExactLeap, ExactReachability
from leap_training.truth.comparison import BAND, gap, sample_scenes
from leap_training.truth.grid import solve_best, solve_reachability
from leap_training.truth.reductions import Line, reduce_system

_ATTACKED = 300


def report(label: str, values: torch.Tensor, truth: torch.Tensor) -> None:
    found = gap(values, truth)
    assert found is not None
    print(f"  {label}: error {found.error.value:.1%}, bias {found.bias.value:+.1%}", flush=True)


def measure(name: str) -> None:
    reduction = reduce_system(make_system(name))
    assert reduction is not None
    scenes = sample_scenes(reduction)
    start = time.process_time()
    best = solve_best(reduction)
    print(f"{name}{reduction.conditions}: the best J took {time.process_time() - start:.1f} s")
    values = best.scene_value(scenes)
    report("half the cells against these", solve_best(reduction, 0.5).scene_value(scenes), values)

    picked = ((values > BAND[0]) & (values < BAND[1])).nonzero()[:_ATTACKED, 0]
    cost = own_attack_cost(best, scenes.take(picked))
    hit = cost.isfinite()
    ratio = cost[hit].sum() / values[picked][hit].sum()
    print(f"  {hit.sum()} of {len(hit)} own attacks hit, at {ratio:.3f} of the value")

    if isinstance(reduction, Line):
        report("against the closed form", values, ExactLeap().scene_value(scenes))
        for bound in (0.0, 0.5):
            solved = solve_reachability(reduction, bound).scene_value(scenes)
            exact = ExactReachability(bound).scene_value(scenes)
            report(f"least clearance at bound {bound} against the closed form", solved, exact)


if __name__ == "__main__":
    torch.set_num_threads(1)
    for system_name in ("double_integrator", "dubins", "go2_drone", "crowd"):
        measure(system_name)
