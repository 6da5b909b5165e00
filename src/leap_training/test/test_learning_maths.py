import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from leap_filter.systems import make_system
from leap_training.learning.fitting import AsymmetricLoss
from leap_training.learning.games import ClearanceGame, EffortGame, Outcome, lambda_returns
from leap_training.learning.polish import blend, n_step_returns
from leap_training.learning.ppo import clipped_objective
from leap_training.statistics import rate, ratio_of_means

SYSTEM = make_system("double_integrator", {"dt": 0.5, "cap": 100})


def one(number):
    return torch.tensor([number])


def outcome(effort=0.0, margin=1.0, swept=1.0, escaped=False):
    return Outcome(one(margin), one(swept), one(effort), one(escaped))


def returns(game, outcomes, values, ended, trace):
    found = lambda_returns(game, outcomes, [*map(one, values)], [*map(one, ended)], trace)
    return found.flatten().tolist()


@given(
    st.lists(st.tuples(st.floats(0.125, 4), st.floats(0, 4)), min_size=1, max_size=8),
    st.floats(0, 1),
)
def test_effort_returns_are_the_value_plus_gae(steps, trace):
    efforts, next_values = zip(*steps, strict=True)
    values = [1.0, *next_values]
    deltas = [0.5 * effort + values[t + 1] - values[t] for t, effort in enumerate(efforts)]
    expected = [
        values[t] + sum(trace**ahead * delta for ahead, delta in enumerate(deltas[t:]))
        for t in range(len(steps))
    ]
    outcomes = [outcome(effort) for effort in efforts]
    found = returns(EffortGame(SYSTEM), outcomes, next_values, [False] * len(steps), trace)
    assert found == pytest.approx(expected, abs=1e-4)


def test_an_attack_pays_only_until_contact():
    outcomes = [outcome(2.0), outcome(4.0, margin=0.1, swept=-0.3)]
    assert returns(EffortGame(SYSTEM), outcomes, [7.0, 7.0], [False, True], 1.0) == [1.5, 0.5]


def test_an_escape_costs_more_than_the_cap():
    assert returns(EffortGame(SYSTEM), [outcome(0.1, escaped=True)], [0.0], [True], 1.0)[0] > 100


def test_a_new_episode_cuts_the_trace_but_is_not_terminal():
    found = returns(
        EffortGame(SYSTEM), [outcome(2.0), outcome(8.0)], [3.0, 5.0], [True, False], 1.0
    )
    assert found == [4.0, 9.0]


def test_an_unaided_failure_is_valued_by_its_depth():
    outcomes = [outcome(), outcome(swept=-0.25), outcome(margin=-0.25, swept=-0.125)]
    found = returns(EffortGame(SYSTEM), outcomes, [9.0] * 3, [False] * 3, 1.0)
    assert found == [-0.25] * 3


def test_clearance_returns_take_the_minimum_over_time_not_the_sum():
    outcomes = [outcome(margin=3.0, swept=2.0), outcome(margin=2.0, swept=0.5)]
    found = returns(ClearanceGame(SYSTEM, 0, 0.02), outcomes, [9.0, 9.0], [False, False], 1.0)
    second = 0.01 * 2 + 0.99 * 0.5
    assert found == pytest.approx([0.01 * 3 + 0.99 * second, second])


@given(st.floats(-3, 3))
def test_a_critic_output_has_no_error_against_its_own_value(output):
    for game in (EffortGame(SYSTEM), ClearanceGame(SYSTEM, 0, 0.02)):
        value = game.value(one(output), one(1.0))
        assert game.error(one(output), one(1.0), value).item() == pytest.approx(0, abs=1e-5)


def test_n_step_returns_by_hand():
    cost = torch.tensor([[1.0], [2], [3], [4], [9]])
    value = torch.tensor([[10.0], [20], [30], [40], [50]])
    terminal = torch.tensor([[False], [False], [False], [False], [True]])
    assert n_step_returns(cost, value, terminal, 2).flatten().tolist() == [33, 45, 7, 4, 0]


def test_the_blended_estimate_by_hand():
    fails, reached = torch.tensor([0.6, 0.4, 0.4, 0.0]), torch.tensor([1.0, 1.0, 0.75, 0.0])
    assert blend(fails, reached, torch.tensor(2.0), 0.5, 10.0).tolist() == [0, 2, 4, 10]


def test_the_clipped_objective_by_hand():
    ratio, advantage = torch.tensor([1.5, 0.5, 1.5, 0.5]), torch.tensor([1.0, 1, -1, -1])
    assert clipped_objective(ratio, advantage, 0.25).tolist() == [1.25, 0.5, -1.5, -0.75]


@given(st.floats(0.1, 5))
def test_claiming_far_too_much_is_worse_than_far_too_little(size):
    assert (
        AsymmetricLoss(3.0, 0.05).loss(one(size))
        > size**2
        > AsymmetricLoss(3.0, 0.05).loss(one(-size))
        > 0
    )


@given(st.floats(0.1, 5), st.floats(0, 1))
def test_lift_weakens_only_the_attacks_that_would_raise_the_critic(size, lift):
    # With no caution, an error beyond 0.1 costs e² if too high, and 0.2 |e| - 0.01 if too low.
    caution = AsymmetricLoss(1.0, 0.1)
    assert caution.bound_loss(one(size), lift).item() == pytest.approx(size**2, rel=1e-4)
    too_low = caution.bound_loss(one(-size), lift).item()
    assert too_low == pytest.approx(lift * (0.2 * size - 0.01), abs=1e-4)


def test_intervals_match_published_ones():
    # Newcombe (1998), the score method without continuity correction.
    for count, total, low, high in [(81, 263, 0.2553, 0.3662), (0, 20, 0.0, 0.1611)]:
        found = rate(count, total)
        assert (found.low, found.high) == pytest.approx((low, high), abs=1e-4)
    ratio = ratio_of_means([0, 1] * 200, [2] * 400)
    assert (ratio.low, ratio.value, ratio.high) == pytest.approx((0.2255, 0.25, 0.2745), abs=0.004)
