"""The QP against an independent solver, and each of OSQP's traps."""

import itertools

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from leap_filter.filtering.batched import _project
from leap_filter.filtering.qp import CommandQP

LOW, HIGH = np.array([-0.3, -1.5]), np.array([0.6, 1.5])


def solve(solver, nominal, gain, least_rate):
    return solve_within(solver, nominal, gain, least_rate, LOW, HIGH)


def solve_within(solver, *problem):
    nominal, gain, least_rate, low, high = (np.array(part, float).tolist() for part in problem)
    command = solver.solve(nominal, [[*gain, least_rate]], low, high)
    return None if command is None else np.array(command)


@pytest.fixture
def solver():
    return CommandQP(HIGH - LOW)


def by_slsqp(nominal, gain, least_rate, low, high):
    bounds = list(zip(low, high, strict=True))
    if -linprog(-gain, bounds=bounds).fun < least_rate:
        return None
    weights = (high - low) ** -2
    return minimize(
        lambda u: weights @ (u - nominal) ** 2,
        (low + high) / 2,
        jac=lambda u: 2 * weights * (u - nominal),
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda u: gain @ u - least_rate, "jac": lambda u: gain},
        method="SLSQP",
        options={"ftol": 1e-14},
    ).x


def by_enumeration(nominal, gain, least_rate, low, high):
    """The best of the points that solve the problem with some constraints held as equalities."""
    ranges, candidates = high - low, [np.clip(nominal, low, high)]
    for sides in itertools.product((-1, 0, 1), repeat=len(low)):
        free = np.array(sides) == 0
        point = np.where(free, nominal, np.where(np.array(sides) < 0, low, high))
        direction = free * gain * ranges**2
        if direction @ gain > 0:
            point = point + direction * (least_rate - gain @ point) / (direction @ gain)
        candidates.append(np.clip(point, low, high))
    slack = 1e-14 * np.abs(gain).max()
    feasible = [u for u in candidates if gain @ u >= least_rate - slack]
    return min(feasible, key=lambda u: np.linalg.norm((u - nominal) / ranges))


@pytest.mark.parametrize("size", [1, 2, 4])
def test_agrees_with_slsqp_on_feasible_and_infeasible_cases(size):
    random = np.random.default_rng(size)
    low, high = -random.uniform(0.1, 2, size), random.uniform(0.1, 2, size)
    solver, infeasible = CommandQP(high - low), 0
    for _ in range(100):
        gain = random.normal(size=size) * (random.random(size) > 0.2)
        problem = (random.normal(size=size), gain, random.normal() * size, low, high)
        expected, found = by_slsqp(*problem), solve_within(solver, *problem)
        if expected is None:
            infeasible += 1
            assert found is None
        else:
            assert found == pytest.approx(expected, abs=1e-5)
    assert 10 < infeasible < 60


@settings(max_examples=300)
@given(
    nominal=st.tuples(*[st.floats(-4, 4)] * 2),
    signs=st.tuples(*[st.sampled_from([-1, 0, 1])] * 2),
    exponents=st.tuples(*[st.floats(-3, 3)] * 2),
    scale=st.sampled_from([1e-30, 1e-6, 1, 1e12]),
    share=st.floats(0, 0.999999),
)
def test_both_solvers_are_exact_however_badly_the_gain_is_scaled(
    nominal, signs, exponents, scale, share
):
    nominal, gain = np.array(nominal), scale * np.array(signs) * 10.0 ** np.array(exponents)
    rates = [gain @ corner for corner in itertools.product(*zip(LOW, HIGH, strict=True))]
    least_rate = min(rates) + share * (max(rates) - min(rates))
    expected = by_enumeration(nominal, gain, least_rate, LOW, HIGH)
    found = solve(CommandQP(HIGH - LOW), nominal, gain, least_rate)
    tensors = map(torch.tensor, (nominal, gain, least_rate, LOW, HIGH, HIGH - LOW))
    assert found == pytest.approx(expected, abs=1e-6)
    assert _project(*tensors).numpy() == pytest.approx(expected, abs=1e-6)
    assert (found >= LOW).all() and (found <= HIGH).all()
    assert gain @ found >= least_rate - 1e-6 * np.abs(gain).max()


def test_distance_is_measured_in_shares_of_each_range(solver):
    # Minimising (v / 0.9)² + (w / 3)² on v + w = 0.981 puts v : w at 0.81 : 9.
    assert solve(solver, [0, 0], [1, 1], 0.981) == pytest.approx([0.081, 0.9], abs=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_many_rows_agree_with_slsqp(seed):
    random = np.random.default_rng(seed)
    low, high, count = -random.uniform(0.1, 2, 3), random.uniform(0.1, 2, 3), random.integers(2, 14)
    gains, rates = random.normal(size=(count, 3)), -random.uniform(0, 1, count)
    nominal, weights = 2 * random.normal(size=3), (high - low) ** -2
    expected = minimize(
        lambda u: weights @ (u - nominal) ** 2,
        np.zeros(3),
        jac=lambda u: 2 * weights * (u - nominal),
        bounds=list(zip(low, high, strict=True)),
        constraints={"type": "ineq", "fun": lambda u: gains @ u - rates, "jac": lambda u: gains},
        method="SLSQP",
        options={"ftol": 1e-14},
    ).x
    problem = (part.tolist() for part in (nominal, np.c_[gains, rates], low, high))
    assert CommandQP((high - low).tolist(), 13).solve(*problem) == pytest.approx(expected, abs=1e-5)


def test_rows_that_can_each_be_met_but_not_together_give_no_command():
    rows = [[1.0, 0.0, 0.4], [-1.0, 0.0, -0.2]]
    assert CommandQP([0.9, 3.0], 2).solve([0.0, 0.0], rows, LOW.tolist(), HIGH.tolist()) is None


def test_the_answer_is_osqps_own(solver):
    assert solve(solver, [0, 0], [1, 1], 0.981) is not None
    # Cut short, OSQP has no solution, and nothing else supplies one.
    (inner,) = solver._solvers
    settings = inner.get_settings()
    settings.max_iter = 1
    inner.update_settings(settings)
    assert solve(solver, [0, 0], [1, 1], 0.981) is None


def test_a_command_that_the_box_pins_does_not_swamp_the_others(solver, capfd):
    found = solve_within(solver, [0.2, 0], [1e6, 1e-9], 2e5 + 1e-9, [0.2, -1.5], [0.2, 1.5])
    assert found == pytest.approx([0.2, 1.0], abs=0.05)
    assert capfd.readouterr() == ("", "")


def test_an_infeasible_problem_gives_no_command_rather_than_a_huge_one(solver):
    assert solve(solver, [0, 0], [1, 0], 0.6 + 1e-9) is None
    assert solve(solver, [0, 0], [0, 0], 1e-9) is None
    assert solve(solver, [0, 0], [1, 0], 0.6) == pytest.approx([0.6, 0])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_non_finite_number_does_not_poison_later_solves(solver, bad):
    before = solve(solver, [0, 0], [1, 1], 1.9)
    assert solve(solver, [bad, 0], [-1, 1], 0.5) is None
    assert solve(solver, [0, 0], [bad, 1], 0.5) is None
    assert solve(solver, [0, 0], [1, 1], bad) is None
    assert solve(solver, [0, 0], [1, 1], 1.9).tobytes() == before.tobytes()


def test_a_gain_that_was_zero_can_change(solver):
    assert solve(solver, [0, 9], [1, 0], 0.3) == pytest.approx([0.3, 1.5])
    assert solve(solver, [9, 0], [0, 1], 0.3) == pytest.approx([0.6, 0.3])


def test_a_solution_on_a_limit_does_not_overshoot_it(solver):
    command = solve(solver, [0.6, 1.4], [-0.1, 1], 1.49)
    assert command[1] <= 1.5
    assert command == pytest.approx([0.1, 1.5], abs=1e-6)


def test_an_enormous_nominal_command_is_no_trouble(solver):
    assert solve(solver, [1e300, 0], [-1, 0], -0.2) == pytest.approx([0.2, 0])


def test_nothing_is_printed(capfd):
    solver = CommandQP(HIGH - LOW)
    for gain in ([1, 0], [0, 1], [1, 1], [0, 0]):
        for least_rate in (-1, 0.3, 9):
            solve(solver, [-9, -9], gain, least_rate)
    assert capfd.readouterr() == ("", "")
