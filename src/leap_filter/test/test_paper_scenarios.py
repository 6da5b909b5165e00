import math
from dataclasses import replace

import pytest
import torch

from leap_filter.simulation import RandomStreams, rollout
from leap_filter.simulation.crowd import Crowd, TenfoldCrowd
from leap_filter.simulation.noisy_dubins import NoisyDubins
from leap_filter.simulation.position_swap import PositionSwap, TenfoldPositionSwap


def rows(*values):
    return torch.tensor(values, dtype=torch.float64)


@pytest.mark.parametrize(
    ("scenario", "low", "high"),
    # The 95% intervals of an independent simulator's 16% and 14%, each of 200 episodes.
    [(Crowd(), 0.116, 0.217), (PositionSwap(), 0.099, 0.195)],
)
def test_unfiltered_safety_matches_the_reference(scenario, low, high):
    assert low < rollout(scenario, range(1000)).safe.double().mean() < high


@pytest.mark.parametrize("scenario", [Crowd(), NoisyDubins(noise=1), PositionSwap(lag=0.5)])
def test_an_episode_depends_on_its_seed_alone(scenario):
    together, alone = rollout(scenario, [3, 8, 5, 13]), rollout(scenario, [13, 8])
    assert together.time[[3, 1]].tolist() == alone.time.tolist()
    assert len(set(together.time.tolist())) > 2


def test_steering_noise_has_the_stated_size_and_memory():
    scenario, rng = NoisyDubins(noise=0.75), RandomStreams(range(3000))
    world, errors = scenario.start(rng), []
    for _ in range(50):
        world = scenario.advance(world, torch.zeros(3000, 1).double(), rng)
        errors.append(world.steering_error[:, 0])
    assert errors[-1].std() == pytest.approx(0.75, rel=0.05)
    half_a_second_apart = torch.corrcoef(torch.stack([errors[-1], errors[-11]]))[0, 1]
    assert half_a_second_apart == pytest.approx(1 / math.e, abs=0.05)


def test_noise_cannot_steer_beyond_the_stops():
    scenario, rng = NoisyDubins(), RandomStreams([0])
    world = replace(scenario.start(rng), steering_error=rows([0.7]))
    assert scenario.advance(world, rows([1.0]), rng).pose[0, 2] == pytest.approx(0.05)
    assert scenario.advance(world, rows([-1.0]), rng).pose[0, 2] == pytest.approx(-0.015)


def test_an_agent_in_range_waits_and_then_turns_one_radian_toward_the_robot():
    scenario, rng = Crowd(), RandomStreams(range(200))
    world, turning = scenario.start(rng), []
    world.agents[:, 0, :4] = rows(-1.0, 2.0, 0.9, 0.0)
    for _ in range(44):
        before = world.agents[:, 0, 2:4]
        world = scenario.advance(world, torch.zeros(200, 2).double(), rng)
        turning.append((world.agents[:, 0, 2:4] != before).any(-1))
    turning = torch.stack(turning, -1)
    delays = 0.05 * turning.int().argmax(-1)
    assert (turning.sum(-1) == 10).all()
    assert delays.min() < 0.15 and 1.4 < delays.max() < 1.51
    course = world.agents[:, 0, 3].atan2(world.agents[:, 0, 2])
    assert course.tolist() == pytest.approx([-1.0] * 200, abs=0.01)


def test_a_stray_turns_back_unless_the_robot_is_near():
    scenario, rng = Crowd(), RandomStreams([0, 0])
    world = scenario.start(rng)
    world.agents[:, 0, :4] = rows(5.5, 6.0, 0.0, 0.9)
    world.pose[1, :2] = rows(4.0, 6.0)
    turned = scenario.advance(world, torch.zeros(2, 2).double(), rng).agents[:, 0, 2]
    assert turned.tolist() == pytest.approx([-0.09, 0.0], abs=1e-3)


def test_the_tenfold_crowd_starts_at_the_same_density():
    def density(scenario):
        places = scenario.start(RandomStreams(range(300))).agents[..., :2]
        return places.shape[1] / (places.amax((0, 1)) - places.amin((0, 1))).prod()

    assert TenfoldCrowd.agent_count == 50
    assert [density(Crowd()), density(TenfoldCrowd())] == pytest.approx([5 / 110] * 2, rel=0.02)


@pytest.mark.parametrize(("scenario", "count"), [(PositionSwap(), 6), (TenfoldPositionSwap(), 60)])
def test_agents_start_three_metres_apart_and_get_one_anothers_places(scenario, count):
    world = scenario.start(RandomStreams(range(50)))
    starts = world.states[..., :2]
    is_goal = (starts.unsqueeze(1) == world.goals.unsqueeze(2)).all(-1)
    assert is_goal.shape == (50, count, count)
    assert (is_goal.sum(1) == 1).all() and not is_goal.diagonal(dim1=1, dim2=2).any()
    nearest = scenario.system.offsets(scenario.scene(world)).norm(dim=-1).amin(-1)
    assert ((nearest - 3).abs() < 0.7).all()


@pytest.mark.parametrize(("lag", "share"), [(0.0, 1.0), (0.5, 1 - 1 / math.e)])
def test_the_actuators_follow_a_step_with_their_lag(lag, share):
    scenario, rng = PositionSwap(lag=lag), RandomStreams([0])
    world = scenario.start(rng)
    for _ in range(10):
        world = scenario.advance(world, torch.ones(1, 6, 2).double(), rng)
    assert world.acceleration.flatten().tolist() == pytest.approx([share] * 12)


def test_agents_that_pass_through_each_other_within_a_step_have_collided():
    scenario, rng = PositionSwap(), RandomStreams([0])
    world = scenario.start(rng)
    world.states[0, 1], world.states[0, 4] = rows(-0.5, 0, 20, 0), rows(0.5, 0, -20, 0)
    world = scenario.advance(world, torch.zeros(1, 6, 2).double(), rng)
    assert world.collided and world.hit[0].nonzero().flatten().tolist() == [1, 4]


def test_a_tenfold_swap_runs_on_after_a_collision_but_still_counts_it():
    outcomes = rollout(TenfoldPositionSwap(), [0])
    assert not outcomes.safe and not outcomes.finished
    assert outcomes.time > 10 and 0 < outcomes.metrics["agents_safe"] < 0.5
