"""What makes a sweep cheap must not change what it finds."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from leap_filter import Certificate
from leap_filter.filtering import Action, BatchedFilter
from leap_filter.simulation import rollout
from leap_filter.systems import Scene
from leap_training.evaluation.methods import Setting
from leap_training.evaluation.pruned_filter import PrunedFilter
from leap_training.evaluation.runner import EpisodeRequest, Runner
from leap_training.evaluation.seeds import report_seeds, selection_seeds
from leap_training.evaluation.selection import SettingSelector
from leap_training.evaluation.tasks import TASKS
from leap_training.jobs import Workers

SEEDS = 100


def test_selection_and_report_seeds_never_meet():
    assert len(selection_seeds(300)) == len(report_seeds(300)) == 300
    assert not set(selection_seeds(100_000)) & set(report_seeds(100_000))


@pytest.mark.parametrize(
    "name",
    ["go2_drone", "crowd_handcrafted", "position_swap_robust_handcrafted", "dubins_handcrafted"],
)
def test_the_lean_guard_gives_the_filters_commands(name):
    certificate, generator = Certificate.load(name), torch.Generator().manual_seed(0)
    system, count = certificate.system, 5000
    scene = Scene(*(p.double() for p in system.sample(count, generator, 4 * system.has_obstacles)))
    out_of_range = torch.rand(scene.obstacles.shape[:-1], generator=generator) < 0.6
    scene.obstacles[out_of_range, 0] += 1000
    budget, alpha = 2 * torch.rand(2, count, generator=generator).double() + 0.01
    budget[:50] = system.cap
    nominal = torch.randn(count, len(system.command_names), generator=generator).double()

    full = BatchedFilter(certificate, budget=budget, alpha=alpha).step(scene, nominal)
    pruned = PrunedFilter(certificate, budget, alpha)(scene, nominal, torch.arange(count))
    assert {Action.PASS, Action.ADJUST, Action.FALLBACK} <= set(full.action.tolist())
    torch.testing.assert_close(pruned, full.command, atol=2e-3, rtol=0)


@pytest.mark.parametrize("name", ["dubins", "position_swap"])
def test_conditions_that_share_a_batch_each_get_their_own_episodes(name):
    scenarios, seeds = TASKS[name].conditions.values(), {Setting(0, 1): [4, 2], Setting(1, 1): [7]}
    results = Runner(Workers()).run(
        [EpisodeRequest(None, scenario, seeds) for scenario in scenarios]
    )
    times = [[time for own in result.values() for time in own["time"]] for result in results]
    assert times == [rollout(scenario, [4, 2, 7]).time.tolist() for scenario in scenarios]
    assert times[0] != times[-1]


def made_up_episodes(seed):
    generator, episodes = np.random.default_rng(seed), {}
    for index in range(20):
        safe = generator.random(SEEDS) < generator.choice([0.3, 0.9, 0.96, 0.99, 1])
        finished = safe & (generator.random(SEEDS) < generator.choice([0, 0.5, 0.9, 0.97, 1]))
        time = np.where(finished, 7.5 + generator.exponential(1, SEEDS), 30.0)
        episodes[Setting(index, 1)] = {"safe": safe, "finished": finished, "time": time}
    return episodes


def best_of_all(episodes, needed, timed):
    def merit(setting):
        own = episodes[setting]
        return -own["time"][own["safe"]].mean() if timed else own["finished"].sum()

    safe = {setting: own["safe"].sum() for setting, own in episodes.items()}
    eligible = [setting for setting in episodes if safe[setting] >= min(needed, max(safe.values()))]
    return max(eligible, key=lambda setting: (merit(setting), safe[setting]))


def selected(task, episodes):
    selector = SettingSelector(task, list(episodes), range(SEEDS))
    while wanted := selector.wanted():
        selector.add(
            {s: {k: v[seeds] for k, v in episodes[s].items()} for s, seeds in wanted.items()}
        )
    return selector


@settings(derandomize=True, max_examples=120, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(list(TASKS)), st.sampled_from([1, 300]))
def test_stopping_early_chooses_what_running_everything_would(seed, name, round_size):
    task, episodes = replace(TASKS[name], round_size=round_size), made_up_episodes(seed)
    selector, timed = selected(task, episodes), name == "dubins"
    needs = [round(level * SEEDS) for level in task.levels]
    for level, needed in zip(task.levels, needs, strict=True):
        assert selector.best(level) == best_of_all(episodes, needed, timed)
    needs = range(100) if task.frontier else needs
    assert set(selector.chosen()) == {best_of_all(episodes, needed, timed) for needed in needs}


def test_stopping_early_spares_most_episodes():
    selector = selected(TASKS["position_swap"], made_up_episodes(0))
    assert sum(len(own["safe"]) for own in selector.episodes.values()) < 0.5 * 20 * SEEDS
