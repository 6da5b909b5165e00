"""Measures a bundle against ground truth."""

from dataclasses import dataclass

import torch
from torch import Tensor

from leap_filter.certificate import Bundle, Certificate
from leap_filter.certificate.manifest import Mean
from leap_filter.errors import BundleError
from leap_filter.systems import Scene
from leap_training.statistics import ratio_of_means
from leap_training.truth.grid import solve_best, solve_fallback, solve_reachability
from leap_training.truth.reductions import Reduction

BAND = (0.1, 3.0)
"""The true values over which errors are measured."""

_STATES = 8000
_FEWEST_IN_BAND = 20


@dataclass(frozen=True)
class Gap:
    """How values differ from true ones that lie in the band, as shares of the mean true value."""

    error: Mean
    bias: Mean
    """Positive where the values claim too much."""
    states: int


def gap(values: Tensor, truth: Tensor) -> Gap | None:
    """None if too few true values lie in the band."""
    inside = (truth > BAND[0]) & (truth < BAND[1])
    if inside.sum() < _FEWEST_IN_BAND:
        return None
    excess, truth = (values - truth)[inside], truth[inside]
    return Gap(ratio_of_means(excess.abs(), truth), ratio_of_means(excess, truth), len(truth))


def ground_truth(bundle: Bundle, reduction: Reduction, detail: float = 1.0) -> Certificate | None:
    """What the bundle's value should be. A handcrafted barrier has no such thing."""
    if bundle.manifest.method == "leap":
        return solve_fallback(reduction, bundle.scene_fallback, detail)
    if bundle.manifest.method == "hj":
        return solve_reachability(reduction, 0.0, detail)
    if bundle.manifest.method == "hji":
        bound = bundle.manifest.config.get("disturbance_bound")
        if not isinstance(bound, int | float):
            raise BundleError(f"The HJI bundle {bundle.folder} records no disturbance_bound.")
        return solve_reachability(reduction, bound, detail)
    return None


def sample_scenes(reduction: Reduction, count: int = _STATES) -> Scene:
    return reduction.sample(count, torch.Generator().manual_seed(0))


@torch.no_grad()
def describe_accuracy(
    bundle: Bundle, truth: Certificate, reduction: Reduction, detail: float = 1.0
) -> list[str]:
    """The comparison, one finding on each line."""
    scenes = sample_scenes(reduction)
    values, true_values = bundle.scene_value(scenes), truth.scene_value(scenes)
    where = f"{BAND[0]:g} < true value < {BAND[1]:g}"
    if found := gap(values, true_values):
        lines = [
            f"Error: {found.error} over {found.states} states with {where}",
            f"Bias: {found.bias}; above 0 claims too much",
        ]
    else:
        lines = [f"Error: not measured, since almost no state has {where}"]
    if bundle.manifest.method != "leap":
        safe, truly_safe = values > 0, true_values > 0
        return [
            *lines,
            f"Safe states: {truly_safe.float().mean():.1%} on the grid, "
            f"{safe.float().mean():.1%} by the bundle, "
            f"{(safe & ~truly_safe).float().mean():.1%} by the bundle alone",
        ]
    best = solve_best(reduction, detail).scene_value(scenes)
    if best.any():
        lines.append(f"Fallback: its mean J is {ratio_of_means(true_values, best)} of the best")
    if shortfall := gap(true_values, best):
        lines[-1] += f", and {1 + shortfall.bias.value:.1%} where the best lies in that band"
    return lines
