"""The paper's theorems as properties, with the double integrator's exact certificates."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from leap_filter import SafetyFilter
from leap_filter.filtering import Action, BatchedFilter
from leap_filter.systems import DoubleIntegrator, Scene
from leap_training.truth.closed_forms import ExactLeap, KickedDoubleIntegrator

CERTIFICATES = {
    "quadratic": ExactLeap(DoubleIntegrator(cap=100)),
    "absolute": ExactLeap(KickedDoubleIntegrator(cap=100)),
}
both_efforts = pytest.mark.parametrize("effort", CERTIFICATES)
LAWS = ["fallback", "switch", "switch_qp", "budget_qp"]
DT, STEPS, EPISODES = 0.01, 500, 400
# The theorems are in continuous time. A filter that acts every DT loses about 2 DT of value.
WITHIN, JUST_OVER = 0.95, 1.05


def advance(state, acceleration):
    position, velocity = state[..., 0], state[..., 1]
    moved = position + velocity * DT + acceleration * DT**2 / 2
    return np.stack([moved, velocity + acceleration * DT], -1)


def cost(effort, push):
    return DT * (push**2 / 2 if effort == "quadratic" else np.abs(push))


def on_level(effort, level, random):
    """States whose value is `level`, by bisection on the velocity."""
    position = random.uniform(1, 4, len(level))
    slow, fast = np.full_like(level, -4), np.full_like(level, 4)
    for _ in range(40):
        middle = (slow + fast) / 2
        above = CERTIFICATES[effort].value(np.stack([position, middle], -1)) > level
        slow, fast = np.where(above, slow, middle), np.where(above, middle, fast)
    return np.stack([position, fast], -1)


def cheapest_attack(effort, state):
    """The push (steps, episodes) that just reaches the wall against full thrust."""
    position, velocity = state.T
    times = DT * (np.arange(STEPS)[:, None] + 0.5)
    if effort == "absolute":
        return -(velocity + np.sqrt(2 * position)) / DT * (times < DT)
    end = velocity + np.sqrt(velocity**2 + 6 * position)
    return -3 * (position + velocity * end + end**2 / 2) / end**3 * np.maximum(end - times, 0)


def costing(effort, pushes, total):
    ratio = total / cost(effort, pushes).sum(0)
    return pushes * (np.sqrt(ratio) if effort == "quadratic" else ratio)


def varied_attacks(effort, state, random):
    """The cheapest attack, on time and late, then pulses and noise."""
    count, steps = len(state), np.arange(STEPS)[:, None]
    best = cheapest_attack(effort, state)
    start = random.integers(0, STEPS // 2, count)
    late = np.take_along_axis(best, np.maximum(steps - start, 0), 0) * (steps >= start)
    pulse = -1.0 * ((steps >= start) & (steps < start + random.integers(1, 150, count)))
    noise = random.normal(-0.5, 1, (STEPS // 20, count)).repeat(20, 0)
    return np.choose(np.arange(count) % 4, [best, late, pulse, noise])


def run(effort, law, state, budget, pushes, alpha):
    """Drive at the wall. Returns the positions, values and efforts (steps, episodes)."""
    certificate, spent, history = CERTIFICATES[effort], np.zeros(len(state)), []
    mode = "switch" if law == "fallback" else law
    levels = torch.from_numpy(budget + 1e3 * (law == "fallback"))
    safety = BatchedFilter(certificate, budget=levels, alpha=torch.tensor(alpha), mode=mode)
    nominal = -torch.ones(len(state), 1, dtype=torch.float64)
    for push in pushes:
        scene = Scene.without_obstacles(torch.from_numpy(state))
        result = safety.step(scene, nominal, torch.from_numpy(spent))
        history.append((state[:, 0], result.value.numpy(), spent))
        state, spent = (
            advance(state, result.command[:, 0].numpy() + push),
            spent + cost(effort, push),
        )
    return np.array(history).transpose(1, 0, 2)


@both_efforts
@given(position=st.floats(0.05, 4), velocity=st.floats(-3, 2))
@settings(max_examples=50)
def test_the_value_is_a_barrier_because_the_fallback_never_lowers_it(effort, position, velocity):
    certificate = CERTIFICATES[effort]
    budget = float(certificate.value([position, velocity])) * (1 - 1e-6)
    if budget > 1e-3:
        for mode in ("cbf_qp", "budget_qp"):
            result = SafetyFilter(certificate, budget=budget, mode=mode).step(
                [position, velocity], [-1]
            )
            assert result.action in (Action.ADJUST, Action.PASS)


@both_efforts
def test_cbf_qp_keeps_the_value_above_the_budget_without_disturbance(effort):
    random = np.random.default_rng(0)
    budget = random.uniform(0.5, 2, EPISODES)
    state = on_level(effort, budget * random.uniform(1, 2, EPISODES), random)
    alpha = random.uniform(0.1, 3, EPISODES)
    position, value, _ = run(effort, "cbf_qp", state, budget, np.zeros((STEPS, EPISODES)), alpha)
    assert position.min() > 0
    assert 0.99 < (value / budget).min() < 1.001


@both_efforts
@pytest.mark.parametrize("law", LAWS)
def test_no_disturbance_within_the_budget_causes_failure(effort, law):
    random = np.random.default_rng(1)
    budget, alpha = random.uniform(0.5, 2, EPISODES), random.uniform(0.1, 5, EPISODES)
    state = on_level(effort, budget * random.choice([1, 1, 1.5], EPISODES), random)
    pushes = costing(effort, varied_attacks(effort, state, random), WITHIN * budget)
    position, value, spent = run(effort, law, state, budget, pushes, alpha)
    assert position.min() > 0
    assert ((value + spent) / budget).min() > WITHIN
    assert (value / budget).min() < 0.1, "the attacks must come close to succeeding"


@both_efforts
@pytest.mark.parametrize("law", LAWS)
def test_a_disturbance_just_over_the_budget_causes_failure(effort, law):
    random = np.random.default_rng(2)
    budget = random.uniform(0.5, 1.5, 50)
    state = on_level(effort, budget, random)
    pushes = costing(effort, cheapest_attack(effort, state), JUST_OVER * budget)
    position, _, _ = run(effort, law, state, budget, pushes, 0.5)
    assert (position.min(0) <= 0).all()


def test_cbf_qp_alone_does_not_cover_the_budget():
    effort, random = "quadratic", np.random.default_rng(3)
    budget = np.ones(50)
    state = on_level(effort, budget, random)
    pushes = np.zeros((STEPS, 50))
    pushes[:300] = -1
    position, _, _ = run(effort, "cbf_qp", state, budget, costing(effort, pushes, WITHIN), 0.1)
    assert position.min() <= 0


@pytest.mark.parametrize(("effort", "noise"), [("quadratic", 0.01), ("absolute", 0.001)])
def test_budget_qp_is_safe_on_its_own_estimate_of_the_effort(effort, noise):
    random = np.random.default_rng(4)
    states = on_level(effort, np.ones(4), random)
    attacks = costing(effort, varied_attacks(effort, states, random), 0.9)
    safety = SafetyFilter(
        CERTIFICATES[effort], alpha=3, mode="budget_qp", credit_effort=True, state_noise=noise
    )
    steered_below_budget = 0
    for state, pushes in zip(states, attacks.T, strict=True):
        safety.reset()
        spent = 0.0
        for step, push in enumerate(pushes[:350]):
            assessment = safety.assess(state + random.normal(0, noise, 2), time=step * DT)
            result = safety.apply(assessment, [-1])
            assert state[0] > 0
            assert assessment.effort.lower <= spent + 1e-9
            steered_below_budget += result.value < 0.95 and result.action == Action.ADJUST
            state, spent = advance(state, result.command[0] + push), spent + cost(effort, push)
    assert steered_below_budget > 0
