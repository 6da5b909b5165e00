"""The experiments that use exact and grid certificates."""

import pytest
import torch
from truth_fixtures import private_cache  # noqa: F401

from leap_filter.simulation import simulate
from leap_training.evaluation import double_integrator, dubins_maps
from leap_training.evaluation.double_integrator_pulses import Pulses, trace
from leap_training.evaluation.methods import Setting
from leap_training.truth.closed_forms import ExactLeap, ExactReachability, KickedDoubleIntegrator


def share(cell):
    return float(cell.partition("%")[0]) / 100


def test_undisturbed_the_nominal_swing_stops_short_of_the_wall(monkeypatch):
    monkeypatch.setattr("leap_training.evaluation.double_integrator_pulses.EFFORT", 0.0)
    positions = [float(step.world.state[0, 0]) for step in simulate(Pulses(), [0])]
    assert (min(positions), positions[-1]) == pytest.approx((0.2, 3.8), abs=0.02)


def test_pulses_within_the_budget_beat_hji_and_not_leap():
    hji = trace(ExactReachability(0.5), Setting(0.0, 2.0), "switch_qp", range(100))
    assert not hji.safe.all()
    leap = trace(ExactLeap(KickedDoubleIntegrator()), Setting(1.0, 2.0), "budget_qp", range(100))
    assert leap.safe.all()
    assert leap.value.min() < 0.1
    assert (0.02 * leap.push.abs().sum(0)).tolist() == pytest.approx([0.95] * 100)
    assert leap.push[leap.push != 0].max() < -3


def test_a_frontier_keeps_only_settings_that_buy_safety():
    safe = torch.tensor([[1, 1], [1, 0], [1, 1], [0, 0], [0, 1]])
    intervention = torch.tensor([[0.5], [0.2], [0.4], [0.1], [0.3]])
    assert double_integrator._frontier("abcde", safe, intervention) == ["d", "b", "c"]


def test_the_report_counts_the_switchs_chatter(monkeypatch):
    monkeypatch.setattr(Pulses, "dt", 0.1)
    monkeypatch.setattr(double_integrator, "_HJI_BOUNDS", (0.5, 0.9))
    pulses, trade_off, filters = double_integrator.double_integrator_sections(4)
    assert [row["Method"] for row in trade_off.table] == ["LEAP", "HJ", "HJI 0.5", "HJI 0.9"]
    assert {row["seed"] for row in pulses.episodes["pulses"]} == {1, 3, 5, 7}
    jumps = {row["Method"]: float(row["Jumps an episode"].split()[0]) for row in filters.table}
    assert jumps["switch"] > 5 * max(jumps["switch_qp"], jumps["budget_qp"], 0.2)


def test_the_state_that_hj_prefers_collides_more(monkeypatch):
    monkeypatch.setattr(dubins_maps, "_RANDOM_STATES", 10)
    _, opposite = dubins_maps.dubins_sections(40)
    beside, heading = opposite.table
    assert float(beside["LEAP, grid"]) > float(heading["LEAP, grid"])
    assert float(beside["HJ, grid"]) < float(heading["HJ, grid"])
    assert share(beside["Collided"]) == 0
    assert share(heading["Collided"]) > 0.1
