import itertools
import math

import numpy as np
import pytest
import torch

from leap_filter import Certificate, SafetyFilter
from leap_filter.obstacles import wall_rows
from leap_filter.simulation import filtered, rollout
from leap_filter.simulation.position_swap import PositionSwap
from leap_training.baselines.handcrafted import export_handcrafted
from leap_training.evaluation.seeds import report_seeds
from leap_training.evaluation.tasks import TASKS


@pytest.mark.parametrize(
    ("task", "state", "obstacles", "expected"),
    [
        # A gap of 2 m that closes at 1 m/s, a second ahead.
        ("dubins", [-3, 0, 0], None, 1.0),
        # A gap of 1.4 m that closes at 0.5 m/s, 1.6 s ahead.
        ("position_swap", [0, 0, 0.2, 0], [[2, 0, -0.3, 0, 0.3]], 0.6),
        # The centres would pass 0.8 m apart, and touch at 0.5 m.
        ("go2_drone", [0, 0, 0], [[1.5, 0.8, -0.5, 0, 0.1]], 0.3),
        # In 2 s the gap of 2.3 m closes by 2.2 m.
        ("go2_drone", [0, 0, 0], [[2.8, 0, -0.5, 0, 0.1]], 0.1),
        # In 0.4 s the gap of 0.6 m to a wall closes by 0.24 m.
        ("go2_drone", [0, 0, 0], wall_rows([[1, 0]], [[1, 0]]), 0.36),
        ("crowd", [0, 0, math.pi / 2], [[1, 2, 0, -0.9, 0.3]], 0.3),
        ("crowd", [0, 0, 0], [[3.1, 0, -0.9, 0, 0.3]], 10.0),
        ("crowd", [0, 0, 0], [], 10.0),
    ],
)
def test_values_worked_out_by_hand(task, state, obstacles, expected):
    value = Certificate.load(f"{task}_handcrafted").value(state, obstacles)
    assert value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("task", "robust"),
    [*itertools.product(TASKS, [False, True]), ("mobile_base", False), ("driven_base", False)],
)
def test_the_shipped_bundles_are_what_the_command_writes(task, robust, tmp_path):
    fresh = export_handcrafted(task, tmp_path, robust)
    shipped = Certificate.load(fresh.folder.name)
    scene = fresh.system.sample(200, torch.Generator().manual_seed(0), 3 * (task != "dubins"))
    assert shipped.defaults == fresh.defaults
    torch.testing.assert_close(shipped.scene_value(scene), fresh.scene_value(scene))
    torch.testing.assert_close(shipped.scene_fallback(scene), fresh.scene_fallback(scene))


@pytest.mark.parametrize("side", [1, -1])
def test_the_filter_and_the_fallback_steer_away_from_an_oncoming_disc(side):
    certificate = Certificate.load("crowd_handcrafted")
    oncoming = [[2.5, 0.8 * side, -0.9, 0, 0.3]]
    safety = SafetyFilter(certificate, budget=0.3, mode="cbf_qp")
    assert side * safety.step([0, 0, 0], [0.6, 0], oncoming).command[1] < -0.05
    assert side * certificate.fallback([0, 0, 0], oncoming)[1] == -1.5


def test_the_robust_car_allows_for_half_a_unit_of_added_steering():
    plain, robust = (
        SafetyFilter(Certificate.load(name), budget=0.0, alpha=1.5).step([-2, 1.2, 0], [-1.0])
        for name in ("dubins_handcrafted", "dubins_robust_handcrafted")
    )
    np.testing.assert_allclose(robust.command - plain.command, [0.5], atol=1e-5)


def test_the_swap_barrier_is_no_weaker_than_the_reference():
    # An independent second-order distance barrier brings all six home in 74% at this lag.
    guard = filtered(Certificate.load("position_swap_handcrafted"))
    assert rollout(PositionSwap(lag=0.75), report_seeds(40), guard).finished.double().mean() >= 0.74
