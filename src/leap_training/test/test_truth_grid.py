"""The grid solver against closed forms, worked examples and real attacks."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from truth_fixtures import private_cache  # noqa: F401

from leap_filter.errors import ConfigError, InputError
from leap_filter.obstacles import UNSEEN_ROW
from leap_filter.systems import DoubleIntegrator, Dubins, make_system
from leap_training.truth import grid, scheme
from leap_training.truth.attacks import own_attack_cost
from leap_training.truth.closed_forms import ExactLeap, ExactReachability, KickedDoubleIntegrator
from leap_training.truth.comparison import gap, sample_scenes
from leap_training.truth.grid import solve_best, solve_fallback, solve_reachability
from leap_training.truth.reductions import Axis, interpolate, reduce_system

LINE = reduce_system(DoubleIntegrator())
CAR = reduce_system(Dubins())
GO2 = reduce_system(make_system("go2_drone"))
DRONE = [1.2, 0.4, -0.3, 0.4, 0.1]


def error(solved, exact, reduction=LINE):
    scenes = sample_scenes(reduction, 2000)
    return gap(solved.scene_value(scenes), exact.scene_value(scenes)).error.value


def constant(*command):
    return lambda scene: torch.tensor(command).expand(*scene.state.shape[:-1], -1)


def test_the_best_value_and_fallback_are_the_closed_forms():
    best = solve_best(LINE)
    assert error(best, ExactLeap()) < 0.01
    assert (best.fallback([[1, -1], [3, 0], [0.1, -2], [4, 2]]) == 1).all()


def test_a_weak_fallback_has_the_value_of_a_weak_engine():
    exact = ExactLeap(DoubleIntegrator(max_acceleration=0.6))
    assert error(solve_fallback(LINE, constant(0.6)), exact) < 0.015


@pytest.mark.parametrize("bound", [0.0, 0.5])
def test_least_clearance_is_the_closed_form(bound):
    solved = solve_reachability(LINE, bound, 0.5)
    assert error(solved, ExactReachability(bound)) < 0.005
    assert solved.value([0.5, -1.2]) == pytest.approx(0.5 - 0.72 / (1 - bound), abs=0.02)


@pytest.mark.parametrize(
    ("reduction", "detail", "tolerance"), [(LINE, 1, 0.02), (CAR, 1, 0.04), (GO2, 0.5, 0.08)]
)
def test_real_attacks_cost_what_the_grid_says(reduction, detail, tolerance):
    best, scenes = solve_best(reduction, detail), sample_scenes(reduction, 200)
    values = best.scene_value(scenes)
    picked = ((values > 0.1) & (values < 2)).nonzero()[:25, 0]
    cost = own_attack_cost(best, scenes.take(picked), duration=20)
    assert cost.sum() / values[picked].sum() == pytest.approx(1, abs=tolerance)


def test_a_car_heading_straight_away_is_on_no_false_ridge():
    # Driving straight, its value is mirror-symmetric, so the central slope there is zero.
    straight = solve_fallback(CAR, constant(0.0), 0.5)
    on_the_line, beside_it = straight.value([[3, 0, 0], [3, 0, 0.1]])
    # Turning at the stop for a half turn and 2 atan(1/3) more points it at the centre.
    assert beside_it < on_the_line < (math.pi + 2 * math.atan(1 / 3)) / 2


def test_fleeing_from_a_post_costs_what_pushing_back_does():
    # Against a speed s, closing a gap through channels of total variance q costs 2 s gap / q.
    post = reduce_system(make_system("go2_drone"), 0.0)

    def flee(scene):
        heading = scene.state[..., 2]  # The grid puts the post due east of the robot.
        return torch.stack([0 * heading + 0.6, 1.5 * heading.sin().sign()], -1)

    value = solve_fallback(post, flee).value([1.0, 0, 0], [[0, 0, 0, 0, 0.1]])
    assert value == pytest.approx(2 * 0.6 * 0.5 / (0.3**2 + 0.2**2), rel=0.02)


def test_a_tail_chase_gains_what_the_difference_in_speed_is_worth():
    near, far = solve_best(GO2, 0.5).value([[1.5, 0, 0], [2.5, 0, 0]], [[0, 0, 0.5, 0, 0.1]])
    assert far - near == pytest.approx(2 * (0.6 - 0.5) / (0.3**2 + 0.2**2), rel=0.02)


def test_standing_still_is_worth_nothing():
    post = reduce_system(make_system("go2_drone"), 0.0)
    with pytest.warns(UserWarning, match="has not settled"):
        still = solve_fallback(post, constant(0.0, 0.0), 0.5)
    assert still.value([1.0, 0, 0], [[0, 0, 0, 0, 0.1]]) < 0.1


def test_the_cars_closest_approach_follows_its_turning_circle():
    hj = solve_reachability(CAR, detail=0.5)
    for distance in (1.5, 2.0, 4.0):
        assert hj.value([-distance, 0, 0]) == pytest.approx(math.hypot(distance, 1) - 2, abs=0.02)
    # A bound of 0.25 takes 0.5 off the steering, which doubles the radius.
    hji = solve_reachability(CAR, 0.25, 0.5)
    assert hji.value([-3, 0, 0]) == pytest.approx(math.hypot(3, 2) - 3, abs=0.02)


def test_only_what_is_in_range_counts():
    best = solve_best(GO2, 0.5)
    alone = best.value([0, 0, 0], [DRONE])
    assert 0 < alone < 5
    assert best.value([0, 0, 0], [UNSEEN_ROW, DRONE, [3.1, 0, -0.5, 0, 0.1]]) == alone
    assert (
        best.fallback([0, 0, 0], [UNSEEN_ROW, DRONE]) == best.fallback([0, 0, 0], [DRONE])
    ).all()
    assert best.value([0, 0, 0], []) == best.value([-3, 0, 0], [DRONE]) == GO2.system.cap
    assert best.value([1, 0.4, 0], [DRONE]) == 0


def test_turning_and_shifting_the_world_changes_nothing():
    best = solve_best(GO2, 0.5)
    turned = best.value([5, 7, math.pi / 2 + 0.3], [[5 - 0.4, 7 + 1.2, -0.4, -0.3, 0.1]])
    assert turned == pytest.approx(best.value([0, 0, 0.3], [DRONE]))


@pytest.mark.parametrize("disc", [[1, 0, 0.7, 0, 0.1], [1, 0, 0.5, 0, 0.3]])
def test_a_disc_unlike_the_grids_is_refused(disc):
    with pytest.raises(InputError, match="holds only discs"):
        solve_best(GO2, 0.5).value([0, 0, 0], [disc])


def test_a_system_with_another_effort_has_no_grid():
    assert reduce_system(KickedDoubleIntegrator()) is None


@pytest.mark.parametrize("bound", [-1, math.nan, math.inf])
def test_a_senseless_bound_is_refused(bound):
    with pytest.raises(ConfigError, match="bound"):
        solve_reachability(LINE, bound)


@given(st.floats(-1, 3), st.floats(-20, 20))
def test_interpolation_recovers_a_smooth_function(length, angle):
    axes = Axis(-1, 3, 200, fine=0.1), Axis(-math.pi, math.pi, 200, periodic=True)
    table = axes[0].nodes()[:, None] * axes[1].nodes().sin()
    read = interpolate(table, axes, (torch.tensor(length), torch.tensor(angle)))
    assert read == pytest.approx(length * math.sin(angle), abs=2e-3)


def test_the_cache_is_used_keyed_and_mended(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    solves, solve = [], grid._solve
    monkeypatch.setattr(grid, "_solve", lambda *problem: solves.append(1) or solve(*problem))

    def value(reduction=LINE):
        return solve_best(reduction, 0.25).value([2, -1])

    first = value()
    assert (value(), len(solves)) == (first, 1)
    (stored,) = tmp_path.rglob("*.npz")
    whole = stored.read_bytes()
    for damaged in (b"", whole[:500], whole[:5000] + bytes(100) + whole[5100:]):
        stored.write_bytes(damaged)
        assert value() == first
    assert len(solves) == 4
    assert value(reduce_system(DoubleIntegrator(max_acceleration=1.5))) > first + 0.2
    monkeypatch.setenv("XDG_CACHE_HOME", str(stored))
    assert value() == first


def test_an_unsettled_grid_says_so(monkeypatch):
    monkeypatch.setattr(scheme, "_MOST_ITERATIONS_PER_CELL", 1)
    with pytest.warns(UserWarning, match="has not settled"):
        solved = solve_fallback(LINE, constant(0.01), 0.25)
    assert np.isfinite(solved.value([1, 0]))
